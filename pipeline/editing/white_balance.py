"""White balance at every pixel."""

import cv2
import numpy as np

from twoshot.calibration.colour.optics import Optics
from twoshot.calibration.spectra.library import lamps, observer
from twoshot.pipeline.separation.clipping import clipping_mask, find_clip_level
from twoshot.pipeline.separation.filters import inpaint_smoothly
from twoshot.pipeline.separation.planes import ramp, to_image, to_planes
from twoshot.rigs.base.arrays import Floats, Image, Plane

# A channel in which the paint returns less than about this share says little of the light.
_WEAK_CHANNEL = 0.02
# A paint counts not at all, and wholly, at these confidences.
_SURE = (0.2, 0.7)
# The photograph's colour counts wholly, and not at all, where it jitters by this many e-folds.
_NOISY = (0.1, 0.25)
# A light whose tint lies this many e-folds beyond all but this share of the scene's comes of a wrong paint:
# surely so at the first, and not at the second.
_STRAY_SHARE, _STRAY_TINT = 0.02, (0.6, 0.2)
# A paint counts not at all, and wholly, when these shares of the pixels about this near are sure.
_COMPANY, _COMPANY_PX = (0.5, 0.85), 10


def luminance_weights(optics: Optics) -> Image:
    """Weights that sum to 1, and give a lamp's luminance from its white over the flash's white."""
    luminance, flash = observer()[:, 1], optics.flash.spectrum
    whites = lamps() @ optics.curves / (flash @ optics.curves)
    relative = whites * (flash @ luminance) / (lamps() @ luminance)[:, None]
    weights = np.linalg.lstsq(relative, np.ones(len(relative)))[0].clip(0)
    return np.asarray(weights / weights.sum(), np.float32)


def nearby_illuminant(noflash: Image, reflectance: Image, confidence: Plane, flash_white: Floats) -> Image:
    """The light's colour as sure neighbours have it, how far each paint counts, and `burnt`: (H, W, 5).

    The flash says nothing of a paint that it misses or that mirrors it. The light there is still much like
    the light nearby. The pictures are small ones.
    """
    seen, colour = (_balanced(picture, flash_white) for picture in (noflash, reflectance))
    smooth = np.asarray(cv2.GaussianBlur(seen, (0, 0), 1), np.float32)
    tint = _tint(np.asarray(cv2.GaussianBlur(_light(seen, colour), (0, 0), 1), np.float32))
    sure = confident = ramp(confidence, *_SURE)
    if (sure == 1).any():
        low, high = np.quantile(tint[sure == 1], [_STRAY_SHARE, 1 - _STRAY_SHARE], axis=0)
        sure = sure * ramp(np.maximum(low - tint, tint - high).max(axis=-1).astype(np.float32), *_STRAY_TINT)
    edges = np.log(np.maximum(smooth, 0) + 0.05 * np.abs(seen).mean() + 1e-6)
    # The blur has carried doubtful tints a little way into the sure parts.
    sources = np.asarray(cv2.erode(sure, np.ones((5, 5), np.uint8)), np.float32)
    inpainted = np.exp(inpaint_smoothly(to_planes(tint), sources, to_planes(edges)))
    # A stray tint may also be a small coloured lamp. Then it is the photograph that has the wilder colour.
    wilder = np.ptp(_tint(smooth / to_image(inpainted)), axis=-1) > np.ptp(_tint(colour), axis=-1)
    sure = np.where(wilder, confident, sure)
    # A few sure pixels among many unsure ones, as on polished metal, have passed by chance.
    sure = sure * ramp(np.asarray(cv2.GaussianBlur(confident, (0, 0), _COMPANY_PX), np.float32), *_COMPANY)
    # Where the photograph's own colour is noise, even a doubtful paint is better.
    noise = cv2.GaussianBlur(np.abs(_tint(seen) - _tint(smooth)).max(axis=-1), (0, 0), _COMPANY_PX)
    sure = np.maximum(sure, ramp(np.asarray(noise, np.float32), *_NOISY))
    colourless = clipping_mask(to_planes(noflash), find_clip_level(noflash))
    return to_image(np.concatenate([inpainted, [sure, colourless]]))


def _tint(colour: Image) -> Image:
    """The logarithm of each channel over their geometric mean."""
    logs = np.log(np.maximum(colour, 0.02 * np.abs(colour).max(axis=-1, keepdims=True) + 1e-6))
    return np.asarray(logs - logs.mean(axis=-1, keepdims=True), np.float32)


def white_balanced(
    noflash: Image, reflectance: Image, surrounding: Image, flash_white: Floats, weights: Image
) -> Image:
    """Each pixel's paint, lit as brightly as it was but by the flash's spectrum. A grey has equal channels.

    The ratio of the photograph to the paint is the light's colour, however many lamps mix in it.
    """
    seen, colour = (_balanced(picture, flash_white) for picture in (noflash, reflectance))
    tint, sure = np.ascontiguousarray(surrounding[..., :3]), surrounding[..., 3:4]
    by_reflectance = colour * (_light(seen, colour) @ weights)[..., None]
    by_neighbours = seen / tint * (tint @ weights)[..., None]
    # A pixel that has burnt out is white whatever lit it, so taking the light's tint out would give it one.
    by_neighbours += surrounding[..., 4:] * ((by_neighbours @ weights)[..., None] - by_neighbours)
    return np.asarray(by_neighbours + sure * (by_reflectance - by_neighbours), np.float32)


def _balanced(picture: Image, flash_white: Floats) -> Image:
    return np.asarray(cv2.transform(picture, np.diag(flash_white[1] / flash_white)), np.float32)


def _light(seen: Image, colour: Image) -> Image:
    """In a weak channel the ratio leans on the ratio of the sums."""
    overall = seen @ np.ones(3, np.float32) / np.maximum(colour @ np.ones(3, np.float32), 1e-6)
    return np.asarray((seen + _WEAK_CHANNEL * overall[..., None]) / (colour + _WEAK_CHANNEL), np.float32)
