"""Split daylight into sun and sky, with an overcast frame in the flash's place.

Overcast light and a clear sky both come from the whole hemisphere, so they shade a scene much alike. A
frame over the overcast frame is therefore about one colour in all shadows, the sky's, and sunlight adds to
that along one direction, the sun's colour.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy.linalg import solveh_banded

from twoshot.calibration.colour_model import colour_terms, fit_colour_map, match_white, ratio_map
from twoshot.calibration.lamp_spectra import tint_to_white
from twoshot.calibration.library import named_lamp
from twoshot.calibration.optics import Lamp, Optics
from twoshot.calibration.spectra import Floats
from twoshot.capture.photograph import Image

# Fewer usable pixels than this give no steady median.
LEAST_PIXELS = 100
# The share of the scene, darkest first, that is taken to lie in shadow.
_SHADE_SHARE = 0.03
# How far a channel strays from the colour model, and the sky's shading from the overcast frame's.
_COLOUR_ERROR, _SKY_SPREAD = 0.02, 0.25
# Sunshine below the first is only the sky's own unevenness. From the second, it is surely the sun.
_FAINT_SUN = (0.15, 0.4)
# Sunshine from which a frame alone fixes the sun's colour.
_STRONG_SUN = 1.5
# How hard neighbouring frames pull on the sun's colour, beside a frame in strong sun.
_STEADINESS = 0.1
_TINY = 1e-6


@dataclass(frozen=True)
class Daylight:
    """One frame's lights, as RGB gains on the overcast frame.

    `sky` is the gain in shadow. `sun` has a mean of 1, and `sunshine` is the sun's strength over the sky's
    where it shines brightly.
    """

    sun: Floats
    sky: Floats
    sunshine: float

    @property
    def sun_presence(self) -> float:
        """From 0 where no sun is seen to 1 where it surely shines."""
        return float(np.interp(self.sunshine, _FAINT_SUN, (0, 1)))


def under_overcast(optics: Optics) -> Optics:
    """The optics with the CIE's average daylight in the flash's place."""
    spectrum = named_lamp("D65") / (named_lamp("D65") @ optics.curves).max()
    white = spectrum @ optics.curves
    return replace(optics, flash=Lamp("overcast", spectrum, white, ratio_map(white, white), "typical"))


def daylight_lamp(optics: Optics, name: str, gains: Floats) -> Lamp:
    """The overcast light, smoothly tinted by these RGB gains."""
    white = optics.flash.white * gains
    spectrum = tint_to_white(optics.curves, optics.flash.spectrum, white)
    colour_map = match_white(fit_colour_map(optics, spectrum), optics.flash.white, white)
    return Lamp(name, spectrum, white, colour_map, "white")


def measure_daylight(frame: Image, overcast: Image, optics: Optics) -> Daylight | None:
    """The lights of one frame, from small pictures with NaN where unusable. None if too little is usable."""
    usable = (np.minimum(frame, overcast) > 0).all(axis=-1)
    if usable.sum() < LEAST_PIXELS:
        return None
    seen, paint = frame[usable], overcast[usable]
    gain = seen.sum(axis=1) / paint.sum(axis=1)
    shade = gain <= np.quantile(gain, _SHADE_SHARE)
    shade = gain <= np.median(gain[shade]) * (1 + _SKY_SPREAD / 2)
    bright = gain >= (np.median(gain[shade]) + np.quantile(gain, 1 - _SHADE_SHARE)) / 2
    bright |= gain == gain.max()
    sun, sky = np.ones(3), np.ones(3)
    terms = colour_terms(paint)
    for _ in range(3):  # Each paint answers a change of spectrum in its own way, so the maps are refitted.
        by_sky = _lit(terms, daylight_lamp(optics, "sky", sky))
        change = np.median(seen[shade] / by_sky[shade], axis=0)
        sky = sky * change
        excess = (seen - by_sky * change)[bright] / _lit(terms[bright], daylight_lamp(optics, "sun", sun))
        strength = max(float(np.median(excess.mean(axis=1))), _TINY)
        sun = sun * np.median(excess / excess.mean(axis=1, keepdims=True).clip(_TINY), axis=0).clip(0.2, 5)
        sun /= sun.mean()
    return Daylight(sun, sky, strength / float(sky.mean()))


def steadied(day: Sequence[Daylight | None]) -> list[Daylight]:
    """The day with the sun's colour smoothed over time, and carried through frames that hide it.

    The sky is left as measured: it shows in every frame, and a cloud can change it at once. A frame that
    could not be measured is all sky.
    """
    known = [light or Daylight(np.ones(3), np.ones(3), 0.0) for light in day]
    trust = np.array([light.sun_presence * min(light.sunshine / _STRONG_SUN, 1) ** 2 for light in known])
    # A Whittaker smoother: least squares on the logarithms, with a cost on each step between frames.
    bands = np.array([np.full(len(known), -_STEADINESS), trust + _TINY * _STEADINESS])
    bands[1, 1:] += _STEADINESS
    bands[1, :-1] += _STEADINESS
    suns = np.exp(solveh_banded(bands, trust[:, None] * np.log([light.sun for light in known])))
    return [replace(light, sun=sun / sun.mean()) for light, sun in zip(known, suns, strict=True)]


def sun_layer(frame: Image, overcast: Image, sun: Lamp, sky: Lamp, presence: float) -> Image:
    """The sun's part of a frame, (H, W, 3). The rest is the sky's.

    Each pixel's two shadings are fitted to its colour, with the sky's held loosely to the overcast frame's.
    That hold keeps the layers apart even when sun and sky are alike in colour.
    """
    terms = colour_terms(overcast)
    by_sun, by_sky = _lit(terms, sun), _lit(terms, sky)
    # A channel far darker than its pixel is no more exact for that.
    weight = 1 / (_COLOUR_ERROR * (np.abs(frame) + 0.1 * _sum(np.abs(frame))[..., None]) + _TINY)
    seen, suns, skies = frame * weight, by_sun * weight, by_sky * weight
    hold = _SKY_SPREAD**-2
    sun_sun, sun_sky, sky_sky = _sum(suns * suns), _sum(suns * skies), _sum(skies * skies) + hold
    sun_seen, sky_seen = _sum(suns * seen), _sum(skies * seen) + hold
    along = sun_sky / sun_sun
    of_sky = np.maximum((sky_seen - along * sun_seen) / np.maximum(sky_sky - along * sun_sky, hold), 0)
    of_sun = np.maximum(sun_seen / sun_sun - along * of_sky, 0)
    by_sun *= of_sun[..., None]
    return np.asarray(
        frame * presence * by_sun / (by_sun + by_sky * of_sky[..., None] + _TINY**2), np.float32
    )


def _lit(terms: Image, lamp: Lamp) -> Image:
    return np.maximum(terms @ lamp.colour_map.T.astype(np.float32), np.float32(_TINY))


def _sum(picture: Image) -> Image:
    return np.asarray(cv2.transform(picture, np.ones((1, 3), np.float32)), np.float32)
