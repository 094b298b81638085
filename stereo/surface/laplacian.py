"""Weighted least squares for heights, given the differences along the edges of a graph.

Weights near a depth jump span ten orders of magnitude, which stalls plain conjugate gradients and
geometric multigrid. A sampled Cholesky factor (Kyng and Sachdeva, 2016) does not mind.

The 21 reweighted solves of three objects of 41,000 to 66,000 pixels take 0.24 to 0.60 s, and end within
1e-4 px of a direct solve. With pyamg 5.4's Ruge-Stüben (second pass) as the preconditioner and the same
stopping rule, they take 1.9 to 3.9 s, and end within 3e-6 px.
"""

import numpy as np
from numba import njit

from twoshot.rigs.base.arrays import Floats, Indices32, Mask

# The factor brings the error down about threefold with each step, so this is never reached in practice.
_MOST_STEPS = 100


def solve_heights(
    first: Indices32, second: Indices32, steps: Floats, weights: Floats, start: Floats, *, tolerance: float
) -> Floats:
    """Heights that minimise Σ weight × (height[second] − height[first] − step)², from `start`.

    Nodes are eliminated in the order of their numbers; see `elimination_order`. It stops once a step
    moves them by less than `tolerance`, on average. Each connected part has an arbitrary offset.
    """
    count = len(start)
    draws = np.random.default_rng(0).random(count)
    factor = _factorise(np.minimum(first, second), np.maximum(first, second), weights.copy(), draws)
    heights, direction, last = start.copy(), np.zeros(count), 1.0
    residual = -_gradient(first, second, weights, steps, heights)
    level = np.zeros_like(steps)
    for _ in range(_MOST_STEPS):
        preconditioned = _substitute(*factor, residual.copy())
        energy = float(np.einsum("i,i", preconditioned, residual))
        direction = preconditioned + energy / last * direction
        product = _gradient(first, second, weights, level, direction)
        curvature = float(np.einsum("i,i", direction, product))
        if energy <= 0 or curvature <= 0:
            break
        move = energy / curvature * direction
        heights += move
        residual -= energy / curvature * product
        last = energy
        if np.abs(move - move.mean()).mean() < tolerance:
            break
    return heights


def elimination_order(mask: Mask) -> Indices32:
    """A number for each pixel of a mask, and -1 outside it: checkerboards of ever wider pitch.

    This keeps the factor as sparse as a random order would, and its memory is read in sequence.
    """
    rows, columns = np.nonzero(mask)
    both = (rows + 1) | (columns + 1)
    pitch = both & -both
    rank = 2 * pitch + (((rows + 1) & (columns + 1) & pitch) > 0)
    order = np.argsort(rank, kind="stable")
    numbers = np.full(mask.shape, -1, np.int32)
    numbers[rows[order], columns[order]] = np.arange(len(order))
    return numbers


@njit(cache=True, nogil=True, error_model="numpy")
def _gradient(first: Indices32, second: Indices32, weights: Floats, steps: Floats, heights: Floats) -> Floats:
    """Half the gradient of the sum of squares."""
    total = np.zeros(len(heights))
    for edge in range(len(first)):
        term = weights[edge] * (heights[second[edge]] - heights[first[edge]] - steps[edge])
        total[second[edge]] += term
        total[first[edge]] -= term
    return total


@njit(cache=True, nogil=True, error_model="numpy")
def _factorise(
    low: Indices32, high: Indices32, weights: Floats, draws: Floats
) -> tuple[Indices32, Indices32, Floats, Floats]:
    """Eliminate each node, joining its neighbours by a random tree that stands for their clique.

    Each edge waits in a linked list at its lower node. `high` and `weights` are overwritten.
    """
    count = len(draws)
    head, following = np.full(count, -1, np.int32), np.full(len(low), -1, np.int32)
    for edge in range(len(low)):
        following[edge], head[low[edge]] = head[low[edge]], edge
    starts, pivots = np.full(count + 1, 0, np.int32), np.zeros(count)
    # A grid fills about three entries for each edge. Past this room, the factor only gets rougher.
    nodes, shares = np.full(8 * len(low), 0, np.int32), np.zeros(8 * len(low))
    slots, merged = np.full(count, 0, np.int32), np.zeros(count)
    for node in range(count):
        begin = end = starts[node]
        edge = head[node]
        while edge >= 0 and end < len(nodes):
            if merged[high[edge]] == 0:
                nodes[end], slots[end - begin] = high[edge], edge
                end += 1
            merged[high[edge]] += weights[edge]
            pivots[node] += weights[edge]
            edge = following[edge]
        starts[node + 1] = end
        for entry in range(begin, end):  # Sorted by weight, so that weak edges hang on strong ones.
            other, place = nodes[entry], entry
            share, merged[other] = merged[other] / pivots[node], 0.0
            while place > begin and shares[place - 1] > share:
                nodes[place], shares[place] = nodes[place - 1], shares[place - 1]
                place -= 1
            nodes[place], shares[place] = other, share
        rest, draw = 1.0, draws[node]
        for entry in range(begin, end - 1):
            rest -= shares[entry]
            draw = (draw + 0.6180339887) % 1.0
            partner, left = entry + 1, draw * rest
            while partner < end - 1 and left > shares[partner]:
                left -= shares[partner]
                partner += 1
            edge, lower = slots[entry - begin], min(nodes[entry], nodes[partner])
            high[edge], weights[edge] = max(nodes[entry], nodes[partner]), pivots[node] * shares[entry] * rest
            following[edge], head[lower] = head[lower], edge
    return starts, nodes, shares, pivots


@njit(cache=True, nogil=True, error_model="numpy")
def _substitute(starts: Indices32, nodes: Indices32, shares: Floats, pivots: Floats, rhs: Floats) -> Floats:
    """Solve with the factor, in place. The last node of each connected part stays at 0."""
    for node in range(len(pivots)):
        value = rhs[node]
        for entry in range(starts[node], starts[node + 1]):
            rhs[nodes[entry]] += shares[entry] * value
    for node in range(len(pivots) - 1, -1, -1):
        value = rhs[node] / pivots[node] if pivots[node] > 0 else 0.0
        for entry in range(starts[node], starts[node + 1]):
            value += shares[entry] * rhs[nodes[entry]]
        rhs[node] = value
    return rhs
