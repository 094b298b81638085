"""How a spectrum looks to the eye."""

import functools

import numpy as np

from twoshot.calibration.spectra.grid import blackbody
from twoshot.calibration.spectra.library import observer
from twoshot.rigs.base.arrays import Floats

# CIE 15 gives no colour temperature to a light further than this from the Planckian locus, in (u, v).
_MAX_LOCUS_DISTANCE = 0.05
# Reciprocal megakelvins, in which the locus is nearly evenly spaced: 100,000 K to 1,000 K.
_MIREDS = np.arange(10.0, 1001.0, 5.0)


def chromaticity(spectrum: Floats) -> tuple[float, float]:
    """CIE 1931 (x, y)."""
    xyz = spectrum @ observer()
    return float(xyz[0] / xyz.sum()), float(xyz[1] / xyz.sum())


def colour_temperature(spectrum: Floats) -> float | None:
    """The correlated colour temperature in kelvin, or None for a light too far from white to have one."""
    locus = _planckian_locus()
    steps, offsets = np.diff(locus, axis=0), _uv(spectrum) - locus[:-1]
    along = ((offsets * steps).sum(axis=1) / (steps**2).sum(axis=1)).clip(0, 1)
    distances = np.linalg.norm(offsets - along[:, None] * steps, axis=1)
    place = distances.argmin() + along[distances.argmin()]
    if not (distances.min() <= _MAX_LOCUS_DISTANCE and 0 < place < len(steps)):
        return None
    return float(1e6 / np.interp(place, np.arange(len(_MIREDS)), _MIREDS))


@functools.cache
def _planckian_locus() -> Floats:
    return _uv(np.array([blackbody(1e6 / mired) for mired in _MIREDS]))


def _uv(spectra: Floats) -> Floats:
    xyz = spectra @ observer()
    return np.asarray(xyz[..., :2] * [4, 6] / (xyz @ [1, 15, 3])[..., None])
