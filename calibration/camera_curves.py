"""Estimate a camera's curves from what it records of known spectra, within what cameras are like."""

import functools

import numpy as np

from twoshot.calibration import library
from twoshot.calibration.spectra import STEP_NM, Floats, smooth_covariance

# Every channel sees at least this share of its peak, so that a fit can raise it.
_LEAK = 0.002
# How cameras differ: the shift of a filter's edges, and the log of a curve at its peak and in its skirts.
_SHIFT_NM = 5.0
_PEAK_SPREAD = 0.08
_SKIRT_SPREAD = 0.5
_GAIN_SPREAD = 1.0
_MODES = 16
# A colour matrix misses a paint by about 3%, and misses like paints alike, so each counts for less.
_MATRIX_ERROR = 0.1


@functools.cache
def curve_prior() -> tuple[Floats, Floats]:
    """The typical curves (81, 3), and modes (3, 81, K) of their logarithm, each of unit variance."""
    typical = library.typical_camera()
    curves = typical + _LEAK * typical.max(axis=0) * (typical.sum(axis=1, keepdims=True) > 0.05) + 1e-5
    modes = []
    for channel, curve in enumerate(curves.T):
        height = curve / curve.max()
        shift = _SHIFT_NM * np.gradient(curve, STEP_NM) / (curve + 0.03 * curve.max())
        spread = _PEAK_SPREAD + (_SKIRT_SPREAD - _PEAK_SPREAD) * np.exp(-height / 0.15)
        known = library.camera_components()[1:, :, channel] * 0.04 * np.linalg.norm(height) / (height + 0.1)
        covariance = (
            _GAIN_SPREAD**2
            + np.outer(shift, shift) * smooth_covariance(50)
            + np.outer(spread, spread) * (0.5 * smooth_covariance(25) + 0.5 * smooth_covariance(120))
            + known.T @ known
        )
        # Modes are ranked by their effect where the channel sees.
        weight = np.sqrt(height + 0.02)
        variances, shapes = np.linalg.eigh(covariance * np.outer(weight, weight))
        modes.append(shapes[:, -_MODES:] * np.sqrt(variances[-_MODES:]) / weight[:, None])
    return curves, np.array(modes)


def fit_curves(stimuli: Floats, responses: Floats, errors: Floats) -> Floats:
    """The likeliest curves that give `responses` (N, 3), give or take `errors`, to `stimuli` (N, 81)."""
    typical, modes = curve_prior()
    curves = typical * responses.sum(axis=0) / (stimuli @ typical).sum(axis=0)
    for channel, basis in enumerate(modes):
        start, amounts = curves[:, channel].copy(), np.zeros(basis.shape[1])
        error = errors[:, channel]
        for _ in range(10):
            slopes = stimuli * curves[:, channel] @ basis / error[:, None]
            miss = (responses[:, channel] - stimuli @ curves[:, channel]) / error
            step = np.linalg.solve(slopes.T @ slopes + np.eye(len(amounts)), slopes.T @ miss - amounts)
            amounts += step / max(1.0, np.abs(basis @ step).max())
            curves[:, channel] = start * np.exp(basis @ amounts)
    return np.asarray(curves)


def matrix_evidence(xyz_to_camera: Floats) -> tuple[Floats, Floats, Floats]:
    """What a raw file's daylight colour matrix says, as the arguments of `fit_curves`."""
    stimuli = np.vstack([np.ones(81), library.reflectances()]) * library.named_lamp("D65")
    stimuli /= (stimuli @ library.observer()).mean(axis=1, keepdims=True)
    responses = stimuli @ library.observer() @ xyz_to_camera.T
    errors = _MATRIX_ERROR * (np.abs(responses) + responses[0]) / 2
    errors[0] /= 30  # Matrices are made to get white right.
    return stimuli, responses, errors


def is_colour_matrix(xyz_to_camera: Floats | None) -> bool:
    """Whether a raw file's matrix is filled in, and describes a red, green and blue sensor."""
    if xyz_to_camera is None or xyz_to_camera.shape != (3, 3) or not np.isfinite(xyz_to_camera).all():
        return False
    return bool((xyz_to_camera.sum(axis=1) > 0).all() and np.linalg.det(xyz_to_camera) > 0)


def curves_from_matrix(xyz_to_camera: Floats) -> Floats:
    """The likeliest curves behind a raw file's colour matrix, shape (81, 3), with a peak of 1."""
    curves = fit_curves(*matrix_evidence(xyz_to_camera))
    return np.asarray(curves / curves.max())
