"""Find the pixels where the model does not hold: the flash's shadows, and highlights in either frame.

Each is a small place where one frame departs from its surroundings and the other does not. Paint changes both.
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from twoshot.capture.photograph import Mask
from twoshot.pipeline.separation.frames import Frames
from twoshot.pipeline.separation.planes import BLUR_VARIANCE, Plane, Planes, blur, ramp

# Shadows and highlights are sought up to this share of the picture's side across.
_FLAW_WIDTH = 0.06
# A flash's shadow is not black, as the room bounces some light in. Trust fades between these depths.
_SHADOW_DEPTH = math.log(2.5), math.log(4.5)
# A highlight adds at least this much to the paint under it.
_HIGHLIGHT_HEIGHT = math.log(1.4), math.log(2.2)
# Opening and closing follow the noise out to this many deviations. In a deep shadow it is all noise.
_NOISE_MARGIN, _MOST_MARGIN = 3, 0.7
# Matt paint is seldom brighter, against the flash, than in this percentile of the pixels.
_MATT_PERCENTILE = 90
# Below this share of the room's light, the pure flash is flicker and shutter error, or a guessed tone curve.
_FAINTEST_FLASH, _FAINTEST_RENDERED = 0.02, 0.06


@dataclass(frozen=True)
class Surroundings:
    """Logarithms, (5, H, W), with small dips closed or small peaks opened, and the highest matt ratio.

    The planes are the flash closed and opened, the no-flash level opened, and their ratio closed and opened.
    """

    planes: Planes
    matt_ratio: float


@dataclass(frozen=True)
class Flaws:
    """Maps from 0 to 1: the flash reaches the pixel; it shows the paint there; the room's light is gloss."""

    reached: Plane
    shows_paint: Plane
    gloss: Plane


def _logarithms(frames: Frames) -> tuple[Plane, Plane, Plane]:
    flash, ambient = np.log(blur(frames.flash_level)), np.log(blur(frames.ambient_level))
    return flash, ambient, ambient - flash


def survey_surroundings(frames: Frames, region: Mask) -> Surroundings:
    """What each pixel of a whole picture is compared with."""
    flash, ambient, ratio = _logarithms(frames)
    window = np.ones((int(_FLAW_WIDTH * math.sqrt(flash.size)) | 1,) * 2, np.uint8)
    pairs = ((flash, cv2.MORPH_CLOSE), (flash, cv2.MORPH_OPEN), (ambient, cv2.MORPH_OPEN))
    pairs_of_ratio = ((ratio, cv2.MORPH_CLOSE), (ratio, cv2.MORPH_OPEN))
    planes = [cv2.morphologyEx(plane, kind, window) for plane, kind in (*pairs, *pairs_of_ratio)]
    return Surroundings(np.stack(planes), float(np.percentile(ratio[region], _MATT_PERCENTILE)))


def with_margin(surroundings: Surroundings) -> Surroundings:
    """The same, made lenient by a pixel, for a finer grid on which an edge may lie anywhere in that pixel."""
    window = np.ones((3, 3), np.uint8)
    moves = (cv2.erode, cv2.dilate, cv2.dilate, cv2.erode, cv2.dilate)
    planes = [move(plane, window) for move, plane in zip(moves, surroundings.planes, strict=True)]
    return Surroundings(np.stack(planes), surroundings.matt_ratio)


def find_flaws(frames: Frames, surroundings: Surroundings) -> Flaws:
    """Compare frames with surroundings on the same grid."""
    flash, ambient, ratio = _logarithms(frames)
    flash_closed, flash_opened, ambient_opened, ratio_closed, ratio_opened = surroundings.planes
    variance = frames.ambient_variance / np.square(frames.ambient_level)
    variance += frames.pure_variance / np.square(frames.flash_level)
    noise = np.minimum(_NOISE_MARGIN * np.sqrt(3 * BLUR_VARIANCE * variance), _MOST_MARGIN)
    outshone = ratio - ratio_opened - noise
    faintest = -math.log(_FAINTEST_RENDERED if frames.rendered else _FAINTEST_FLASH)
    reached = ramp(np.minimum(flash_closed - flash, outshone), *_SHADOW_DEPTH[::-1])
    glare = np.minimum(ambient - ambient_opened, outshone)
    gloss = ramp(np.minimum(glare, ratio - surroundings.matt_ratio), 0, _HIGHLIGHT_HEIGHT[1])
    gloss *= 1 - np.exp(-np.maximum(glare, 0))
    reached *= ramp(ratio, faintest, faintest - math.log(2))
    matt = ramp(np.minimum(flash - flash_opened, ratio_closed - ratio - noise), *_HIGHLIGHT_HEIGHT[::-1])
    return Flaws(reached, reached * matt * ~(frames.flash_clipped | frames.ambient_clipped), gloss)
