"""Write pictures, whole or band by band. Arrays are (H, W, 3) RGB or (H, W) grey.

A band writer is called as `write(rows, values)`, from any thread and in any order:

    with tiff_bands(path, shape) as write:
        in_bands(lambda rows: write(rows, compute(rows)), shape)
"""

import errno
import struct
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from twoshot.calibration.colour.srgb import encode_srgb
from twoshot.rigs.base.arrays import Bytes
from twoshot.rigs.base.bands import in_bands

BandWriter = Callable[[slice, NDArray[Any]], None]

_JPEG_QUALITY = 92
# Temporaries of this many values stay in the processor's cache, where passes are three times as quick.
_CACHED_VALUES = 2**16
# Deflating 24 MP of 16-bit noise takes 2 s and saves a seventh. So a PNG of more than this many bytes is
# deflated only if a sample of its rows shrinks to this share.
_SMALL_PNG_BYTES, _DEFLATED_SHARE = 2**23, 0.4
_PNG_HEADER_BYTES = 33


@contextmanager
def tiff_bands(path: Path, shape: tuple[int, ...]) -> Iterator[BandWriter]:
    """An uncompressed float32 TIFF of this shape."""
    import tifffile

    photometric = "rgb" if len(shape) == 3 else "minisblack"
    place = tifffile.imwrite(
        path, shape=shape, dtype="<f4", photometric=photometric, metadata=None, returnoffset=True
    )
    assert place is not None
    start, size = place
    lock = threading.Lock()
    with path.open("r+b") as file:

        def write(rows: slice, values: NDArray[Any]) -> None:
            data = np.ascontiguousarray(values, "<f4")
            with lock:
                file.seek(start + rows.start * (size // shape[0]))
                file.write(data.data)

        yield write


@contextmanager
def preview_bands(path: Path, shape: tuple[int, ...], to_srgb: NDArray[Any] | None) -> Iterator[BandWriter]:
    """An 8-bit sRGB picture of linear values: JPEG or PNG, by the path's suffix."""
    picture = np.empty(shape, np.uint8)
    if path.suffix.lower() == ".png":
        yield lambda rows, values: np.copyto(picture[rows], display_bytes(values, to_srgb))
        write_png(path, picture, srgb=True)
        return
    # OpenCV wants blue first.
    to_bgr = (np.eye(3) if to_srgb is None else np.asarray(to_srgb))[::-1]
    yield lambda rows, values: np.copyto(picture[rows], display_bytes(values, to_bgr))
    encoded, data = cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])
    if not encoded:
        raise OSError(errno.EFBIG, "the picture is too long for JPEG")
    path.write_bytes(data.data)


def write_tiff(path: Path, values: NDArray[Any]) -> None:
    """Write a float32 TIFF."""
    with tiff_bands(path, values.shape) as write:
        in_bands(lambda rows: write(rows, values[rows]), values.shape)


def write_png(path: Path, pixels: NDArray[Any], description: str = "", *, srgb: bool = False) -> None:
    """Write uint8 or uint16 pixels as they are. The file names no colour space unless it is `srgb`."""
    from imagecodecs import PNG, png_encode

    deflated = {"level": 1, "strategy": PNG.STRATEGY.RLE, "filter": PNG.FILTER.SUB}
    sample = np.ascontiguousarray(pixels[:: 1 + len(pixels) // 32])
    shrinks = len(png_encode(sample, **deflated)) < _DEFLATED_SHARE * sample.nbytes
    stored = {"level": 0, "filter": PNG.FILTER.NONE}
    how = deflated if shrinks or pixels.nbytes <= _SMALL_PNG_BYTES else stored
    # Given room for the worst case, imagecodecs makes no second copy of what it has encoded.
    room = np.empty((pixels.nbytes + len(pixels)) * 9 // 8 + 4096, np.uint8)
    encoded = memoryview(png_encode(np.ascontiguousarray(pixels), out=room.data, **how))
    # imagecodecs writes no metadata, so ours goes in after its header.
    chunks = [b"tEXtDescription\0" + description.encode("latin-1", "replace")] if description else []
    with path.open("wb") as file:
        file.write(encoded[:_PNG_HEADER_BYTES])
        for chunk in [*chunks, b"sRGB\0"] if srgb else chunks:
            file.write(struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)))
        file.write(encoded[_PNG_HEADER_BYTES:])


def write_png16(path: Path, values: NDArray[Any]) -> None:
    """Write values from 0 to 1 (NaN is 0), or uint16 as they are, as a 16-bit PNG."""
    pixels = np.empty(values.shape, np.uint16)
    in_bands(lambda rows: np.copyto(pixels[rows], _sixteen_bits(values[rows])), values.shape)
    write_png(path, pixels)


def write_preview(path: Path, linear: NDArray[Any], to_srgb: NDArray[Any] | None = None) -> None:
    """Write a display picture. `to_srgb` (3, 3) takes the values to linear sRGB, exposure included."""
    with preview_bands(path, linear.shape, to_srgb) as write:
        in_bands(lambda rows: write(rows, linear[rows]), linear.shape)


def write_exr(path: Path, values: NDArray[Any], description: str = "") -> None:
    """Write a float32 OpenEXR file. It is not compressed, which would be slow and gain little on noise."""
    import OpenEXR

    header = {"compression": OpenEXR.NO_COMPRESSION, "type": OpenEXR.scanlineimage}
    if description:
        header["comments"] = description
    channels = {"RGB" if values.ndim == 3 else "Y": np.ascontiguousarray(values, np.float32)}
    with path.open("wb") as file:
        OpenEXR.File(header, channels).write(file)


def display_bytes(linear: NDArray[Any], to_srgb: NDArray[Any] | None = None) -> Bytes:
    """Linear values as 8-bit sRGB. Grey pictures take no matrix."""
    shown = np.empty(linear.shape, np.uint8)
    step = max(1, _CACHED_VALUES * len(linear) // max(linear.size, 1))
    for top in range(0, len(linear), step):
        values: NDArray[Any] = np.asarray(linear[top : top + step], np.float32)
        if to_srgb is not None and values.ndim == 3:
            values = cv2.transform(values, np.asarray(to_srgb, np.float32))
        shown[top : top + step] = cv2.LUT(_sixteen_bits(values), _srgb_table()).reshape(values.shape)
    return shown


@cache
def _srgb_table() -> Bytes:
    return np.asarray(np.rint(255 * encode_srgb(np.linspace(0, 1, 65536))), np.uint8)


def _sixteen_bits(values: NDArray[Any]) -> NDArray[np.uint16]:
    if values.dtype == np.uint16:
        return values
    flat = np.asarray(values, np.float32).reshape(len(values), -1)
    capped = np.fmin(np.fmax(flat, np.float32(0)), np.float32(1))
    scaled = cv2.addWeighted(capped, 65535, capped, 0, 0, dtype=cv2.CV_16U)
    return np.asarray(scaled, np.uint16).reshape(values.shape)
