"""Split the pixels of a sharp outline as the mix that they are of its two sides.

Such a pixel has no one paint, and after demosaicing each of its channels is mixed in another proportion.
Solved like any other, it leaves a coloured fringe in the layers. But both frames show each proportion.
"""

import numpy as np
from numba import njit

from twoshot.pipeline.separation.frames import Frames
from twoshot.pipeline.separation.planes import blur, to_image
from twoshot.rigs.base.arrays import Image, Plane, Planes

# A pixel is half an outline's where it departs by this share, beyond noise, from its neighbours' mean.
_ROUGH = 0.04
# Less of an outline than this is left as it is.
_LEAST_ROUGH = 0.1
# The sides that are tried: the step down and right, and how many steps back and on they lie.
_SIDES = np.array(
    [(*step, *reach) for step in ((0, 1), (1, 0)) for reach in ((1, 3), (3, 1), (2, 2), (3, 3))]
    + [(1, 1, 2, 2), (1, -1, 2, 2)]
)
# The rows on each side of a band that the result depends on.
OUTLINE_REACH_PX = int(_SIDES[:, 2:].max())
# A mix of the right sides misses by this share of their sum, as each has its own shading.
_MISS = 0.02
# The deviation of the proportion from that of the distances, and of each channel's from the pixel's.
_PLACE, _CHANNEL = 0.3, 0.3
# The weight of a pixel's own split, against one good pair of sides, where it is half an outline's.
_OWN = 0.05


def mix_outlines(parts: list[Image], frames: Frames) -> list[Image]:
    """The `channel_shares`, with each outline's taken from the smooth pixels on either side of it."""
    if not parts:
        return parts
    rough = _roughness(frames.noflash, frames.noflash_level, frames.noflash_variance)
    rough += _roughness(frames.pure_flash, frames.flash_level, frames.pure_flash_variance)
    seen, known = to_image(np.concatenate([frames.noflash, frames.pure_flash])), np.stack(parts)
    mixed = known.copy()
    _mix(seen, known, 1 / (1 + rough * np.float32(_ROUGH**-2)), _SIDES, mixed)
    return list(mixed)


def _roughness(planes: Planes, level: Plane, variance: Plane) -> Plane:
    ripple = blur(np.sum([np.square(plane - blur(plane)) for plane in planes], axis=0))
    return np.asarray(3 * np.maximum(ripple - 2 * variance, 0) / np.square(blur(level)))


@njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
def _mix(seen: Image, parts: Planes, smooth: Plane, sides: Planes, mixed: Planes) -> None:
    height, width = smooth.shape
    sums, fit = np.empty((len(parts), 3)), np.empty((3, 3))
    for y in range(height):
        for x in range(width):
            if smooth[y, x] > 1 - _LEAST_ROUGH:
                continue
            total = _OWN * smooth[y, x] / (1 - smooth[y, x]) + 1e-12
            for light in range(len(parts)):
                for channel in range(3):
                    sums[light, channel] = total * parts[light, y, x, channel]
            for side in range(len(sides)):
                down, right, back, on = sides[side, 0], sides[side, 1], sides[side, 2], sides[side, 3]
                y0, x0, y1, x1 = y - back * down, x - back * right, y + on * down, x + on * right
                if y0 < 0 or y1 >= height or min(x0, x1) < 0 or max(x0, x1) >= width:
                    continue
                misfit = _proportions(seen, (y, x), (y0, x0), (y1, x1), back / (back + on), fit)
                length = (back + on) * np.sqrt(down * down + right * right)
                weight = 2 * smooth[y0, x0] * smooth[y1, x1] / ((1 + misfit / 6) ** 3 * length)
                total += weight
                for channel in range(3):
                    first = (1 - fit[2, channel]) * max(seen[y0, x0, channel], 1e-4)
                    second = fit[2, channel] * max(seen[y1, x1, channel], 1e-4)
                    scale = weight / (first + second)
                    for light in range(len(parts)):
                        lit = first * parts[light, y0, x0, channel] + second * parts[light, y1, x1, channel]
                        sums[light, channel] += lit * scale
            for light in range(len(parts)):
                for channel in range(3):
                    mixed[light, y, x, channel] = sums[light, channel] / total


_Place = tuple[int, int]


@njit(cache=True, nogil=True, error_model="numpy", fastmath=True, inline="always")
def _proportions(seen: Image, at: _Place, one: _Place, other: _Place, place: float, fit: Plane) -> float:
    """The squared misfit of `at` as a mix of two pixels. `fit[2]` gets each channel's part of the `other`."""
    precision, gradient, misfit = 1 / _PLACE**2, place / _PLACE**2, 0.0
    for channel in range(3):
        fit[0, channel] = fit[1, channel] = 0
        for plane in (channel, channel + 3):
            start, end = seen[one[0], one[1], plane], seen[other[0], other[1], plane]
            scale = 1 / (_MISS * (abs(start) + abs(end)) + 1e-3)
            span, way = (end - start) * scale, (seen[at[0], at[1], plane] - start) * scale
            fit[0, channel] += span * span
            fit[1, channel] += span * way
            misfit += way * way
        common = 1 / (1 + fit[0, channel] * _CHANNEL**2)
        precision += fit[0, channel] * common
        gradient += fit[1, channel] * common
    whole = gradient / precision
    for channel in range(3):
        part = (fit[1, channel] + whole / _CHANNEL**2) / (fit[0, channel] + 1 / _CHANNEL**2)
        fit[2, channel] = part = min(max(part, 0), 1)
        misfit += part * (part * fit[0, channel] - 2 * fit[1, channel]) + ((part - whole) / _CHANNEL) ** 2
    return misfit
