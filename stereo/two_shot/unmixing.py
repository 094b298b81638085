"""From a pair to four shadings, each with its variance.

A shading is in units of albedo: 1 for a white card that faces that light at the working point.
"""

from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from numba import njit

from twoshot.rigs.base.arrays import Mask, Planes
from twoshot.stereo.two_shot.paint import BLUE, RED, VARIANCE, frame_planes, pooled_paint
from twoshot.stereo.two_shot.problem import Shots

# The planes of shadings, four of each with the flash last. GLOSS is what a unit of colourless gloss adds.
SHADING, NOISE, GLOSS = slice(0, 4), slice(4, 8), slice(8, 12)

# No paint is darker than this in one channel, against its mean over the three.
_PUREST = 0.02
# A pixel that mixes two paints is unmixed wrongly, by this share of shading for a unit step in colour.
_EDGE_ERROR = 0.5
# The squared step that noise leaves in a pooled colour, in variances.
_NOISE_STEP = 2.0
_CHUNK = 256


@dataclass(frozen=True)
class Unmixed:
    """`shadings` (12, H, W), the `paint` (4, H, W) under which they were found, and its change (H, W)."""

    shadings: Planes
    paint: Planes
    paint_step: Planes


def unmix(shots: Shots, mask: Mask, highlight: Planes) -> Unmixed:
    """Split the no-flash frame among the lights. `highlight` (H, W) is the flash's expected gloss."""
    lighting, white = shots.lighting, shots.lighting.whites[3]
    dark, pure_flash = frame_planes(shots.noflash), frame_planes(shots.flash)
    pure_flash[:3] -= dark[:3]
    pure_flash[3:] += dark[3:]
    pure_flash *= np.r_[1 / white, 1 / white**2].astype(np.float32)[:, None, None]
    paint = pooled_paint(pure_flash, highlight, mask)

    step = _paint_step(paint, mask)
    shadings = np.empty((12, *mask.shape), np.float32)
    _unmix(
        dark.reshape(6, -1),
        pure_flash.reshape(6, -1),
        paint.reshape(4, -1),
        (_EDGE_ERROR * step.ravel()) ** 2,
        lighting.balanced_maps,
        lighting.whites.astype(np.float32),
        shadings.reshape(12, -1),
    )
    return Unmixed(shadings, paint, step)


def paint_colour(paint: Planes) -> Planes:
    """The paint's white-balanced RGB (3, ...), with a mean of 1."""
    shares = np.stack([paint[RED], 1 - paint[RED] - paint[BLUE], paint[BLUE]])
    return np.asarray(np.maximum(3 * shares, _PUREST), np.float32)


def _paint_step(paint: Planes, mask: Mask) -> Planes:
    """How far the paint's colour changes across each pixel, beyond its noise."""
    cross = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
    red, blue = (cv2.morphologyEx(paint[plane], cv2.MORPH_GRADIENT, cross) for plane in (RED, BLUE))
    squared = np.maximum(red * red + blue * blue - _NOISE_STEP * paint[VARIANCE], 0)
    return np.asarray(np.sqrt(squared) * cv2.erode(mask.view(np.uint8), cross))


@njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
def _cross(a: Any, b: Any) -> Any:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
def _unmix(
    dark: Planes, pure: Planes, paint: Planes, edge: Planes, maps: Planes, whites: Planes, shadings: Planes
) -> None:
    real = np.float32
    terms, colours = np.empty((6, _CHUNK), np.float32), np.empty((3, 3, _CHUNK), np.float32)
    for first in range(0, len(edge), _CHUNK):
        count, start = min(_CHUNK, len(edge) - first), np.uintp(first)
        for i in range(count):
            j = start + np.uintp(i)
            r, b = max(real(3) * paint[RED, j], real(_PUREST)), max(real(3) * paint[BLUE, j], real(_PUREST))
            g = max(real(3) * (real(1) - paint[RED, j] - paint[BLUE, j]), real(_PUREST))
            terms[0, i], terms[1, i], terms[2, i] = r, g, b
            terms[3, i], terms[4, i], terms[5, i] = np.sqrt(r * g), np.sqrt(g * b), np.sqrt(b * r)
            wr, wg, wb = r / pure[3, j], g / pure[4, j], b / pure[5, j]
            variance = real(1) / (wr * r + wg * g + wb * b)
            shadings[3, j] = (wr * pure[0, j] + wg * pure[1, j] + wb * pure[2, j]) * variance
            shadings[7, j], shadings[11, j] = variance, (wr + wg + wb) * variance
        colours[:] = 0
        for light, channel, term in np.ndindex(3, 3, 6):
            factor = maps[light, channel, term]
            for i in range(count):
                colours[light, channel, i] += factor * terms[term, i]
        for light in range(3):
            own, second, third = colours[light], colours[(light + 1) % 3], colours[(light + 2) % 3]
            white = whites[light, 0], whites[light, 1], whites[light, 2]
            for i in range(count):
                j = start + np.uintp(i)
                r, g, b = _cross(
                    (second[0, i], second[1, i], second[2, i]), (third[0, i], third[1, i], third[2, i])
                )
                volume = r * own[0, i] + g * own[1, i] + b * own[2, i]
                inverse = real(1) / (volume if abs(volume) > real(1e-12) else real(1e-12))
                r, g, b = r * inverse, g * inverse, b * inverse
                shading = r * dark[0, j] + g * dark[1, j] + b * dark[2, j]
                gloss = r * white[0] + g * white[1] + b * white[2]
                # The gloss factor is 1 over the paint's colour where this light sees it.
                doubt = min(real(9) * paint[VARIANCE, j] * gloss * gloss + edge[j], real(1))
                noise = r * r * dark[3, j] + g * g * dark[4, j] + b * b * dark[5, j]
                shadings[light, j], shadings[8 + light, j] = shading, max(gloss, real(0))
                shadings[4 + light, j] = noise + doubt * shading * shading
