"""Find the frame of a time-lapse that has no sun in it. Frames are small, with NaN where unusable."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from twoshot.capture.photograph import Image, Mask
from twoshot.capture.resampling import any_in_squares, reduced

# The longest side of a thumbnail is at most this, which leaves thousands of pixels with little noise.
_THUMBNAIL_PX = 240
# Below this share of full scale, a thumbnail's colour is mostly the error of the black level.
_DARKEST = 0.0005
# A frame must show this share of what the best exposed frame shows.
_LEAST_COVER = 0.85
# Fog or a hand over the lens leaves under this share of the edges of a usual frame.
_LEAST_EDGES = 0.35
# A step of this many e-folds between neighbouring pixels is an edge, and not noise or smooth shading.
_EDGE = 0.15
# Enough frames to tell the scene's edges from those of passing shadows.
_COMPARED_FRAMES = 15


def thumbnail(pixels: Image, unusable: Mask) -> Image:
    """A small copy of a frame, with NaN where it is unusable or black."""
    factor = min(-(-max(unusable.shape) // _THUMBNAIL_PX), min(unusable.shape))
    small = reduced(pixels, factor)
    spoilt = any_in_squares(unusable, factor) | (small.min(axis=-1) < _DARKEST)
    return np.where(spoilt[..., None], np.float32(np.nan), small)


def _steps(frame: Image) -> Image:
    """The change in log brightness to each pixel's right and lower neighbour."""
    level = np.log(frame.sum(axis=-1))
    return np.asarray(np.abs(np.append(np.diff(level, axis=0), np.diff(level, axis=1))), np.float32)


def choose_overcast(frames: Iterable[Image]) -> int:
    """The well exposed frame with the least contrast. Sunlight only ever adds edges to a scene."""
    cover, total = np.array([(np.isfinite(steps).sum(), np.nansum(steps)) for steps in map(_steps, frames)]).T
    contrast = total / np.maximum(cover, 1)
    fit = cover >= _LEAST_COVER * cover.max()
    fit &= contrast >= _LEAST_EDGES * np.median(contrast[fit])
    return int(np.argmin(np.where(fit, contrast, np.inf)))


def own_shadows(overcast: Image, frames: Iterable[Image], count: int) -> float:
    """The share of a frame's edges that most of `count` frames lack, which are those of its own shadows."""
    compared = islice(frames, 0, None, -(-count // _COMPARED_FRAMES))
    steps = _steps(overcast)
    usual = np.quantile([np.nan_to_num(_steps(frame), nan=1) for frame in compared], 0.75, axis=0)
    edges = steps > _EDGE
    return float((usual[edges] < _EDGE / 4).sum() / max(edges.sum(), 1))
