"""The powers of lights whose directions are known, from the photographs that they lit.

A pixel's value under light k is power(k) × (light(k) · albedo × normal + specular lobes). With each pixel's
own terms solved for, what is left depends on the powers alone (variable projection), and Gauss-Newton steps
on their logarithms make it least. On flat ground a tilt explains as much, so a prior holds them level.
"""

from dataclasses import dataclass

import numpy as np

from twoshot.rigs.base.arrays import Floats

# Lamps of one kind differ by about this much, in the logarithm.
_POWER_SIGMA = 0.1
# What the model misses is much alike over an object, so all its pixels count as only this many. The first
# rounds count more, since powers that are far off look like a poor model.
_INDEPENDENT_PIXELS = (1000, 1000, 1000, 1000, 300, 300, 100, 100, 30, 30, 30, 30, 30, 30)
# The lobes are (n·h) to these powers, and about this high beside the pixel's mean.
_LOBE_POWERS, _LOBE_SIGMA = np.array([16, 64]), 0.3
# Values under this share of their pixel's mean are shadows, and lights under this cosine graze.
_SHADOW_SHARE, _GRAZING_COSINE = 0.2, 0.15
_FIRST_SIGMA, _LEAST_SIGMA = 0.05, 1e-3
# A flat object under a ring of lights varies by noise alone, so this share of the mean stands in for less.
LEAST_VARIATION = 0.1
# Each pixel has this many terms of its own, so the powers need more lights than that.
PIXEL_TERMS = 3 + len(_LOBE_POWERS)


@dataclass(frozen=True)
class Powers:
    """Each light's power (N,), with a geometric mean of 1.

    `error` is the median error of a value over the median variation, scaled up for what the terms absorb.
    """

    powers: Floats
    error: float


def fit_powers(values: Floats, lights: Floats, normals: Floats) -> Powers:
    """The powers behind grey `values` (P, N) that are NaN where clipped.

    `lights` (P, N, 3) are the light vectors at each pixel, and `normals` (P, 3) a first guess.
    """
    count, known = values.shape[1], np.isfinite(values)
    values = np.where(known, values, 0)
    halves = _unit(_unit(lights) + np.array([0, 0, 1]))
    logs, sigma, weights = np.zeros(count), _FIRST_SIGMA, np.ones(values.shape)
    heights = np.zeros((len(values), len(_LOBE_POWERS)))
    for independent in _INDEPENDENT_PIXELS:
        seen = values / np.exp(logs)
        seen /= np.maximum(seen.sum(axis=1) / known.sum(axis=1).clip(1), 1e-12)[:, None]
        usable = (
            known & (seen > _SHADOW_SHARE) & ((_unit(lights) @ normals[..., None])[..., 0] > _GRAZING_COSINE)
        )
        usable &= usable.sum(axis=1, keepdims=True) > 3  # Any three values fit.
        if not usable.any():
            return Powers(np.ones(count), np.inf)
        weights = weights * usable
        along = (halves @ normals[..., None]).clip(0.3)
        lobes = along**_LOBE_POWERS
        # A change of the normal moves the lobes too.
        steepness = (lobes * _LOBE_POWERS / along) @ heights[..., None]
        terms = np.dstack([lights + steepness * (halves - along * normals[:, None]), lobes])
        weighted = terms * weights[..., None]
        ridge = np.diag([1e-6] * 3 + [(sigma / _LOBE_SIGMA) ** 2] * len(_LOBE_POWERS))
        inverse = np.linalg.inv(weighted.mT @ terms + ridge)
        solved = inverse @ (weighted.mT @ seen[..., None])
        expected = (terms @ solved)[..., 0]
        residuals = seen - expected

        absorbed = ((weighted * expected[..., None]) @ np.linalg.cholesky(inverse)).swapaxes(0, 1)
        absorbed = absorbed.reshape(count, -1)
        curvature = np.diag((weights * expected**2).sum(axis=0)) - absorbed @ absorbed.T
        gradient = (weights * expected * residuals).sum(axis=0)
        sigma = max(1.5 * float(np.median(np.abs(residuals[usable]))), _LEAST_SIGMA)
        prior = len(values) * sigma**2 / (independent * _POWER_SIGMA**2)
        logs += np.linalg.solve(curvature + prior * np.eye(count), gradient - prior * logs).clip(-0.3, 0.3)

        weights = 1 / (1 + (residuals / (2 * sigma)) ** 2)
        albedo = np.linalg.norm(solved[:, :3, 0], axis=1, keepdims=True).clip(0.1)
        normals = np.where(usable.any(axis=1, keepdims=True), _unit(solved[:, :3, 0]), normals)
        heights = (solved[:, 3:, 0] / albedo).clip(0)
    variation = np.median(np.maximum(np.abs(seen - 1), LEAST_VARIATION)[usable])
    error = np.median(np.abs(residuals[usable])) / variation * (count / (count - PIXEL_TERMS)) ** 2
    return Powers(np.exp(logs - logs.mean()), float(error))


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(1e-12))
