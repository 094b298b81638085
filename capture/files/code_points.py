"""Colour encodings by their numbers in ITU-T H.273, as PNG and HEIF files state them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from twoshot.calibration.colour.srgb import decode_srgb
from twoshot.capture.files.encoding import Curve, Encoding, matrix_from_xy, power_curve

_PQ, _HLG = HDR_CURVES = 16, 18


def _decode_video(values: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(np.where(values < 0.081, values / 4.5, ((values + 0.099) / 1.099) ** (1 / 0.45)))


def _decode_pq(values: NDArray[Any]) -> NDArray[Any]:
    root = values ** (32 / 2523)
    return np.asarray((np.maximum(root - 107 / 128, 0) / (2413 / 128 - 2392 / 128 * root)) ** (8192 / 1305))


def _decode_hlg(values: NDArray[Any]) -> NDArray[Any]:
    bright = (np.exp((values - 0.55991073) / 0.17883277) + 0.28466892) / 12
    return np.asarray(np.where(values <= 0.5, values**2 / 3, bright))


# Number 2 is "unspecified", which cameras and phones mean as sRGB.
_PRIMARIES = {
    **dict.fromkeys((1, 2), (0.64, 0.33, 0.30, 0.60, 0.15, 0.06, 0.3127, 0.3290)),
    5: (0.64, 0.33, 0.29, 0.60, 0.15, 0.06, 0.3127, 0.3290),
    6: (0.630, 0.340, 0.310, 0.595, 0.155, 0.070, 0.3127, 0.3290),
    9: (0.708, 0.292, 0.170, 0.797, 0.131, 0.046, 0.3127, 0.3290),
    11: (0.680, 0.320, 0.265, 0.690, 0.150, 0.060, 0.314, 0.351),
    12: (0.680, 0.320, 0.265, 0.690, 0.150, 0.060, 0.3127, 0.3290),
}
_CURVES: dict[int, Curve] = {
    **dict.fromkeys((1, 6, 14, 15), _decode_video),
    **dict.fromkeys((2, 13), decode_srgb),
    4: power_curve(2.2),
    5: power_curve(2.8),
    8: power_curve(1),
    _PQ: _decode_pq,
    _HLG: _decode_hlg,
}


def coded_encoding(name: str, primaries: int, curve: int) -> Encoding:
    """The encoding with these code points. Raises ValueError for one that photographs do not use."""
    if curve not in _CURVES or primaries not in _PRIMARIES:
        raise ValueError("it is a video encoding")
    return Encoding(name, (_CURVES[curve],) * 3, matrix_from_xy(*_PRIMARIES[primaries]))
