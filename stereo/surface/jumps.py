"""Heights of a small picture, free to jump at occluding edges.

Steps are reweighted by their misfit, and by the one-sided test of Cao, Santo, Shi, Okura and Matsushita
(Bilateral Normal Integration, ECCV 2022): a pixel leans toward the side on which the surface is gentler.
"""

import cv2
import numpy as np

from twoshot.rigs.base.arrays import Floats, Floats32, Indices, Indices32, Mask
from twoshot.stereo.surface.laplacian import elimination_order, solve_heights
from twoshot.stereo.surface.steps import Steps

# Jumps open over the first ten rounds or so, and creep after that.
_ROUNDS = 20
# The share of its squared misfit that is added to a step's variance.
_MISFIT_SHARE = 0.2
# The sharpness of the one-sided test, as Cao et al. set it.
_SHARPNESS = 2.0
# A cut step keeps this much of its weight, so that no part floats free.
_HOLD = 1e-6
# Mean movement, in pixels, at which a solve stops: while weights still change, and at the end.
_ROUGH, _EXACT = 5e-2, 1e-4

# Ground is plain where neighbouring normals differ by under about 20°.
_PLAIN_VARIANCE = 3.0
# A crack is higher than this many pixels, and lower than this share of the object's width.
_CRACK_PX, _CRACK_SHARE = 0.5, 0.06
# The distance over which a crack is spread.
_MENDING_PX = 8.0

# A rim's curvature is read over this many pixels.
_RIM_PX = 3
# A rim faces the camera by less than this cosine, and outward by more than that one.
_RIM_FACING, _RIM_OUTWARD = 0.4, 0.3
# What is hidden joins a round body anywhere on its far half: on average, half a radius behind the rim.
_HIDDEN_RADII = 0.5
# What faces the camera to within 20° is taken for the ground of a relief, on which a boss stands with no gap.
_GROUND_FACING = 0.94


def smooth_heights(steps: Steps) -> Floats32:
    """Plain weighted least squares, shape (H, W)."""
    numbers, first, second, joined = _graph(steps)
    change, weights = steps.change[joined].astype(np.float64), 1 / steps.variance[joined].astype(np.float64)
    heights = solve_heights(first, second, change, weights, np.zeros(numbers.max() + 1), tolerance=_EXACT)
    return np.where(steps.mask, heights[numbers], 0).astype(np.float32)


def jumping_heights(steps: Steps, normals: Floats32, facing: Floats32) -> Floats32:
    """Heights with jumps kept, shape (H, W)."""
    numbers, first, second, joined = _graph(steps)
    gaps = _gaps(normals, facing, steps.mask)[joined]
    change, variance = steps.change[joined] + gaps, steps.variance[joined] + gaps**2
    before, after = _neighbours(joined)
    sharpness = np.zeros(numbers.max() + 1)
    sharpness[numbers[steps.mask]] = _SHARPNESS * facing[steps.mask] ** 2
    near, far = sharpness[first], sharpness[second]
    heights, weights = np.zeros(len(sharpness)), 1 / variance
    for turn in range(_ROUNDS):
        if turn == _ROUNDS // 2:
            # Lowered from above, a boss comes to rest where it first touches, and does not sink in.
            grounded = np.maximum(near, far) > _SHARPNESS * _GROUND_FACING**2
            change = np.where(grounded, steps.change[joined], change)
        heights = solve_heights(first, second, change, weights, heights, tolerance=_ROUGH)
        rise = heights[second] - heights[first]
        square = np.append(rise**2, 0)
        trust = _sigmoid(near * (square[before] - square[:-1])) * _sigmoid(
            far * (square[after] - square[:-1])
        )
        weights = np.maximum(trust, _HOLD) / (variance + _MISFIT_SHARE * (rise - change) ** 2)
    heights = solve_heights(first, second, change, weights, heights, tolerance=_EXACT)
    misfit = heights[second] - heights[first] - steps.change[joined]
    heights += _mend_cracks(first, second, misfit, _plain(steps, joined), len(heights))
    return np.where(steps.mask, heights[numbers], 0).astype(np.float32)


def _plain(steps: Steps, joined: Mask) -> Mask:
    """The steps around which the normals show no edge."""
    roughest = cv2.dilate(np.where(joined, steps.variance, 0).max(axis=0), np.ones((3, 3), np.uint8))
    return np.asarray(np.broadcast_to(roughest < _PLAIN_VARIANCE, joined.shape)[joined])


def _mend_cracks(first: Indices32, second: Indices32, misfit: Floats, plain: Mask, count: int) -> Floats:
    """A change of heights that spreads each crack over its surroundings, and leaves the rest alone.

    Where measured normals fit no surface, the solver sheds their error in a low jump across plain ground.
    """
    size = np.abs(misfit)
    cracked = plain & (size > _CRACK_PX) & (size < _CRACK_SHARE * count**0.5)
    if not cracked.any():
        return np.zeros(count)
    whole = cracked | (size <= _CRACK_PX)
    # Every node is also tied, weakly, to one more node that stands for no change.
    change = solve_heights(
        np.append(first[whole], np.arange(count, dtype=np.int32)),
        np.append(second[whole], np.full(count, count, np.int32)),
        np.append(np.where(cracked, -misfit, 0)[whole], np.zeros(count)),
        np.append(np.ones(np.count_nonzero(whole)), np.full(count, _MENDING_PX**-2)),
        np.zeros(count + 1),
        tolerance=_EXACT,
    )
    return np.asarray(change[:-1] - change[-1])


def _sigmoid(value: Floats) -> Floats:
    return np.asarray(1 / (1 + np.exp(np.minimum(-value, 50))))


def _graph(steps: Steps) -> tuple[Indices32, Indices32, Indices32, Mask]:
    """Each pixel's node, the two nodes of each step, and which steps exist."""
    numbers, joined = elimination_order(steps.mask), np.isfinite(steps.variance)
    axis, row, column = np.nonzero(joined)
    return numbers, numbers[row, column], numbers[row + axis, column + 1 - axis], joined


def _neighbours(joined: Mask) -> tuple[Indices, Indices]:
    """The step in line before each step, and the one after it; -1 where there is none."""
    axis, row, column = np.nonzero(joined)
    index = np.full((2, joined.shape[1] + 1, joined.shape[2] + 1), -1, np.intp)
    index[axis, row, column] = np.arange(len(axis))
    return index[axis, row - axis, column - 1 + axis], index[axis, row + axis, column + 1 - axis]


def _gaps(normals: Floats32, facing: Floats32, mask: Mask) -> Floats:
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


def _drop_behind_rims(outward: Floats32, facing: Floats32, mask: Mask) -> Floats:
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
