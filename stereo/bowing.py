"""Remove the bowl or dome that uneven light adds to a near-flat object."""

import numpy as np
from numpy.polynomial.polynomial import polyvander
from numpy.typing import NDArray

from twoshot.stereo.bands import in_bands
from twoshot.stereo.blocks import block_normals
from twoshot.stereo.integration.steps import LEAST_FACING

# Fall-off tilts normals by terms up to the cube of the distance from the centre.
_DEGREE = 3
# Blocks across the object. Each averages out texture, and is small beside any real feature.
_BLOCKS = 96
_ROUNDS = 20
# Slopes closer to the fit than this (0.06°) count alike.
_CLOSE = 1e-3


def without_bowing(normals: NDArray[np.float32], mask: NDArray[np.bool_]) -> NDArray[np.float32]:
    """Normals less a cubic fitted to their slopes. The mean tilt stays.

    The fit is by least distances, so that it follows the flat ground and not the relief on it.
    """
    rows, columns = np.flatnonzero(mask.any(axis=1)), np.flatnonzero(mask.any(axis=0))
    span = max(rows[-1] - rows[0], columns[-1] - columns[0]) + 1
    factor = -(-int(span) // _BLOCKS)
    small = block_normals(normals, mask, factor)
    row, column = np.nonzero(small[..., 2] > LEAST_FACING)
    if not len(row):
        return normals
    slopes = small[row, column, :2] / small[row, column, 2:]

    def powers(places: NDArray[np.number], occupied: NDArray[np.intp]) -> NDArray[np.float64]:
        return np.asarray(polyvander((2.0 * places - occupied[0] - occupied[-1]) / span, _DEGREE))

    kept = np.add.outer(np.arange(_DEGREE + 1), np.arange(_DEGREE + 1)) <= _DEGREE
    down, across = powers((row + 0.5) * factor - 0.5, rows), powers((column + 0.5) * factor - 0.5, columns)
    terms, weights = (down[:, :, None] * across[:, None, :])[:, kept], np.ones((len(row), 1))
    for _ in range(_ROUNDS):
        fit = np.linalg.lstsq(terms * weights, slopes * weights, rcond=1e-6)[0]
        weights = np.maximum(np.linalg.norm(terms @ fit - slopes, axis=1, keepdims=True), _CLOSE) ** -0.5
    bow = np.zeros((2, *kept.shape))
    bow[:, kept] = fit.T
    bow[:, 0, 0] -= (terms @ fit).mean(axis=0)
    down = powers(np.arange(mask.shape[0]), rows).astype(np.float32)
    along = (bow @ powers(np.arange(mask.shape[1]), columns).T).astype(np.float32)
    flat = np.empty_like(normals)

    def correct(lines: slice) -> None:
        band = normals[lines].copy()
        for axis in range(2):
            band[..., axis] -= band[..., 2] * (down[lines] @ along[axis])
        flat[lines] = band / np.maximum(np.sqrt(np.einsum("...k,...k->...", band, band)), 1e-9)[..., None]

    in_bands(correct, mask.shape)
    return flat
