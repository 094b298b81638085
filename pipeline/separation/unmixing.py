"""The one road from a pair to shadings, for found lights and calibrated ones (Hui et al. 2018, equation 9).

A pixel's no-flash colour is n = Σ sᵢ Mᵢ t(ρ): ρ is the chromaticity of its pure flash, t the root-polynomial
terms, Mᵢ the colour map of light i, and sᵢ that light's shading. `unmix` solves this for the shadings.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit

from twoshot.calibration.colour.colour_model import root_terms
from twoshot.pipeline.separation.tuning import TUNING, Tuning
from twoshot.rigs.base.arrays import Floats, Plane, Planes


@dataclass(frozen=True)
class Unmixed:
    """The first two lights' `shares` (2, H, W) of the `total` (H, W) of all shadings, with `variance`."""

    shares: Planes
    variance: Plane
    total: Plane


def chromaticity(pure_flash: Planes, level: Plane) -> Planes:
    """The reflectance's colour (3, H, W), summing to 1. It is grey where `level` is only the noise floor."""
    colour = pure_flash * (1 / level)
    colour += (1 - colour[0] - colour[1] - colour[2]) / 3
    return np.asarray(colour)


def unmix(
    noflash: Planes, reflectance: Planes, variance: Plane, maps: Floats, tuning: Tuning = TUNING
) -> Unmixed:
    """Solve each pixel alone, for two or three lights with these balanced colour maps (N, 3, 6).

    `noflash` and `reflectance` (3, H, W) each sum to 1, and `variance` is that of a channel of the first.
    """
    roots, floor = root_terms(reflectance, axis=0), np.float32(tuning.channel_floor)
    return Unmixed(*_unmix(noflash, reflectance, roots, variance, maps.astype(np.float32), floor))


@njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
def _unmix(
    noflash: Planes, reflectance: Planes, roots: Planes, variance: Plane, maps: Planes, floor: np.float32
) -> tuple[Planes, Plane, Plane]:
    """The fields of `Unmixed`, by Cramer's rule. The columns a, b and c are the lights' colours."""
    (height, width), count, tiny = variance.shape, len(maps), np.float32(1e-12)
    shares, lit = np.empty((2, height, width), np.float32), np.empty((3, 3, width), np.float32)
    errors, totals = np.empty((height, width), np.float32), np.empty((height, width), np.float32)
    for y in range(height):
        for light in range(count):
            for channel in range(3):
                m = maps[light, channel]
                for x in range(width):
                    colour = m[0] * reflectance[0, y, x] + m[3] * roots[0, y, x]
                    colour += m[1] * reflectance[1, y, x] + m[4] * roots[1, y, x]
                    lit[light, channel, x] = colour + m[2] * reflectance[2, y, x] + m[5] * roots[2, y, x]
        if count == 2:
            # The third column is the null-space residual: what weighted least squares would leave.
            for channel in range(3):
                i, j = (channel + 1) % 3, (channel + 2) % 3
                for x in range(width):
                    level = max(noflash[channel, y, x], np.float32(0)) + floor
                    normal = lit[0, i, x] * lit[1, j, x] - lit[0, j, x] * lit[1, i, x]
                    lit[2, channel, x] = normal * level * np.sqrt(level)
        third = np.float32(count - 2)
        for x in range(width):
            a0, a1, a2 = lit[0, 0, x], lit[0, 1, x], lit[0, 2, x]
            b0, b1, b2 = lit[1, 0, x], lit[1, 1, x], lit[1, 2, x]
            c0, c1, c2 = lit[2, 0, x], lit[2, 1, x], lit[2, 2, x]
            p0, p1, p2 = b1 * c2 - b2 * c1, b2 * c0 - b0 * c2, b0 * c1 - b1 * c0
            q0, q1, q2 = c1 * a2 - c2 * a1, c2 * a0 - c0 * a2, c0 * a1 - c1 * a0
            t0 = p0 + q0 + third * (a1 * b2 - a2 * b1)
            t1 = p1 + q1 + third * (a2 * b0 - a0 * b2)
            t2 = p2 + q2 + third * (a0 * b1 - a1 * b0)
            n0, n1, n2 = noflash[0, y, x], noflash[1, y, x], noflash[2, y, x]
            inverse = np.float32(1) / (a0 * p0 + a1 * p1 + a2 * p2 + tiny)
            total = max((t0 * n0 + t1 * n1 + t2 * n2) * inverse, floor)
            scale = inverse / total
            first, second = (p0 * n0 + p1 * n1 + p2 * n2) * scale, (q0 * n0 + q1 * n1 + q2 * n2) * scale
            gain = (p0 - first * t0) ** 2 + (p1 - first * t1) ** 2 + (p2 - first * t2) ** 2
            gain += (q0 - second * t0) ** 2 + (q1 - second * t1) ** 2 + (q2 - second * t2) ** 2
            shares[0, y, x], shares[1, y, x], totals[y, x] = first, second, total
            errors[y, x] = np.float32(0.5) * gain * scale * scale * variance[y, x]
    return shares, errors, totals
