"""A multigrid pyramid for integration: restrict steps to half the size, and prolong heights back.

A coarse pixel's height Z is the mean of its 2 × 2 block, and each fine pixel p keeps its offset o from that
mean. A step s from p in block P to q in block Q then measures the coarse step, Z(Q) − Z(P) = o(p) + s − o(q).
Unlike averaged slopes, that is exact for any true surface, however steep its detail or ragged the mask.

Kernels take the two arrays of `Steps`, in which a step is stored at the upper left of its two pixels.
"""

import numpy as np
from numba import njit

from twoshot.rigs.base.arrays import Floats32, Indices, Mask, Plane
from twoshot.rigs.base.bands import in_bands
from twoshot.stereo.surface.steps import StepArrays, Steps
from twoshot.stereo.surface.tuning import TUNING

# A block's pixels as (row, column), clockwise from the upper left.
_CORNERS = ((0, 0), (0, 1), (1, 1), (1, 0))
# The step from each of them to the next: where it is stored, as (axis, row, column), and its sign.
_SIDES = ((0, 0, 0, 1), (1, 0, 1, 1), (0, 1, 0, -1), (1, 0, 0, -1))
# The (axis, sign) of the step to each neighbour of a pixel: right, below, left and above.
_NEIGHBOURS = ((0, 1), (1, 1), (0, -1), (1, -1))
# A finite stand-in for the variance of a missing step, so that shares of a sum of variances exist.
_MISSING = 1e8


