"""Heights of a small picture, free to jump at occluding edges.

Iteratively reweighted least squares, with the bilateral weights b of Cao, Santo, Shi, Okura and Matsushita
(Bilateral Normal Integration, ECCV 2022): a pixel leans toward the side on which the surface is gentler.
A step of variance v and residual r has the weight b / (v + residual_share × r²).
"""

import cv2
import numpy as np

from twoshot.rigs.base.arrays import Floats, Floats32, Indices, Indices32, Mask
from twoshot.stereo.surface.laplacian import elimination_order, solve_heights
from twoshot.stereo.surface.steps import Steps
from twoshot.stereo.surface.tuning import TUNING


def smooth_heights(steps: Steps) -> Floats32:
    """Plain weighted least squares, shape (H, W)."""
    numbers, first, second, joined = _graph(steps)
    change, weights = steps.change[joined].astype(np.float64), 1 / steps.variance[joined].astype(np.float64)
    start = np.zeros(numbers.max() + 1)
    heights = solve_heights(first, second, change, weights, start, tolerance=TUNING.final_tolerance_px)
    return np.where(steps.mask, heights[numbers], 0).astype(np.float32)


def jumping_heights(steps: Steps, normals: Floats32, facing: Floats32) -> Floats32:
    """Heights with jumps kept, shape (H, W)."""
    numbers, first, second, joined = _graph(steps)
    gaps = _gaps(normals, facing, steps.mask)[joined]
    change, variance = steps.change[joined] + gaps, steps.variance[joined] + gaps**2
    before, after = _neighbours(joined)
    sharpness = np.zeros(numbers.max() + 1)
    sharpness[numbers[steps.mask]] = TUNING.sharpness * facing[steps.mask] ** 2
    near, far = sharpness[first], sharpness[second]
    heights, weights = np.zeros(len(sharpness)), 1 / variance
    for turn in range(TUNING.rounds):
        if turn == TUNING.rounds // 2:
            # Lowered from above, a boss comes to rest where it first touches, and does not sink in.
            grounded = np.maximum(near, far) > TUNING.sharpness * TUNING.ground_facing**2
            change = np.where(grounded, steps.change[joined], change)
        heights = solve_heights(first, second, change, weights, heights, tolerance=TUNING.rough_tolerance_px)
        rise = heights[second] - heights[first]
        square = np.append(rise**2, 0)
        bilateral = _sigmoid(near * (square[before] - square[:-1]))
        bilateral *= _sigmoid(far * (square[after] - square[:-1]))
        inflated = variance + TUNING.residual_share * (rise - change) ** 2
        weights = np.maximum(bilateral, TUNING.jump_weight) / inflated
    heights = solve_heights(first, second, change, weights, heights, tolerance=TUNING.final_tolerance_px)
    residual = heights[second] - heights[first] - steps.change[joined]
    heights += _mend_cracks(first, second, residual, _plain(steps, joined), len(heights))
    return np.where(steps.mask, heights[numbers], 0).astype(np.float32)


def _plain(steps: Steps, joined: Mask) -> Mask:
    """The steps around which the normals show no edge."""
    roughest = cv2.dilate(np.where(joined, steps.variance, 0).max(axis=0), np.ones((3, 3), np.uint8))
    return np.asarray(np.broadcast_to(roughest < TUNING.plain_variance, joined.shape)[joined])


def _mend_cracks(first: Indices32, second: Indices32, residual: Floats, plain: Mask, count: int) -> Floats:
    """A change of heights that smooths each crack into its surroundings, and leaves the rest alone.

    Where measured normals fit no surface, the solver sheds their error in a low jump across plain ground.
    The change c minimises Σ (Δc + residual)² at cracks + Σ Δc² at unbroken steps + Σ (c / mending_px)².
    """
    size = np.abs(residual)
    cracked = plain & (size > TUNING.crack_px) & (size < TUNING.crack_share * count**0.5)
    if not cracked.any():
        return np.zeros(count)
    whole = cracked | (size <= TUNING.crack_px)
    # Every node is also tied, weakly, to one more node that stands for no change.
    change = solve_heights(
        np.append(first[whole], np.arange(count, dtype=np.int32)),
        np.append(second[whole], np.full(count, count, np.int32)),
        np.append(np.where(cracked, -residual, 0)[whole], np.zeros(count)),
        np.append(np.ones(np.count_nonzero(whole)), np.full(count, TUNING.mending_px**-2)),
        np.zeros(count + 1),
        tolerance=TUNING.final_tolerance_px,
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

    Normals cannot measure a jump. This guess is its own standard deviation, so it only places a part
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
    drop, span = np.zeros((mask.shape[0], mask.shape[1] - 1)), TUNING.rim_px
    inner, here, beyond = np.s_[:, : -span - 1], np.s_[:, span:-1], np.s_[:, span + 1 :]
    fall = (facing[inner] ** 2 - facing[here] ** 2) / span
    turns_away = (facing[here] < TUNING.rim_facing) & (outward[here] > TUNING.rim_outward)
    ends = (facing[beyond] > facing[here] + 0.1) | (outward[beyond] < outward[here] - TUNING.rim_outward)
    rim = mask[inner] & mask[here] & turns_away & (facing[here] ** 2 < 1.5 * fall) & ends
    radius = np.minimum(2 * outward[here][rim] / fall[rim], np.sqrt(mask.sum() / np.pi))
    drop[:, span:][rim] = radius * (facing[here][rim] + TUNING.hidden_radii)
    return drop
