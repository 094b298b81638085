"""White balance at every pixel."""

import cv2
import numpy as np

from twoshot.calibration.library import lamps, observer
from twoshot.calibration.optics import Optics
from twoshot.calibration.spectra import Floats
from twoshot.capture.photograph import Image

# A channel in which the paint returns less than about this share says little of the light.
_WEAK_CHANNEL = 0.02


def luminance_weights(optics: Optics) -> Image:
    """Weights that sum to 1, and give a lamp's luminance from its white over the flash's white."""
    luminance, flash = observer()[:, 1], optics.flash.spectrum
    whites = lamps() @ optics.curves / (flash @ optics.curves)
    relative = whites * (flash @ luminance) / (lamps() @ luminance)[:, None]
    weights = np.linalg.lstsq(relative, np.ones(len(relative)))[0].clip(0)
    return np.asarray(weights / weights.sum(), np.float32)


def under_neutral_light(noflash: Image, paint: Image, flash_white: Floats, weights: Image) -> Image:
    """Each pixel's paint, lit as brightly as it was but by the flash's spectrum. A grey has equal channels.

    The ratio of the photograph to the paint is the light's colour, however many lamps mix in it.
    """
    balance = np.diag(flash_white[1] / flash_white).astype(np.float32)
    seen, colour = cv2.transform(noflash, balance), cv2.transform(paint, balance)
    # In a weak channel the ratio leans on the ratio of the sums.
    overall = seen @ np.ones(3, np.float32) / np.maximum(colour @ np.ones(3, np.float32), 1e-6)
    light = (seen + _WEAK_CHANNEL * overall[..., None]) / (colour + _WEAK_CHANNEL)
    return np.asarray(colour * (light @ weights)[..., None], np.float32)
