"""Each pixel's paint: its colour under the flash, with no brightness (α / ‖α‖ of Hui et al. 2018)."""

import numpy as np

from twoshot.pipeline.separation.estimate import Estimate, clean
from twoshot.pipeline.separation.flaws import Flaws
from twoshot.pipeline.separation.frames import Frames
from twoshot.pipeline.separation.planes import ramp
from twoshot.pipeline.separation.unmixing import chromaticity
from twoshot.rigs.base.arrays import Planes

# Paints differ by about this much in a channel's share, so a noisier measure says nothing.
_USELESS = 0.03
# A channel this far below zero, beyond its noise, shows that the frames do not match there.
_IMPOSSIBLE = -0.05
# Changes of the light's colour smaller than this do not stop pooling.
_GUIDE_FLOOR = 0.002


def estimate_paint(frames: Frames, flaws: Flaws, coarser: Planes | None = None) -> Estimate:
    """The share of red and of green in the pure flash, denoised and filled."""
    scale = 1 / frames.flash_level
    colour = chromaticity(frames.pure, frames.flash_level)
    variance = frames.pure_variance * scale * scale
    lowest = np.minimum(np.minimum(colour[0], colour[1]), colour[2]) + 3 * np.sqrt(variance)
    trust = flaws.shows_paint * ramp(lowest, _IMPOSSIBLE, 0)
    # The sum of the frames shows every paint edge, and its noise is nearly independent of their difference's.
    scale = 1 / (2 * frames.ambient_level + frames.flash_level)
    guide = (2 * frames.ambient[::2] + frames.pure[::2]) * scale
    guide_variance = frames.pure_variance * scale * scale + np.float32(_GUIDE_FLOOR**2)
    measured = Estimate(colour[:2], variance * np.float32(2 / 3), trust)
    return clean(measured, guide, guide_variance, frames.edges, coarser, useless=_USELESS)


def with_gloss(paint: Estimate, flaws: Flaws) -> Planes:
    """The colour that the room's lights meet: a highlight is white, whatever the paint under it."""
    colour = paint.parts * (1 - flaws.gloss)
    colour += flaws.gloss / 3
    return np.asarray(colour)
