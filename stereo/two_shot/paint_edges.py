"""The steps in shading from one patch of paint to the next, which a continuous surface would not have."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from twoshot.stereo.two_shot.patches import Labels
from twoshot.stereo.two_shot.problem import Floats, Planes

# Cores further apart than this, in pixels, are not neighbours.
_WIDEST_GAP = 6
# The shading's own slope is measured over a square this wide, so that curvature is not read as a step.
_SLOPE_PX = 25
# A log shading with more variance than this is in shadow, or clipped.
_USABLE_VARIANCE = 0.1
# Errors in log shading that noise does not explain: of one crossing, and of the mean over a whole edge.
_CROSSING_ERROR, _EDGE_ERROR = 0.01, 0.004


@dataclass(frozen=True)
class Edges:
    """For E pairs of patches, the mean `step` (E, 3) in each light's log shading over the flash's."""

    lower: NDArray[np.intp]
    higher: NDArray[np.intp]
    step: Floats
    precision: Floats


def paint_edges(levels: Planes, variances: Planes, cores: Labels) -> Edges:
    """From the log of the four shadings and its variance, each (4, H, W). A step runs from lower to higher."""
    usable = (variances[:3] < _USABLE_VARIANCE) & (variances[3] < _USABLE_VARIANCE) & (cores >= 0)
    weights = usable.astype(np.float32)
    ratios = (levels[:3] - levels[3]) * weights
    along = _crossings(ratios, weights, variances, cores)
    down = _crossings(*(np.ascontiguousarray(one.mT) for one in (ratios, weights, variances, cores)))
    before, after, steps, noise = (np.concatenate(both) for both in zip(along, down, strict=True))
    steps = np.c_[steps, np.zeros(len(steps))] * np.sign(after - before)[:, None]
    count = int(cores.max()) + 1
    pairs, edge = np.unique(
        np.minimum(before, after) * count + np.maximum(before, after), return_inverse=True
    )

    # The albedo steps too, and by the same amount in all four shadings, so a crossing's own mean is free.
    def summed(values: Floats) -> Floats:
        return np.stack([np.bincount(edge, column, len(pairs)) for column in values.T], axis=1)

    weight, means = 1 / (noise + _CROSSING_ERROR**2), np.zeros((len(pairs), 4))
    for turn in range(5):
        excess = steps - means[edge]
        excess -= (weight * excess).sum(axis=1, keepdims=True) / weight.sum(axis=1, keepdims=True)
        if turn:
            spread = (excess**2 * (noise < 1)).sum(axis=1, keepdims=True) / 3
            weight = 1 / (noise + _CROSSING_ERROR**2 + spread)
        means += summed(weight * excess) / summed(weight)
    # Each pixel of an edge is crossed about twice.
    weight = 1 / (2 / summed(weight) + _EDGE_ERROR**2)
    shared = weight[:, :3, None] * weight[:, None, :3] / weight.sum(axis=1)[:, None, None]
    return Edges(
        pairs // count, pairs % count, means[:, :3] - means[:, 3:], weight[:, :3, None] * np.eye(3) - shared
    )


def _crossings(
    ratios: Planes, weights: Planes, variances: Planes, cores: Labels
) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats, Floats]:
    """Along rows: the patch before and after each gap, the step (N, 3), and the variances (N, 4)."""
    rows, columns = np.nonzero(cores >= 0)
    patch = cores[rows, columns].astype(np.intp)
    gaps = np.flatnonzero((np.diff(rows) == 0) & (np.diff(columns) <= _WIDEST_GAP) & (np.diff(patch) != 0))
    if len(gaps) == 0:
        return patch[:0], patch[:0], np.zeros((0, 3)), np.zeros((0, 4))
    row, left, right = rows[gaps], columns[gaps], columns[gaps + 1]

    def around(planes: Planes, size: int, column: NDArray[np.intp]) -> Floats:
        sums = (cv2.boxFilter(plane, -1, (size, size), normalize=False) for plane in planes)
        return np.array([one[row, column] for one in sums], np.float64)

    # Two rims lie between cores, so a square of three pixels holds one patch alone.
    ends = np.stack([left, right])
    means = around(ratios, 3, ends) / np.maximum(around(weights, 3, ends), 1)
    both, middle = weights[..., 1:] * weights[..., :-1], (left + right) // 2
    slope = around(np.diff(ratios) * both, _SLOPE_PX, middle) / (around(both, _SLOPE_PX, middle) + _SLOPE_PX)
    noise = (variances[:, row, left] + variances[:, row, right]) / 2
    noise[:3] += 1e6 * (1 - weights[:, row, left] * weights[:, row, right])
    step = means[:, 1] - means[:, 0] - (right - left + 1) * slope
    return patch[gaps], patch[gaps + 1], step.T, noise.T.astype(np.float64)
