"""Learn how far the colour model misplaces each light on the scene's own paints.

Two paints that match under the flash may differ under a lamp, so no map is right for all. But the error is
the same wherever one paint lies, and a shadow edge on that paint shows it, having one lamp's colour alone.
It is fitted as a Gaussian process over paints, which stays at zero where there is no such edge.
"""

from collections.abc import Callable

import numpy as np

from twoshot.calibration.spectra import Floats
from twoshot.pipeline.separation.cloud import to_points
from twoshot.pipeline.separation.evidence import Evidence, model_error
from twoshot.pipeline.separation.planes import Planes
from twoshot.pipeline.separation.shares import sample_shares

# Paints whose channels' shares are this close have much the same error.
_ALIKE = 0.12
# The error's prior deviation, as a multiple of `model_error`.
_PRIOR = 2.0
# Bounced light shifts all of one lamp's edges by about this much. That is no error, and is not removed.
_COMMON_SHIFT = 0.003
# Neighbouring steps share their errors, so a scene's are worth only this many, none sharper than this.
_INDEPENDENT_STEPS, _SHARPEST = 200, 0.005
# The density, over the hull, of steps that mix lamps, against one lamp's own.
_MIXED_STEPS = 4.0
# The share of the prior's variance within which a step may belong to a lamp, round by round.
_SLACK = 1, 0.3, 0.1
_TABLE_SIDE = 160


def fit_bias(evidence: Evidence, maps: Floats) -> Planes:
    """For each light, a table of the error in the first two shares where it alone shines, (N, 2, S, S).

    Columns run over the paint's share of red, from 0 to 1, and rows over its share of green.
    """
    count, edges, corners = len(maps), evidence.shadow_edges, to_points(maps.sum(axis=2))
    if count == 1 or not len(edges.weight):
        return np.zeros((count, 2, 1, 1), np.float32)
    steps = sample_shares(edges.step, maps) @ corners
    lever = np.square(steps - sample_shares(edges.mean, maps) @ corners).sum(axis=1)
    variance = edges.colour_variance - model_error(edges.step.paint) ** 2
    variance += lever * edges.level_variance + _SHARPEST**2
    basis = _basis(evidence.pixels.paint)
    terms = np.c_[basis(edges.step.paint), np.full(len(steps), _COMMON_SHIFT)]
    side = float(np.linalg.norm(corners - np.roll(corners, 1, axis=0), axis=1).mean())
    fits = np.array([_fit_light(terms, steps - corner, variance, side, count - 1) for corner in corners])
    red, green = np.meshgrid(*[np.linspace(0, 1, _TABLE_SIDE)] * 2)
    paints = np.stack([red, green, 1 - red - green], axis=-1).reshape(-1, 3).clip(1e-3)
    to_shares = np.linalg.pinv(corners - corners.mean(axis=0))[:, :2]
    errors = basis(paints) @ fits[:, :-1] @ to_shares
    return np.ascontiguousarray(errors.mT.reshape(count, 2, *red.shape), np.float32)


def _fit_light(terms: Floats, offsets: Floats, variance: Floats, side: float, dimensions: int) -> Floats:
    """The terms' weights that explain the steps near one light, by expectation maximisation."""
    fit, prior = np.zeros((terms.shape[1], 2)), np.square(terms).sum(axis=1)
    for slack in _SLACK:
        spread = variance + slack * prior
        density = np.exp(-0.5 * np.square(offsets - terms @ fit).sum(axis=1) / spread)
        density *= (side / np.sqrt(2 * np.pi * spread)) ** dimensions
        worth = min(_INDEPENDENT_STEPS / len(terms), 1) * density / (density + _MIXED_STEPS)
        weighted = terms.T * (worth / variance)
        fit = np.linalg.solve(np.eye(len(fit)) + weighted @ terms, weighted @ offsets)
    return fit


def _basis(paints: Floats) -> Callable[[Floats], Floats]:
    """Functions of a paint whose weights are independent and of unit variance, centred on these paints."""
    cell = np.unique(np.floor(paints[:, :2] / _ALIKE) @ [1000, 1], return_inverse=True)[1]
    centres = np.stack([np.bincount(cell, part) / np.bincount(cell) for part in paints.T], axis=1)

    def likeness(others: Floats) -> Floats:
        squares = np.square(others).sum(axis=1)[:, None] + np.square(centres).sum(axis=1)
        return np.asarray(np.exp((others @ centres.T - squares / 2) / _ALIKE**2))

    whiten = np.linalg.inv(np.linalg.cholesky(likeness(centres) + 1e-3 * np.eye(len(centres)))).T
    return lambda others: likeness(others) @ whiten * (_PRIOR * model_error(others))[:, None]
