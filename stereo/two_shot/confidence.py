"""How far each normal can be trusted."""

import cv2
import numpy as np

from twoshot.rigs.base.arrays import Mask, Planes
from twoshot.stereo.two_shot.pixel_fit import PRECISION, TILT, TRUST
from twoshot.stereo.two_shot.planes import local_means
from twoshot.stereo.two_shot.smoothing import tilt_variance

# The expected error at which confidence is one half.
_HALF_DEG = 10.0
# Degrees of error for a unit of tilt (115°): of the fit's deviation, of which denoising leaves about a
# quarter, and of the distance that denoising moved it.
_BY_DEVIATION, _BY_CORRECTION = 30.0, 50.0
# A surface that departs from the model does so most in folds, where light bounces, and where a light was
# dropped. Degrees for a unit of misfit: times the tilt's change from pixel to pixel, and for a dropped light.
_BY_FOLD, _BY_DROPPED = 3000.0, 150.0


def confidence(fit: Planes, tilt: Planes, mask: Mask, misfit: float) -> Planes:
    """1 / (1 + the expected error / 10°), from each pixel's own `fit` and the final `tilt`."""
    error = np.asarray(_BY_DEVIATION * np.sqrt(tilt_variance(fit[PRECISION])), np.float32)
    error += _BY_CORRECTION * cv2.magnitude(*(fit[TILT] - tilt))
    error += _BY_DROPPED * misfit * np.square(np.square(1 - fit[TRUST]))
    steps = (cv2.Sobel(plane, -1, *order, ksize=1, scale=0.5) for plane in tilt for order in ((1, 0), (0, 1)))
    fold, inside = np.sqrt(sum(step * step for step in steps)), mask.astype(np.float32)
    inner = np.asarray(cv2.erode(inside, np.ones((3, 3))), np.float32)
    error = local_means(error[None], inside, 1)[0] + _BY_FOLD * misfit * local_means(fold[None], inner, 2)[0]
    return np.asarray(1 / (1 + error / _HALF_DEG), np.float32)
