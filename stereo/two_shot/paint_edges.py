"""The steps in shading from one patch of paint to the next, which a smooth surface would not have."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from twoshot.rigs.base.arrays import Floats, Indices, Indices32, Planes
from twoshot.stereo.two_shot.planes import to_normals

# Cores further apart than this, in pixels, are not neighbours.
_WIDEST_GAP = 6
# The shading's own slope is measured over a square this wide, so that curvature is not read as a step.
_SLOPE_PX = 25
# An edge is cut into pieces about this long, each nearly straight.
_PIECE_PX = 24
# A log shading with more variance than this is in shadow, or clipped.
_USABLE_VARIANCE = 0.1
# Errors in log shading that noise does not explain: of one crossing, and of the mean over a piece.
_CROSSING_ERROR, _PIECE_ERROR = 0.01, 0.004


@dataclass(frozen=True)
class Edges:
    """For E pieces of edge, the `step` (E, 3) in each light's log shading over the flash's.

    It runs from the patch with the `lower` number to the `higher`. `crease` (E, 3) is the step that a
    crease of one radian along the piece would make.
    """

    lower: Indices
    higher: Indices
    step: Floats
    covariance: Floats
    crease: Floats


def paint_edges(levels: Planes, variances: Planes, cores: Indices32, tilt: Planes, central: Floats) -> Edges:
    """From the log of the four shadings and its variance, each (4, H, W), under lights `central` (4, 3)."""
    usable = (variances[:3] < _USABLE_VARIANCE) & (variances[3] < _USABLE_VARIANCE) & (cores >= 0)
    weights = usable.astype(np.float32)
    ratios = (levels[:3] - levels[3]) * weights
    along = _crossings(ratios, weights, variances, cores)
    down = _crossings(*(np.ascontiguousarray(one.mT) for one in (ratios, weights, variances, cores)))
    rows, columns = np.concatenate([along[0], down[0][::-1]], axis=1)
    before, after = np.concatenate([along[1], down[1]], axis=1)
    sign = np.sign(after - before)[:, None]
    steps, noise = np.r_[along[2], down[2]] * sign, np.r_[along[3], down[3]]
    headings = np.repeat([[1.0, 0, 0], [0, -1, 0]], [len(along[2]), len(down[2])], axis=0) * sign

    count = int(cores.max()) + 1
    keys = (np.minimum(before, after) * count + np.maximum(before, after)) * cores.size
    keys, piece = np.unique(
        keys + rows // _PIECE_PX * cores.shape[1] + columns // _PIECE_PX, return_inverse=True
    )
    step, covariance = _mean_steps(steps, noise, piece)
    normals, across = _sums(to_normals(tilt[:, rows, columns]).T, piece), _sums(headings, piece)
    normals, across = (
        one / np.linalg.norm(one, axis=1, keepdims=True).clip(1e-9) for one in (normals, across)
    )
    # A crease keeps the slope along the edge, so the normal turns about the edge's own line in space.
    line = np.cross([0, 0, 1], across) * normals[:, 2:]
    line[:, 2] = normals[:, 0] * across[:, 1] - normals[:, 1] * across[:, 0]
    rates = np.cross(line, normals) @ central.T / (normals @ central.T).clip(0.1)
    pairs = keys // cores.size
    return Edges(pairs // count, pairs % count, step, covariance, rates[:, :3] - rates[:, 3:])


def _sums(values: NDArray[np.floating], piece: Indices) -> Floats:
    return np.stack([np.bincount(piece, column) for column in values.T], axis=1).astype(np.float64)


def _mean_steps(steps: Floats, noise: Floats, piece: Indices) -> tuple[Floats, Floats]:
    """Each piece's robust mean step (E, 3), and its covariance."""
    steps, weight = np.c_[steps, np.zeros(len(steps))], 1 / (noise + _CROSSING_ERROR**2)
    means = 0 * _sums(weight, piece)
    for turn in range(5):
        # The albedo steps too, by the same amount in all four shadings, so a crossing's own mean is free.
        excess = steps - means[piece]
        excess -= (weight * excess).sum(axis=1, keepdims=True) / weight.sum(axis=1, keepdims=True)
        if turn:
            spread = (excess**2 * (noise < 1)).sum(axis=1, keepdims=True) / 3
            weight = 1 / (noise + _CROSSING_ERROR**2 + spread)
        means += _sums(weight * excess, piece) / _sums(weight, piece)
    variance = 2 / _sums(weight, piece) + _PIECE_ERROR**2  # Each pixel of an edge is crossed about twice.
    return means[:, :3] - means[:, 3:], variance[:, :3, None] * np.eye(3) + variance[:, 3:, None]


def _crossings(
    ratios: Planes, weights: Planes, variances: Planes, cores: Indices32
) -> tuple[Indices, Indices, Floats, Floats]:
    """The gaps between cores along rows: place and patches (2, N), step (N, 3) and variances (N, 4)."""
    rows, columns = np.nonzero(cores >= 0)
    patch = cores[rows, columns].astype(np.intp)
    gaps = np.flatnonzero((np.diff(rows) == 0) & (np.diff(columns) <= _WIDEST_GAP) & (np.diff(patch) != 0))
    if len(gaps) == 0:
        return np.zeros((2, 0), np.intp), np.zeros((2, 0), np.intp), np.zeros((0, 3)), np.zeros((0, 4))
    row, left, right = rows[gaps], columns[gaps], columns[gaps + 1]

    def around(planes: Planes, size: int, column: Indices) -> Floats:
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
    return np.stack([row, middle]), patch[np.stack([gaps, gaps + 1])], step.T, noise.T.astype(np.float64)
