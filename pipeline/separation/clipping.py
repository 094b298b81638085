"""The clipping mask of a rendered photograph. As its channels clip in turn, every colour goes white."""

import math

import numpy as np

from twoshot.pipeline.separation.planes import ramp
from twoshot.pipeline.separation.tuning import TUNING, Tuning
from twoshot.rigs.base.arrays import Image, Plane, Planes


def find_clip_level(photograph: Image, tuning: Tuning = TUNING) -> float:
    """The value at which a small picture is clipped, or infinity if next to none of it is."""
    highest = photograph.max(axis=-1)
    top = float(highest.max())
    crowd, near = tuning.clip_crowd
    return top if top > 0 and (highest > top * (1 - near)).mean() > crowd else math.inf


def clipping_mask(planes: Planes, clip_level: float, tuning: Tuning = TUNING) -> Plane:
    """0 where a pixel, (3, H, W), is far from clipping, rising smoothly to 1 where it has."""
    red, green, blue = planes
    middle = np.maximum(np.minimum(red, green), np.minimum(np.maximum(red, green), blue))
    return ramp(middle / np.float32(clip_level), *tuning.clip_fading)
