"""Normals and albedo from a stack of photographs that is read a few rows at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from twoshot.rigs.base.arrays import Floats32, Mask
from twoshot.rigs.base.bands import in_threads, row_bands
from twoshot.rigs.base.vectors import unit
from twoshot.stereo.errors import ShapeError
from twoshot.stereo.lights import Light, check_spread
from twoshot.stereo.multilight.pixel_fit import TUNING, fit_row
from twoshot.stereo.multilight.powers import LEAST_VARIATION, Powers, fit_powers
from twoshot.stereo.surface.depth import integrate_normals
from twoshot.stereo.view import View

# The longer side of the small copy on which depth and light vectors are found.
_SMALL_PX = 96
# Values of the stack a thread holds at a time (24 MB), and the most rows, so that threads share evenly.
_HELD_VALUES, _BAND_ROWS = 2**21, 16
# Lights are of one colour if they all have this share of their colour in common.
_COMMON_COLOUR = 0.6
# The lights' powers are fitted to about this many values, of no more than this many pixels.
_POWER_VALUES, _POWER_PIXELS = 40_000, 1500
# A value is lit above this share of its pixel's mean.
_LIT_SHARE = 0.03


@dataclass(frozen=True)
class Stack:
    """One linear photograph for each light. `read(rows)` gives (N, rows, W, 3), with NaN where clipped.

    `whites` (N, 3) is the colour of a white card that faces each light at the working point.
    """

    read: Callable[[slice], Floats32]
    shape: tuple[int, int]
    lights: Sequence[Light]
    whites: Floats32
    view: View

    @property
    def step(self) -> int:
        """The pitch of `small`. It is odd, so that each of its pixels stands at the centre of a square."""
        return min(-(-max(self.shape) // _SMALL_PX), *self.shape) | 1

    @cached_property
    def small(self) -> "Stack":
        """Every `step`-th pixel, in memory."""
        step = self.step
        rows = range(step // 2, self.shape[0], step)
        lines = [self.read(slice(row, row + 1))[:, :, step // 2 :: step].copy() for row in rows]
        colours, view = np.concatenate(lines, axis=1), self.view.shrunk(step)
        return Stack(lambda rows: colours[:, rows], colours.shape[1:3], self.lights, self.whites, view)


@dataclass(frozen=True)
class StackFit:
    """Unit normals and albedo (H, W, 3), and confidence from 0 to 1. All are 0 outside `mask`."""

    normals: Floats32
    albedo: Floats32
    confidence: Floats32
    mask: Mask


@dataclass(frozen=True)
class Misfit:
    """`error` is the median error of a value, over the median variation among a pixel's lights.

    `lit_in_shadow` is the share of values that are lit although the fit turns them from their light.
    """

    error: float
    lit_in_shadow: float


def fit_stack(stack: Stack, mask: Mask | None, *, robust: bool = True) -> StackFit:
    """Fit each pixel of the mask or, with none, find the object. Not `robust` is plain least squares."""
    check_spread([light.direction for light in stack.lights])
    small, small_mask = stack.small, _thinned(mask, stack.step)
    depth = np.full(small.shape, stack.view.distance_mm or 1, np.float32)
    if any(light.position_mm for light in stack.lights):
        for _ in range(TUNING.depth_rounds):
            rough = _fit(small, small_mask, _light_grid(small, depth), 1, robust)
            if rough.mask.any():
                depth = _filled(integrate_normals(rough.normals, rough.mask, small.view, smooth=True).depth)
    fit = _fit(stack, mask, _light_grid(small, depth), stack.step, robust)
    if not fit.albedo.any():
        raise ShapeError("No pixel is lit and unclipped. Check the exposure, and the mask if there is one.")
    return fit


def matt_misfit(stack: Stack, mask: Mask | None) -> Misfit:
    """How far a sample of the stack is from a Lambertian surface under its lights."""
    fit, seen, vectors = _sampled(stack, mask)
    shading = np.einsum("pc,pcn->pn", fit.normals[fit.mask], vectors)
    expected = shading * (fit.albedo[fit.mask] @ (_to_grey(stack.whites) * stack.whites).T)
    lit = (shading > 0.1) & np.isfinite(seen)
    lit &= lit.sum(axis=1, keepdims=True) > 3  # Any three values fit.
    if not lit.any():
        return Misfit(0.0, 0.0)
    mean = np.where(lit, seen, 0).sum(axis=1, keepdims=True) / np.maximum(lit.sum(axis=1, keepdims=True), 1)
    variation = np.median(np.maximum(np.abs(seen - mean), LEAST_VARIATION * mean)[lit])
    error = np.median(np.abs(seen - expected)[lit]) / (variation + 1e-12)
    return Misfit(float(error), float(np.mean((shading < 0) & (seen > _LIT_SHARE * mean))))


def light_powers(stack: Stack, mask: Mask | None) -> Powers:
    """How much stronger each light is than its `whites` say, from a sample of the stack."""
    fit, seen, vectors = _sampled(stack, mask)
    wanted = min(_POWER_PIXELS, _POWER_VALUES // len(stack.lights))
    chosen = np.random.default_rng(0).permutation(len(seen))[:wanted]
    return fit_powers(*(part[chosen].astype(float) for part in (seen, vectors.mT, fit.normals[fit.mask])))


def _sampled(stack: Stack, mask: Mask | None) -> tuple[StackFit, Floats32, Floats32]:
    """A fit of the small copy, and its object's grey values (P, N) and light vectors (P, 3, N)."""
    small, small_mask = stack.small, _thinned(mask, stack.step)
    grid = _light_grid(small, np.full(small.shape, stack.view.distance_mm or 1, np.float32))
    fit = _fit(small, small_mask, grid, 1, True)
    seen = np.einsum("npc,nc->pn", small.read(slice(None))[:, fit.mask], _to_grey(stack.whites))
    return fit, seen, grid[:-1, :-1][fit.mask]


