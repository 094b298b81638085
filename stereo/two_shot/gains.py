"""The factors by which unmixing misses each surface's shadings, as a function of its chromaticity.

Two surfaces that look alike under the flash can differ under a narrow LED, and that reads as tilt. The three
lights' log gains are g(c) = Σ φₖ(c) θₖ. Here c is the root of chromaticity, in which shot noise is even,
the nodes cₖ are clusters of the object's colours, and φₖ ∝ (|c - cₖ|² + ε)⁻² (Shepard 1968).
"""

from dataclasses import dataclass

import cv2
import numpy as np

from twoshot.rigs.base.arrays import Floats, Floats32, Image, Planes
from twoshot.stereo.two_shot.problem import GainPrior
from twoshot.stereo.two_shot.tuning import Tuning

_BINS, _CLUSTERED = 128, 4000


@dataclass(frozen=True)
class Gains:
    """Tables over the red and blue of c, from `low` in steps of `step`.

    `logs` (bins, bins, 3) is g. `spreads` (bins, bins, 2) is its standard deviation before and after the fit.
    `misfit` is the typical null-space residual that g leaves, as a share of a pixel's shading.
    """

    logs: Image
    spreads: Image
    low: Floats32
    step: Floats32
    misfit: float

    def at(self, roots: Planes) -> tuple[Planes, Planes]:
        """The log gains (3, H, W) and their spreads (2, H, W), for c (3, H, W)."""
        columns, rows = (roots[::2] - self.low[:, None, None]) / self.step[:, None, None]
        logs, spreads = (
            np.stack(cv2.split(cv2.remap(table, columns, rows, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)))
            for table in (self.logs, self.spreads)
        )
        return np.asarray(logs, np.float32), np.asarray(spreads, np.float32)


@dataclass(frozen=True)
class Basis:
    """The `nodes` (K, 3), and the prior `covariance` (3 K, 3 K) of θ, which runs light by light."""

    nodes: Floats32
    covariance: Floats
    tuning: Tuning

    @classmethod
    def of(cls, roots: Floats32, prior: GainPrior, tuning: Tuning) -> "Basis":
        """A basis for an object whose pixels have these c (N, 3)."""
        nodes = _clusters(roots, tuning.nodes)
        # Library surfaces of like colour tell how far a node's gains may be off, and which go together.
        near = np.exp(-0.5 * _square_distances(nodes, np.sqrt(prior.chromaticity)) / tuning.prior_width**2)
        near += tuning.prior_surfaces / len(prior.logs)
        misses = prior.logs - prior.logs.mean(axis=0)
        own = np.einsum("kn,ni,nj->kij", near / near.sum(axis=1, keepdims=True), misses, misses)
        values, vectors = np.linalg.eigh(own + tuning.least_spread**2 * np.eye(3))
        root = (vectors * np.sqrt(values)[:, None]) @ vectors.mT
        kernel = np.exp(-np.sqrt(_square_distances(nodes, nodes)) / tuning.pigment_width)
        covariance = np.einsum(
            "kl,kia,lja->ikjl", kernel + 0.003 * np.eye(len(nodes)), root, root, optimize=True
        )
        covariance += (tuning.light_spread**2 * np.eye(3) + tuning.flash_spread**2)[:, None, :, None]
        return cls(nodes, covariance.reshape(3 * len(nodes), -1), tuning)

    def weights(self, roots: Floats32) -> Floats32:
        """φ (..., K) of c (..., 3)."""
        weights = (roots.reshape(-1, 3) @ (-2 * self.nodes.T)).reshape(*roots.shape[:-1], -1)
        weights += 1 + np.square(self.nodes).sum(axis=1) + np.float32(self.tuning.node_width**2)
        np.reciprocal(np.square(weights, out=weights), out=weights)
        weights /= weights @ np.ones((len(self.nodes), 1), np.float32)
        return np.asarray(weights)

    def tabulated(self, logs: Floats, covariance: Floats, misfit: float) -> Gains:
        """The gains for θ (3 K), whose posterior has this covariance."""
        low, high = self.nodes.min(axis=0)[::2] - 0.05, self.nodes.max(axis=0)[::2] + 0.05
        red, blue = np.meshgrid(*np.linspace(low, high, _BINS, dtype=np.float32).T)
        roots = np.dstack([red, np.sqrt(np.maximum(1 - red**2 - blue**2, 0)), blue])
        # Only the lights' differences tilt a normal, so what they share is left out of the spreads.
        spreads = [
            np.sqrt((np.einsum("ikik->k", blocks) - np.einsum("ikjk->k", blocks) / 3) / 2)
            for blocks in (one.reshape(3, len(self.nodes), 3, -1) for one in (self.covariance, covariance))
        ]
        weights = self.weights(roots / np.linalg.norm(roots, axis=2, keepdims=True))
        tables = (weights @ np.array(part, np.float32).T for part in (logs.reshape(3, -1), spreads))
        return Gains(next(tables), next(tables), low, (high - low) / (_BINS - 1), misfit)


def _square_distances(a: Floats32, b: Floats | Floats32) -> Floats:
    return np.asarray(np.square(a[:, None].astype(float) - b).sum(axis=2))


def _clusters(roots: Floats32, count: int) -> Floats32:
    """k-means. Each seed is drawn in proportion to its distance from the others, so rare colours get some."""
    random = np.random.default_rng(0)
    points = roots[random.integers(len(roots), size=_CLUSTERED)]
    distances, nearest = np.ones(len(points)), np.zeros(len(points), np.intp)
    for number in range(count):
        running = np.cumsum(distances + 1e-9)
        own = np.sqrt(
            np.square(points - points[running.searchsorted(random.random() * running[-1])]) @ np.ones(3)
        )
        nearest[own < distances], distances = number, np.minimum(own, distances)
    for _ in range(3):
        sizes = np.bincount(nearest)
        nodes = (
            np.array([np.bincount(nearest, axis) for axis in points.T]).T[sizes > 0] / sizes[sizes > 0, None]
        )
        nearest = (points @ (-2 * nodes.T) + np.square(nodes).sum(axis=1)).argmin(axis=1)
    return np.asarray(nodes, np.float32)
