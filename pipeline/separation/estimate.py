"""A measured map, and the way in which any such map is cleaned."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twoshot.pipeline.separation.filters import denoise, inpaint
from twoshot.pipeline.separation.frames import Frames
from twoshot.rigs.base.arrays import Plane, Planes


@dataclass(frozen=True)
class Estimate:
    """Two of three parts that sum to 1, (2, H, W), their variance, and their confidence, from 0 to 1."""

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
    measured: Estimate, guide: tuple[Planes, Plane], frames: Frames, coarser: Planes | None, useless: float
) -> Estimate:
    """Denoise a map along a `guide` and its variance, and inpaint it where it stays as noisy as `useless`.

    The result is b + k (v - b), for denoised values v and a base b. That is v inpainted, with k the
    confidence; or a `coarser` estimate on this grid, with k lowered by Wiener's factor for the detail v - b.
    """
    tuning, trust = frames.tuning, measured.confidence
    inflated = np.minimum(measured.variance, 1) / (trust * trust + 1e-4) + 1e-12
    steps = tuning.coarse_steps if coarser is None else tuning.fine_steps
    values, variance = denoise(np.clip(measured.values, -1, 2), inflated, *guide, steps, tuning)
    kept = confidence = trust / (1 + np.square(variance * np.float32(useless**-2)))
    base = inpaint(values, confidence, frames.edges, tuning) if coarser is None else coarser
    values -= base
    if coarser is not None:
        detail = np.square(values[0]) + np.square(values[1])
        kept = confidence * detail / (detail + tuning.detail * variance)
    values *= kept
    values += base
    return Estimate(values, np.minimum(variance, np.float32(useless**2)), confidence)
