"""Estimate a camera's curves from what it records of known spectra, within what cameras are like."""

import functools
from dataclasses import dataclass

import numpy as np

from twoshot.calibration.colour.srgb import XYZ_TO_SRGB
from twoshot.calibration.spectra import library
from twoshot.calibration.spectra.grid import STEP_NM, leading_modes, smooth_covariance
from twoshot.rigs.base.arrays import Floats

# Every channel sees at least this share of its peak, so that a fit can raise it.
_LEAK = 0.002
# How cameras differ: the shift of a filter's edges, and the log of a curve at its peak and in its skirts.
_SHIFT_NM = 5.0
_PEAK_SIGMA = 0.08
_SKIRT_SIGMA = 0.5
_GAIN_SIGMA = 1.0
_MODES = 16
# Makers fit their matrices to other reflectances than ours, which moves a primary by this share of white.
_MATRIX_ERROR = 0.07
# How well a light's `white` and its spectrum are taken to agree.
_WHITE_ERROR = 0.02
# Measured curves may be off by this share of the standard deviation among cameras.
_MEASURED_FREEDOM = 0.1


@dataclass(frozen=True)
class CurveBelief:
    """The likeliest curves (81, 3), and the modes (3, 81, K) by which their logarithms may be off.

    Each mode is one standard deviation.
    """

    curves: Floats
    modes: Floats


@functools.cache
def any_camera() -> CurveBelief:
    """What is known of a camera before any measurement."""
    typical = library.typical_camera()
    curves = typical + _LEAK * typical.max(axis=0) * (typical.sum(axis=1, keepdims=True) > 0.05) + 1e-5
    modes = []
    for channel, curve in enumerate(curves.T):
        height = curve / curve.max()
        shift = _SHIFT_NM * np.gradient(curve, STEP_NM) / (curve + 0.03 * curve.max())
        sigma = _PEAK_SIGMA + (_SKIRT_SIGMA - _PEAK_SIGMA) * np.exp(-height / 0.15)
        known = library.camera_components()[1:, :, channel] * 0.04 * np.linalg.norm(height) / (height + 0.1)
        covariance = (
            _GAIN_SIGMA**2
            + np.outer(shift, shift) * smooth_covariance(50)
            + np.outer(sigma, sigma) * (0.5 * smooth_covariance(25) + 0.5 * smooth_covariance(120))
            + known.T @ known
        )
        modes.append(leading_modes(covariance, np.sqrt(height + 0.02), _MODES))
    return CurveBelief(curves, np.array(modes))


def measured_camera(curves: Floats) -> CurveBelief:
    """Measured curves, which another lens or another body of the same model changes a little."""
    return CurveBelief(curves, _MEASURED_FREEDOM * any_camera().modes)


def _informed(belief: CurveBelief, stimuli: Floats, responses: Floats, errors: Floats) -> CurveBelief:
    """The belief, once `stimuli` (N, 81) are seen to give `responses` (N, 3), give or take `errors`."""
    curves, narrowed = belief.curves.copy(), []
    for channel, basis in enumerate(belief.modes):
        amounts, error = np.zeros(basis.shape[1]), errors[:, channel]
        for _ in range(10):
            slopes = stimuli * curves[:, channel] @ basis / error[:, None]
            miss = (responses[:, channel] - stimuli @ curves[:, channel]) / error
            precision = slopes.T @ slopes + np.eye(len(amounts))
            step = np.linalg.solve(precision, slopes.T @ miss - amounts)
            amounts += step / max(1.0, np.abs(basis @ step).max())
            curves[:, channel] = belief.curves[:, channel] * np.exp(basis @ amounts)
        narrowed.append(basis @ np.linalg.inv(np.linalg.cholesky(precision)).T)
    return CurveBelief(curves / curves.max(), np.array(narrowed))


def _matrix_evidence(curves: Floats, xyz_to_camera: Floats) -> tuple[Floats, Floats]:
    """Four stimuli, and the responses that a daylight colour matrix gives them, on the scale of `curves`.

    A matrix is a least-squares fit of the camera's colours to XYZ, so it is linear in the curves. It is
    read on white and on the sRGB primaries, where its errors are about independent.
    """
    observer = library.observer()
    daylight = library.named_lamp("D65") / (library.named_lamp("D65") @ observer[:, 1])
    lit = library.reflectances() * daylight
    lit /= lit @ observer[:, 1:2] + 0.02  # Makers weigh errors by how they look, so dark colours count too.
    primaries = np.linalg.inv(XYZ_TO_SRGB).T
    stimuli = np.vstack([daylight, primaries @ np.linalg.pinv(lit @ observer) @ lit])
    responses = np.vstack([primaries.sum(axis=0), primaries]) @ xyz_to_camera.T
    return stimuli, responses * (daylight @ curves).sum() / responses[0].sum()


def camera_from_matrix(xyz_to_camera: Floats) -> CurveBelief:
    """The cameras that would have this daylight colour matrix in their raw files."""
    stimuli, responses = _matrix_evidence(any_camera().curves, xyz_to_camera)
    errors = np.outer([_WHITE_ERROR, *[_MATRIX_ERROR] * 3], responses[0])
    return _informed(any_camera(), stimuli, responses, errors)


def matrix_residual(curves: Floats, xyz_to_camera: Floats) -> float:
    """The root mean square by which curves miss a colour matrix, as a share of white."""
    stimuli, responses = _matrix_evidence(curves, xyz_to_camera)
    return float(np.sqrt(np.mean(((stimuli @ curves - responses) / responses[0]) ** 2)))


def curves_from_whites(belief: CurveBelief, spectra: Floats, whites: Floats) -> Floats:
    """The likeliest curves under which lights with these spectra (N, 81) have these whites (N, 3)."""
    curves, whites = belief.curves, whites / whites.sum(axis=1, keepdims=True)
    for _ in range(3):  # Each spectrum's power is unknown, and follows the curves.
        stimuli = spectra / (spectra @ curves).sum(axis=1, keepdims=True)
        curves = _informed(belief, stimuli, whites, _WHITE_ERROR * (whites + 0.05)).curves
    return curves


def is_colour_matrix(xyz_to_camera: Floats | None) -> bool:
    """Whether a raw file's matrix is filled in, and describes a red, green and blue sensor."""
    if xyz_to_camera is None or xyz_to_camera.shape != (3, 3) or not np.isfinite(xyz_to_camera).all():
        return False
    return bool((xyz_to_camera.sum(axis=1) > 0).all() and np.linalg.det(xyz_to_camera) > 0)
