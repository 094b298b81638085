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
_COLOUR_ERROR, _SKY_SPREAD = 0.02, 0.2
# Sunshine below the first is only the sky's own unevenness. From the second, it is surely the sun.
_FAINT_SUN = (0.15, 0.4)
# Sunshine from which a frame alone fixes the sun's colour.
_STRONG_SUN = 1.5
# How hard neighbouring frames pull on the sun's colour, beside a frame in strong sun.
_STEADINESS = 0.1
_TINY = 1e-6
_SHADE_WIDTH=.12
_LEAST_EDGES=30
_EDGE_PX=3
_PLAIN=.08
_LEAST_STEP=.3
_TREND_HOLD=.002
_POOL=(6,2)
_ALIKE=.2
_ROUGH=.15
_LOCAL_SPREAD=.03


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
    """The lights of one frame, from thumbnails with NaN where unusable. None if too little is usable."""
    gain = frame.sum(axis=-1) / overcast.sum(axis=-1)
    usable = gain > 0
    if usable.sum() < LEAST_PIXELS:
        return None
    darkest, brightest = np.quantile(gain[usable], [_SHADE_SHARE / 2, 1 - _SHADE_SHARE])
    shade = gain <= darkest * (1 + _SHADE_WIDTH)
    sky = _fit_gains(optics, frame[shade], overcast[shade], keep_level=True)
    sunshine = float(brightest / darkest - 1)
    steps, paints = _shadow_edges(frame, overcast, gain)
    if len(steps) < _LEAST_EDGES:
        bright = gain >= (darkest + brightest) / 2
        paints = overcast[bright]
        steps = frame[bright] - _lit(colour_terms(paints), daylight_lamp(optics, "sky", sky))
    return Daylight(_fit_gains(optics, steps, paints, keep_level=False), sky, sunshine)


def _shadow_edges(frame: Image, overcast: Image, gain: Image) -> tuple[Image, Image]:
    """The light that is gained across each edge of a cast shadow, and the paint there, each (N, 3).

    Where the frame steps and the overcast frame does not, neither paint nor slope changes. The sky is the
    same on both sides, so the step is sunlight alone.
    """
    steps, paints = [], []
    for turn in ((0, 1), (1, 0)):
        ratio, paint, level = (frame / overcast).transpose(*turn, 2), overcast.transpose(*turn, 2), gain.transpose(turn)
        near, far = slice(None, -_EDGE_PX), slice(_EDGE_PX, None)
        rise = np.log(level[far] / level[near])
        plain = np.abs(np.log(paint[far] / paint[near])).max(axis=-1) < _PLAIN * np.abs(rise)
        edge = plain & (np.abs(rise) > _LEAST_STEP)
        paints.append((paint[far][edge] + paint[near][edge]) / 2)
        steps.append((ratio[far][edge] - ratio[near][edge]) * np.sign(rise[edge])[:, None] * paints[-1])
    return np.concatenate(steps), np.concatenate(paints)


def _fit_gains(optics: Optics, seen: Image, paints: Image, *, keep_level: bool) -> Floats:
    """The gains of the light under which paints (N, 3) look as seen. Without `keep_level`, their mean is 1."""
    gains, terms = np.ones(3), colour_terms(paints)
    for _ in range(3):  # Each paint answers a change of spectrum in its own way, so the map is refitted.
        change = np.maximum(seen, _TINY) / _lit(terms, daylight_lamp(optics, "light", gains))
        level = change.mean(axis=1, keepdims=True)
        gains = gains * np.median(change / level, axis=0).clip(0.2, 5)
        gains *= np.median(level) if keep_level else 1 / gains.mean()
    return gains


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


