"""The colours of sun and sky through a day, with an overcast frame in the flash's place.

Overcast light and a clear sky both come from the whole hemisphere, so they shade a scene much alike. A
frame over the overcast frame is therefore about one colour in all shadows, the sky's, and sunlight adds to
that along one direction, the sun's colour: frame / overcast = sky + s · sun, with s ≥ 0 at each pixel.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solveh_banded

from twoshot.calibration.colour.colour_model import colour_terms, fit_colour_map, match_white, ratio_map
from twoshot.calibration.colour.optics import Lamp, Optics
from twoshot.calibration.spectra.lamp_spectra import tint_to_white
from twoshot.calibration.spectra.library import named_lamp
from twoshot.pipeline.editing.tuning import DAYLIGHT_TUNING, DaylightTuning
from twoshot.rigs.base.arrays import Floats, Image

TINY = 1e-6


@dataclass(frozen=True)
class Daylight:
    """One frame's lights, as RGB gains on the overcast frame.

    `sky` is the gain in shadow. `sun` has a mean of 1, and `sunshine` is the sun's strength over the sky's
    where it shines brightly. `edges` counts the pixels of shadow edges that the sun's colour rests on,
    and `shade` is the share of the scene that the sky's rests on.
    """

    sun: Floats
    sky: Floats
    sunshine: float
    edges: int
    shade: float
    tuning: DaylightTuning = DAYLIGHT_TUNING

    @property
    def sun_presence(self) -> float:
        """From 0 where no sun is seen to 1 where it surely shines."""
        return float(np.interp(self.sunshine, self.tuning.faint_sun, (0, 1)))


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


def measure_daylight(
    frame: Image, overcast: Image, optics: Optics, tuning: DaylightTuning = DAYLIGHT_TUNING
) -> Daylight | None:
    """The lights of one frame, from thumbnails with NaN where unusable. None if too little is usable."""
    gain = frame.sum(axis=-1) / overcast.sum(axis=-1)
    usable = gain > 0
    if usable.sum() < tuning.least_pixels:
        return None
    darkest, brightest = np.quantile(gain[usable], [tuning.shade_share, 1 - tuning.shade_share])
    shade = gain <= darkest * (1 + tuning.shade_width)
    sky = _fit_gains(optics, frame[shade], overcast[shade], keep_level=True)
    sunshine = float(brightest / darkest - 1)
    steps, reflectances = _shadow_edges(frame, overcast, gain, tuning)
    if (edges := len(steps)) < tuning.least_edges:
        bright = gain >= (darkest + brightest) / 2
        reflectances = overcast[bright]
        steps = frame[bright] - lit_by(colour_terms(reflectances), daylight_lamp(optics, "sky", sky))
    sun = _fit_gains(optics, steps, reflectances, keep_level=False)
    return Daylight(sun, sky, sunshine, edges, shade.sum() / usable.sum(), tuning)


def _shadow_edges(frame: Image, overcast: Image, gain: Image, tuning: DaylightTuning) -> tuple[Image, Image]:
    """The light that is gained across each edge of a cast shadow, and the reflectance there, each (N, 3).

    Where the frame steps and the overcast frame does not, neither material nor slope changes. The sky is
    the same on both sides, so the step is sunlight alone.
    """
    steps, reflectances = [], []
    for turn in ((0, 1), (1, 0)):
        ratio, reflectance = (frame / overcast).transpose(*turn, 2), overcast.transpose(*turn, 2)
        level = gain.transpose(turn)
        near, far = slice(None, -tuning.edge_px), slice(tuning.edge_px, None)
        rise = np.log(level[far] / level[near])
        plain = np.abs(np.log(reflectance[far] / reflectance[near])).max(axis=-1) < tuning.plain * np.abs(
            rise
        )
        edge = plain & (np.abs(rise) > tuning.least_step)
        reflectances.append((reflectance[far][edge] + reflectance[near][edge]) / 2)
        steps.append((ratio[far][edge] - ratio[near][edge]) * np.sign(rise[edge])[:, None] * reflectances[-1])
    return np.concatenate(steps), np.concatenate(reflectances)


def _fit_gains(optics: Optics, seen: Image, reflectances: Image, *, keep_level: bool) -> Floats:
    """The gains of the light that makes surfaces (N, 3) look as seen. Their mean is 1 unless `keep_level`."""
    gains, terms = np.ones(3), colour_terms(reflectances)
    for _ in range(3):  # Each material answers a change of spectrum in its own way, so the map is refitted.
        change = np.maximum(seen, TINY) / lit_by(terms, daylight_lamp(optics, "light", gains))
        level = change.mean(axis=1, keepdims=True)
        gains = gains * np.median(change / level, axis=0).clip(0.2, 5)
        gains *= np.median(level) if keep_level else 1 / gains.mean()
    return gains


def smooth_over_time(
    day: Sequence[Daylight | None], tuning: DaylightTuning = DAYLIGHT_TUNING
) -> list[Daylight]:
    """The day with each colour smoothed over time, and carried through the frames that show it poorly.

    A frame with no sun keeps its own sky, since a cloud changes that at once. One that could not be measured
    is all sky.
    """
    known = [light or Daylight(np.ones(3), np.ones(3), 0.0, 0, 0.0) for light in day]
    presence, edges, shade = np.array([(light.sun_presence, light.edges, light.shade) for light in known]).T
    sun_weights = presence * (edges / tuning.many_edges).clip(tuning.least_weight, 1)
    sky_weights = presence * np.interp(shade, tuning.wide_shade, (tuning.least_weight, 1))
    suns = _smoothed([light.sun for light in known], sun_weights, tuning)
    skies = _smoothed([light.sky for light in known], sky_weights, tuning)
    return [
        replace(light, sun=sun, sky=_without_sun(light, sun, sky) if light.sun_presence else light.sky)
        for light, sun, sky in zip(known, suns, skies, strict=True)
    ]


def _without_sun(light: Daylight, sun: Floats, sky: Floats) -> Floats:
    """The sky's part of a frame's darkest parts, which the sun reaches too when it is behind the camera."""
    tuning, level, apart = light.tuning, light.sky.mean(), sun - sky
    of_sun = (light.sky / level - sky) @ apart / (apart @ apart + tuning.alike**2)
    return np.asarray(sky * level * (1 - np.clip(of_sun, 0, tuning.most_sun_in_shade)))


def _smoothed(colours: Sequence[Floats], trust: Floats, tuning: DaylightTuning) -> Floats:
    """Whittaker's smoother on the logarithms: a cost on each step between frames. Each result has mean 1."""
    bands = np.array([np.full(len(trust), -tuning.steadiness), trust + TINY * tuning.steadiness])
    bands[1, 1:] += tuning.steadiness
    bands[1, :-1] += tuning.steadiness
    smooth = np.exp(solveh_banded(bands, trust[:, None] * np.log(colours)))
    return np.asarray(smooth / smooth.mean(axis=1, keepdims=True))


def lit_by(terms: Image, lamp: Lamp) -> Image:
    """The positive colours that surfaces with these colour terms have under a lamp."""
    return np.maximum(terms @ lamp.colour_map.T.astype(np.float32), np.float32(TINY))
