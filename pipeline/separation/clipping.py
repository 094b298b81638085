"""Where a photograph burns out: as its channels clip one by one, every colour turns to white."""

import math

import numpy as np

from twoshot.pipeline.separation.planes import ramp
from twoshot.rigs.base.arrays import Image, Plane, Planes

# A picture is clipped if this share of its pixels have a channel within this share of the highest value.
_CROWD, _NEAR = 0.002, 0.02
# A pixel's own colour fades as its middle channel rises between these shares of the ceiling.
_FADING = 0.5, 0.9


def find_clip_level(photograph: Image) -> float:
    """The value at which a small picture is clipped, or infinity if next to none of it is."""
    highest = photograph.max(axis=-1)
    top = float(highest.max())
    return top if top > 0 and (highest > top * (1 - _NEAR)).mean() > _CROWD else math.inf


def clipping_mask(planes: Planes, clip_level: float) -> Plane:
    """0 where a pixel, (3, H, W), is far from burning out, rising smoothly to 1 where it has."""
    red, green, blue = planes
    middle = np.maximum(np.minimum(red, green), np.minimum(np.maximum(red, green), blue))
    return ramp(middle / np.float32(clip_level), *_FADING)
