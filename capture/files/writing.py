"""Write pictures, whole or band by band. Arrays are (H, W, 3) RGB or (H, W) grey.

A band writer is called as `write(rows, values)`, from any thread and in any order:

    with tiff_bands(path, shape) as write:
        in_bands(lambda rows: write(rows, compute(rows)), shape)

Each picture carries the label of its folder. One of colours states their space, and a map states none.
"""

import errno
import struct
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import DTypeLike, NDArray

from twoshot.calibration.colour.srgb import encode_srgb
from twoshot.capture.files.labels import Label, label_of
from twoshot.capture.files.profiles import CAMERA_RGB, D65_XY, chromaticities, linear_profile, srgb_profile
from twoshot.capture.files.tags import exif_block, tiff_header
from twoshot.capture.files.xmp import fit_text, xmp_packet
from twoshot.rigs.base.arrays import Bytes, Floats
from twoshot.rigs.base.bands import in_bands

BandWriter = Callable[[slice, NDArray[Any]], None]

_JPEG_QUALITY = 92
# Temporaries of this many values stay in the processor's cache, where passes are three times as quick.
_CACHED_VALUES = 2**16
# Deflating 24 MP of 16-bit noise takes 2 s and saves a seventh. So a PNG of more than this many bytes is
# deflated only if a sample of its rows shrinks to this share.
_SMALL_PNG_BYTES, _DEFLATED_SHARE = 2**23, 0.4
_PNG_HEADER_BYTES, _JFIF_HEADER_BYTES = 33, 20


@contextmanager
def stored_bands(path: Path, header: bytes, dtype: DTypeLike) -> Iterator[BandWriter]:
    """A file of a header and then plain rows."""
    lock = threading.Lock()
    with path.open("wb") as file:
        file.write(header)

        def write(rows: slice, values: NDArray[Any]) -> None:
            data = np.ascontiguousarray(values, dtype)
            with lock:
                file.seek(len(header) + rows.start * data[:1].nbytes)
                file.write(data.data)

        yield write


def tiff_bands(
    path: Path, shape: tuple[int, ...], to_srgb: Floats | None = None
) -> AbstractContextManager[BandWriter]:
    """An uncompressed float32 TIFF. A grey one is a map. RGB is the camera's, unless `to_srgb` is given."""
    label = label_of(path, shape[1])
    to_srgb = label.to_srgb if to_srgb is None else to_srgb
    profile = linear_profile(to_srgb) if len(shape) == 3 and to_srgb is not None else None
    return stored_bands(path, tiff_header(shape, "<f4", label, profile), "<f4")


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
    with path.open("wb") as file:
        file.write(_jpeg_header(label_of(path, shape[1]), colour=len(shape) == 3))
        file.write(data[_JFIF_HEADER_BYTES:].data)


def _jpeg_header(label: Label, *, colour: bool) -> bytes:
    dpi = round(25.4 / label.pixel_mm) if label.pixel_mm else 0
    density = (1, dpi, dpi) if 0 < dpi < 2**16 else (0, 1, 1)
    segments = (
        (0xFFE0, b"JFIF\0\1\1", struct.pack(">BHH2x", *density)),
        (0xFFE1, b"Exif\0\0", exif_block(label) if label.software else b""),
        (0xFFE1, b"http://ns.adobe.com/xap/1.0/\0", xmp_packet(label)),
        (0xFFE2, b"ICC_PROFILE\0\1\1", srgb_profile() if colour else b""),
    )
    return b"\xff\xd8" + b"".join(
        struct.pack(">HH", marker, 2 + len(name + data)) + name + data
        for marker, name, data in segments
        if data
    )


def write_tiff(path: Path, values: NDArray[Any], to_srgb: Floats | None = None) -> None:
    """Write a float32 TIFF, as `tiff_bands` does."""
    with tiff_bands(path, values.shape, to_srgb) as write:
        in_bands(lambda rows: write(rows, values[rows]), values.shape)


def write_tiff16(path: Path, pixels: NDArray[np.uint16], description: str = "") -> None:
    """Write a map's whole numbers as they are."""
    header = tiff_header(pixels.shape, "<u2", label_of(path, pixels.shape[1], description), None)
    with stored_bands(path, header, "<u2") as write:
        write(slice(0, len(pixels)), pixels)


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
    with path.open("wb") as file:
        file.write(encoded[:_PNG_HEADER_BYTES])
        for chunk in _png_chunks(label_of(path, pixels.shape[1], description), srgb):
            file.write(struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)))
        file.write(encoded[_PNG_HEADER_BYTES:])


