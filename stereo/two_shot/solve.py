"""Two-shot normals: survey a small copy of the pair, then solve it tile by tile."""

import logging
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product

import cv2
import numpy as np

from twoshot.rigs.base.arrays import Mask
from twoshot.rigs.base.bands import core_count
from twoshot.stereo.two_shot.confidence import confidence
from twoshot.stereo.two_shot.detail import Solved, add_detail
from twoshot.stereo.two_shot.pixel_fit import ALBEDO, PRECISION, TILT
from twoshot.stereo.two_shot.planes import enlarged, to_normals
from twoshot.stereo.two_shot.problem import Maps, Shots, Window, coverage
from twoshot.stereo.two_shot.search import DIM_SHARE, best_fit
from twoshot.stereo.two_shot.smoothing import denoised_tilt
from twoshot.stereo.two_shot.survey import DIRECTIONS, EYE, STRENGTHS, Survey, corrected, survey
from twoshot.stereo.two_shot.unmixing import NOISE, SHADING, paint_colour, unmix

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Effort:
    """The size and rounds of the survey, and the rounds and sweeps of denoising.

    An object of more than `solved_pixels` is solved on a reduced pair, and its finest relief added after.
    """

    survey_pixels: int = 120_000
    survey_rounds: int = 3
    rounds: int = 2
    sweeps: int = 12
    solved_pixels: int = 2_000_000


FULL = Effort()

# Relief within a paint edge or a shadow is only as fine as the reduced pair, so it is reduced no further.
_MOST_REDUCTION = 3
# A tile is solved with a margin, across which no pixel sways another by a visible amount.
_TILE_PX, _MARGIN_PX = 256, 16


def two_shot_normals(
    shots: Shots, mask: Mask, *, denoise: bool = True, effort: Effort = FULL, reuse: bool = False
) -> Maps:
    """Normals, albedo and confidence. Without `denoise`, no normal is averaged with its neighbours.

    With `reuse`, the maps may take the memory of the photographs, which halves what a large pair needs.
    """
    log.info("Fitting paints and gloss")
    factor = min(math.ceil(math.sqrt(np.count_nonzero(mask) / effort.solved_pixels)), _MOST_REDUCTION)
    reduced = shots.reduced(factor)
    inside = mask if factor == 1 else coverage(mask, factor) > 0
    found = survey(reduced, inside, pixels=effort.survey_pixels, rounds=effort.survey_rounds)

    log.info("Solving for normals")
    shape, cell = shots.shape, found.factor
    if reuse and factor > 1:
        normals, albedo = shots.noflash.pixels, shots.flash.pixels
    else:
        normals, albedo = np.empty((*shape, 3), np.float32), np.empty((*shape, 3), np.float32)
    maps = Maps(normals, albedo, np.zeros(shape, np.float32), mask, found.finish)
    size, margin = -(-_TILE_PX // cell), max(2, -(-_MARGIN_PX // cell))

    def solve(corner: tuple[int, ...]) -> None:
        tile = _scaled(_square(corner, 0, size), cell * factor)
        out = maps[tile]
        if not out.mask.any():
            out.normals[:] = out.albedo[:] = 0
            return
        cells = _square(corner, margin, size + margin)
        window = _scaled(cells, cell)
        inner = _scaled(
            _square([at - side.start for at, side in zip(corner, cells, strict=True)], 0, size), cell
        )
        solved = _solve_window(
            reduced[window], inside[window].copy(), found, cells, effort if denoise else None
        )
        if factor > 1:
            add_detail(solved, reduced[window], inner, shots[tile], factor, out, denoise=denoise)
            return
        planes = solved.maps[:, *inner] * out.mask
        cv2.merge(list(planes[:3]), out.normals)
        cv2.merge(list(planes[3:6]), out.albedo)
        out.confidence[:] = planes[6]

    with ThreadPoolExecutor(core_count()) as pool:
        list(pool.map(solve, product(*(range(0, -(-side // cell), size) for side in reduced.shape))))
    return maps


def _square(corner: tuple[int, ...] | list[int], before: int, after: int) -> Window:
    rows, columns = (slice(max(at - before, 0), at + after) for at in corner)
    return rows, columns


def _scaled(cells: Window, factor: int) -> Window:
    rows, columns = (slice(side.start * factor, side.stop * factor) for side in cells)
    return rows, columns


def _solve_window(shots: Shots, mask: Mask, found: Survey, cells: Window, denoising: Effort | None) -> Solved:
    """Solve the part of the pair that lies over these cells of the survey."""
    lighting, finish = shots.lighting, found.finish
    geometry, prior, (highlight,) = (
        enlarged(planes[:, *cells], found.factor, mask.shape)
        for planes in (found.geometry, found.prior, found.highlight[None])
    )
    unmixed = unmix(shots, mask, highlight)
    gains = found.patches[cells].gains_of(unmixed.paint, found.factor)
    shadings = corrected(unmixed.shadings, gains, geometry)
    fit = best_fit(shadings, geometry[DIRECTIONS], prior, mask, finish, lighting.directions)
    tilt = fit[TILT]
    if denoising:
        tilt = denoised_tilt(
            tilt, fit[PRECISION], mask, geometry[EYE], rounds=denoising.rounds, sweeps=denoising.sweeps
        )
    # The fit's albedo is by the flash's power, which varies from shot to shot. That of the LEDs does not.
    colour = paint_colour(unmixed.paint)
    albedo = colour * (fit[ALBEDO] * found.patches.gains[-1].mean())
    maps = np.concatenate([to_normals(tilt) * mask, albedo, confidence(fit, tilt, mask, finish.misfit)[None]])

    seen, matt = shadings[SHADING], np.maximum(fit[ALBEDO], 1e-6)
    lit = (seen.min(axis=0) / (DIM_SHARE * seen.mean(axis=0).clip(1e-6)) * 2 - 0.5).clip(0, 1)
    dull = np.minimum(matt / seen.max(axis=0).clip(1e-6), 1) ** 2
    lights = geometry[:9].reshape(3, 3, *mask.shape) * (geometry[STRENGTHS][:3] * gains)[:, None]
    return Solved(maps, colour, lights, lit * dull * (shadings[NOISE].max(axis=0) < 1), unmixed.paint_step)