def coarsen(fine: Steps) -> tuple[Steps, Floats32]:
    """Restriction: the steps at half the size, and each fine pixel's offset from its block's mean."""
    height, width = fine.mask.shape
    coarse = Steps.blank(np.empty(((height + 1) // 2, (width + 1) // 2), np.bool_))
    offsets, variance = np.zeros((height, width), np.float32), np.zeros((height, width), np.float32)
    shape = coarse.mask.shape
    in_bands(lambda rows: _solve_blocks(fine.arrays, fine.mask, rows, offsets, variance, coarse.mask), shape)
    in_bands(lambda rows: _join_blocks(fine.arrays, offsets, variance, rows, coarse.arrays), shape)
    return coarse, offsets


def refine(fine: Steps, offsets: Floats32, coarse: Floats32, jump_px: float, sweeps: int) -> Floats32:
    """Prolongation, z = Z + o, then smoothing. It overwrites `offsets`. A residual over `jump_px` jumps."""
    heights, shape = offsets, offsets.shape

    def upsample(rows: slice) -> None:
        heights[rows] += coarse[np.arange(rows.start, rows.stop) // 2].repeat(2, axis=1)[:, : shape[1]]

    in_bands(upsample, shape)
    _move_jumps(fine.arrays, _beside_jumps(fine, heights, jump_px), heights)
    for half_sweep in range(2 * sweeps):

        def relax(rows: slice, parity: int = half_sweep % 2) -> None:
            _relax(fine.arrays, jump_px, TUNING.jump_weight, parity, rows, heights)

        in_bands(relax, shape)
    return heights


def jumps_of(steps: Steps, heights: Floats32, jump_px: float) -> Mask:
    """The steps whose residual z(q) − z(p) − s is larger than `jump_px`, shape (2, H, W)."""
    jumps = np.zeros(steps.change.shape, np.bool_)
    in_bands(lambda rows: _mark_jumps(steps.arrays, heights, jump_px, rows, jumps), heights.shape)
    return jumps


def _beside_jumps(steps: Steps, heights: Floats32, jump_px: float) -> Indices:
    """The flat index of each pixel in a block that borders on a jump."""
    height, width = heights.shape
    jumps = jumps_of(steps, heights, jump_px)
    axis, row, column = np.unravel_index(np.flatnonzero(jumps), jumps.shape)
    blocks = np.zeros(((height + 1) // 2, (width + 1) // 2), np.bool_)
    blocks[row // 2, column // 2] = blocks[(row + axis) // 2, (column + 1 - axis) // 2] = True
    return np.flatnonzero(blocks.repeat(2, axis=1).repeat(2, axis=0)[:height, :width] & steps.mask)


@njit(cache=True, nogil=True, error_model="numpy")
def _mark_jumps(steps: StepArrays, heights: Floats32, jump_px: float, rows: slice, jumps: Mask) -> None:
    change, variance = steps
    for axis in range(2):
        for row in range(rows.start, min(rows.stop, heights.shape[0] - axis)):
            for column in range(heights.shape[1] - 1 + axis):
                rise = heights[row + axis, column + 1 - axis] - heights[row, column]
                residual = rise - change[axis, row, column]
                jumps[axis, row, column] = abs(residual) > jump_px and variance[axis, row, column] < np.inf


@njit(cache=True, nogil=True, error_model="numpy")
def _solve_blocks(
    steps: StepArrays, mask: Mask, rows: slice, offsets: Plane, offset_variance: Plane, coarse_mask: Mask
) -> None:
    """Fill in the offsets of each block in these coarse rows, by weighted least squares.

    A block's four steps s, of variances v, form a loop and should sum to 0. Least squares shares the
    closure error among them: s' = s − v Σs / Σv. An offset's variance is taken as half that of the worst
    step on the pixel's best path to the block's best step, so a pixel cut off by an edge counts for little.
    """
    (change, variance), (height, width) = steps, mask.shape
    side, side_variance, level, inside = np.zeros(4), np.zeros(4), np.zeros(4), np.zeros(4)
    for top in range(2 * rows.start, 2 * rows.stop, 2):
        for left in range(0, width, 2):
            best, closure, total_variance, count = 0, 0.0, 0.0, 0.0
            for k in range(4):
                row, column = top + _CORNERS[k][0], left + _CORNERS[k][1]
                inside[k] = row < height and column < width and mask[row, column]
                axis, down, across, sign = _SIDES[k]
                side[k], side_variance[k] = 0.0, _MISSING
                if top + down < height and left + across < width:
                    side[k] = sign * change[axis, top + down, left + across]
                    side_variance[k] = min(variance[axis, top + down, left + across], _MISSING)
                best = k if side_variance[k] < side_variance[best] else best
                closure += side[k]
                total_variance += side_variance[k]
                count += inside[k]
            coarse_mask[top // 2, left // 2] = count > 0
            if count == 0:
                continue
            mean = 0.0
            for k in range(1, 4):
                level[k] = level[k - 1] + side[k - 1] - closure * side_variance[k - 1] / total_variance
                mean += level[k] * inside[k] / count
            # Clockwise from the best step: its two ends, then two pixels that reach it directly or around.
            least, after = side_variance[best], side_variance[(best + 1) % 4]
            opposite, before = side_variance[(best + 2) % 4], side_variance[(best + 3) % 4]
            worst = least, least, min(after, max(before, opposite)), min(before, max(after, opposite))
            for k in range(4):
                if inside[k]:
                    row, column = top + _CORNERS[k][0], left + _CORNERS[k][1]
                    offsets[row, column] = level[k] - mean
                    offset_variance[row, column] = worst[(k - best) % 4] / 2 if count > 1 else 0.0


@njit(cache=True, nogil=True, error_model="numpy")
def _join_blocks(
    steps: StepArrays, offsets: Plane, offset_variance: Plane, rows: slice, coarse: StepArrays
) -> None:
    """Fill in each coarse step: the inverse-variance mean of o(p) + s − o(q) over the border's two steps."""
    (change, variance), (coarse_change, coarse_variance), (height, width) = steps, coarse, offsets.shape
    for axis in range(2):
        for block_row in range(rows.start, rows.stop):
            for block_column in range(coarse_change.shape[2]):
                total = weights = 0.0
                for k in range(2):
                    row, column = 2 * block_row + (1 if axis else k), 2 * block_column + (k if axis else 1)
                    p, q = (row, column), (row + axis, column + 1 - axis)
                    if q[0] < height and q[1] < width:
                        weight = 1 / (offset_variance[p] + variance[axis, row, column] + offset_variance[q])
                        total += weight * (offsets[p] + change[axis, row, column] - offsets[q])
                        weights += weight
                coarse_change[axis, block_row, block_column] = total / weights if weights else 0.0
                coarse_variance[axis, block_row, block_column] = 1 / weights


@njit(cache=True, nogil=True, error_model="numpy")
def _move_jumps(steps: StepArrays, loose: Indices, heights: Floats32) -> None:
    """Move each jump from the border of a block, where prolongation left it, to the nearest edge.

    Each `loose` pixel is integrated from a settled one along the path of least total variance (Bellman-Ford).
    It keeps its height if no path costs less than the worst step around its block, as within a thin part.
    """
    (change, variance), (height, width) = steps, heights.shape
    costs = np.zeros((height, width), np.float32)
    for index in loose:
        row, column = index // width, index % width
        top, left = row // 2 * 2, column // 2 * 2
        for axis in range(2):
            for r in range(max(top - axis, 0), min(top + 2, height)):
                for c in range(max(left - 1 + axis, 0), min(left + 2, width)):
                    if variance[axis, r, c] < np.inf:
                        costs[row, column] = max(costs[row, column], variance[axis, r, c])
    for sweep in range(4):  # Forward and backward in turn, so that paths can run either way.
        for place in range(len(loose)):
            index = loose[len(loose) - 1 - place if sweep % 2 else place]
            row, column = index // width, index % width
            for side in range(4):
                axis, sign = _NEIGHBOURS[side]
                r, c = row + sign * axis, column + sign * (1 - axis)
                step = axis, min(r, row), min(c, column)
                if 0 <= r < height and 0 <= c < width and costs[r, c] + variance[step] < costs[row, column]:
                    costs[row, column] = costs[r, c] + variance[step]
                    heights[row, column] = heights[r, c] - sign * change[step]


@njit(cache=True, nogil=True, error_model="numpy")
def _relax(
    steps: StepArrays, jump_px: float, jump_weight: float, parity: int, rows: slice, heights: Floats32
) -> None:
    """Half a red-black Gauss-Seidel sweep: z += Σ w × residual / Σ w, with w = 1 / v but across a jump."""
    (change, variance), (height, width) = steps, heights.shape
    for row in range(rows.start, rows.stop):
        for column in range((row + parity) % 2, width, 2):
            total = weights = 0.0
            for side in range(4):
                axis, sign = _NEIGHBOURS[side]
                r, c = row + sign * axis, column + sign * (1 - axis)
                if 0 <= r < height and 0 <= c < width:
                    step = axis, min(r, row), min(c, column)
                    residual = heights[r, c] - sign * change[step] - heights[row, column]
                    weight = (1.0 if abs(residual) < jump_px else jump_weight) / variance[step]
                    total, weights = total + weight * residual, weights + weight
            if weights:
                heights[row, column] += total / weights
