"""How a picture's stored numbers relate to light: a curve for each channel, and primaries."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twoshot.calibration.colour.srgb import XYZ_TO_SRGB, decode_srgb
from twoshot.rigs.base.arrays import Floats

Curve = Callable[[NDArray[Any]], NDArray[Any]]

# Bradford's cone responses, by which ICC profiles move between whites.
_CONES = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])
# Profiles round sRGB's primaries in different ways. Nearer than this, they are sRGB's.
_SAME_PRIMARIES = 3e-3


@dataclass(frozen=True)
class Encoding:
    """`curves` take stored values, 0 to 1, to linear ones. `to_srgb` is None if no primaries are stated."""

    name: str
    curves: tuple[Curve, Curve, Curve] | None = None
    to_srgb: Floats | None = None

    @property
    def is_linear(self) -> bool:
        """Whether the curves change nothing."""
        probe = np.linspace(0, 1, 17)
        return all(np.allclose(curve(probe), probe, atol=1e-4) for curve in self.curves or ())


def power_curve(gamma: float) -> Curve:
    """A plain power, mirrored for values below zero."""
    return lambda values: np.sign(values) * np.abs(values) ** gamma


def table_curve(table: NDArray[Any]) -> Curve:
    """A curve through evenly spaced values."""
    return lambda values: np.interp(values, np.linspace(0, 1, len(table)), table)


def matrix_from_xyz(primaries: Floats) -> Floats:
    """To linear sRGB, from RGB whose primaries have these XYZ columns. White stays white."""
    white, daylight = primaries.sum(axis=1), np.linalg.solve(XYZ_TO_SRGB, np.ones(3))
    adapt = np.linalg.solve(_CONES, ((_CONES @ daylight) / (_CONES @ white))[:, None] * _CONES)
    matrix = XYZ_TO_SRGB @ adapt @ primaries
    if not np.isfinite(matrix).all() or np.linalg.matrix_rank(matrix) < 3:
        raise ValueError("its primaries are not three colours")
    return np.eye(3) if np.abs(matrix - np.eye(3)).max() < _SAME_PRIMARIES else matrix


def matrix_from_xy(*points: float) -> Floats:
    """To linear sRGB, from the x and y of red, green, blue and white."""
    xy = np.reshape(points, (4, 2))
    xyz = np.c_[xy, 1 - xy.sum(axis=1)].T
    return matrix_from_xyz(xyz[:, :3] * np.linalg.solve(xyz[:, :3], xyz[:, 3]))


LINEAR = Encoding("linear")
SRGB = Encoding("sRGB", (decode_srgb,) * 3, np.eye(3))
_ADOBE_RGB = Encoding(
    "Adobe RGB",
    (power_curve(563 / 256),) * 3,
    matrix_from_xy(0.64, 0.33, 0.21, 0.71, 0.15, 0.06, 0.3127, 0.3290),
)
_PROPHOTO_RGB = Encoding(
    "ProPhoto RGB",
    (power_curve(1.8),) * 3,
    matrix_from_xy(0.7347, 0.2653, 0.1596, 0.8404, 0.0366, 0.0001, 0.3457, 0.3585),
)
_DISPLAY_P3 = Encoding(
    "Display P3", (decode_srgb,) * 3, matrix_from_xy(0.68, 0.32, 0.265, 0.69, 0.15, 0.06, 0.3127, 0.3290)
)
# By the names of their usual profiles. A part of a name proves nothing: there is a "linear sRGB".
_NAMED = {
    **{space.name.casefold(): space for space in (SRGB, _ADOBE_RGB, _PROPHOTO_RGB, _DISPLAY_P3)},
    "srgb iec61966-2.1": SRGB,
    "adobe rgb (1998)": _ADOBE_RGB,
}


def encoding_named(name: str | None) -> Encoding | None:
    """The standard colour space of that name, if there is one."""
    return _NAMED.get((name or "").casefold())
