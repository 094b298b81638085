"""From a normal map of any size and mask to depth."""

from dataclasses import dataclass

import cv2
import numpy as np

from twoshot.rigs.base.arrays import Floats32, Mask
from twoshot.rigs.base.bands import in_bands, row_bands
from twoshot.stereo.errors import ShapeError
from twoshot.stereo.surface.blocks import block_normals
from twoshot.stereo.surface.jumps import jumping_heights, smooth_heights
from twoshot.stereo.surface.pyramid import coarsen, jumps_of, refine
from twoshot.stereo.surface.steps import Steps, facing_of, steps_of
from twoshot.stereo.surface.tuning import TUNING
from twoshot.stereo.view import View

# Depths stay within e to this power of the working distance, whatever nonsense the normals hold.
_LOG_DEPTH_LIMIT = 10.0


@dataclass(frozen=True)
class Surface:
    """Positive depth along the view axis (H, W), in the view's unit, and NaN outside the mask.

    `jumps` (2, H, W) marks a jump to the pixel at the right [0] and below [1]. Normals do not say how
    the mask's separate `parts` lie, so all have the same mean depth.
    """

    depth: Floats32
    jumps: Mask
    parts: int


def integrate_normals(normals: Floats32, mask: Mask, view: View, *, smooth: bool = False) -> Surface:
    """The surface with these unit normals (H, W, 3), whose median depth is the working distance.

    It keeps jumps at occluding edges unless `smooth`. A normal of length 0 is unknown, and is bridged.
    """
    if not mask.any():
        raise ShapeError("The mask is empty, so there is no surface. Make it white where the object is.")
    normals, mask = np.ascontiguousarray(normals, np.float32), np.ascontiguousarray(mask)
    steps = steps_of(normals, mask, view, smooth=smooth)
    heights = _heights(steps, 1, normals, mask, view, smooth)
    jumps = np.zeros((2, *mask.shape), np.bool_) if smooth else jumps_of(steps, heights, TUNING.jump_px)
    del steps
    parts = _level_parts(heights, mask)
    return Surface(_depth(heights, mask, view), jumps, parts)


def _heights(steps: Steps, factor: int, normals: Floats32, mask: Mask, view: View, smooth: bool) -> Floats32:
    """Heights, in full-size pixels, on the grid of `steps`, which is `factor` times smaller."""
    if np.count_nonzero(steps.mask) > TUNING.solved_pixels:
        coarse, offsets = coarsen(steps)
        heights = _heights(coarse, 2 * factor, normals, mask, view, smooth)
        del coarse
        jump_px = np.inf if smooth else factor * TUNING.jump_px
        return refine(steps, offsets, heights, jump_px, factor * TUNING.sweeps)
    left, top, width, height = cv2.boundingRect(steps.mask.view(np.uint8))
    box = np.s_[..., top : top + height, left : left + width]
    heights = np.zeros(steps.mask.shape, np.float32)
    if smooth:
        heights[box] = smooth_heights(Steps(steps.change[box], steps.variance[box], steps.mask[box]))
        return heights
    # Averaged normals show an edge that blur and noise hide between single pixels.
    small, small_view, variance = normals, view.shrunk(factor), steps.variance
    if factor > 1:
        small = block_normals(normals, mask, factor)
        averaged = steps_of(small, steps.mask, small_view, smooth=False)
        variance = np.maximum(averaged.variance, variance / factor)
    boxed = Steps(steps.change[box] / np.float32(factor), variance[box], steps.mask[box])
    heights[box] = factor * jumping_heights(boxed, small[box[1:]], facing_of(small, small_view)[box])
    return heights


def _level_parts(heights: Floats32, mask: Mask) -> int:
    """Bring each connected part to a mean height of 0, in place, and count the parts."""
    count, labels = cv2.connectedComponents(mask.view(np.uint8), connectivity=4)
    if count > 2:
        sums, sizes = np.zeros(count), np.zeros(count)
        for rows in row_bands(mask.shape):
            sums += np.bincount(labels[rows].ravel(), heights[rows].ravel(), count)
            sizes += np.bincount(labels[rows].ravel(), minlength=count)
        means = (sums / np.maximum(sizes, 1)).astype(np.float32)
        in_bands(
            lambda rows: np.subtract(heights[rows], means[labels[rows].astype(np.intp)], out=heights[rows]),
            mask.shape,
        )
    return int(count) - 1


def _depth(heights: Floats32, mask: Mask, view: View) -> Floats32:
    """Turn heights into depth, in place."""
    inside = heights[mask]
    middle = float(np.median(inside[:: 1 + len(inside) // 1_000_000]))
    if view.focal_px is not None:
        distance = view.pixel_size * view.focal_px[0]
    else:
        # An orthographic view has no distance of its own, and any that keeps depth positive will do.
        distance = view.distance_mm if view.metric and view.distance_mm else max(mask.shape) * view.pixel_size
        distance = max(distance, (middle - float(inside.min()) + 1) * view.pixel_size)

    def convert(rows: slice) -> None:
        band = heights[rows] - np.float32(middle)
        if view.focal_px is None:
            band = band * view.pixel_size + distance
        else:
            band = np.exp(np.clip(band / view.focal_px[0], -_LOG_DEPTH_LIMIT, _LOG_DEPTH_LIMIT)) * distance
        heights[rows] = np.where(mask[rows], band, np.nan)

    in_bands(convert, mask.shape)
    return heights
