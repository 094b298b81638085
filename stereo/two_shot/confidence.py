"""How far each normal can be trusted."""

import numpy as np

from twoshot.stereo.two_shot.pixel_fit import PRECISION, TILT
from twoshot.stereo.two_shot.planes import blurred
from twoshot.stereo.two_shot.problem import Planes
from twoshot.stereo.two_shot.smoothing import tilt_variance

# The expected error at which confidence is one half.
_HALF_DEG = 10.0


def confidence(fit: Planes, tilt: Planes, prior: Planes, mask) -> Planes:
    """From 0 to 1: 1 / (1 + the expected error / 10°)."""
    variance = tilt_variance(fit[PRECISION]) + ((fit[TILT] - tilt) ** 2).sum(axis=0)
    error = blurred(np.sqrt(variance) * mask, 1.5)
    return np.asarray(1 / (1 + error * np.float32(np.degrees(2) / _HALF_DEG)))
