"""Two-shot normals: the Lambertian solution, corrected by a small network.

First the unknowns of the whole object are fitted: the flash's power, depth for near lights, and the gains of
each colour. Then the network solves the pair tile by tile, for gloss, shadows, noise and what the gains left.
Last, the broad shape is corrected.
"""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from twoshot.rigs.base.arrays import Mask, Planes
from twoshot.rigs.base.bands import in_threads
from twoshot.rigs.base.vector_fields import length
from twoshot.stereo.lights import Light
from twoshot.stereo.two_shot.broad_shape import Coarse, correct_broad_shape
from twoshot.stereo.two_shot.channels import COAT, STRIDE_CELLS, Seen, Told
from twoshot.stereo.two_shot.clear_relief import restore_clear_relief
from twoshot.stereo.two_shot.features import HAAR, features
from twoshot.stereo.two_shot.gain_fit import fit_gains
from twoshot.stereo.two_shot.gains import Gains
from twoshot.stereo.two_shot.illumination import Illumination
from twoshot.stereo.two_shot.network import Network
from twoshot.stereo.two_shot.orientation import Orientation
from twoshot.stereo.two_shot.plain import fit_lighting, pixel_solution
from twoshot.stereo.two_shot.problem import Brdf, Maps, ShadingSource, Window
from twoshot.stereo.two_shot.tuning import TUNING, TwoShotTuning
from twoshot.stereo.two_shot.windows import Part, crops, overview, read_part, reduced_mask, scaled, tiles
from twoshot.stereo.view import View

log = logging.getLogger(__name__)

# The network gives a matt surface less specular reflectance than this share of a coat's.
_LEAST_COAT = 0.25


@dataclass(frozen=True)
class _Solver:
    """The network, and what was fitted to the whole object."""

    network: Network
    orientation: Orientation
    lighting: Illumination
    gains: Gains
    tuning: TwoShotTuning
    denoise: bool


@dataclass(frozen=True)
class _Solved:
    """A part's pixels, and its cells' `lambertian` normals. `lobes` (2, N) sample α and specular."""

    normals: Planes
    albedo: Planes
    error_and_roughness: Planes
    lobes: Planes
    lambertian: Planes


