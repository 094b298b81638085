"""The colour of the paint at each pixel, from the pure flash.

The pure flash is a difference of two frames, and the noise of its colour would go straight into the normals.
Colour holds no relief, so it is pooled over like neighbours, as far as its noise asks.
"""

import cv2
import numpy as np
from numba import njit

from twoshot.rigs.base.arrays import Mask, Planes
from twoshot.stereo.two_shot.finish import GLOSS_ERROR
from twoshot.stereo.two_shot.problem import Frame

# The planes of a paint: red and blue shares of the white-balanced colour, their variance, and its sum.
RED, BLUE, VARIANCE, BRIGHTNESS = range(4)

# The variance of a value that was clipped, or is masked out: far above any that is measured.
UNKNOWN = 1e3
# Each pass pools nine pixels this far apart.
_STEPS_PX = (1, 3, 9)
# Colours whose squared distance is this many variances are of different paints.
_UNLIKE_COLOUR = 12.0
# So are neighbours whose brightness differs by this share, which shading alone seldom does.
_UNLIKE_BRIGHTNESS = 0.25
# A pass pools values that share pixels of the pass before, so it gains this much less than it seems to.
_OVERLAP = 1.5


def frame_planes(frame: Frame) -> Planes:
    """A frame's three channels and then their three variances, shape (6, H, W)."""
    planes = np.empty((6, *frame.clipped.shape), np.float32)
    cv2.split(frame.pixels, list(planes[:3]))
    for channel in range(3):
        variance = np.maximum(planes[channel], 0, out=planes[3 + channel])
        variance *= np.float32(frame.shot[channel] * frame.grain_px)
        variance += np.float32(frame.read[channel] * frame.grain_px)
    if frame.clipped.any():
        planes[3:, frame.clipped] = UNKNOWN
    return planes


def pooled_paint(pure_flash: Planes, highlight: Planes, mask: Mask) -> Planes:
    """The paint (4, H, W), from the white-balanced pure flash and its variances (6, H, W).

    `highlight` is the part of each channel that is expected to be gloss, and so has no paint's colour.
    """
    paint = np.empty((4, *mask.shape), np.float32)
    _own_paint(pure_flash.reshape(6, -1), highlight.ravel(), mask.ravel(), paint.reshape(4, -1))
    spare = np.empty_like(paint)
    for step in _STEPS_PX:
        _pool(paint, step, spare)
        paint, spare = spare, paint
    return paint


@njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
def _own_paint(pure_flash: Planes, highlight: Planes, mask: Mask, paint: Planes) -> None:
    real = np.float32
    for i in range(len(mask)):
        red, green, blue = pure_flash[0, i], pure_flash[1, i], pure_flash[2, i]
        gloss = max(min(highlight[i], real(0.9) * min(red, green, blue)), real(0))
        total = max(red + green + blue - real(3) * gloss, real(1e-4))
        noise = (pure_flash[3, i] + pure_flash[4, i] + pure_flash[5, i]) * real(2 / 9)
        variance = (noise + real(GLOSS_ERROR**2 * 2 / 3) * gloss * gloss) / (total * total)
        paint[RED, i] = min(max((red - gloss) / total, real(-1)), real(2))
        paint[BLUE, i] = min(max((blue - gloss) / total, real(-1)), real(2))
        paint[VARIANCE, i] = min(variance + real(1e-9), real(UNKNOWN)) if mask[i] else real(UNKNOWN**2)
        paint[BRIGHTNESS, i] = total


@njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
def _pool(paint: Planes, step: int, pooled: Planes) -> None:
    real = np.float32
    _, rows, columns = paint.shape
    sums = np.empty((4, columns), np.float32)
    for row in range(rows):
        sums[:] = 0
        for other in range(row - step, row + step + 1, step):
            if not 0 <= other < rows:
                continue
            for shift in range(-step, step + 1, step):
                # Unsigned indices spare the test for a negative one, which would stop vectorising.
                here, there = np.uintp(max(0, -shift)), np.uintp(max(0, shift))
                for count in range(columns - abs(shift)):
                    i, j = here + np.uintp(count), there + np.uintp(count)
                    red = paint[RED, other, j] - paint[RED, row, i]
                    blue = paint[BLUE, other, j] - paint[BLUE, row, i]
                    allowed = real(_UNLIKE_COLOUR) * (paint[VARIANCE, other, j] + paint[VARIANCE, row, i])
                    ours, theirs = paint[BRIGHTNESS, row, i], paint[BRIGHTNESS, other, j]
                    contrast = real(2) * (theirs - ours) / (theirs + ours)
                    distance = (red * red + blue * blue + red * blue) / allowed
                    distance += contrast * contrast / (real(_UNLIKE_BRIGHTNESS**2) + allowed)
                    likeness = max(real(1) - distance, real(0)) ** 2
                    weight = likeness / paint[VARIANCE, other, j]
                    sums[0, i] += weight * red
                    sums[1, i] += weight * blue
                    sums[2, i] += weight
                    sums[3, i] += weight * likeness
        for x in range(columns):
            share = real(1) / sums[2, x]
            pooled[RED, row, x] = paint[RED, row, x] + sums[0, x] * share
            pooled[BLUE, row, x] = paint[BLUE, row, x] + sums[1, x] * share
            pooled[VARIANCE, row, x] = sums[3, x] * share * share * real(_OVERLAP)
            pooled[BRIGHTNESS, row, x] = paint[BRIGHTNESS, row, x]
