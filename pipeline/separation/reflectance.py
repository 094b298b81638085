"""Each pixel's reflectance: its chromaticity in the pure flash (α / ‖α‖ of Hui et al. 2018)."""

import numpy as np

from twoshot.pipeline.separation.estimate import Estimate, clean
from twoshot.pipeline.separation.frames import Frames
from twoshot.pipeline.separation.masks import Masks
from twoshot.pipeline.separation.planes import ramp
from twoshot.pipeline.separation.unmixing import chromaticity
from twoshot.rigs.base.arrays import Planes


def estimate_reflectance(frames: Frames, masks: Masks, coarser: Planes | None = None) -> Estimate:
    """The share of red and of green in the pure flash, denoised and inpainted."""
    tuning, scale = frames.tuning, 1 / frames.flash_level
    colour = chromaticity(frames.pure_flash, frames.flash_level)
    variance = frames.pure_flash_variance * scale * scale
    lowest = np.minimum(np.minimum(colour[0], colour[1]), colour[2]) + 3 * np.sqrt(variance)
    trust = masks.reflectance_valid * ramp(lowest, tuning.impossible, 0)
    # The sum of the frames shows every edge, and its noise is nearly independent of their difference's.
    scale = 1 / (2 * frames.noflash_level + frames.flash_level)
    guide = (2 * frames.noflash[::2] + frames.pure_flash[::2]) * scale
    guide_variance = frames.pure_flash_variance * scale * scale + np.float32(
        tuning.reflectance_guide_floor**2
    )
    measured = Estimate(colour[:2], variance * np.float32(2 / 3), trust)
    return clean(measured, (guide, guide_variance), frames, coarser, tuning.useless_reflectance)


def with_highlights(reflectance: Estimate, masks: Masks) -> Planes:
    """The reflectance that the lamps meet. By the dichromatic model, its specular part is white."""
    colour = reflectance.parts * (1 - masks.specular)
    colour += masks.specular / 3
    return np.asarray(colour)
