"""Fit three gains to each patch of paint.

Two paints that look alike under the flash can differ under an LED, which would tilt a whole patch. Three
things tell the gains: shading is continuous across a paint edge; the spare equation holds; and the colour
maps miss the library's paints by a known spread.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from twoshot.stereo.two_shot.finish import GLOSS_ERROR, Finish
from twoshot.stereo.two_shot.paint_edges import Edges, paint_edges
from twoshot.stereo.two_shot.patches import Labels
from twoshot.stereo.two_shot.problem import Floats, Planes
from twoshot.stereo.two_shot.spare import reflected, spare_equation
from twoshot.stereo.two_shot.unmixing import GLOSS, NOISE, SHADING

# All paints share an error: this much of the library's covariance, each light's drift since it was
# calibrated, and the flash's power, which is free to be anything.
_SHARED_COVARIANCE, _DRIFT, _FLASH_POWER = 0.1, 0.01, 1.0
# Bounced light and gloss bias the spare equation over wide areas, so the whole image is worth only this
# many independent readings of it.
_INDEPENDENT_READINGS = 200
_CELL_PX, _SAMPLES = 12, 20_000
# A shading below this share of its pixel's mean is mostly bounced light.
_DARK_SHARE = 0.15
# No paint departs from the colour maps by more than a factor of about two.
_WIDEST_LOG_GAIN = 0.7
_ROUNDS = 5


@dataclass(frozen=True)
class _Cells:
    """The spare equation over small squares of one patch: `by_gain` · log gains = `residual`."""

    patch: NDArray[np.intp]
    by_gain: Floats
    residual: Floats
    variance: Floats
    pixels: Floats


def fit_gains(
    shadings: Planes,
    gains: Planes,
    directions: Planes,
    tilt: Planes,
    cores: Labels,
    finish: Finish,
    covariance: Floats,
) -> Planes:
    """Each patch's gains, and last the common ones, shape (N + 1, 3).

    `shadings` have been divided by the present `gains` (3, H, W), and `tilt` was fitted to them.
    """
    gloss = reflected(tilt, directions, finish)[1] * shadings[GLOSS] if finish.gloss else np.float32(0)
    matt = np.maximum(shadings[SHADING] - gloss, np.float32(1e-5))
    mean = matt.mean(axis=0)
    variances = (shadings[NOISE] + (2 * GLOSS_ERROR * gloss) ** 2 + (finish.misfit * mean) ** 2) / matt**2
    variances[matt < _DARK_SHARE * mean] = 1e6
    levels, present = np.log(matt), np.log(gains)
    levels[:3] += present
    edges = paint_edges(levels, variances, cores)
    cells = _spare_cells(shadings, present, directions, tilt, cores, finish)
    found = np.zeros((int(cores.max()) + 2, 3))
    for turn in range(_ROUNDS):
        found = _reweighted(found, edges, cells, covariance, first=turn == 0)
    found[:-1] = found[-1] + (found[:-1] - found[-1]).clip(-_WIDEST_LOG_GAIN, _WIDEST_LOG_GAIN)
    return np.asarray(np.exp(found), np.float32)


def _spare_cells(
    shadings: Planes, present: Planes, directions: Planes, tilt: Planes, cores: Labels, finish: Finish
) -> _Cells:
    rows, columns = np.nonzero(cores >= 0)
    rows, columns = (one[:: 1 + len(one) // _SAMPLES] for one in (rows, columns))
    spare = spare_equation(*(planes[:, rows, columns] for planes in (shadings, directions, tilt)), finish)
    rows, columns, by_gain = rows[spare.lit], columns[spare.lit], spare.by_gain[:, spare.lit]
    residual, patch = spare.residual[spare.lit], cores[rows, columns].astype(np.intp)
    keys = patch * cores.size + rows // _CELL_PX * cores.shape[1] + columns // _CELL_PX
    keys, cell = np.unique(keys, return_inverse=True)
    weight = 1 / (spare.variance[spare.lit] + residual**2 / 8 + 1e-6)
    total = np.bincount(cell, weight)
    residual = residual + (by_gain * present[:, rows, columns]).sum(axis=0)
    means = np.stack([np.bincount(cell, weight * values) / total for values in (*by_gain, residual)], axis=1)
    return _Cells(
        keys // cores.size, means[:, :3], means[:, 3], 1 / total, np.bincount(cell).astype(np.float64)
    )


def _reweighted(found: Floats, edges: Edges, cells: _Cells, covariance: Floats, *, first: bool) -> Floats:
    """One round of least squares, in which what the last round explained badly counts less."""
    count = len(found)
    matrix, vector = np.zeros((count, count, 3, 3)), np.zeros((count, 3))

    def tie(lower: NDArray[np.intp], higher: NDArray[np.intp], precision: Floats, step: Floats) -> None:
        for one, other, sign in ((lower, higher, -1), (higher, lower, 1)):
            np.add.at(matrix, (one, one), precision)
            matrix[one, other] -= precision
            np.add.at(vector, one, sign * np.einsum("nij,nj->ni", precision, step))

    # An edge that is also a crease or an outline has a true step, and drops out.
    excess = edges.step - found[edges.higher] + found[edges.lower]
    squares = np.einsum("ni,nij,nj->n", excess, edges.precision, excess) / (300 if first else 12)
    tie(edges.lower, edges.higher, edges.precision / (1 + squares)[:, None, None], edges.step)

    precision, own = np.linalg.inv(covariance), found[:-1] - found[-1]
    student = 7 / (4 + np.einsum("ni,ij,nj->n", own, precision, own))
    tie(np.arange(count - 1), np.full(count - 1, count - 1), precision * student[:, None, None], 0 * own)
    matrix[-1, -1] += np.linalg.inv(_SHARED_COVARIANCE * covariance + _DRIFT**2 * np.eye(3) + _FLASH_POWER**2)

    if len(cells.patch):
        excess = cells.residual - (cells.by_gain * found[cells.patch]).sum(axis=1)
        large = cells.pixels >= np.median(cells.pixels)
        bias = max((1.48 * np.median(np.abs(excess[large]))) ** 2 - np.median(cells.variance[large]), 1e-6)
        weight = 1 / (cells.variance + bias * cells.pixels.sum() / (_INDEPENDENT_READINGS * cells.pixels))
        weighted = cells.by_gain * (weight / (1 + excess**2 / (6 * (cells.variance + bias))))[:, None]
        np.add.at(matrix, (cells.patch, cells.patch), weighted[:, :, None] * cells.by_gain[:, None])
        np.add.at(vector, cells.patch, weighted * cells.residual[:, None])
    square = matrix.transpose(0, 2, 1, 3).reshape(3 * count, 3 * count)
    return np.asarray(np.linalg.solve(square, vector.ravel()).reshape(count, 3))
