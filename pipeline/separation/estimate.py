"""A measured map, and the way in which any such map is cleaned."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twoshot.pipeline.separation.filters import denoise, inpaint
from twoshot.rigs.base.arrays import Plane, Planes

_COARSE_STEPS, _FINE_STEPS = (1, 2, 4, 8, 16), (1, 2)
# The rows on each side of a band that a fine estimate depends on.
FINE_REACH_PX = sum(_FINE_STEPS)
# Detail is kept where its square is this many times the variance left by pooling, which is itself too low:
# each round takes its neighbours to be independent.
_DETAIL = 12.0


@dataclass(frozen=True)
class Estimate:
    """Two of three parts that sum to 1, (2, H, W), their variance, and how sure they are, from 0 to 1."""

    values: Planes
    variance: Plane
    confidence: Plane

    @cached_property
    def parts(self) -> Planes:
        """All three, (3, H, W), none quite zero."""
        parts = np.empty((3, *self.variance.shape), np.float32)
        np.subtract(1 - self.values[0], self.values[1], out=parts[2])
        parts[:2] = self.values
        np.maximum(parts, 1e-4, out=parts)
        parts /= parts[0] + parts[1] + parts[2]
        return parts


def clean(
    measured: Estimate,
    guide: Planes,
    guide_variance: Plane,
    edges: Planes,
    coarser: Planes | None,
    *,
    useless: float,
) -> Estimate:
    """Denoise a map, and fill it where it is unsure or its noise stays as large as `useless`.

    Gaps take the values of a `coarser` estimate, brought to this grid, or else those of their neighbours.
    """
    trust = measured.confidence
    inflated = np.minimum(measured.variance, 1) / (trust * trust + 1e-4) + 1e-12
    steps = _COARSE_STEPS if coarser is None else _FINE_STEPS
    values, variance = denoise(np.clip(measured.values, -1, 2), inflated, guide, guide_variance, steps)
    confidence = trust / (1 + np.square(variance * np.float32(useless**-2)))
    if coarser is None:
        inpainted, kept = inpaint(values, confidence, edges), confidence
        values -= inpainted
    else:
        inpainted = coarser
        values -= inpainted
        detail = np.square(values[0]) + np.square(values[1])
        kept = confidence * detail / (detail + _DETAIL * variance)
    values *= kept
    values += inpainted
    return Estimate(values, np.minimum(variance, np.float32(useless**2)), confidence)
