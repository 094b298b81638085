"""The wavelength grid that all spectra share, and spectra given by a formula.

A spectrum has shape (81,), a set of spectra (N, 81), and a camera's curves (81, 3). Power is in energy units.
"""

import numpy as np
from numpy.typing import ArrayLike

from twoshot.rigs.base.arrays import Floats

STEP_NM = 5.0
WAVELENGTHS_NM: Floats = np.linspace(380.0, 780.0, 81)
WAVELENGTHS_NM.flags.writeable = False

_PLANCK_C2_NM_K = 1.4388e7


def resample(wavelengths_nm: ArrayLike, values: ArrayLike, *, outside: float | None = None) -> Floats:
    """Samples at rising wavelengths, on the shared grid. Past their ends the end value holds, or `outside`.

    Fine samples are averaged over each bin, so that a narrow line keeps its power.
    """
    given, heights = np.asarray(wavelengths_nm, np.float64), np.asarray(values, np.float64)
    if np.median(np.diff(given)) >= 0.9 * STEP_NM:
        return np.asarray(np.interp(WAVELENGTHS_NM, given, heights, outside, outside))
    edges = np.append(WAVELENGTHS_NM, WAVELENGTHS_NM[-1] + STEP_NM) - STEP_NM / 2
    knots = np.union1d(edges, given[(given > edges[0]) & (given < edges[-1])])
    middles = np.interp((knots[1:] + knots[:-1]) / 2, given, heights, outside, outside)
    return np.asarray(np.add.reduceat(middles * np.diff(knots), np.searchsorted(knots, edges[:-1])) / STEP_NM)


def blackbody(kelvin: float) -> Floats:
    """Planck's law, with a peak of 1."""
    power = WAVELENGTHS_NM**-5 / np.expm1(_PLANCK_C2_NM_K / (WAVELENGTHS_NM * kelvin))
    return np.asarray(power / power.max())


def band(peak_nm: float, width_nm: float) -> Floats:
    """A Gaussian of height 1. `width_nm` is its full width at half height."""
    return np.asarray(0.5 ** (2 * (WAVELENGTHS_NM - peak_nm) / width_nm) ** 2)


def led(peak_nm: float, width_nm: float, skew: float = 0.0) -> Floats:
    """A single-colour LED of height 1: a sharp peak with wide skirts (Ohno 2005).

    `skew`, between -1 and 1, moves width from the short side to the long side.
    """
    offset = WAVELENGTHS_NM - peak_nm
    bell = np.exp(-((offset / (width_nm * (1 + skew * np.sign(offset)))) ** 2))
    return np.asarray((bell + 2 * bell**5) / 3)


def smooth_covariance(length_nm: float) -> Floats:
    """The covariance, shape (81, 81), of a curve of unit variance that wanders over `length_nm`."""
    return np.asarray(np.exp(-0.5 * (np.subtract.outer(WAVELENGTHS_NM, WAVELENGTHS_NM) / length_nm) ** 2))


def leading_modes(covariance: Floats, weight: Floats, count: int) -> Floats:
    """The `count` modes (81, count) of a covariance that matter most under `weight`, one deviation each."""
    variances, shapes = np.linalg.eigh(covariance * np.outer(weight, weight))
    return np.asarray(shapes[:, -count:] * np.sqrt(variances[-count:].clip(0)) / weight[:, None])
