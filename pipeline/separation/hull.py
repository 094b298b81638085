"""Fit the lights: the corners of a segment or a triangle that holds the pixels, at the shadow edges' colours."""

from collections.abc import Callable

import numpy as np

from twoshot.calibration.spectra import Floats
from twoshot.pipeline.separation.cloud import Cloud

K = dict(
    full=0.001,
    sig=0.6,
    out=0.02,
    mu=12,
    eps=0.01,
    kf=0.01,
    vol=0.5,
    grow=0.0,
    prec=1.0,
    cells=40,
    vol2=1.0,
    mu2=6,
    sig2=1.0,
)
_STEPS = 400


def fit_corners(pixels: Cloud, steps: Cloud, count: int, known: Floats) -> Floats:
    """The lights' points, (count, 2). The first of them are `known`, (M, 2)."""
    if len(known) == count:
        return known
    mean, axes, spread = robust_axes(pixels)
    if count == 1:
        return mean[None]
    cells = _cells(pixels)
    if count == 3:
        mean, axes, spread = cells.axes()
    else:
        along = (cells.points - mean) @ axes[0]
        middle = cells.weight @ along
        mean, spread = mean + middle * axes[0], np.sqrt([cells.weight @ (along - middle) ** 2 + 1e-10, 1e-10])
    size = 3.5 * spread[0] if count == 2 else 4.5 * np.sqrt(spread.prod())
    support = step_support(steps, size, count, axes[0], mean)
    random = np.random.default_rng(0)
    starts = _starts(((cells.points - mean) @ axes.T / spread), cells.weight, count, random)
    trials = mean + starts * spread @ axes
    for index, point in enumerate(known):
        nearest = index + np.linalg.norm(trials[:, index:].mean(axis=0) - point, axis=1).argmin()
        trials[:, nearest] = trials[:, index]
        trials[:, index] = point

    def cost(corners: Floats) -> Floats:
        hull = _hull_cost(corners, cells, size)
        return K["mu" if count == 3 else "mu2"] * hull - np.log(K["eps"] + support(corners)).sum(axis=1)

    best = _evolve(cost, trials, 15 if count == 2 else 60, random)
    return best


def robust_axes(cloud: Cloud) -> tuple[Floats, Floats, Floats]:
    """`Cloud.axes`, with little weight on points far from the longer axis."""
    weight = cloud.weight / cloud.error
    mean, axes, spread = Cloud(cloud.points, weight, cloud.error).axes()
    for _ in range(4):
        off = (cloud.points - mean) @ axes[1] / spread[1]
        mean, axes, spread = Cloud(cloud.points, weight / (1 + off**2 / 4), cloud.error).axes()
    return mean, axes, spread


def _cells(cloud: Cloud) -> Cloud:
    """The cloud on a grid, with crowded cells held down: what counts is where pixels are, not how many."""
    low, high = np.percentile(cloud.points, [0.5, 99.5], axis=0)
    places = np.floor((cloud.points - low) / (np.linalg.norm(high - low) / K["cells"] + 1e-9)).clip(-200, 200)
    cell = np.unique(places @ [401, 1], return_inverse=True)[1]
    weight = cloud.weight / cloud.error ** K["prec"]
    total = np.bincount(cell, weight)
    x, y, error = (np.bincount(cell, weight * part) / total for part in (*cloud.points.T, cloud.error))
    held = 1 / (total.sum() / total + 1 / K["full"])
    return Cloud(np.c_[x, y], held / held.sum(), error)


def side_depths(corners: Floats, points: Floats) -> tuple[Floats, Floats]:
    """How far points, (K, 2), lie inside the side that faces each corner, (..., N, K), and the hull's size."""
    if corners.shape[-2] == 2:
        inward = corners - corners[..., ::-1, :]
        size = np.linalg.norm(inward[..., 0, :], axis=-1)
        feet = corners[..., ::-1, :]
    else:
        feet = np.roll(corners, 1, axis=-2)
        inward = (np.roll(corners, 2, axis=-2) - feet)[..., ::-1] * np.array([1, -1], corners.dtype)
        signed = (inward * (corners - feet)).sum(axis=-1, keepdims=True)
        inward, size = inward * np.sign(signed), np.abs(signed[..., 0, 0])
    inward = inward / (np.linalg.norm(inward, axis=-1, keepdims=True) + 1e-12)
    return inward @ points.T - (inward * feet).sum(axis=-1, keepdims=True), size


def _hull_cost(corners: Floats, cells: Cloud, size: float) -> Floats:
    n = corners.shape[1]
    depth, extent = side_depths(corners.astype(np.float32), cells.points.astype(np.float32))
    soft = (0.55 * K["sig" if n == 3 else "sig2"] * cells.error).astype(np.float32)
    inside = 1 / (1 + np.exp(np.clip(-depth / soft, -20, 20))).prod(axis=1)
    density = (size ** (n - 1) / (extent + 1e-12)) ** K["vol" if n == 3 else "vol2"]
    return np.asarray(
        -np.log(inside * density[:, None].astype(np.float32) + np.float32(K["out"])) @ cells.weight
    )


def step_support(
    steps: Cloud, size: float, count: int, axis: Floats, mean: Floats
) -> Callable[[Floats], Floats]:
    variance = steps.error**2 + (K["kf"] * size) ** 2
    weight = steps.weight * variance ** (0.5 - count / 2) * (variance < (size / 4) ** 2)
    if not weight.any():
        return lambda corners: np.zeros(corners.shape[:-1])
    chosen = np.searchsorted(np.cumsum(weight), (np.arange(_STEPS) + 0.5) / _STEPS * weight.sum())
    points = steps.points[chosen]
    if count == 2:
        points = 0.3 * points + 0.7 * (mean + np.outer((points - mean) @ axis, axis))
    x, y, scale = (part.astype(np.float32) for part in (*points.T, 1 / (3 * variance[chosen])))

    def support(corners: Floats) -> Floats:
        places = corners.astype(np.float32)
        nearness = 1 / (1 + ((places[..., :1] - x) ** 2 + (places[..., 1:] - y) ** 2) * scale)
        return np.asarray((nearness * nearness).mean(axis=-1))

    return support


def _starts(whitened: Floats, weight: Floats, count: int, random: np.random.Generator) -> Floats:
    """Hulls of about the right size round a cloud of unit spread, (T, count, 2)."""
    if count == 2:
        return np.asarray((np.array([[-1.7], [1.7]]) + 0.4 * random.standard_normal((32, 2, 1))) * [1, 0])
    # The third moment of a triangle points at its corners.
    places = whitened @ np.array([1, 1j])
    turn = np.angle(weight @ (places**3 / (1 + np.abs(places) ** 2 / 8) ** 1.5)) / 3
    angles = turn + np.arange(3) * 2 * np.pi / 3 + 0.2 * random.standard_normal((64, 1))
    return np.asarray(
        3 * np.stack([np.cos(angles), np.sin(angles)], -1) + 0.4 * random.standard_normal((64, 3, 2))
    )


def _evolve(
    cost: Callable[[Floats], Floats], trials: Floats, rounds: int, random: np.random.Generator
) -> Floats:
    """The best of the trials after differential evolution. What all trials share stays as it is."""
    costs, count = cost(trials), len(trials)
    for _ in range(rounds):
        good = trials[np.argsort(costs)[random.integers(count // 5, size=count)]]
        moved = trials + 0.6 * (good - trials + random.permutation(trials) - random.permutation(trials))
        new_costs = cost(moved)
        better = new_costs < costs
        trials[better], costs[better] = moved[better], new_costs[better]
    return np.asarray(trials[costs.argmin()])
