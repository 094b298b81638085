"""Find on a small copy of the pair what is global or smooth: finish, paint gains and depth."""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from twoshot.rigs.base.arrays import Floats, Mask, Planes
from twoshot.stereo.two_shot.finish import Finish
from twoshot.stereo.two_shot.finish_fit import fit_finish
from twoshot.stereo.two_shot.gains import fit_gains
from twoshot.stereo.two_shot.patches import Patches, patch_cores
from twoshot.stereo.two_shot.pixel_fit import ALBEDO, ESTIMATE, PRECISION, TILT, TRUST
from twoshot.stereo.two_shot.planes import blurred, filled, local_means, to_normals
from twoshot.stereo.two_shot.problem import Lighting, Shots, reduced_mask
from twoshot.stereo.two_shot.search import DIM_SHARE, best_fit
from twoshot.stereo.two_shot.smoothing import smoothed_tilt, tilt_variance
from twoshot.stereo.two_shot.spare import reflected, spare_equation
from twoshot.stereo.two_shot.unmixing import GLOSS, NOISE, SHADING, unmix
from twoshot.stereo.view import View

# The planes of the light's geometry: unit vectors to the four lights and to the eye, then four strengths.
DIRECTIONS, EYE, STRENGTHS = slice(0, 15), slice(12, 15), slice(15, 19)

# How far a pixel's tilt (9°) and albedo are expected to stray from their neighbours'.
_TILT_SPREAD, _ALBEDO_SPREAD = 0.08, 0.2
# Within about this many pixels of gloss above this share of the albedo, a fit may be on the wrong side of it.
_AROUND_PX, _SHINY = 4, 0.15
# A tilt with more variance than this, as where a frame is clipped, is filled in from around it.
_KNOWN_VARIANCE = 0.01
_FINISH_SAMPLES = 2000
# Depth matters only for a near light's direction, so it is integrated on about this many pixels.
_DEPTH_PIXELS = 20_000
_SWEEPS = 12


@dataclass(frozen=True)
class Survey:
    """Planes on a grid `factor` times coarser than the pair.

    `geometry` has 19 planes, `prior` the 5 that `improve_fit` takes, and `highlight` is the flash's gloss.
    """

    factor: int
    finish: Finish
    patches: Patches
    geometry: Planes
    prior: Planes
    highlight: Planes


def survey(shots: Shots, mask: Mask, *, pixels: int, rounds: int) -> Survey:
    """Solve for normals and for all else in turn, on about this many pixels of the mask."""
    area = max(int(np.count_nonzero(mask)), mask.size / 4)
    factor = math.ceil(math.sqrt(area / pixels))
    small, lighting, central = shots.reduced(factor), shots.lighting, shots.lighting.directions
    mask = reduced_mask(mask, factor)
    geometry = _geometry(lighting, small.view, np.full(mask.shape, small.view.distance_mm or 1, np.float32))
    finish, prior = Finish(), np.zeros((5, *mask.shape), np.float32)
    gains, highlight = np.ones((3, *mask.shape), np.float32), np.zeros(mask.shape, np.float32)
    unmixed = unmix(small, mask, highlight)
    gains *= _power(corrected(unmixed.shadings, gains, geometry)[SHADING][:, mask], central)
    patches = Patches(np.full(mask.shape, -1, np.int32), unmixed.paint, gains[None, :, 0, 0])
    for turn in range(rounds):
        shadings = corrected(unmixed.shadings, gains, geometry)
        fit = best_fit(shadings, geometry[DIRECTIONS], prior, mask, finish, central)
        tilt = smoothed_tilt(fit[TILT], fit[PRECISION], mask, geometry[EYE], rounds=1, sweeps=_SWEEPS)
        if any(light.position_mm for light in lighting.lights):
            geometry = _geometry(lighting, small.view, _depth(tilt, mask, small.view))
        if turn == 0 or finish.glossy or highlight.any():
            diffuse, gloss = (
                one[3] * geometry[STRENGTHS][3] for one in reflected(tilt, geometry[DIRECTIONS], finish)
            )
            if finish.gloss or highlight.any():
                highlight, unmixed = gloss, unmix(small, mask, gloss)
            patches = Patches(patch_cores(unmixed.paint, diffuse, mask), unmixed.paint, patches.gains)
        shadings = corrected(unmixed.shadings, gains, geometry)
        patches = fit_gains(shadings, gains, geometry[DIRECTIONS], tilt, patches, finish, lighting)
        gains = patches.gains_of(unmixed.paint, 1)
        shadings = corrected(unmixed.shadings, gains, geometry)
        finish, common = _finish(
            shadings, geometry, tilt, fit, mask, finish, lighting, last=turn == rounds - 1
        )
        gains, patches = gains * common, replace(patches, gains=patches.gains * common)
        if turn:
            gloss = reflected(tilt, geometry[DIRECTIONS], finish)[1] * shadings[GLOSS]
            prior = _prior(tilt, fit, mask, gloss.max(axis=0))
    return Survey(factor, finish, patches, geometry, prior, highlight * (finish.gloss > 0))