def _png_chunks(label: Label, srgb: bool) -> list[bytes]:
    per_metre = round(1000 / label.pixel_mm) if label.pixel_mm else 0
    chunks = {
        b"tEXtDescription\0": label.description.encode("latin-1", "replace"),
        b"sRGB": b"\0" * srgb,
        b"pHYs": struct.pack(">IIB", per_metre, per_metre, 1) if 0 < per_metre < 2**31 else b"",
        b"eXIf": exif_block(label) if label.software else b"",
        b"iTXtXML:com.adobe.xmp\0\0\0\0\0": xmp_packet(label),
    }
    return [name + data for name, data in chunks.items() if data]


def write_png16(path: Path, values: NDArray[Any], description: str = "") -> None:
    """Write values from 0 to 1 (NaN is 0), or uint16 as they are, as a 16-bit PNG."""
    pixels = np.empty(values.shape, np.uint16)
    in_bands(lambda rows: np.copyto(pixels[rows], sixteen_bits(values[rows])), values.shape)
    write_png(path, pixels, description)


def write_preview(path: Path, linear: NDArray[Any], to_srgb: NDArray[Any] | None = None) -> None:
    """Write a display picture. `to_srgb` (3, 3) takes the values to linear sRGB, exposure included."""
    with preview_bands(path, linear.shape, to_srgb) as write:
        in_bands(lambda rows: write(rows, linear[rows]), linear.shape)


def write_exr(path: Path, values: NDArray[Any], description: str = "", to_srgb: Floats | None = None) -> None:
    """Write a float32 OpenEXR file: a map, or colours that `to_srgb` takes to linear sRGB.

    It is not compressed, which would be slow and gain little on noise.
    """
    import OpenEXR

    header = {"compression": OpenEXR.NO_COMPRESSION, "type": OpenEXR.scanlineimage}
    header |= _exr_attributes(label_of(path, values.shape[1], description))
    if to_srgb is not None:
        header |= {"chromaticities": chromaticities(to_srgb), "adoptedNeutral": np.array(D65_XY, np.float32)}
        header["colourSpace"] = "linear sRGB" if np.array_equal(to_srgb, np.eye(3)) else CAMERA_RGB
    channels = {"RGB" if values.ndim == 3 else "Y": np.ascontiguousarray(values, np.float32)}
    with path.open("wb") as file:
        OpenEXR.File(header, channels).write(file)


def _exr_attributes(label: Label) -> dict[str, str | float]:
    shot, place = label.shot, label.location
    attributes = {
        "comments": label.description,
        "owner": label.about.rights,
        "capDate": shot.time and f"{shot.time:%Y:%m:%d %H:%M:%S}",
        "cameraModel": shot.camera,
        "cameraSerialNumber": shot.serial,
        "lensModel": shot.lens,
        "expTime": shot.shutter_s,
        "aperture": shot.f_number,
        "isoSpeed": shot.iso,
        "xDensity": label.pixel_mm and 25.4 / label.pixel_mm,
        "latitude": place and place.latitude_deg,
        "longitude": place and place.longitude_deg,
        "altitude": place and place.altitude_m,
    }
    stated = {n: fit_text(v) if isinstance(v, str) else float(v) for n, v in attributes.items() if v}
    return stated | ({"xmp": packet.decode()} if (packet := xmp_packet(label)) else {})


def display_bytes(linear: NDArray[Any], to_srgb: NDArray[Any] | None = None) -> Bytes:
    """Linear values as 8-bit sRGB. Grey pictures take no matrix."""
    shown = np.empty(linear.shape, np.uint8)
    step = max(1, _CACHED_VALUES * len(linear) // max(linear.size, 1))
    for top in range(0, len(linear), step):
        values: NDArray[Any] = np.asarray(linear[top : top + step], np.float32)
        if to_srgb is not None and values.ndim == 3:
            values = cv2.transform(values, np.asarray(to_srgb, np.float32))
        codes, table = sixteen_bits(values), _srgb_table()
        # Only OpenCV 5 looks up 16-bit values, which it does faster than NumPy.
        looked_up = table.take(codes) if cv2.__version__.startswith("4.") else cv2.LUT(codes, table)
        shown[top : top + step] = looked_up.reshape(values.shape)
    return shown


@cache
def _srgb_table() -> Bytes:
    return np.asarray(np.rint(255 * encode_srgb(np.linspace(0, 1, 65536))), np.uint8)


def sixteen_bits(values: NDArray[Any]) -> NDArray[np.uint16]:
    """Values from 0 to 1 as whole numbers. NaN is 0, and uint16 stays as it is."""
    if values.dtype == np.uint16:
        return values
    flat = np.asarray(values, np.float32).reshape(len(values), -1)
    capped = np.fmin(np.fmax(flat, np.float32(0)), np.float32(1))
    scaled = cv2.addWeighted(capped, 65535, capped, 0, 0, dtype=cv2.CV_16U)
    return np.asarray(scaled, np.uint16).reshape(values.shape)