def alike_in_colour(whites: Floats32) -> bool:
    """Whether any surface colour is about as light under one of these lights as under another."""
    return bool(_common_colour(whites).sum() >= _COMMON_COLOUR)


def _common_colour(whites: Floats32) -> Floats32:
    return np.asarray((whites / whites.sum(axis=1, keepdims=True)).min(axis=0))


def _to_grey(whites: Floats32) -> Floats32:
    """Weights (N, 3) that take each white to 1 and, where they can, any one reflectance to one value."""
    weights = _common_colour(whites) / np.maximum(whites, 1e-12) if alike_in_colour(whites) else whites
    return np.asarray(weights / (weights * whites).sum(axis=1, keepdims=True), np.float32)


def _thinned(mask: Mask | None, step: int) -> Mask | None:
    return None if mask is None else mask[step // 2 :: step, step // 2 :: step]


def _filled(depth: Floats32) -> Floats32:
    """Each pixel outside the mask takes the depth of the nearest one inside."""
    outside, by_pixel = np.isnan(depth), cv2.DIST_LABEL_PIXEL
    _, nearest = cv2.distanceTransformWithLabels(outside.view(np.uint8), cv2.DIST_L2, 3, labelType=by_pixel)
    return np.asarray(depth[~outside][nearest.astype(np.intp) - 1])


def _light_grid(small: Stack, depth: Floats32) -> Floats32:
    """Light vectors, shape (H + 1, W + 1, 3, N). The last row and column repeat, for interpolation."""
    grid = np.stack([light.over(small.view, depth) for light in small.lights], axis=-1)
    return np.pad(grid, ((0, 1), (0, 1), (0, 0), (0, 0)), mode="edge")


def _fit(stack: Stack, mask: Mask | None, grid: Floats32, step: int, robust: bool) -> StackFit:
    (height, width), count = stack.shape, len(stack.lights)
    normals, albedo = np.zeros((height, width, 3), np.float32), np.zeros((height, width, 3), np.float32)
    confidence = np.zeros((height, width), np.float32)
    inside = np.ones((height, width), np.bool_) if mask is None else np.ascontiguousarray(mask)
    down = np.clip((np.arange(height) - step // 2) / step, 0, grid.shape[0] - 2)
    across = np.clip((np.arange(width) - step // 2) / step, 0, grid.shape[1] - 2).astype(np.float32)
    whites, to_grey = np.ascontiguousarray(stack.whites, np.float32), _to_grey(stack.whites)
    tuning = TUNING.record()

    def fit_band(rows: slice) -> None:
        if not inside[rows].any():
            return
        confidence[rows] = np.inf  # It first holds each normal's standard deviation.
        colours = stack.read(rows)
        for row in range(rows.start, rows.stop):
            above, share = int(down[row]), np.float32(down[row] % 1)
            fit_row(
                np.ascontiguousarray(colours[:, row - rows.start], np.float32),
                inside[row],
                whites,
                to_grey,
                grid[above] + share * (grid[above + 1] - grid[above]),
                across,
                _toward_camera(stack.view, row, width),
                robust,
                tuning,
                normals[row],
                albedo[row],
                confidence[row],
            )
        sigmas = confidence[rows] / np.float32(TUNING.half_confidence_rad)
        confidence[rows] = 1 / (1 + np.minimum(sigmas, 1e9) ** 2)
        normals[rows][inside[rows] & ~normals[rows].any(axis=2)] = 0, 0, 1

    in_threads(fit_band, row_bands(stack.shape, max(1, min(_HELD_VALUES // (count * width), _BAND_ROWS))))
    if mask is None:
        inside = _object_in(albedo)
        for picture in (normals, albedo, confidence):
            picture[~inside] = 0
    return StackFit(normals, albedo, confidence, inside)


def _toward_camera(view: View, row: int, width: int) -> Floats32:
    if view.focal_px is None:
        return np.tile(np.array([0, 0, 1], np.float32), (width, 1))
    points = view.points_at(np.arange(width), np.array(row), np.ones(width, np.float32))
    return unit(-points)


def _object_in(albedo: Floats32) -> Mask:
    """Pixels that send back enough light to measure, less lone specks and pinholes."""
    lightness = np.maximum(np.maximum(albedo[..., 0], albedo[..., 1]), albedo[..., 2])
    brightest = np.quantile(lightness.ravel()[:: 1 + lightness.size // 500_000], 0.995)
    return np.asarray(cv2.medianBlur((lightness > TUNING.darkest_albedo * brightest).view(np.uint8), 5) > 0)
