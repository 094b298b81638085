"""Find the frame of a time-lapse that has no sun in it. Frames are small, with NaN where unusable."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from twoshot.rigs.base.arrays import Image, Mask
from twoshot.rigs.base.resampling import block_any, block_mean

# The longest side of a thumbnail is at most this, which leaves thousands of pixels with little noise.
_THUMBNAIL_PX = 240
# Below this share of full scale, a thumbnail's colour is mostly the error of the black level.
_DARKEST = 0.0005
# Below this share of the frame's bright parts, it is mostly noise and flare.
_DIMMEST = 0.01
# A frame must show this share of what the best exposed frame shows.
_LEAST_COVER = 0.85
# Fog or a hand over the lens leaves under this share of the edges of a usual frame.
_LEAST_EDGES = 0.35
# A step of this many e-folds between neighbouring pixels is an edge, and not noise or smooth shading.
_EDGE = 0.15
# A step is the scene's own up to this many times its usual size, plus the noise of a thumbnail.
_LEEWAY, _NOISE = 1.3, 0.03
# A mean added step this small tells no frame from another.
_NEGLIGIBLE = 1e-4
# Enough frames to tell the scene's edges from those of passing shadows.
_COMPARED_FRAMES = 15


def thumbnail(pixels: Image, unusable: Mask) -> Image:
    """A small copy of a frame, with NaN where it is unusable or black."""
    factor = min(-(-max(unusable.shape) // _THUMBNAIL_PX), min(unusable.shape))
    small = block_mean(pixels, factor)
    level = small.sum(axis=-1)
    dark = (small.min(axis=-1) < _DARKEST) | (level < _DIMMEST * np.quantile(level, 0.95))
    spoilt = block_any(unusable, factor) | dark
    return np.where(spoilt[..., None], np.float32(np.nan), small)


def _steps(frame: Image) -> Image:
    """The change to each pixel's right and lower neighbour, (2, N): in log brightness, and in log warmth."""
    levels = np.log([frame.sum(axis=-1), frame[..., 0] / frame[..., 2]])
    steps = [np.diff(levels, axis=axis).reshape(2, -1) for axis in (1, 2)]
    return np.asarray(np.abs(np.hstack(steps)), np.float32)


def _lasting_steps(frames: Iterable[Image], count: int, quantile: float) -> Image:
    """The steps that the scene itself makes, as a quantile over some of its `count` frames."""
    compared = islice(frames, 0, None, -(-count // _COMPARED_FRAMES))
    return np.asarray(np.quantile([np.nan_to_num(_steps(one), nan=1) for one in compared], quantile, axis=0))


def choose_overcast(frames: Iterable[Image], count: int) -> int:
    """The well exposed frame that adds least to the scene's own edges. `frames` is gone through twice.

    The sun adds steps of brightness, and steps of colour where its light gives way to the sky's.
    """
    allowed = _LEEWAY * _lasting_steps(frames, count, 0.25) + _NOISE
    measures = []
    for steps in map(_steps, frames):
        cover = max(np.isfinite(steps[0]).sum(), 1)
        added = np.nansum(np.maximum(steps - allowed, 0), axis=1) / cover
        measures.append((cover, np.nansum(steps[0]) / cover, np.prod(added + _NEGLIGIBLE)))
    covers, contrasts, scores = np.array(measures).T
    fit = covers >= _LEAST_COVER * covers.max()
    fit &= contrasts >= _LEAST_EDGES * np.median(contrasts[fit])
    return int(np.argmin(np.where(fit, scores, np.inf)))


def own_shadows(overcast: Image, frames: Iterable[Image], count: int) -> float:
    """The share of a frame's edges that most of `count` frames lack, which are those of its own shadows."""
    edges = _steps(overcast)[0] > _EDGE
    return float((_lasting_steps(frames, count, 0.75)[0][edges] < _EDGE / 4).sum() / max(edges.sum(), 1))
