"""Each pixel's paint: its colour under the flash, with no brightness (α / ‖α‖ of Hui et al. 2018)."""

import numpy as np

from twoshot.pipeline.separation.estimate import Estimate, clean
from twoshot.pipeline.separation.frames import Frames
from twoshot.pipeline.separation.masks import Masks
from twoshot.pipeline.separation.planes import ramp
from twoshot.pipeline.separation.unmixing import chromaticity
from twoshot.rigs.base.arrays import Planes

# Paints differ by about this much in a channel's share, so a noisier measure says nothing.
_USELESS = 0.03
# A channel this far below zero, beyond its noise, shows that the frames do not match there.
_IMPOSSIBLE = -0.05
# Changes of the light's colour smaller than this do not stop pooling.
_GUIDE_FLOOR = 0.002


def estimate_reflectance(frames: Frames, masks: Masks, coarser: Planes | None = None) -> Estimate:
    """The share of red and of green in the pure flash, denoised and filled."""
    scale = 1 / frames.flash_level
    colour = chromaticity(frames.pure_flash, frames.flash_level)
    variance = frames.pure_flash_variance * scale * scale
    lowest = np.minimum(np.minimum(colour[0], colour[1]), colour[2]) + 3 * np.sqrt(variance)
    trust = masks.reflectance_valid * ramp(lowest, _IMPOSSIBLE, 0)
    # The sum of the frames shows every paint edge, and its noise is nearly independent of their difference's.
    scale = 1 / (2 * frames.noflash_level + frames.flash_level)
    guide = (2 * frames.noflash[::2] + frames.pure_flash[::2]) * scale
    guide_variance = frames.pure_flash_variance * scale * scale + np.float32(_GUIDE_FLOOR**2)
    measured = Estimate(colour[:2], variance * np.float32(2 / 3), trust)
    return clean(measured, guide, guide_variance, frames.edges, coarser, useless=_USELESS)


def with_highlights(reflectance: Estimate, masks: Masks) -> Planes:
    """The colour that the room's lights meet: a highlight is white, whatever the paint under it."""
    colour = reflectance.parts * (1 - masks.specular)
    colour += masks.specular / 3
    return np.asarray(colour)
