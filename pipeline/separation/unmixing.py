"""The one road from a pair to shadings, for found lights and calibrated ones (Hui et al. 2018, equation 9).

A pixel's no-flash colour is n = Σ sᵢ Mᵢ t(ρ): ρ is the chromaticity of its pure flash, t the root-polynomial
terms, Mᵢ the colour map of light i, and sᵢ that light's shading. `unmix` solves this for the shadings.
"""

from dataclasses import dataclass

import numpy as np

from twoshot.calibration.colour.colour_model import colour_terms
from twoshot.pipeline.separation.tuning import TUNING, Tuning
from twoshot.rigs.base.arrays import Floats, Plane, Planes
from twoshot.rigs.base.vector_fields import cross, dot


@dataclass(frozen=True)
class Unmixed:
    """The lights' `shadings` (N, H, W) and their `total`. Shading i is n · `duals[i]` / `volume`."""

    shadings: Planes
    duals: tuple[Planes, ...]
    volume: Plane
    total: Plane

    def shares(self, variance: Plane) -> tuple[Planes, Plane]:
        """The first two lights' shares of `total`, and their mean variance, given that of a channel."""
        shares, every = self.shadings[:2] / self.total, sum(self.duals[1:], self.duals[0])
        first, second = (dual - share * every for dual, share in zip(self.duals, shares, strict=False))
        return shares, (dot(first, first) + dot(second, second)) * variance / (
            2 * np.square(self.volume * self.total)
        )


def chromaticity(pure_flash: Planes, level: Plane) -> Planes:
    """The reflectance's colour (3, H, W), summing to 1. It is grey where `level` is only the noise floor."""
    colour = pure_flash * (1 / level)
    colour += (1 - colour[0] - colour[1] - colour[2]) / 3
    return np.asarray(colour)


def unmix(noflash: Planes, reflectance: Planes, maps: Floats, tuning: Tuning = TUNING) -> Unmixed:
    """Solve each pixel alone by Cramer's rule, for two or three lights with balanced colour maps (N, 3, 6).

    `noflash` and `reflectance` (3, H, W) each sum to 1.
    """
    floor = np.float32(tuning.channel_floor)
    a, b, *rest = np.tensordot(maps.astype(np.float32), colour_terms(reflectance, axis=0), 1)
    across = cross(a, b)
    if rest:
        c = rest[0]
    else:  # The third column is the null-space residual: what weighted least squares would leave.
        level = np.maximum(noflash, 0) + floor
        c = across * level * np.sqrt(level)
    duals, volume = (cross(b, c), cross(c, a), across)[: len(maps)], dot(across, c) + np.float32(1e-12)
    shadings = np.stack([dot(dual, noflash) for dual in duals])
    shadings /= volume
    return Unmixed(shadings, duals, volume, np.maximum(shadings.sum(axis=0), floor))
