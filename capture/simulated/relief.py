"""Scenes that are one height for each pixel, and the shadows that they cast on themselves."""

from collections.abc import Callable
from functools import partial
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from twoshot.capture.simulated.pigments import grey
from twoshot.capture.simulated.surface import Coat, Scene, VisibleSurface, smoothstep
from twoshot.capture.simulated.viewpoint import Viewpoint
from twoshot.rigs.base.arrays import Floats, Image, Mask
from twoshot.rigs.base.vectors import unit

Field = Callable[[Image, Image], NDArray[Any]] | NDArray[Any]
"""A function of x and y in millimetres on the working plane, or an array stretched over the picture."""

# Samples along a shadow ray. They crowd near its start, where small bumps matter.
_SHADOW_STEPS = 28
# A ray is followed at most this many times as far as the relief is high: a light 5° above the plane.
_LONGEST_SHADOW = 12


def height_field(
    height_mm: Field,
    *,
    reflectances: Floats | None = None,
    paints: Field | None = None,
    mask: Field | None = None,
    gloss: float = 0.0,
    gloss_deg: float = 8.0,
) -> Scene:
    """A surface that stands `height_mm` out of the working plane. `paints` picks rows of `reflectances`."""

    def trace(view: Viewpoint) -> VisibleSurface:
        height = _sampled(height_mm, view, cv2.INTER_CUBIC)
        material = 0 if paints is None else _sampled(paints, view, cv2.INTER_NEAREST).astype(np.intp)
        inside = np.ones(height.shape, bool) if mask is None else _sampled(mask, view, cv2.INTER_NEAREST) > 0
        spectra = np.atleast_2d(grey(0.7) if reflectances is None else reflectances)
        return relief_surface(view, height, inside, spectra, (Coat(material),), gloss, gloss_deg)

    return trace


def _sampled(field: Field, view: Viewpoint, how: int) -> Image:
    if callable(field):
        x, y = view.plane()
        return np.array(np.broadcast_to(field(x, y), x.shape), np.float32)
    return np.asarray(cv2.resize(field.astype(np.float32), view.size, interpolation=how), np.float32)


def relief_surface(
    view: Viewpoint,
    height_mm: Image,
    mask: Mask,
    reflectances: Floats,
    coats: tuple[Coat, ...],
    gloss: Image | float = 0.0,
    gloss_deg: Image | float = 8.0,
) -> VisibleSurface:
    """The surface that has this height (H, W) at each pixel."""
    origin, step = view.rays()
    # The slopes are taken about the working plane, where float32 still resolves them.
    near = origin + step * view.distance_mm + np.array([0, 0, view.distance_mm], np.float32)
    near = near - step * height_mm[..., None]
    normals = unit(np.asarray(np.cross(np.gradient(near, axis=0), np.gradient(near, axis=1)), np.float32))
    points = near - np.array([0, 0, view.distance_mm], np.float32)
    shadow = partial(_shadow, view, points, height_mm)
    return VisibleSurface(points, normals, mask, reflectances, coats, shadow, gloss, gloss_deg)


def _shadow(
    view: Viewpoint, points: Image, height: Image, toward: Image, reach: Image, radius: float
) -> Image:
    """March toward the light until clear of the highest point, and keep the narrowest gap in radians."""
    top, span = float(height.max()), float(np.ptp(height))
    if span == 0:
        return np.ones_like(height)
    rise = np.ascontiguousarray(toward[..., 2])
    length = np.minimum((top - height) / np.maximum(rise, 1 / _LONGEST_SHADOW), reach)
    gap = np.ones_like(height)
    for share in np.linspace(0, 1, _SHADOW_STEPS + 1)[1:].tolist():
        along = view.pixel_mm + length * share**2
        column, row = view.project(points + toward * along[..., None])
        below = cv2.remap(height, column, row, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        gap = np.minimum(gap, (height + rise * along - below) / along)
    return smoothstep(gap, -radius, radius)
