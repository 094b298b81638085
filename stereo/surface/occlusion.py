"""Ambient occlusion of a height map, from each pixel's horizons."""

import math

import numpy as np

from twoshot.rigs.base.arrays import Image, Mask
from twoshot.rigs.base.bands import in_bands

# Relief further off than this share of the long side is the object's form, which a renderer shades itself.
_REACH = 0.05
_AXES = ((0, 1), (1, 0), (1, 1), (1, -1))
_BOTTOMLESS = np.float32(-1e30)


def ambient_occlusion(height_px: Image, mask: Mask, *, periodic: bool = False) -> Image:
    """The share of an even sky's light that reaches each pixel (H, W): 1 in the open, and off the mask.

    The floor of a pit whose walls rise at an angle h gets cos² h. Along each of four axes, h is the mean of
    the two opposite horizons, so that a plain slope hides nothing.
    """
    reach = max(1, round(_REACH * max(mask.shape)))
    steps = np.unique(np.rint(np.geomspace(1, reach, 1 + 2 * reach.bit_length())).astype(int)).tolist()
    seen = np.where(mask, height_px, _BOTTOMLESS)
    seen = np.pad(seen, reach, "wrap") if periodic else np.pad(seen, reach, constant_values=_BOTTOMLESS)
    light, width = np.zeros(mask.shape, np.float32), mask.shape[1]

    def horizon(rows: slice, down: int, right: int) -> Image:
        steepest = np.full_like(light[rows], _BOTTOMLESS)
        for step in steps:
            top, left = reach + step * down, reach + step * right
            slope = seen[top + rows.start : top + rows.stop, left : left + width] - height_px[rows]
            slope *= 1 / (step * math.hypot(down, right))
            np.maximum(steepest, slope, out=steepest)
        return np.arctan(steepest)

    def shade(rows: slice) -> None:
        for down, right in _AXES:
            wall = np.maximum(horizon(rows, down, right) + horizon(rows, -down, -right), 0) / 2
            light[rows] += np.where(mask[rows], np.cos(wall) ** 2, 1) / len(_AXES)

    in_bands(shade, mask.shape)
    return light
