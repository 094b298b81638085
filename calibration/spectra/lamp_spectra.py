"""The likeliest spectrum of a light of which only the colour is known."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from twoshot.calibration.spectra.grid import blackbody, led
from twoshot.rigs.base.arrays import Floats

# Colours are compared as unit vectors of the roots of white-balanced RGB, in which a weak channel counts.
# A lamp's own colour, and measured curves, are known to about this distance.
MEASURED_TOLERANCE = 0.015
# Cameras differ from the typical one by about this distance.
TYPICAL_TOLERANCE = 0.05

_SOLD_NM = (628, 523, 460)
# No LED of a ring is taken to give under this share of what the brightest gives.
_LEAST_IN_MIX = 0.01


def usual_led(peak_nm: float, widening: float = 1.0) -> Floats:
    """An LED with the width and skew usual at its peak: InGaN below 570 nm, and AlInGaP above."""
    width = np.interp(peak_nm, [400, 450, 530, 560, 580, 660], [15, 20, 35, 35, 16, 21])
    return led(peak_nm, float(width) * widening, 0.15 if peak_nm < 570 else -0.2)


def usual_rgb_leds() -> Floats:
    """The red, green and blue LEDs that are most often sold, shape (3, 81)."""
    return np.array([usual_led(peak_nm) for peak_nm in _SOLD_NM])


@functools.cache
def _leds() -> tuple[Floats, Floats]:
    """Single-colour lights, and how common each is. Wide ones stand for phosphors and gels."""
    peaks = np.arange(400.0, 681.0, 2.5)
    sold = np.exp(-0.5 * ((peaks[:, None] - _SOLD_NM) / [10, 10, 12]) ** 2).sum(axis=1) + 0.1
    widenings = {0.8: 0.6, 1.0: 1.0, 1.25: 0.6, 1.6: 0.05, 2.5: 0.01, 4.0: 0.01, 7.0: 0.01}
    spectra = np.array([usual_led(peak, widening) for widening in widenings for peak in peaks])
    return spectra, np.outer(list(widenings.values()), sold).ravel()


def candidate_lamps(lamps: Floats) -> tuple[Floats, Floats]:
    """LEDs, black bodies and `lamps`, shape (N, 81), and the prior weight of each."""
    leds, weights = _leds()
    broad = np.vstack([lamps, [blackbody(1e6 / mired) for mired in range(40, 560, 20)]])
    return np.vstack([leds, broad]), np.concatenate([weights, np.full(len(broad), 0.3)])


def colour_distance(curves: Floats, spectra: Floats, white: Floats) -> Floats:
    """How far the colour of each of `spectra`, shape (..., 81), lies from `white`."""

    def place(colours: Floats) -> Floats:
        balanced = np.maximum(colours / curves.sum(axis=0), 0) + 1e-30
        return np.asarray(np.sqrt(balanced / balanced.sum(axis=-1, keepdims=True)))

    return np.asarray(np.linalg.norm(place(spectra @ curves) - place(white), axis=-1))


def spectrum_from_white(
    curves: Floats, white: Floats, lamps: Floats, *, tolerance: float = MEASURED_TOLERANCE
) -> Floats:
    """The mean of the real lights that look like `white`, tinted to match it, and scaled to its power."""
    spectra, weights = candidate_lamps(lamps)
    squared = (colour_distance(curves, spectra, white) / tolerance) ** 2
    weights = weights * np.exp(-0.5 * (squared - squared.min()))
    mean = weights / np.linalg.norm(spectra @ curves, axis=1) @ spectra
    return tint_to_white(curves, mean, white, tolerance=tolerance)


def mix_to_white(curves: Floats, spectra: Floats, white: ArrayLike | None) -> Floats:
    """The sum of `spectra` (N, 81) that is nearest to `white`. With none, each is as bright as the others."""
    even = spectra / np.maximum(np.linalg.norm(spectra @ curves, axis=1, keepdims=True), 1e-300)
    if white is None:
        return np.asarray(even.sum(axis=0))
    amounts = np.linalg.lstsq((even @ curves).T, np.asarray(white, np.float64))[0]
    return np.asarray(amounts.clip(_LEAST_IN_MIX * np.abs(amounts).max()) @ even)


def tint_to_white(curves: Floats, spectrum: Floats, white: Floats, *, tolerance: float = 0.0) -> Floats:
    """The spectrum, changed as little and as smoothly as it takes to give `white`.

    With a `tolerance`, a colour that only a violent change could give is matched in part.
    """
    shares = np.abs(curves) / (np.abs(curves).sum(axis=1, keepdims=True) + 0.05 * curves.max())
    floor = 0.01 * white.max()
    target = np.log(white.clip(0) + floor)
    # A tint by a factor of e costs as much as missing a channel by twice the tolerance.
    ridge = (2 * tolerance) ** 2 + 1e-8
    tint, tinted = np.zeros(3), spectrum
    for _ in range(12):
        tinted = tinted * white.sum() / np.abs(tinted @ curves).sum()
        colour = (tinted @ curves).clip(0) + floor
        slopes = (curves.T * tinted) @ shares / colour[:, None]
        slopes, miss = slopes - slopes.mean(axis=0), target - np.log(colour)
        step = np.linalg.solve(slopes.T @ slopes + ridge * np.eye(3), slopes.T @ miss - ridge * tint)
        tint += step / max(1.0, np.abs(step).max())
        tinted = spectrum * np.exp(shares @ tint)
    colour = tinted @ curves
    return np.asarray(tinted * (colour @ white) / (colour @ colour))
