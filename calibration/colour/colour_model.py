"""The map from a surface's colour under the flash to its colour under another light.

It is a regression over measured reflectances on root-polynomial terms (Finlayson, Mackiewicz and Hurlbert
2015), so it stays proportional to brightness: `colour_terms(under_flash) @ colour_map.T`.
"""

from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from twoshot.rigs.base.arrays import Floats

_Float = TypeVar("_Float", bound=np.floating[Any])

# The terms are nearly collinear. This ridge keeps the roots from amplifying noise, at little cost in fit.
_ROOT_RIDGE = 1e-5
# An error counts against the surface's brightness under the light, plus this much, where a grey has 1.
_DARK_FLOOR = 0.6
# The white card counts as this many times all other surfaces, so that white maps to white.
_WHITE_WEIGHT = 1e6
# A miss past this share of white counts by its size, not its square, so that odd dyes do not bend the map.
_USUAL_MISS = 0.02
_ROUNDS = 4


class Viewing(Protocol):
    """What a colour map depends on. `Optics` is one."""

    @property
    def flash_response(self) -> Floats:
        """The curves times the flash's spectrum, shape (81, 3)."""

    @property
    def curves(self) -> Floats:
        """The camera's curves, shape (81, 3)."""

    @property
    def reflectances(self) -> Floats:
        """The surfaces to learn from, shape (N, 81)."""


def root_terms(rgb: NDArray[_Float], axis: int = -1) -> NDArray[_Float]:
    """√(rg), √(gb), √(br) along `axis`, with a negative value as 0. Kernels are handed these, computed."""
    roots = np.maximum(rgb, 0.0)
    red, green, blue = (roots.swapaxes(0, axis)[channel, ...] for channel in range(3))
    last = blue * red
    red *= green
    green *= blue
    blue[...] = last
    return np.asarray(np.sqrt(roots, out=roots))


def colour_terms(rgb: NDArray[_Float], axis: int = -1) -> NDArray[_Float]:
    """r, g, b and then the `root_terms`: six along `axis`."""
    return np.concatenate([rgb, root_terms(rgb, axis)], axis=axis)


def fit_colour_map(optics: Viewing, spectrum: Floats) -> Floats:
    """The map, shape (3, 6), that takes the flash's white to `spectrum @ optics.curves`."""
    return regress_colours(optics.reflectances, optics.flash_response, optics.curves * spectrum[:, None])


def regress_colours(reflectances: Floats, flash_response: Floats, light_response: Floats) -> Floats:
    """The map, shape (3, 6), between two sets of curves times spectrum, each of shape (81, 3)."""
    flash_white, white = flash_response.sum(axis=0), light_response.sum(axis=0)
    under_flash = reflectances @ flash_response / flash_white
    brightness = np.abs(under_flash).mean(axis=1, keepdims=True) + 1e-9
    terms, under_light = colour_terms(under_flash / brightness), reflectances @ light_response / brightness
    strength = np.linalg.norm(white)
    weights = fair = 1 / (np.linalg.norm(under_light, axis=1) / strength + _DARK_FLOOR) ** 2
    ridge = np.diag([1e-3, 1e-3, 1e-3, 1, 1, 1]) * _ROOT_RIDGE
    for _ in range(_ROUNDS):
        weighted = terms.T * weights / weights.sum()
        balanced = np.linalg.solve(
            weighted @ terms + ridge + _WHITE_WEIGHT, weighted @ under_light + _WHITE_WEIGHT * white
        )
        weights = fair / np.hypot(
            np.linalg.norm(terms @ balanced - under_light, axis=1) / strength, _USUAL_MISS
        )
    return np.asarray(balanced.T / colour_terms(flash_white))


def ratio_map(flash_white: Floats, white: Floats) -> Floats:
    """The map that scales each channel alone, shape (3, 6). It needs no spectra."""
    return np.hstack([np.diag(white / flash_white), np.zeros((3, 3))])


def match_white(colour_map: Floats, flash_white: Floats, white: Floats) -> Floats:
    """The map with each row scaled so that the flash's white gives exactly `white`."""
    predicted = colour_map @ colour_terms(flash_white)
    # A channel that the map leaves dark has no shape worth scaling.
    usable = (predicted > 1e-4 * np.abs(predicted).max()) & (white >= 0)
    scaled = colour_map * (white / np.where(usable, predicted, 1))[:, None]
    return np.where(usable[:, None], scaled, ratio_map(flash_white, white))
