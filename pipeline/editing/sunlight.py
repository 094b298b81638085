"""Split one frame into sunlight and skylight, once their colours are known.

The sky's shading is the overcast frame's times a gain that changes slowly across the scene. Colour tells that
gain on a thumbnail, and whatever a pixel has beyond it is sunlight. So the layers stay apart, and free of
colour noise, even when sun and sky are alike in colour. In frame = g · sky + s · sun, the gain g is the
local least-squares fit across the sun's colour, with a trend in s as its prior.
"""

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from twoshot.calibration.colour.colour_model import colour_terms
from twoshot.calibration.colour.optics import Lamp, Optics
from twoshot.pipeline.editing.daylight import TINY, Daylight, daylight_lamp, lit_by
from twoshot.pipeline.editing.tuning import DaylightTuning
from twoshot.pipeline.separation.planes import morphology
from twoshot.rigs.base.arrays import Image
from twoshot.rigs.base.bands import in_bands


def sun_layer(
    frame: Image, overcast: Image, thumbnails: tuple[Image, Image], light: Daylight, optics: Optics
) -> Image:
    """The sun's part of a frame, (H, W, 3). The rest is the sky's. `thumbnails` are of both frames."""
    layer = np.zeros_like(frame)
    if light.sun_presence == 0:
        return layer
    sun, sky = daylight_lamp(optics, "sun", light.sun), daylight_lamp(optics, "sky", light.sky)
    gain = cv2.resize(_sky_gain(*thumbnails, sun, sky, light.tuning), frame.shape[1::-1])

    def split(rows: slice) -> None:
        terms = colour_terms(overcast[rows])
        by_sun, by_sky = lit_by(terms, sun), lit_by(terms, sky) * gain[rows, :, None]
        by_sun *= (np.maximum(_sum(frame[rows]) - _sum(by_sky), 0) / _sum(by_sun))[..., None]
        layer[rows] = frame[rows] * light.sun_presence * by_sun / (by_sun + by_sky)

    in_bands(split, frame.shape)
    return layer


def _sky_gain(frame: Image, overcast: Image, sun: Lamp, sky: Lamp, tuning: DaylightTuning) -> Image:
    """The sky's shading over the overcast frame's, (H, W). It is 1 in the deepest shade."""
    known = np.isfinite(_sum(frame + overcast))
    frame, overcast = (np.where(known[..., None], picture, np.float32(1)) for picture in (frame, overcast))
    terms = colour_terms(overcast)
    # A channel far darker than its pixel is no more exact for that.
    weight = np.asarray(1 / (tuning.colour_error * (frame + 0.1 * _sum(frame)[..., None])), np.float32)
    seen, suns, skies = frame * weight, lit_by(terms, sun) * weight, lit_by(terms, sky) * weight
    sunlight = np.maximum(_sum(suns * (seen - skies)) / _sum(suns * suns), 0) * known

    # Only the part of the sky's colour that the sun cannot mimic tells its gain: `evidence / precision`.
    skies -= suns * (_sum(suns * skies) / _sum(suns * suns))[..., None]
    # On an edge, materials and lights mix unevenly and demosaicing adds false colour.
    levels = np.log(np.dstack([overcast, _sum(frame) / _sum(overcast)]))
    rough = morphology(levels, cv2.MORPH_GRADIENT, 3).max(axis=-1)
    trust = known / (1 + (rough / tuning.rough) ** 2)
    precision, evidence = _sum(skies * skies) * trust, _sum(skies * seen) * trust

    hold = tuning.sky_deviation**-2
    usual = _trend(sunlight, precision, evidence, tuning)
    local, weights = (cv2.GaussianBlur(part, (0, 0), tuning.denoise_px) for part in (evidence, precision))
    return np.asarray(np.maximum((local + hold * usual) / (weights + hold), 0.1), np.float32)


def _trend(sunlight: Image, precision: Image, evidence: Image, tuning: DaylightTuning) -> Image:
    """The gain as a straight line in the sunlight, for a clear sky is brighter on the sun's side."""
    terms = np.stack([np.ones_like(sunlight), sunlight / max(float(sunlight.max()), TINY)]).reshape(2, -1)
    weighted = terms / (1 + precision.ravel() * tuning.sky_deviation**2)
    hold = np.eye(2) * tuning.trend_ridge * sunlight.size / tuning.sky_deviation**2
    line = np.linalg.solve(
        weighted * precision.ravel() @ terms.T + hold, weighted @ (evidence - precision).ravel()
    )
    return np.asarray(1 + line.clip(0) @ terms, np.float32).reshape(sunlight.shape)


def _sum(picture: NDArray[Any]) -> Image:
    return np.asarray(cv2.transform(picture, np.ones((1, 3), np.float32)), np.float32)
