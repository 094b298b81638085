"""Fit three gains to each patch of paint.

Two paints that look alike under the flash can differ under an LED, which would tilt a whole patch. Three
things tell the gains: shading is continuous across a paint edge; the spare equation holds; and the colour
maps miss the library's paints by a known spread.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from twoshot.rigs.base.arrays import Floats, Indices32, Planes
from twoshot.stereo.two_shot.finish import GLOSS_ERROR, Finish
from twoshot.stereo.two_shot.paint import BLUE, RED
from twoshot.stereo.two_shot.paint_edges import Edges, paint_edges
from twoshot.stereo.two_shot.patches import Patches
from twoshot.stereo.two_shot.problem import Lighting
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
# The gains' variance is shared out: to each patch alone, and to all within a distance in colour, by
# (share, distance). A difference in log albedo counts as a small one in colour.
_OWN_SHARE, _KIN, _ALBEDO_SHARE = 0.02, ((0.68, 0.01), (0.3, 0.08)), 0.05
# In radians, how much even a smooth surface turns across an edge, and how much more is allowed at first.
_CREASE, _FIRST_CREASE = 0.03, 0.3
# A sharp crease departs from its linear prediction by this share of its angle squared. Nearly all of that
# variance is common to the three lights.
_SECOND_ORDER, _OWN_CURVATURE = 0.5, 0.02
# A reading this many variances off keeps half its weight. The spare equation is never trusted past 0.1%.
_OUTLIER_SQUARES, _LEAST_BIAS = 8.0, 1e-3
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
    patches: Patches,
    finish: Finish,
    lighting: Lighting,
) -> Patches:
    """The patches with new gains.

    `shadings` have been divided by the present `gains` (3, H, W), and `tilt` was fitted to them.
    """
    diffuse, gloss = reflected(tilt, directions, finish)
    gloss *= shadings[GLOSS]
    matt = np.maximum(shadings[SHADING] - gloss, np.float32(1e-5))
    mean = matt.mean(axis=0)
    variances = (shadings[NOISE] + (2 * GLOSS_ERROR * gloss) ** 2 + (finish.misfit * mean) ** 2) / matt**2
    variances[matt < _DARK_SHARE * mean] = 1e6
    levels, present = np.log(matt), np.log(gains)
    levels[:3] += present
    edges = paint_edges(levels, variances, patches.cores, tilt, lighting.directions)
    cells = _spare_cells(shadings, present, directions, tilt, patches.cores, finish)

    core = patches.cores >= 0
    patch, albedo = patches.cores[core], np.log(mean / diffuse.mean(axis=0).clip(0.05))
    means = np.array(
        [np.bincount(patch, plane[core]) for plane in (*patches.paint[[RED, BLUE]], albedo, *present)]
    )
    means = means / np.bincount(patch)
    kinship = np.asarray(np.linalg.inv(_kinship(*means[:3])), np.float64)
    found = np.r_[means[3:].T, np.log(patches.gains[-1:])]
    for turn in range(_ROUNDS):
        system = _System(len(found))
        _add_edges(system, found, edges, _CREASE + _FIRST_CREASE / 4**turn)
        _add_spare(system, found, cells)
        _add_prior(system, kinship, lighting.gain_covariance)
        found = system.solve()
    found[:-1] = found[-1] + (found[:-1] - found[-1]).clip(-_WIDEST_LOG_GAIN, _WIDEST_LOG_GAIN)
    return replace(patches, gains=np.exp(found).astype(np.float32))


def _spare_cells(
    shadings: Planes, present: Planes, directions: Planes, tilt: Planes, cores: Indices32, finish: Finish
) -> _Cells:
    rows, columns = np.nonzero(cores >= 0)
    rows, columns = (one[:: 1 + len(one) // _SAMPLES] for one in (rows, columns))
    spare = spare_equation(
        shadings[:, rows, columns], directions[:, rows, columns], tilt[:, rows, columns], finish
    )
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


def _kinship(red: Floats, blue: Floats, log_albedo: Floats) -> Floats:
    """The correlation of the patches' gains. Patches of one colour are most likely of one paint."""
    red, blue, log_albedo = (np.subtract.outer(one, one) for one in (red, blue, log_albedo))
    apart = red**2 + blue**2 + red * blue + (_ALBEDO_SHARE * log_albedo) ** 2
    return np.asarray(
        _OWN_SHARE * np.eye(len(apart)) + sum(share * np.exp(-apart / reach**2 / 2) for share, reach in _KIN)
    )


