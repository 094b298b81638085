"""Two-shot normals: survey a small copy of the pair, then solve every pixel, tile by tile."""

import logging
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product

import cv2
import numpy as np

from twoshot.stereo.bands import core_count
from twoshot.stereo.two_shot.confidence import confidence
from twoshot.stereo.two_shot.pixel_fit import ALBEDO, PRECISION, TILT
from twoshot.stereo.two_shot.planes import enlarged, to_normals
from twoshot.stereo.two_shot.problem import Maps, Mask, Planes, Shots
from twoshot.stereo.two_shot.search import best_fit
from twoshot.stereo.two_shot.smoothing import smoothed_tilt
from twoshot.stereo.two_shot.survey import DIRECTIONS, EYE, Survey, corrected, survey
from twoshot.stereo.two_shot.unmixing import paint_colour, unmix

log = logging.getLogger(__name__)

Window = tuple[slice, slice]


@dataclass(frozen=True)
class Effort:
    """The size and rounds of the survey, and the rounds and sweeps of denoising."""

    survey_pixels: int
    survey_rounds: int
    rounds: int
    sweeps: int


FULL, QUICK = Effort(120_000, 3, 2, 16), Effort(20_000, 2, 1, 6)

# A tile is solved with a margin, across which no pixel sways another by a visible amount.
_TILE_PX, _MARGIN_PX = 400, 16


def two_shot_normals(shots: Shots, mask: Mask, *, denoise: bool = True, effort: Effort = FULL) -> Maps:
    """Normals, albedo and confidence. Without `denoise`, no normal is averaged with its neighbours."""
    log.info("Fitting paints and gloss")
    found = survey(shots, mask, pixels=effort.survey_pixels, rounds=effort.survey_rounds)
    log.info("Solving for normals")
    shape, factor = shots.shape, found.factor
    normals, albedo, sureness = (np.zeros(size, np.float32) for size in ((*shape, 3), (*shape, 3), shape))
    size, margin = -(-_TILE_PX // factor), max(2, -(-_MARGIN_PX // factor))

    def solve(corner: tuple[int, ...]) -> None:
        tile = _scaled(_square(corner, 0, size), factor)
        if not mask[tile].any():
            return
        cells = _square(corner, margin, size + margin)
        planes = _solve_window(shots, mask, found, cells, effort if denoise else None)
        inner = [at - side.start for at, side in zip(corner, cells, strict=True)]
        planes = planes[:, *_scaled(_square(inner, 0, size), factor)]
        planes *= mask[tile]
        cv2.merge(list(planes[:3]), normals[tile])
        cv2.merge(list(planes[3:6]), albedo[tile])
        sureness[tile] = planes[6]

    with ThreadPoolExecutor(core_count()) as pool:
        list(pool.map(solve, product(*(range(0, -(-side // factor), size) for side in shape))))
    return Maps(normals, albedo, sureness, mask, found.finish)


def _square(corner: tuple[int, ...] | list[int], before: int, after: int) -> Window:
    rows, columns = (slice(max(at - before, 0), at + after) for at in corner)
    return rows, columns


def _scaled(cells: Window, factor: int) -> Window:
    rows, columns = (slice(side.start * factor, side.stop * factor) for side in cells)
    return rows, columns


def _solve_window(shots: Shots, mask: Mask, found: Survey, cells: Window, denoising: Effort | None) -> Planes:
    """Normals, albedo and confidence, shape (7, H, W), over these cells of the survey."""
    factor, lighting, window = found.factor, shots.lighting, _scaled(cells, found.factor)
    mask = mask[window].copy()
    geometry, prior, (highlight,) = (
        enlarged(planes[:, *cells], factor, mask.shape)
        for planes in (found.geometry, found.prior, found.highlight[None])
    )
    unmixed = unmix(shots.noflash[window], shots.flash[window], mask, lighting, highlight)
    shadings = corrected(unmixed.shadings, found.patches[cells].gains_of(unmixed.paint, factor), geometry)
    fit = best_fit(shadings, geometry[DIRECTIONS], prior, mask, found.finish, lighting.directions)
    tilt = fit[TILT]
    if denoising:
        tilt = smoothed_tilt(
            tilt, fit[PRECISION], mask, geometry[EYE], rounds=denoising.rounds, sweeps=denoising.sweeps
        )
    # The fit's albedo is by the flash's power, which varies from shot to shot. That of the LEDs does not.
    albedo = paint_colour(unmixed.paint) * (fit[ALBEDO] * found.patches.gains[-1].mean())
    return np.concatenate([to_normals(tilt), albedo, confidence(fit, tilt, prior, mask)[None]])
