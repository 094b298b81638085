"""Carry steps down to a small picture, and its heights back up, in time linear in the pixels.

Four pixels merge into one, and each remembers its height above their mean. The steps between merged
pixels are then exact for any true surface, however steep its detail and however ragged the mask.
"""

import numpy as np
from numba import njit

from twoshot.rigs.base.arrays import Floats32, Indices, Mask
from twoshot.rigs.base.bands import in_bands
from twoshot.stereo.surface.steps import Steps

# The variance between two pixels of a square that no step within it joins.
_UNJOINED = 1e8
# The weight left to a step across a jump. It only moves a pixel that jumps on every side.
_CUT = 1e-6


def coarsen(fine: Steps) -> tuple[Steps, Floats32]:
    """The steps at half the size, and each fine pixel's height above its coarse pixel."""
    height, width = fine.mask.shape
    coarse = Steps.blank(np.empty(((height + 1) // 2, (width + 1) // 2), np.bool_))
    offsets, doubts = np.zeros((height, width), np.float32), np.zeros((height, width), np.float32)
    given = fine.change, fine.variance
    in_bands(
        lambda rows: _merge(*given, fine.mask, rows.start, rows.stop, offsets, doubts, coarse.mask),
        coarse.mask.shape,
    )
    in_bands(
        lambda rows: _link(*given, offsets, doubts, rows.start, rows.stop, coarse.change, coarse.variance),
        coarse.mask.shape,
    )
    return coarse, offsets


def refine(fine: Steps, offsets: Floats32, coarse: Floats32, jump_px: float, sweeps: int) -> Floats32:
    """Fine heights from coarse ones, written over `offsets`. A misfit over `jump_px` is a jump."""
    heights, shape = offsets, offsets.shape

    def lift(rows: slice) -> None:
        heights[rows] += coarse[np.arange(rows.start, rows.stop) // 2].repeat(2, axis=1)[:, : shape[1]]

    in_bands(lift, shape)
    _move_jumps(fine.change, fine.variance, _loose_squares(fine, heights, jump_px), heights)
    for turn in range(2 * sweeps):

        def relax(rows: slice, colour: int = turn % 2) -> None:
            _relax(fine.change, fine.variance, jump_px, colour, rows.start, rows.stop, heights)

        in_bands(relax, shape)
    return heights


def jumps_of(steps: Steps, heights: Floats32, jump_px: float) -> Mask:
    """The steps that `heights` miss by more than `jump_px`, shape (2, H, W)."""
    jumps = np.zeros(steps.change.shape, np.bool_)
    in_bands(
        lambda rows: _mark(steps.change, steps.variance, heights, jump_px, rows.start, rows.stop, jumps),
        heights.shape,
    )
    return jumps


def _loose_squares(steps: Steps, heights: Floats32, jump_px: float) -> Indices:
    """The flat index of each pixel in a square that borders on a jump."""
    height, width = heights.shape
    axis, row, column = np.unravel_index(
        np.flatnonzero(jumps_of(steps, heights, jump_px)), (2, height, width)
    )
    squares = np.zeros(((height + 1) // 2, (width + 1) // 2), np.bool_)
    squares[row // 2, column // 2] = squares[(row + axis) // 2, (column + 1 - axis) // 2] = True
    return np.flatnonzero(squares.repeat(2, axis=1).repeat(2, axis=0)[:height, :width] & steps.mask)


@njit(cache=True, nogil=True, error_model="numpy")
def _mark(
    change: Floats32,
    variance: Floats32,
    heights: Floats32,
    jump_px: float,
    top: int,
    bottom: int,
    jumps: Mask,
) -> None:
    for axis in range(2):
        for row in range(top, min(bottom, heights.shape[0] - axis)):
            for column in range(heights.shape[1] - 1 + axis):
                misfit = (
                    heights[row + axis, column + 1 - axis] - heights[row, column] - change[axis, row, column]
                )
                jumps[axis, row, column] = abs(misfit) > jump_px and variance[axis, row, column] < np.inf


@njit(cache=True, nogil=True, error_model="numpy")
def _merge(
    change: Floats32,
    variance: Floats32,
    mask: Mask,
    top: int,
    bottom: int,
    offsets: Floats32,
    doubts: Floats32,
    merged: Mask,
) -> None:
    """Solve each square of four by least squares, walking clockwise from its upper left.

    A pixel's doubt is half the weakest step on its best way to the square's firmest step.
    """
    height, width = mask.shape
    rise, spread, level, inside = np.zeros(4), np.zeros(4), np.zeros(4), np.zeros(4)
    for square_row in range(top, bottom):
        for square_column in range(merged.shape[1]):
            row, column = 2 * square_row, 2 * square_column
            firmest, loop, total, count = 0, 0.0, 0.0, 0.0
            for k in range(4):
                r, c = row + (k >> 1), column + ((k ^ (k >> 1)) & 1)
                inside[k] = r < height and c < width and mask[r, c]
                r, c = row + (k == 2), column + (k == 1)
                rise[k], spread[k] = 0.0, _UNJOINED
                if r < height and c < width:
                    rise[k] = change[k & 1, r, c] * (1 - (k & 2))
                    spread[k] = min(variance[k & 1, r, c], _UNJOINED)
                firmest = k if spread[k] < spread[firmest] else firmest
                loop, total, count = loop + rise[k], total + spread[k], count + inside[k]
            merged[square_row, square_column] = count > 0
            if count == 0:
                continue
            mean = 0.0
            for k in range(1, 4):
                level[k] = level[k - 1] + rise[k - 1] - loop * spread[k - 1] / total
                mean += level[k] * inside[k] / count
            across = spread[(firmest + 2) & 3]
            for k in range(4):
                if inside[k]:
                    r, c = row + (k >> 1), column + ((k ^ (k >> 1)) & 1)
                    place, doubt = (k - firmest) & 3, spread[firmest]
                    if place >= 2:
                        own, other = (
                            spread[(firmest + 2 * place - 3) & 3],
                            spread[(firmest - 2 * place + 7) & 3],
                        )
                        doubt = min(own, max(other, across))
                    offsets[r, c], doubts[r, c] = level[k] - mean, doubt / 2 if count > 1 else 0.0


@njit(cache=True, nogil=True, error_model="numpy")
def _link(
    change: Floats32,
    variance: Floats32,
    offsets: Floats32,
    doubts: Floats32,
    top: int,
    bottom: int,
    coarse_change: Floats32,
    coarse_variance: Floats32,
) -> None:
    """Join neighbouring squares by the weighted mean of the two ways across their border."""
    height, width = offsets.shape
    for axis in range(2):
        for square_row in range(top, bottom):
            for square_column in range(coarse_change.shape[2]):
                total = weights = 0.0
                for k in range(2):
                    row, column = 2 * square_row + (1 if axis else k), 2 * square_column + (k if axis else 1)
                    r, c = row + axis, column + 1 - axis
                    if r < height and c < width:
                        weight = 1 / (doubts[row, column] + variance[axis, row, column] + doubts[r, c])
                        total += weight * (offsets[row, column] + change[axis, row, column] - offsets[r, c])
                        weights += weight
                coarse_change[axis, square_row, square_column] = total / weights if weights else 0.0
                coarse_variance[axis, square_row, square_column] = 1 / weights


@njit(cache=True, nogil=True, error_model="numpy")
def _move_jumps(change: Floats32, variance: Floats32, loose: Indices, heights: Floats32) -> None:
    """Give each loose pixel its height along the surest way from a settled one.

    A jump then lies on the least sure step near it, and not on the border of a square. A pixel keeps
    its height if no way is surer than the least sure step around it, as within a thin part.
    """
    height, width = heights.shape
    costs = np.zeros((height, width), np.float32)
    for index in loose:
        row, column = index // width, index % width
        for axis in range(2):
            for r in range(max(row // 2 * 2 - axis, 0), min(row // 2 * 2 + 2, height)):
                for c in range(max(column // 2 * 2 - 1 + axis, 0), min(column // 2 * 2 + 2, width)):
                    if variance[axis, r, c] < np.inf:
                        costs[row, column] = max(costs[row, column], variance[axis, r, c])
    for sweep in range(4):
        for place in range(len(loose)):
            index = loose[len(loose) - 1 - place if sweep % 2 else place]
            row, column = index // width, index % width
            for side in range(4):
                axis, way = side & 1, 1 - (side & 2)
                r, c = row + way * axis, column + way * (1 - axis)
                if 0 <= r < height and 0 <= c < width:
                    cost = costs[r, c] + variance[axis, min(r, row), min(c, column)]
                    if cost < costs[row, column]:
                        costs[row, column] = cost
                        heights[row, column] = heights[r, c] - way * change[axis, min(r, row), min(c, column)]


@njit(cache=True, nogil=True, error_model="numpy")
def _relax(
    change: Floats32,
    variance: Floats32,
    jump_px: float,
    colour: int,
    top: int,
    bottom: int,
    heights: Floats32,
) -> None:
    """Move each pixel of one colour of a checkerboard to the weighted mean of what its neighbours say."""
    height, width = heights.shape
    for row in range(top, bottom):
        for column in range((row + colour) & 1, width, 2):
            total = weights = 0.0
            for side in range(4):
                axis, way = side & 1, 1 - (side & 2)
                r, c = row + way * axis, column + way * (1 - axis)
                if 0 <= r < height and 0 <= c < width:
                    misfit = (
                        heights[r, c] - way * change[axis, min(r, row), min(c, column)] - heights[row, column]
                    )
                    weight = (1.0 if abs(misfit) < jump_px else _CUT) / variance[
                        axis, min(r, row), min(c, column)
                    ]
                    total, weights = total + weight * misfit, weights + weight
            if weights:
                heights[row, column] += total / weights