class _System:
    """Normal equations in the log gains of N patches and, last, the common ones."""

    def __init__(self, count: int) -> None:
        self.matrix, self.vector = np.zeros((count, count, 3, 3)), np.zeros((count, 3))

    def solve(self) -> Floats:
        square = self.matrix.transpose(0, 2, 1, 3).reshape(self.vector.size, -1)
        return np.asarray(np.linalg.solve(square, self.vector.ravel()).reshape(-1, 3))


def _add_edges(system: _System, found: Floats, edges: Edges, least_crease: float) -> None:
    """Paint often changes at a crease, so the slope across an edge counts only as far as it seems smooth."""
    if len(edges.step) == 0:
        return
    excess = edges.step - found[edges.higher] + found[edges.lower]
    along = np.linalg.solve(edges.covariance, edges.crease[..., None])[..., 0]
    angles = (along * excess).sum(axis=1) ** 2 / ((along * edges.crease).sum(axis=1) + 1) ** 2
    _, pair, pieces = np.unique(
        edges.lower * len(found) + edges.higher, return_inverse=True, return_counts=True
    )
    crease = (pieces * least_crease**2 + np.bincount(pair, angles))[pair]
    curved = ((_SECOND_ORDER * np.bincount(pair, angles)) ** 2 / pieces)[pair, None, None] * (
        1 + _OWN_CURVATURE * np.eye(3)
    )
    precision = np.linalg.inv(
        edges.covariance + curved + np.einsum("n,ni,nj->nij", crease, edges.crease, edges.crease)
    )
    # At an outline nothing is continuous, and the piece drops out.
    precision /= 1 + np.einsum("ni,nij,nj->n", excess, precision, excess)[:, None, None] / _OUTLIER_SQUARES
    for one, other, sign in ((edges.lower, edges.higher, -1), (edges.higher, edges.lower, 1)):
        np.add.at(system.matrix, (one, one), precision)
        np.add.at(system.matrix, (one, other), -precision)
        np.add.at(system.vector, one, sign * np.einsum("nij,nj->ni", precision, edges.step))


def _add_spare(system: _System, found: Floats, cells: _Cells) -> None:
    if len(cells.patch) == 0:
        return
    excess = cells.residual - (cells.by_gain * found[cells.patch]).sum(axis=1)
    large = cells.pixels >= np.median(cells.pixels)
    bias = max(
        (1.48 * np.median(np.abs(excess[large]))) ** 2 - np.median(cells.variance[large]), _LEAST_BIAS**2
    )
    weight = 1 / (cells.variance + bias * cells.pixels.sum() / (_INDEPENDENT_READINGS * cells.pixels))
    weighted = (
        cells.by_gain * (weight / (1 + excess**2 / (_OUTLIER_SQUARES * (cells.variance + bias))))[:, None]
    )
    np.add.at(system.matrix, (cells.patch, cells.patch), weighted[:, :, None] * cells.by_gain[:, None])
    np.add.at(system.vector, cells.patch, weighted * cells.residual[:, None])


def _add_prior(system: _System, kinship: Floats, covariance: Floats) -> None:
    own = np.c_[np.eye(len(kinship)), -np.ones(len(kinship))]
    system.matrix += np.multiply.outer(own.T @ kinship @ own, np.linalg.inv(covariance))
    system.matrix[-1, -1] += np.linalg.inv(
        _SHARED_COVARIANCE * covariance + _DRIFT**2 * np.eye(3) + _FLASH_POWER**2
    )
