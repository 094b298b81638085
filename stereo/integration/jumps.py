"""Heights of a small picture, free to jump at occluding edges.

Steps are reweighted by their misfit, and by the one-sided test of Cao, Santo, Shi, Okura and Matsushita
(Bilateral Normal Integration, ECCV 2022): a pixel leans toward the side on which the surface is gentler.
"""

import numpy as np
from numpy.typing import NDArray

from twoshot.stereo.integration.laplacian import Nodes, Values, elimination_order, solve_heights
from twoshot.stereo.integration.steps import Grid, Steps

# Jumps open over the first ten rounds or so, and creep after that.
_ROUNDS = 20
# The share of its squared misfit that is added to a step's variance.
_MISFIT_SHARE = 0.1
# The sharpness of the one-sided test, as Cao et al. set it.
_SHARPNESS = 2.0
# A cut step keeps this much of its weight, so that no part floats free.
_HOLD = 1e-6
# Mean movement, in pixels, at which a solve stops: while weights still change, and at the end.
_ROUGH, _EXACT = 1e-2, 1e-4

# A rim's curvature is read over this many pixels.
_RIM_PX = 3
# A rim faces the camera by less than this cosine, and outward by more than that one.
_RIM_FACING, _RIM_OUTWARD = 0.4, 0.3
# What is hidden joins a round body anywhere on its far half: on average, half a radius behind the rim.
_HIDDEN_RADII = 0.5


def smooth_heights(steps: Steps) -> Grid:
    """Plain weighted least squares, shape (H, W)."""
    numbers, first, second, joined = _graph(steps)
    change, weights = steps.change[joined].astype(np.float64), 1 / steps.variance[joined].astype(np.float64)
    heights = solve_heights(first, second, change, weights, np.zeros(numbers.max() + 1), tolerance=_EXACT)
    return np.where(steps.mask, heights[numbers], 0).astype(np.float32)


def jumping_heights(steps: Steps, normals: Grid, facing: Grid) -> Grid:
    """Heights with jumps kept, shape (H, W)."""
    numbers, first, second, joined = _graph(steps)
    gaps = _gaps(normals, facing, steps.mask)[joined]
    change, variance = steps.change[joined] + gaps, steps.variance[joined] + gaps**2
    before, after = _neighbours(joined)
    sharpness = np.zeros(numbers.max() + 1)
    sharpness[numbers[steps.mask]] = _SHARPNESS * facing[steps.mask] ** 2
    near, far = sharpness[first], sharpness[second]
    heights, weights = np.zeros(len(sharpness)), 1 / variance
    for _ in range(_ROUNDS):
        heights = solve_heights(first, second, change, weights, heights, tolerance=_ROUGH)
        rise = heights[second] - heights[first]
        square = np.append(rise**2, 0)
        trust = _sigmoid(near * (square[before] - square[:-1])) * _sigmoid(
            far * (square[after] - square[:-1])
        )
        weights = np.maximum(trust, _HOLD) / (variance + _MISFIT_SHARE * (rise - change) ** 2)
    heights = solve_heights(first, second, change, weights, heights, tolerance=_EXACT)
    return np.where(steps.mask, heights[numbers], 0).astype(np.float32)


def _sigmoid(value: Values) -> Values:
    return np.asarray(1 / (1 + np.exp(np.minimum(-value, 50))))


def _graph(steps: Steps) -> tuple[Nodes, Nodes, Nodes, NDArray[np.bool_]]:
    """Each pixel's node, the two nodes of each step, and which steps exist."""
    numbers, joined = elimination_order(steps.mask), np.isfinite(steps.variance)
    axis, row, column = np.nonzero(joined)
    return numbers, numbers[row, column], numbers[row + axis, column + 1 - axis], joined


def _neighbours(joined: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The step in line before each step, and the one after it; -1 where there is none."""
    axis, row, column = np.nonzero(joined)
    index = np.full((2, joined.shape[1] + 1, joined.shape[2] + 1), -1, np.intp)
    index[axis, row, column] = np.arange(len(axis))
    return index[axis, row - axis, column - 1 + axis], index[axis, row + axis, column + 1 - axis]


def _gaps(normals: Grid, facing: Grid, mask: NDArray[np.bool_]) -> Values:
    """The jump to expect at each step, in pixels, shape (2, H, W).

    Normals cannot measure a jump. This guess is as doubtful as it is large, so it only places a part
    that nothing else holds.
    """
    gaps = np.zeros((2, *mask.shape))
    for gap, outward, cosine, inside in (
        (gaps[0], normals[..., 0], facing, mask),
        (gaps[1].T, -normals[..., 1].T, facing.T, mask.T),
    ):
        gap[:, :-1] += _drop_behind_rims(outward, cosine, inside)
        gap[:, :-1] -= _drop_behind_rims(-outward[:, ::-1], cosine[:, ::-1], inside[:, ::-1])[:, ::-1]
    return gaps


def _drop_behind_rims(outward: Grid, facing: Grid, mask: NDArray[np.bool_]) -> Values:
    """The drop after each pixel at which a surface, followed to the right, turns out of sight.

    On a round body of radius R the square of `facing` falls by 2 × `outward` / R a pixel, to 0 at the rim.
    """
    drop = np.zeros((mask.shape[0], mask.shape[1] - 1))
    inner, here, beyond = np.s_[:, : -_RIM_PX - 1], np.s_[:, _RIM_PX:-1], np.s_[:, _RIM_PX + 1 :]
    fall = (facing[inner] ** 2 - facing[here] ** 2) / _RIM_PX
    turns_away = (
        (facing[here] < _RIM_FACING) & (outward[here] > _RIM_OUTWARD) & (facing[here] ** 2 < 1.5 * fall)
    )
    ends = (facing[beyond] > facing[here] + 0.1) | (outward[beyond] < outward[here] - _RIM_OUTWARD)
    rim = mask[inner] & mask[here] & turns_away & ends
    radius = np.minimum(2 * outward[here][rim] / fall[rim], np.sqrt(mask.sum() / np.pi))
    drop[:, _RIM_PX:][rim] = radius * (facing[here][rim] + _HIDDEN_RADII)
    return drop
