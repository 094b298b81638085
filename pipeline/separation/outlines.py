"""Split the pixels of a sharp outline as the mix that they are of its two sides.

Such a pixel has no one reflectance, and demosaicing mixes each channel in another proportion. Solved like any
other, it leaves a coloured fringe in the layers. But both frames show the proportions p of sides a and b:
they minimise Σ ((1 - p) a + p b - pixel)² / σ², with a prior that holds them near each other and near the
pixel's place. The same mix of the sides' layers is averaged over several pairs of sides, weighted by fit.
"""

import numpy as np
from numba import njit

from twoshot.pipeline.separation.frames import Frames
from twoshot.pipeline.separation.planes import blur, ripple, to_image
from twoshot.rigs.base.arrays import Image, Plane, Planes

# The sides that are tried: the step down and right, and how many steps back and on they lie.
_SIDES = np.array(
    [(*step, *reach) for step in ((0, 1), (1, 0)) for reach in ((1, 3), (3, 1), (2, 2), (3, 3))]
    + [(1, 1, 2, 2), (1, -1, 2, 2)]
)
# The rows on each side of a band that the result depends on.
OUTLINE_REACH_PX = int(_SIDES[:, 2:].max())

_Place = tuple[int, int]
_Errors = tuple[float, float, float]
_Fit = tuple[Plane, Plane, Plane]


def mix_outlines(parts: list[Image], frames: Frames) -> list[Image]:
    """The `channel_shares`, with each outline's taken from the smooth pixels on either side of it."""
    if not parts:
        return parts
    rough = _roughness(frames.noflash, frames.noflash_level, frames.noflash_variance)
    rough += _roughness(frames.pure_flash, frames.flash_level, frames.pure_flash_variance)
    seen, tuning = to_image(np.concatenate([frames.noflash, frames.pure_flash])), frames.tuning
    smooth = 1 / (1 + rough * np.float32(tuning.rough**-2))
    errors = tuning.side_error, *tuning.proportion_deviations
    return list(_mix(seen, np.stack(parts), smooth, _SIDES, tuning.least_rough, tuning.own_weight, errors))


def _roughness(planes: Planes, level: Plane, variance: Plane) -> Plane:
    return np.asarray(3 * np.maximum(ripple(planes) - 2 * variance, 0) / np.square(blur(level)))


@njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
def _mix(
    seen: Image, parts: Planes, smooth: Plane, sides: Planes, least: float, own_weight: float, errors: _Errors
) -> Planes:
    height, width = smooth.shape
    mixed, sums, fit = parts.copy(), np.empty((len(parts), 3)), (np.empty(3), np.empty(3), np.empty(3))
    proportions = fit[0]
    for y in range(height):
        for x in range(width):
            if smooth[y, x] > 1 - least:
                continue
            total = own_weight * smooth[y, x] / (1 - smooth[y, x]) + 1e-12
            for light in range(len(parts)):
                for channel in range(3):
                    sums[light, channel] = total * parts[light, y, x, channel]
            for side in range(len(sides)):
                down, right, back, on = sides[side, 0], sides[side, 1], sides[side, 2], sides[side, 3]
                y0, x0, y1, x1 = y - back * down, x - back * right, y + on * down, x + on * right
                if y0 < 0 or y1 >= height or min(x0, x1) < 0 or max(x0, x1) >= width:
                    continue
                misfit = _proportions(seen, (y, x), (y0, x0), (y1, x1), back / (back + on), errors, fit)
                length = (back + on) * np.sqrt(down * down + right * right)
                weight = 2 * smooth[y0, x0] * smooth[y1, x1] / ((1 + misfit / 6) ** 3 * length)
                total += weight
                for channel in range(3):
                    first = (1 - proportions[channel]) * max(seen[y0, x0, channel], 1e-4)
                    second = proportions[channel] * max(seen[y1, x1, channel], 1e-4)
                    scale = weight / (first + second)
                    for light in range(len(parts)):
                        lit = first * parts[light, y0, x0, channel] + second * parts[light, y1, x1, channel]
                        sums[light, channel] += lit * scale
            for light in range(len(parts)):
                for channel in range(3):
                    mixed[light, y, x, channel] = sums[light, channel] / total
    return mixed


@njit(cache=True, nogil=True, error_model="numpy", fastmath=True, inline="always")
def _proportions(
    seen: Image, at: _Place, one: _Place, other: _Place, place: float, errors: _Errors, fit: _Fit
) -> float:
    """The squared misfit of `at` as a mix of two pixels. `fit` gets each channel's part of the `other`."""
    (side_error, of_place, of_channel), (proportions, curvatures, gradients) = errors, fit
    precision, gradient, misfit = 1 / of_place**2, place / of_place**2, 0.0
    for channel in range(3):
        curvatures[channel] = gradients[channel] = 0
        for plane in (channel, channel + 3):
            start, end = seen[one[0], one[1], plane], seen[other[0], other[1], plane]
            scale = 1 / (side_error * (abs(start) + abs(end)) + 1e-3)
            span, way = (end - start) * scale, (seen[at[0], at[1], plane] - start) * scale
            curvatures[channel] += span * span
            gradients[channel] += span * way
            misfit += way * way
        common = 1 / (1 + curvatures[channel] * of_channel**2)
        precision += curvatures[channel] * common
        gradient += gradients[channel] * common
    whole = gradient / precision
    for channel in range(3):
        part = (gradients[channel] + whole / of_channel**2) / (curvatures[channel] + 1 / of_channel**2)
        proportions[channel] = part = min(max(part, 0), 1)
        misfit += part * (part * curvatures[channel] - 2 * gradients[channel])
        misfit += ((part - whole) / of_channel) ** 2
    return misfit
