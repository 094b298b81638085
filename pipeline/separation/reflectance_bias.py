"""Learn where each light truly lies on each of the scene's own materials.

Metamers under the flash may differ under a lamp, so no colour map is right for all, and a hull that holds
their errors is too large. But light i has the same bias bᵢ(ρ) wherever one reflectance ρ lies. It shows in

    a shadow edge of light i:   step's colour = cornerᵢ + bᵢ(ρ) + the bounced light's shift
    a material edge:            change of colour = Σ zᵢ (bᵢ(ρ₁) - bᵢ(ρ₂)), for the lights' shares z

Each bᵢ is a Gaussian process over chroma, which stays at zero with no such edges.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from twoshot.pipeline.separation.cloud import AXES, to_points, to_whites
from twoshot.pipeline.separation.evidence import Evidence, model_error
from twoshot.pipeline.separation.illuminant_basis import Samples
from twoshot.pipeline.separation.shares import sample_shares
from twoshot.pipeline.separation.tuning import Tuning
from twoshot.rigs.base.arrays import Floats, Indices, Planes

_MOST_CENTRES = 48
_ROUNDS = 4
_SOLVED_SIDE, _TABLE_SIDE = 54, 160


@dataclass(frozen=True)
class _Observations:
    """Offsets in the plane, (K, 2), each of which is `design @ weights` if it is what it is taken for.

    `odds` is the prior density of that. Those of one `group` share an error.
    """

    design: Floats
    offsets: Floats
    variance: Floats
    odds: Floats
    sample_weight: Floats
    group: Indices
    shared_error: float

    @cached_property
    def _dense(self) -> tuple[Indices, Floats]:
        """The columns that are not all zero, and the design of those. A light's steps use only its own."""
        used = np.flatnonzero(self.design.any(axis=0))
        return used, self.design.take(used, axis=1)

    def density(self, weights: Floats, covariance: Floats, side: float, dimensions: int) -> Floats:
        used, design = self._dense
        variance = self.variance + np.einsum("ij,ij->i", design @ covariance[np.ix_(used, used)], design)
        misses = np.square(self.offsets - design @ weights[used]).sum(axis=1)
        peak = (side / np.sqrt(2 * np.pi * variance)) ** dimensions
        return np.asarray(self.odds * peak * np.exp(-0.5 * misses / variance))

    def normal_equations(self, belonging: Floats) -> Floats:
        """The matrix, with the right-hand sides as two more columns."""
        precision = belonging * self.sample_weight / self.variance
        precision /= 1 + self.shared_error**2 * np.bincount(self.group, precision)[self.group]
        (used, design), size = self._dense, self.design.shape[1]
        equations, weighted = np.zeros((size, size + 2)), design.T * precision
        equations[np.ix_(used, used)] = weighted @ design
        equations[used, size:] = weighted @ self.offsets
        return equations


def no_bias(count: int) -> Planes:
    """Tables that correct nothing."""
    return np.zeros((count, 2, 1, 1), np.float32)


def fit_bias(evidence: Evidence, basis: Floats, whites: Floats, known: int) -> tuple[Floats, Planes]:
    """Better `whites`, of which the first `known` stay, and the error that their maps leave on each material.

    That is a table for each light, (N, 2, S, S), of the error in the first two shares where it alone shines.
    Columns run over the reflectance's share of red, from 0 to 1, and rows over its share of green.
    """
    tuning, count, corners = evidence.tuning, len(whites), to_points(whites)
    if count == 1:
        return whites, no_bias(count)
    loose = tuning.corner_error[count - 2] * (np.arange(count) >= known)
    features = _features(evidence.pixels.reflectance, tuning)

    def design(reflectances: Floats, shares: Floats) -> Floats:
        """Columns: each light's terms, each corner's shift, and the bounce's."""
        terms = features(reflectances)
        mixed = (shares[:, :, None] * terms[:, None]).reshape(len(terms), count * terms.shape[1])
        return np.hstack([mixed, shares * loose, np.zeros((len(terms), 1))])

    side = float(np.linalg.norm(corners - np.roll(corners, 1, axis=0), axis=1).mean())
    steps = [_steps(evidence, basis, corners, light, side, design) for light in range(count)]
    weights = _fit(steps, _material_edges(evidence, basis, corners, design), side, tuning)
    whites = to_whites(corners + loose[:, None] * weights[-count - 1 : -1])
    red, green = np.meshgrid(*[np.linspace(0, 1, _SOLVED_SIDE)] * 2)
    grid = np.stack([red, green, 1 - red - green], axis=-1).reshape(-1, 3).clip(1e-3)
    responses, maps, tables = Samples(grid, grid).responses(basis), np.tensordot(whites, basis, 1), []
    for corner, alone in zip(corners, np.eye(count), strict=True):
        white = to_whites(corner + design(grid, np.tile(alone, (len(grid), 1))) @ weights)
        errors = sample_shares(Samples(np.einsum("pik,pk->pi", responses, white), grid), maps, tuning) - alone
        tables.append([_table(error) for error in errors.T[:2].clip(-0.5, 0.5)])
    return whites, np.array(tables)


def _table(values: Floats) -> Planes:
    """A list over the solved grid, interpolated to the table's. Both end at the same reflectances."""
    places = np.meshgrid(*[np.linspace(0, _SOLVED_SIDE - 1, _TABLE_SIDE, dtype=np.float32)] * 2)
    grid = values.reshape(_SOLVED_SIDE, _SOLVED_SIDE).astype(np.float32)
    return np.asarray(cv2.remap(grid, places[0], places[1], cv2.INTER_LINEAR), np.float32)


