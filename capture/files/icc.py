"""The curves and primaries of an ICC profile (ICC.1, matrix and grey profiles).

LittleCMS, as Pillow offers it, converts only 8-bit RGB, and clips colours outside the target's gamut.
"""

import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twoshot.capture.files.encoding import LINEAR, Curve, Encoding, matrix_from_xyz, power_curve, table_curve
from twoshot.capture.files.profiles import CAMERA_RGB

# How many numbers each kind of parametric curve has.
_PARAMETERS = (1, 3, 4, 5, 7)


def parse_profile(profile: bytes) -> Encoding:
    """A profile's encoding. Raises ValueError, with the cause, if it has none that can be used."""
    try:
        tags = _tags(profile)
        if CAMERA_RGB.encode() in bytes(tags.get(b"desc", b"")):
            return LINEAR
        if b"kTRC" in tags:
            return Encoding("its embedded grey profile", (_curve(tags[b"kTRC"]),) * 3, np.eye(3))
        if not {b"rTRC", b"gTRC", b"bTRC", b"rXYZ", b"gXYZ", b"bXYZ"} <= tags.keys():
            raise ValueError("it is made of look-up tables, not of curves and primaries")
        primaries = np.array([_fixed(tags[name], 8, 3) for name in (b"rXYZ", b"gXYZ", b"bXYZ")]).T
        with np.errstate(all="ignore"):
            curves = _curve(tags[b"rTRC"]), _curve(tags[b"gTRC"]), _curve(tags[b"bTRC"])
            return Encoding("its embedded profile", curves, matrix_from_xyz(primaries))
    except (struct.error, IndexError, np.linalg.LinAlgError) as error:
        raise ValueError("it is damaged") from error


def _tags(profile: bytes) -> dict[bytes, memoryview]:
    if profile[36:40] != b"acsp":
        raise ValueError("it is damaged")
    (count,) = struct.unpack_from(">I", profile, 128)
    entries = struct.iter_unpack(">4sII", profile[132 : 132 + 12 * count])
    return {name: memoryview(profile)[start : start + size] for name, start, size in entries}


def _fixed(tag: memoryview, offset: int, count: int) -> list[float]:
    return [value / 65536 for value in struct.unpack_from(f">{count}i", tag, offset)]


def _curve(tag: memoryview) -> Curve:
    if bytes(tag[:4]) == b"curv":
        (count,) = struct.unpack_from(">I", tag, 8)
        table = np.array(struct.unpack_from(f">{count}H", tag, 12))
        curve = table_curve(table / 65535) if count > 1 else power_curve(table[0] / 256 if count else 1)
    elif bytes(tag[:4]) == b"para":
        (kind,) = struct.unpack_from(">H", tag, 8)
        curve = _parametric(kind, _fixed(tag, 12, _PARAMETERS[kind]))
    else:
        raise ValueError("it is damaged")
    with np.errstate(all="ignore"):
        probe = curve(np.linspace(0, 1, 256))
    if not (np.abs(probe) < 2).all() or probe[-1] <= probe[0]:
        raise ValueError("its curves do not rise from black to white")
    return curve


def _parametric(kind: int, numbers: list[float]) -> Curve:
    """(a x + b) ** gamma + e from x = d on, and c x + f below."""
    gamma, a, b, c, d, e, f = numbers + [0.0] * (7 - len(numbers))
    if kind == 0:
        return power_curve(gamma)
    if kind < 3:
        c, d, e, f = 0.0, -b / a if a else 0.0, c, c

    def curve(x: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(np.where(x >= d, np.maximum(a * x + b, 0) ** gamma + e, c * x + f))

    return curve