def sky_shading(frame: Image, overcast: Image, sun: Lamp, sky: Lamp) -> Image:
    """The sky's shading over the overcast frame's, (H, W), from thumbnails. It is 1 in the deepest shade.

    Colour tells it well in shadow and poorly in sunlight. It changes slowly along a surface, so each pixel
    pools the evidence of those neighbours that look like it in the overcast frame.
    """
    fit = _PixelFit.of(frame, overcast, sun, sky)
    known = np.isfinite(fit.certainty + fit.evidence)
    if not known.any():
        return np.ones(known.shape, np.float32)
    # On an edge, paints and lights mix unevenly and demosaicing adds false colour.
    gain = np.where(known, np.log(_sum(frame) / _sum(overcast)), 0)
    guide = np.log(np.where(known[..., None], overcast, 1))
    square = np.ones((3, 3), np.uint8)
    rough = cv2.morphologyEx(np.dstack([guide, gain]), cv2.MORPH_GRADIENT, square).max(axis=-1)
    trust = 1 / (1 + (rough / _ROUGH) ** 2)
    certainty, evidence = np.where(known, fit.certainty * trust, 0), np.where(known, fit.evidence * trust, 0)
    # The sky is brighter on the sun's side, so the usual shading rises with the sunlight.
    sunlight = np.where(known, fit.sun_given(1.0), 0)
    terms = np.stack([np.ones_like(sunlight), sunlight / max(sunlight.max(), _TINY)], axis=-1)
    weight = 1 / (1 + certainty * _SKY_SPREAD**2)
    hold = np.diag([_TINY, _TINY]) + np.eye(2) * _SKY_SPREAD**-2 * known.sum() * _TREND_HOLD
    normal = np.einsum("yx,yxi,yxj->ij", weight * certainty, terms, terms) + hold
    trend = np.linalg.solve(normal, np.einsum("yx,yxi->i", weight * (evidence - certainty), terms))
    usual = 1 + (terms @ trend.clip(0)).astype(np.float32)
    pooled = _pooled(np.dstack([certainty, evidence]), guide)
    hold = _SKY_SPREAD**-2
    return np.asarray((pooled[..., 1] + hold * usual) / (pooled[..., 0] + hold), np.float32)


def _pooled(values: Image, guide: Image) -> Image:
    """A joint bilateral mean over a sparse window."""
    reach, stride = _POOL
    height, width = guide.shape[:2]
    wide_values, wide_guide = (np.pad(a, ((reach, reach), (reach, reach), (0, 0)), "edge") for a in (values, guide))
    total, count = np.zeros_like(values), np.zeros_like(values[..., :1])
    for top in range(0, 2 * reach + 1, stride):
        for left in range(0, 2 * reach + 1, stride):
            window = slice(top, top + height), slice(left, left + width)
            alike = np.exp(_sum((wide_guide[window] - guide) ** 2) * (-0.5 / _ALIKE**2))[..., None]
            total += alike * wide_values[window]
            count += alike
    return total / count


@dataclass(frozen=True)
class _PixelFit:
    """Least squares of each pixel's colour on the two shadings, with the sun's eliminated.

    Colour alone puts the sky's shading at `evidence / certainty`, with a variance of `1 / certainty`.
    """

    by_sun: Image
    by_sky: Image
    certainty: Image
    evidence: Image
    all_sun: Image
    sun_for_sky: Image

    @classmethod
    def of(cls, frame: Image, overcast: Image, sun: Lamp, sky: Lamp) -> "_PixelFit":
        terms = colour_terms(overcast)
        by_sun, by_sky = _lit(terms, sun), _lit(terms, sky)
        # A channel far darker than its pixel is no more exact for that.
        weight = 1 / (_COLOUR_ERROR * (np.abs(frame) + 0.1 * _sum(np.abs(frame))[..., None]) + _TINY)
        seen, suns, skies = frame * weight, by_sun * weight, by_sky * weight
        sun_sun = _sum(suns * suns)
        all_sun, sun_for_sky = _sum(suns * seen) / sun_sun, _sum(suns * skies) / sun_sun
        skies -= suns * sun_for_sky[..., None]
        return cls(by_sun, by_sky, _sum(skies * skies), _sum(skies * seen), all_sun, sun_for_sky)

    def sun_given(self, of_sky: Image | float) -> Image:
        return np.maximum(self.all_sun - self.sun_for_sky * of_sky, 0)


def sun_layer(frame: Image, overcast: Image, sun: Lamp, sky: Lamp, shading: Image) -> Image:
    """The sun's part of a frame, (H, W, 3), given `sky_shading` at this size. The rest is the sky's."""
    fit = _PixelFit.of(frame, overcast, sun, sky)
    hold = _LOCAL_SPREAD**-2
    of_sky = np.maximum((fit.evidence + hold * shading) / (fit.certainty + hold), 0)
    by_sun = fit.by_sun * fit.sun_given(of_sky)[..., None]
    return np.asarray(frame * by_sun / (by_sun + fit.by_sky * of_sky[..., None] + _TINY**2), np.float32)


def _lit(terms: Image, lamp: Lamp) -> Image:
    return np.maximum(terms @ lamp.colour_map.T.astype(np.float32), np.float32(_TINY))


def _sum(picture: Image) -> Image:
    return np.asarray(cv2.transform(picture, np.ones((1, 3), np.float32)), np.float32)