def _fit(steps: list[_Observations], edges: _Observations, side: float, tuning: Tuning) -> Floats:
    """The weights, by expectation maximisation. A step is one light's or a mix, and an edge may be broken."""
    count, size = len(steps), edges.design.shape[1]
    weights: Floats = np.zeros((size, 2))
    covariance: Floats = np.eye(size)
    for _ in range(_ROUNDS):
        own = [light.density(weights, covariance, side, count - 1) for light in steps]
        steady, total = edges.density(weights, covariance, side, 1), sum(own) + tuning.mixed_steps[count - 2]
        equations = edges.normal_equations(steady / (steady + tuning.broken_edges))
        for light, density in zip(steps, own, strict=True):
            equations += light.normal_equations(density / total)
        covariance = np.asarray(np.linalg.inv(np.eye(size) + equations[:, :size]), float)
        weights = covariance @ equations[:, size:]
    return weights


_Design = Callable[[Floats, Floats], Floats]


def _steps(
    evidence: Evidence, basis: Floats, corners: Floats, light: int, side: float, design: _Design
) -> _Observations:
    """The steps, each taken for this light's."""
    edges, tuning = evidence.shadow_edges, evidence.tuning
    points, means = (to_points(part.illumination(basis)).clip(-3, 3) for part in (edges.step, edges.mean))
    # The lever is the light's and not the step's, or steps inside the hull would count for more.
    lever = np.square(corners[light] - means).sum(axis=1)
    variance = (
        edges.colour_variance - model_error(edges.step.reflectance, tuning) ** 2 + tuning.step_errors[0] ** 2
    )
    variance += 2 * lever * edges.level_variance
    reflectances, alone = edges.step.reflectance, np.tile(np.eye(len(corners))[light], (len(points), 1))
    columns = design(reflectances, alone)
    columns[:, -1] = tuning.bounce_shift
    sample_weight = tuning.step_weight * np.sqrt(2 * edges.weight)
    odds = (variance < (side / 3) ** 2).astype(float)
    cells = _cells(_chroma(reflectances), tuning.chroma_cell)
    return _Observations(
        columns, points - corners[light], variance, odds, sample_weight, cells, tuning.step_errors[1]
    )


def _material_edges(evidence: Evidence, basis: Floats, corners: Floats, design: _Design) -> _Observations:
    """The change in the light's colour across each material edge, which is the change in the error."""
    (one, other), tuning = evidence.material_edges, evidence.tuning
    lights = one.illumination(basis), other.illumination(basis)
    here, there = (to_points(light).clip(-3, 3) for light in lights)
    level = np.log(lights[0].sum(axis=1).clip(1e-6) / lights[1].sum(axis=1).clip(1e-6))
    centre = corners.mean(axis=0)
    shares = ((here + there) / 2 - centre) @ np.linalg.pinv(corners - centre, rcond=1e-6) + 1 / len(corners)
    shares = shares.clip(0, 1)
    shares /= shares.sum(axis=1, keepdims=True)
    cells = _cells(_chroma(np.r_[one.reflectance, other.reflectance]), 2 * tuning.chroma_cell)
    cells = np.sort(cells.reshape(2, -1), axis=0)
    return _Observations(
        design(one.reflectance, shares) - design(other.reflectance, shares),
        here - there,
        np.full(len(level), tuning.edge_errors[0] ** 2),
        np.exp(-0.5 * (level / tuning.steady_level) ** 2),
        np.full(len(level), tuning.edge_weight),
        np.unique(cells[0] * cells.size + cells[1], return_inverse=True)[1],
        tuning.edge_errors[1],
    )


def _chroma(reflectances: Floats) -> Floats:
    return np.asarray(np.log(reflectances.clip(0.01)) @ AXES.T)


def _cells(chroma: Floats, size: float) -> Indices:
    return np.asarray(np.unique(np.floor(chroma / size) @ [1000, 1], return_inverse=True)[1])


def _features(reflectances: Floats, tuning: Tuning) -> Callable[[Floats], Floats]:
    """Nyström features of a squared-exponential covariance kernel, centred on these reflectances."""
    chroma = _chroma(reflectances)
    cell = _cells(chroma, 1.5 * tuning.chroma_cell)
    sizes = np.bincount(cell)
    centres = np.stack([np.bincount(cell, part) / sizes for part in chroma.T], axis=1)
    centres = centres[np.argsort(-sizes, kind="stable")[:_MOST_CENTRES]]

    def covariance_kernel(others: Floats) -> Floats:
        squares = np.square(others).sum(axis=1)[:, None] + np.square(centres).sum(axis=1)
        return np.asarray(np.exp((others @ centres.T - squares / 2) / tuning.kernel_length**2))

    whiten = np.linalg.inv(np.linalg.cholesky(covariance_kernel(centres) + 1e-3 * np.eye(len(centres)))).T

    def terms(others: Floats) -> Floats:
        places = _chroma(others)
        deviation = tuning.grey_error + tuning.material_error * np.linalg.norm(places, axis=1, keepdims=True)
        return np.asarray(np.c_[tuning.slope_error * places, covariance_kernel(places) @ whiten * deviation])

    return terms
