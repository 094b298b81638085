"""Colour spaces as our files state them: ICC profiles (version 2, matrix and curves) and chromaticities.

LittleCMS makes profiles only of spaces in which equal channels are white, which a camera's RGB is not.
"""

import struct
from functools import cache

import numpy as np

from twoshot.calibration.colour.srgb import XYZ_TO_SRGB, decode_srgb
from twoshot.rigs.base.arrays import Floats

# By this name the readers know our own files, whose values they take as they are.
CAMERA_RGB = "twoshot camera RGB, linear"
D65_XY = (0.3127, 0.3290)

_D50 = np.array([0.9642, 1.0, 0.8249])
# sRGB's primaries as columns, adapted to D50 by Bradford's method.
_SRGB_TO_D50 = np.array(
    [[0.43604, 0.38511, 0.14305], [0.22248, 0.7169, 0.06062], [0.01392, 0.09707, 0.71391]]
)
# A profile's numbers have 16 bits each side of the point, so an exposure beyond these is left out.
_GAINS = (2.0**-6, 2.0**10)


@cache
def srgb_profile() -> bytes:
    """sRGB, with its curve."""
    table = np.rint(65535 * decode_srgb(np.linspace(0, 1, 1024)))
    return _profile("sRGB", np.eye(3), table.astype(">u2").tobytes())


def linear_profile(to_srgb: Floats, name: str = CAMERA_RGB) -> bytes:
    """The profile of linear values that `to_srgb` (3, 3) takes to linear sRGB."""
    gain = np.abs(to_srgb).max()
    return _profile(
        "linear sRGB" if np.array_equal(to_srgb, np.eye(3)) else name,
        to_srgb if _GAINS[0] < gain < _GAINS[1] else to_srgb / gain,
        struct.pack(">H", 256),  # A gamma of 1.
    )


def chromaticities(to_srgb: Floats) -> tuple[float, ...]:
    """The x and y of red, of green, of blue and of their sum."""
    primaries = np.linalg.solve(XYZ_TO_SRGB, to_srgb)
    xyz = np.c_[primaries, primaries.sum(axis=1)]
    return tuple((xyz[:2] / xyz.sum(axis=0)).T.ravel().tolist())


def _profile(name: str, to_srgb: Floats, curve: bytes) -> bytes:
    red, green, blue = (_SRGB_TO_D50 @ to_srgb).T
    text = name.encode() + b"\0"
    tags = {
        b"desc": b"desc" + struct.pack(">4xI", len(text)) + text + bytes(78),
        b"cprt": b"text\0\0\0\0No copyright\0",
        **{
            tag: b"XYZ \0\0\0\0" + _fixed(xyz)
            for tag, xyz in ((b"wtpt", _D50), (b"rXYZ", red), (b"gXYZ", green), (b"bXYZ", blue))
        },
        **dict.fromkeys((b"rTRC", b"gTRC", b"bTRC"), b"curv" + struct.pack(">4xI", len(curve) // 2) + curve),
    }
    start, table, body = 132 + 12 * len(tags), b"", b""
    for tag, data in tags.items():
        if data not in body:
            body += data + bytes(-len(data) % 4)
        table += struct.pack(">4sII", tag, start + body.index(data), len(data))
    # A display's profile must take equal channels to white. An input device's need not.
    device = b"mntr" if np.allclose(to_srgb.sum(axis=1), 1) else b"scnr"
    date = (2026, 1, 1, 0, 0, 0)  # Fixed, so that equal pictures are equal files.
    head = struct.pack(">I4x4s4s8s6H4s28x", start + len(body), b"\2\x10", device, b"RGB XYZ ", *date, b"acsp")
    return head + _fixed(_D50) + bytes(48) + struct.pack(">I", len(tags)) + table + body


def _fixed(values: Floats) -> bytes:
    return np.rint(65536 * values).astype(">i4").tobytes()
