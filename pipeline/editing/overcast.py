"""Find the frame of a time-lapse that has no sun in it. Frames are small, with NaN where unusable."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from twoshot.pipeline.editing.tuning import DAYLIGHT_TUNING, DaylightTuning
from twoshot.rigs.base.arrays import Image, Mask
from twoshot.rigs.base.resampling import block_any, block_mean


def thumbnail(pixels: Image, unusable: Mask, tuning: DaylightTuning = DAYLIGHT_TUNING) -> Image:
    """A small copy of a frame, with NaN where it is unusable or black."""
    factor = min(-(-max(unusable.shape) // tuning.thumbnail_px), min(unusable.shape))
    small = block_mean(pixels, factor)
    level = small.sum(axis=-1)
    dark = (small.min(axis=-1) < tuning.darkest) | (level < tuning.dimmest * np.quantile(level, 0.95))
    spoilt = block_any(unusable, factor) | dark
    return np.where(spoilt[..., None], np.float32(np.nan), small)


def _steps(frame: Image) -> Image:
    """The change to each pixel's right and lower neighbour, (2, N): in log brightness, and in log warmth."""
    levels = np.log([frame.sum(axis=-1), frame[..., 0] / frame[..., 2]])
    steps = [np.diff(levels, axis=axis).reshape(2, -1) for axis in (1, 2)]
    return np.asarray(np.abs(np.hstack(steps)), np.float32)


def _lasting_steps(frames: Iterable[Image], count: int, quantile: float, tuning: DaylightTuning) -> Image:
    """The steps that the scene itself makes, as a quantile over some of its `count` frames."""
    compared = islice(frames, 0, None, -(-count // tuning.compared_frames))
    return np.asarray(np.quantile([np.nan_to_num(_steps(one), nan=1) for one in compared], quantile, axis=0))


def choose_overcast(frames: Iterable[Image], count: int, tuning: DaylightTuning = DAYLIGHT_TUNING) -> int:
    """The well exposed frame that adds least to the scene's own edges. `frames` is gone through twice.

    The sun adds steps of brightness, and steps of colour where its light gives way to the sky's.
    """
    allowed = tuning.leeway * _lasting_steps(frames, count, 0.25, tuning) + tuning.noise
    measures = []
    for steps in map(_steps, frames):
        cover = max(np.isfinite(steps[0]).sum(), 1)
        added = np.nansum(np.maximum(steps - allowed, 0), axis=1) / cover
        measures.append((cover, np.nansum(steps[0]) / cover, np.prod(added + 1e-4)))
    covers, contrasts, scores = np.array(measures).T
    fit = covers >= tuning.least_cover * covers.max()
    fit &= contrasts >= tuning.least_contrast * np.median(contrasts[fit])
    return int(np.argmin(np.where(fit, scores, np.inf)))


def own_shadows(
    overcast: Image, frames: Iterable[Image], count: int, tuning: DaylightTuning = DAYLIGHT_TUNING
) -> float:
    """The share of a frame's edges that most of `count` frames lack, which are those of its own shadows."""
    edges = _steps(overcast)[0] > tuning.edge
    lasting = _lasting_steps(frames, count, 0.75, tuning)[0]
    return float((lasting[edges] < tuning.edge / 4).sum() / max(edges.sum(), 1))