def corrected(shadings: Planes, gains: Planes, geometry: Planes) -> Planes:
    """The shadings as if every light had strength 1 and the colour maps were exact."""
    result, scale = np.empty_like(shadings), 1 / geometry[STRENGTHS]
    scale[:3] /= gains
    np.multiply(shadings[SHADING], scale, out=result[SHADING])
    np.multiply(shadings[NOISE], scale * scale, out=result[NOISE])
    np.divide(shadings[GLOSS][:3], gains, out=result[GLOSS][:3])
    result[GLOSS][3] = shadings[GLOSS][3]
    return result


def _power(seen: Planes, central: Floats) -> np.float32:
    """A first guess at the LEDs' power over the flash's, from the shadings (4, N) by Lambert's law."""
    expected = central[3] @ np.linalg.pinv(central[:3]) @ seen[:3]
    lit = (seen[:3].min(axis=0) > DIM_SHARE * seen[:3].mean(axis=0)) & (seen[3] > 0) & (expected > 0)
    return np.float32(np.median(expected[lit] / seen[3, lit]) if lit.any() else 1)


def _geometry(lighting: Lighting, view: View, depth: Planes) -> Planes:
    eye = (
        -view.points(depth)
        if view.focal_px
        else np.broadcast_to(np.array([0, 0, 1], np.float32), (*depth.shape, 3))
    )
    vectors = (
        np.stack([*(light.over(view, depth) for light in lighting.lights), eye]).transpose(0, 3, 1, 2).copy()
    )
    lengths = np.sqrt((vectors**2).sum(axis=1)).clip(1e-3)
    return np.concatenate([*(vectors / lengths[:, None]), lengths[:4]])


def _depth(tilt: Planes, mask: Mask, view: View) -> Planes:
    from twoshot.stereo.surface.blocks import block_normals
    from twoshot.stereo.surface.depth import integrate_normals

    factor = math.ceil(math.sqrt(mask.size / _DEPTH_PIXELS))
    normals = block_normals(np.moveaxis(to_normals(tilt), 0, -1), mask, factor)
    inside = np.asarray(normals.any(axis=2))
    depth = np.nan_to_num(integrate_normals(normals, inside, view.shrunk(factor), smooth=True).depth)
    depth = cv2.resize(filled(depth[None], inside.astype(np.float32))[0], None, fx=factor, fy=factor)
    return np.asarray(depth[: mask.shape[0], : mask.shape[1]], np.float32)


def _finish(
    shadings: Planes,
    geometry: Planes,
    tilt: Planes,
    fit: Planes,
    mask: Mask,
    finish: Finish,
    lighting: Lighting,
    *,
    last: bool,
) -> tuple[Finish, np.float32]:
    seen = shadings[SHADING]
    lit = mask & (seen.min(axis=0) > DIM_SHARE * seen.mean(axis=0)) & (shadings[NOISE].max(axis=0) < 1)
    chosen = np.flatnonzero(lit)
    if len(chosen) < _FINISH_SAMPLES / 20:
        return finish, np.float32(1)
    chosen = chosen[np.linspace(0, len(chosen) - 1, min(len(chosen), _FINISH_SAMPLES)).astype(np.intp)]
    shadings, directions, tilt, estimate = (
        planes.reshape(len(planes), -1).take(chosen, axis=1)
        for planes in (shadings, geometry[DIRECTIONS], tilt, fit[ESTIMATE])
    )
    finish = replace(finish, misfit=spare_equation(shadings, directions, tilt, finish).misfit())
    finish, common = fit_finish(shadings, directions, estimate, lighting.directions, finish, last=last)
    return finish, np.float32(common)


def _prior(tilt: Planes, fit: Planes, mask: Mask, gloss: Planes) -> Planes:
    """Each pixel's neighbours' tilt and albedo. Each is held less firmly where it varies."""
    known = mask / (1 + (tilt_variance(fit[PRECISION]) / _KNOWN_VARIANCE) ** 2)
    dull = 1 / (1 + (blurred(np.minimum(gloss / fit[ALBEDO].clip(1e-4), 2) * mask, _AROUND_PX) / _SHINY) ** 2)
    known *= dull
    level = np.log(fit[ALBEDO].clip(1e-4))
    tilt = filled(tilt, known)
    *around, power = local_means(np.stack([*tilt, tilt[0] ** 2 + tilt[1] ** 2]), mask + np.float32(1e-3), 1.5)
    spread = _TILT_SPREAD**2 + 2 * (power - around[0] ** 2 - around[1] ** 2).clip(0)
    mean, square = local_means(
        np.stack([level, level**2]), mask * dull * (fit[TRUST] + 1e-3) + np.float32(1e-6), _AROUND_PX
    )
    variance = np.exp(2 * mean) * (_ALBEDO_SPREAD**2 + 4 * (square - mean**2).clip(0))
    return np.stack([*around, np.exp(mean), 1 / spread, 1 / variance])
