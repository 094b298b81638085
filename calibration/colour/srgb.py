"""The sRGB colour space (IEC 61966-2-1)."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

_Float = TypeVar("_Float", np.float32, np.float64)

XYZ_TO_SRGB = np.array([[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]])
XYZ_TO_SRGB.flags.writeable = False


def encode_srgb(linear: NDArray[_Float]) -> NDArray[_Float]:
    """Linear values, clipped to 0..1, as display values."""
    held = np.clip(linear, 0, 1)
    return np.where(held <= 0.0031308, 12.92 * held, 1.055 * held ** (1 / 2.4) - 0.055).astype(linear.dtype)


def decode_srgb(display: NDArray[_Float]) -> NDArray[_Float]:
    """Display values in 0..1 as linear values."""
    curved = ((np.maximum(display, 0) + 0.055) / 1.055) ** 2.4
    return np.where(display <= 0.04045, display / 12.92, curved).astype(display.dtype)