def learned_normals(
    source: ShadingSource,
    mask: Mask,
    lights: Sequence[Light],
    view: View,
    *,
    denoise: bool = True,
    tuning: TwoShotTuning = TUNING,
) -> Maps:
    """Normals, albedo, roughness and expected error. Without `denoise`, each pixel keeps its own detail."""
    log.info("Fitting the colours' gains")
    cell_px = 2 if source.demosaiced or np.count_nonzero(mask) > tuning.single_pixels else 1
    whole, gains = overview(source, mask, cell_px, tuning), None
    parts = [whole, *crops(source, mask, whole, cell_px, tuning)]
    # Under near lights, gains bend the depth that they were fitted on, so both are fitted again.
    for _ in range(1 + any(light.position_mm for light in lights)):
        lighting = fit_lighting(whole, lights, view, source.shape, tuning, gains)
        gains = fit_gains([part.cells(lighting) for part in parts], source.prior, tuning)
    assert gains is not None
    turn = Orientation.of(np.array([light.direction for light in lights[:3]]))
    solver = _Solver(Network(), turn, lighting, gains, tuning, denoise)

    log.info("Solving for normals")
    normals, albedo = (np.zeros((*mask.shape, 3), np.float32) for _ in range(2))
    error_deg, roughness = np.zeros(mask.shape, np.float32), np.zeros(mask.shape, np.float16)

    lambertian = np.zeros((*(side // cell_px for side in mask.shape), 3), np.float32)

    def solve(tile: tuple[Window, Window]) -> Planes:
        (own, window), pixels = tile, scaled(tile[0], cell_px)
        inside = mask[pixels]
        top, left = ((part.start - whole.start) * cell_px for part, whole in zip(own, window, strict=True))
        keep = np.s_[..., top : top + inside.shape[0], left : left + inside.shape[1]]
        solved = _solve_part(solver, read_part(source, mask, window, cell_px))
        cv2.merge(list(solved.normals[keep] * inside), normals[pixels])
        cv2.merge(list(solved.albedo[keep] * inside), albedo[pixels])
        error_deg[pixels], roughness[pixels] = solved.error_and_roughness[keep] * inside
        rows, columns, _ = lambertian[own].shape
        cells = solved.lambertian[:, top // cell_px :, left // cell_px :]
        lambertian[own] = np.moveaxis(cells[:, :rows, :columns], 0, 2)
        return solved.lobes

    wanted = [tile for tile in tiles(source.shape, cell_px, tuning) if mask[scaled(tile[0], cell_px)].any()]
    alpha, coats = np.median(np.concatenate(in_threads(solve, wanted), axis=1), axis=1).tolist()
    # GGX's peak is the reflectance head-on over 4 α², in units of a white card.
    brdf = Brdf(COAT * coats / (4 * alpha**2) if coats > _LEAST_COAT else 0.0, 0.0, alpha, gains.misfit)
    maps = Maps(normals, albedo, error_deg, mask, lighting.flash_power, roughness, brdf, lambertian)
    if coarse := _coarse_pass(replace(solver, denoise=True), source, mask):
        correct_broad_shape(maps, coarse, view, tuning)
    return maps


def _coarse_pass(solver: _Solver, source: ShadingSource, mask: Mask) -> Coarse | None:
    """The object's box at a small size, unless it is too thin to have one."""
    left, top, width, height = cv2.boundingRect(mask.view(np.uint8))
    factor = 2 * max(1, round(math.sqrt(width * height / solver.tuning.broad_blocks) / 2))
    if min(width, height) < 2 * factor:
        return None
    small, spans = source.reduced(factor), ((top, top + height), (left, left + width))
    rows, columns = (
        slice(start // factor, min(-(-stop // factor), end))
        for (start, stop), end in zip(spans, small.shape, strict=True)
    )
    high, wide = (
        slice(side.start, side.stop + (side.start - side.stop) % STRIDE_CELLS) for side in (rows, columns)
    )
    part = replace(read_part(small, reduced_mask(mask, factor), (high, wide), 1), factor=factor)
    solved, keep = (
        _solve_part(solver, part),
        np.s_[..., : rows.stop - rows.start, : columns.stop - columns.start],
    )
    weights = (part.mask / np.square(solved.error_and_roughness[0] + 1))[keep]
    return Coarse(np.dstack(list(solved.normals[keep])), weights, (rows, columns), factor)


def _solve_part(solver: _Solver, part: Part) -> _Solved:
    cells, lighting = part.cells(solver.lighting, solver.orientation), solver.lighting
    seen, brightness = features(cells, solver.gains, lighting.flash_power, solver.tuning)
    told, back, window = solver.network(seen), solver.orientation.inverse, scaled(part.window, part.cell_px)

    restore_clear_relief(seen, told, cells.noise, solver.tuning)
    normals = back.vectors(_pixel_normals(told, part.cell_px))
    if not solver.denoise:
        own = pixel_solution(part.shadings.values, lighting.lights_over(window, part.factor), solver.tuning)[
            0
        ]
        weights, sigma = part.mask.astype(np.float32), solver.tuning.correction_px
        *sums, total = (cv2.GaussianBlur(one, (0, 0), sigma) for one in (*(normals - own) * weights, weights))
        normals = own + np.stack(sums) / np.maximum(total, 1e-6)
        normals /= length(normals)

    # Albedo keeps each pixel's own colour and brightness. Its shading and highlights are those of the cell.
    flash = np.maximum(part.shadings.values[3], 1e-6)
    cell_flash = cv2.resize(flash, None, None, 1 / part.cell_px, 1 / part.cell_px, cv2.INTER_AREA)
    ratio = back.picture(3 * brightness * np.exp(told[Told.ALBEDO.at].clip(-4, 4))) / cell_flash
    albedo = part.shadings.chromaticity * flash
    albedo *= ratio.repeat(part.cell_px, axis=1).repeat(part.cell_px, axis=2)

    error_deg = np.degrees(np.exp(told[Told.ERROR.at].clip(-9, 0.5)))
    alpha, specular = np.exp(told[Told.ROUGHNESS.at].clip(-9, 0)), told[Told.SPECULAR.at]
    # Where there is no lobe to measure, the surface is as rough as can be.
    roughness = 1 + (specular / _LEAST_COAT - 0.5).clip(0, 1) * (np.sqrt(alpha) - 1)
    both = [
        cv2.resize(one, part.mask.shape[::-1]) for one in back.picture(np.concatenate([error_deg, roughness]))
    ]
    lobes = np.stack([one[0][cells.inside][::97] for one in (alpha, specular)])
    plain = lighting.to_camera(back.vectors(seen[Seen.NORMAL.at]), part.window, part.factor * part.cell_px)
    return _Solved(lighting.to_camera(normals, window, part.factor), albedo, np.stack(both), lobes, plain)


def _pixel_normals(told: Planes, cell_px: int) -> Planes:
    """Unit normals (3, H, W), from each cell's mean and detail."""
    mean = told[Told.NORMAL.at]
    if cell_px == 1:
        return np.asarray(mean / length(mean))
    _, rows, columns = told.shape
    detail = (4 * HAAR.T @ told[Told.NORMAL_DETAIL.at].reshape(2, 3, -1)).reshape(2, 4, rows, columns)
    normals = np.empty((3, 2 * rows, 2 * columns), np.float32)
    for pixel, (y, x) in enumerate(np.ndindex(2, 2)):
        np.add(mean[:2], detail[:, pixel], out=normals[:2, y::2, x::2])
        normals[2, y::2, x::2] = mean[2]
    normals /= length(normals)
    return normals
