"""The kinds of file for linear pictures. This module is light, so that commands can import it."""

from enum import StrEnum


class LinearFormat(StrEnum):
    """Both hold 32-bit floats."""

    TIFF = "tiff"
    EXR = "exr"
