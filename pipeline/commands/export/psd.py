"""Write a 16-bit Photoshop document whose layers add, band by band (Adobe's file format specification).

psd-tools and psdtags hold all layers in memory, and GIMP reads no layers from the latter's TIFFs.
"""

import struct
import threading
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from twoshot.capture.files.labels import Label
from twoshot.capture.files.tags import exif_block
from twoshot.capture.files.xmp import fit_text, xmp_packet

_RAW, _ZIP = b"\0\0", b"\0\2"
_RGB_MODE, _TRANSPARENCY = 3, -1
_RESOLUTION, _PROFILE, _EXIF, _XMP = 1005, 1039, 1058, 1060
_MOST_SIDE_PX, _MOST_BYTES = 30_000, 2_000_000_000


def psd_suffix(shape: tuple[int, ...], layers: int) -> str:
    """That of the large document format, PSB, if a PSD cannot hold so much."""
    fits = max(shape) <= _MOST_SIDE_PX and 6 * shape[0] * shape[1] * (layers + 1) < _MOST_BYTES
    return ".psd" if fits else ".psb"


@contextmanager
def psd_bands(
    path: Path, shape: tuple[int, ...], names: Sequence[str], label: Label, profile: bytes
) -> Iterator[Callable[[slice, Sequence[NDArray[np.uint16]]], None]]:
    """A writer of some rows of each layer, from the bottom one, and then of the flattened picture."""
    (height, width), large = shape[:2], path.suffix == ".psb"
    plane, length = 2 * height * width, "Q" if large else "I"
    opaque = _ZIP + zlib.compress(b"\xff" * plane, 1)
    sizes = {_TRANSPARENCY: len(opaque), **dict.fromkeys(range(3), len(_RAW) + plane)}
    channels = b"".join(struct.pack(f">h{length}", *channel) for channel in sizes.items())
    frame = struct.pack(">4iH", 0, 0, height, width, len(sizes)) + channels
    records = struct.pack(">h", len(names)) + b"".join(frame + _blending(name) for name in names)
    size = len(records) + len(names) * sum(sizes.values())
    padding = -size % 4
    # Layers of 16 bits stand in a tagged block, after an empty list of layers and an empty mask.
    block = struct.pack(f">{length}I8s{length}", 0, 0, b"8BIMLr16", size + padding)
    starts, lock = [], threading.Lock()
    with path.open("wb") as file:
        file.write(struct.pack(">4sH6xHIIHH4x", b"8BPS", 1 + large, 3, height, width, 16, _RGB_MODE))
        file.write(_sized(_resources(label, profile)))
        file.write(struct.pack(f">{length}", len(block) + size + padding) + block + records)
        for lead in [opaque + _RAW, _RAW, _RAW] * len(names) + [bytes(padding) + _RAW, b"", b""]:
            file.write(lead)
            starts.append(file.tell())
            file.seek(plane, 1)

        def write(rows: slice, pictures: Sequence[NDArray[np.uint16]]) -> None:
            planes = [picture[..., channel].astype(">u2") for picture in pictures for channel in range(3)]
            with lock:
                for start, values in zip(starts, planes, strict=True):
                    file.seek(start + 2 * rows.start * width)
                    file.write(values.tobytes())

        yield write


def _sized(data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + data


def _blending(name: str) -> bytes:
    """The rest of a layer's record: opaque, in Linear Dodge (Add), with no mask, and its name twice."""
    short, wide = name.encode("ascii", "replace")[:31], fit_text(name).encode("utf-16-be")
    pascal = bytes([len(short)]) + short + bytes(-(len(short) + 1) % 4)
    unicode = b"8BIMluni" + _sized(struct.pack(">I", len(wide) // 2) + wide + bytes(-len(wide) % 4))
    return b"8BIMlddg\xff\0\0\0" + _sized(bytes(8) + pascal + unicode)


def _resources(label: Label, profile: bytes) -> bytes:
    resources = {_PROFILE: profile, _EXIF: exif_block(label), _XMP: xmp_packet(label)}
    if label.pixel_mm and (density := round(65536 * 25.4 / label.pixel_mm)) < 2**31:
        resources[_RESOLUTION] = struct.pack(">IHH", density, 1, 2) * 2  # Per inch; show centimetres.
    return b"".join(
        struct.pack(">4sH2x", b"8BIM", number) + _sized(data) + bytes(len(data) % 2)
        for number, data in sorted(resources.items())
    )
