"""TIFF, PNG, EXR, HEIF, JPEG and the like, decoded to the numbers that they store."""

import io
import struct
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from twoshot.capture.files.code_points import coded_encoding
from twoshot.capture.files.encoding import Encoding, matrix_from_xy, table_curve
from twoshot.capture.files.exif import as_stored, read_exif
from twoshot.capture.files.formats import Format, check_pixel_count, damaged
from twoshot.capture.files.icc import parse_profile
from twoshot.capture.files.png import png_encoding, read_chunks
from twoshot.capture.files.profiles import CAMERA_RGB
from twoshot.capture.files.quiet import quietly
from twoshot.rigs.errors import InputError

if TYPE_CHECKING:
    from PIL.ImageFile import ImageFile

# RGB, alpha, and a few saved selections.
_MAX_CHANNELS = 8
# Writers use tiles of up to this size, even for a smaller picture.
_ROOMY_TILE_PX = 4096**2
# The tightest that each format packs: a JPEG block in one bit, and one-bit pixels deflated 1032 times.
# A decoder makes up the pixels that a shorter file lacks, or makes room for them.
_MOST_PIXELS_A_BYTE = {Format.JPEG: 8 * 64, Format.PNG: 8 * 1032}
# Redirections that overlap would not be undone in order.
_STDOUT = threading.Lock()


@dataclass(frozen=True)
class Stored:
    """`values` is (H, W, 1) or (H, W, 3), not yet upright, of uint8, uint16 or float32. `alpha` is (H, W).

    `encoding` parses what the file states of its colour, and raises ValueError if that is unusable. It is
    put off because masks and normal maps are read whatever their profile.
    """

    values: NDArray[Any]
    alpha: NDArray[Any] | None
    encoding: Callable[[], Encoding | None]
    xmp: bytes = b""

    @property
    def full_scale(self) -> int:
        """The stored value of white."""
        return int(np.iinfo(self.values.dtype).max) if self.values.dtype.kind == "u" else 1


def read_stored(path: Path, kind: Format) -> Stored:
    """Decode a file that is not camera raw."""
    readers = {Format.PNG: _read_png, Format.TIFF: _read_tiff, Format.EXR: _read_exr, Format.HEIF: _read_heif}
    read = readers.get(kind)
    stored_pixel_count(path, kind)
    with _decoding(path, kind):
        return read(path) if read else _read_with_pillow(path, kind)


def stored_pixel_count(path: Path, kind: Format) -> int:
    """A file's pixels, from its header."""
    with _decoding(path, kind), path.open("rb") as file:
        width, height = map(int, _size(file, kind))
    check_pixel_count(path, width, height)
    if width * height > _MOST_PIXELS_A_BYTE.get(kind, np.inf) * path.stat().st_size:
        raise damaged(path, kind)
    return width * height


def _size(file: BinaryIO, kind: Format) -> tuple[int, int]:
    if kind is Format.PNG:
        return struct.unpack_from(">II", read_chunks(file)[b"IHDR"])
    if kind is Format.TIFF:
        import tifffile

        with tifffile.TiffFile(file) as tiff:
            return tiff.pages.first.imagewidth, tiff.pages.first.imagelength
    if kind is Format.EXR:
        import OpenEXR

        low, high = OpenEXR.File(file, header_only=True).header()["dataWindow"]
        return int(high[0]) - int(low[0]) + 1, int(high[1]) - int(low[1]) + 1
    if kind is Format.HEIF:
        import pi_heif

        width, height = pi_heif.open_heif(file).size
        return width, height
    return _open_with_pillow(file, kind).size


def stored_description(path: Path, kind: Format) -> str:
    """A file's description of itself, from its header."""
    with _decoding(path, kind), path.open("rb") as file:
        if kind is Format.PNG:
            return read_chunks(file).get(b"tEXt", b"").decode("latin-1")
        if kind is Format.TIFF:
            import tifffile

            with tifffile.TiffFile(file) as tiff:
                return tiff.pages.first.description
        if kind is Format.EXR:
            import OpenEXR

            return str(OpenEXR.File(file, header_only=True).header().get("comments", ""))
    return ""


@contextmanager
def _decoding(path: Path, kind: Format) -> Iterator[None]:
    try:
        with quietly():
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each codec has errors of its own, and damage brings out many others.
        raise damaged(path, kind) from error


def _split(
    array: NDArray[Any], encoding: Callable[[], Encoding | None], xmp: object = None, *, alpha: bool = True
) -> Stored:
    array = np.atleast_3d(array)
    if array.ndim > 3 or not array.size:
        raise ValueError(f"{array.shape} is not the shape of a picture")
    colours = 3 if array.shape[2] >= 3 else 1
    has_alpha = alpha and array.shape[2] > colours
    packet = xmp.encode() if isinstance(xmp, str) else xmp if isinstance(xmp, bytes) else b""
    return Stored(array[..., :colours], array[..., colours] if has_alpha else None, encoding, packet)


def _read_png(path: Path) -> Stored:
    import imagecodecs

    with path.open("rb") as file:
        chunks = read_chunks(file)
    return _split(
        imagecodecs.png_decode(path.read_bytes()), lambda: png_encoding(chunks), chunks.get(b"iTXt")
    )


def _read_tiff(path: Path) -> Stored:
    import tifffile

    with tifffile.TiffFile(path) as tiff:
        page = tiff.pages.first
        model = tifffile.PHOTOMETRIC(page.photometric).name
        as_rgb = model == "YCBCR" and page.compression == tifffile.COMPRESSION.JPEG
        if model not in ("RGB", "MINISBLACK", "MINISWHITE", "PALETTE") and not as_rgb:
            raise _not_rgb(path, "CMYK" if model == "SEPARATED" else model)
        if page.samplesperpixel > _MAX_CHANNELS or page.imagedepth > 1:
            raise _not_rgb(path, "a stack of layers")
        ends = np.add(page.dataoffsets, page.databytecounts)
        # A decoder makes room for a whole tile, however little of it the picture covers.
        tile_px = page.tilewidth * page.tilelength * page.tiledepth
        if ends.max() > tiff.filehandle.size or tile_px > max(
            _ROOMY_TILE_PX, 4 * page.imagewidth * page.imagelength
        ):
            raise damaged(path, Format.TIFF)
        array = page.asarray()
        if page.axes.startswith("S"):
            array = np.moveaxis(array, 0, -1)
        if model == "PALETTE" and page.colormap is not None:
            array = (page.colormap.T >> (8 if page.colormap.max() > 255 else 0)).astype(np.uint8)[
                array.astype(np.uint16)
            ]
        else:
            array = _on_a_standard_scale(array, page.bitspersample)
        if model == "MINISWHITE":
            array = ~array if array.dtype.kind == "u" else 1 - array
        profile, transfer = page.iccprofile, page.tags.valueof("TransferFunction")
        xmp = page.tags.valueof("XMP")
        alpha = any(kind != tifffile.EXTRASAMPLE.UNSPECIFIED for kind in page.extrasamples[:1])

    def encoding() -> Encoding | None:
        if profile or transfer is None:
            return parse_profile(profile) if profile else None
        red, green, blue = np.broadcast_to(transfer, (3, np.shape(transfer)[-1])) / 65535
        return Encoding("its transfer function", (table_curve(red), table_curve(green), table_curve(blue)))

    return _split(array, encoding, xmp, alpha=alpha)


def _on_a_standard_scale(array: NDArray[Any], bits: int) -> NDArray[Any]:
    if array.dtype.kind == "f":
        return array.astype(np.float32, copy=False)
    if array.dtype.kind == "u" and bits in (8, 16):
        return array
    top = np.iinfo(array.dtype).max if array.dtype.kind == "i" else 2**bits - 1
    if bits < 8:
        return array.astype(np.uint8) * np.uint8(255 // top)
    return np.asarray(np.divide(array, top, dtype=np.float32))


def _read_exr(path: Path) -> Stored:
    import OpenEXR

    with path.open("rb") as file:
        with _STDOUT, redirect_stdout(io.StringIO()):  # Where the module reports missing pixels.
            exr = OpenEXR.File(file)
        channels, points = exr.channels(), exr.header().get("chromaticities")
        points = None if exr.header().get("colourSpace") == CAMERA_RGB else points
    # A file from a renderer names its layers, and the module joins each layer's R, G and B.
    layers = [name for name in ("RGBA", "RGB") if name in channels]
    layers += [name for name, channel in channels.items() if channel.pixels.ndim == 3]
    if layers or len(channels) == 1:
        array = channels[(layers or list(channels))[0]].pixels
    elif {"X", "Y", "Z"} <= channels.keys():
        array = np.dstack([channels[name].pixels for name in "XYZ"])
    else:
        raise _not_rgb(path, f"the channels {', '.join(channels)}")
    return _split(
        array.astype(np.float32, copy=False),
        lambda: Encoding("its primaries", None, matrix_from_xy(*points)) if points else None,
    )


def _read_heif(path: Path) -> Stored:
    import pi_heif

    heif = pi_heif.open_heif(path.read_bytes(), convert_hdr_to_8bit=False)
    profile, points = heif.info.get("icc_profile"), heif.info.get("nclx_profile")

    def encoding() -> Encoding | None:
        if profile or not points:
            return parse_profile(profile) if profile else None
        return coded_encoding(
            "its stated curve", points["color_primaries"], points["transfer_characteristics"]
        )

    # libheif has turned the picture by the container's own boxes, which EXIF only repeats.
    return _split(as_stored(np.array(heif), read_exif(path).orientation), encoding, heif.info.get("xmp"))


def _open_with_pillow(file: BinaryIO, kind: Format) -> "ImageFile":
    from PIL import BmpImagePlugin, JpegImagePlugin

    warnings.filterwarnings("ignore", module=r"PIL\.TiffImagePlugin")  # It remarks on damaged EXIF.
    # `Image.open` has a pixel limit of its own, lower than ours.
    if kind is Format.JPEG:
        return JpegImagePlugin.JpegImageFile(file)
    return BmpImagePlugin.BmpImageFile(file)


def _read_with_pillow(path: Path, kind: Format) -> Stored:
    with path.open("rb") as file, _open_with_pillow(file, kind) as picture:
        if picture.mode == "CMYK":
            raise _not_rgb(path, "CMYK")
        profile, xmp = picture.info.get("icc_profile"), picture.info.get("xmp")
        array = np.asarray(picture if picture.mode in ("L", "RGB", "RGBA") else picture.convert("RGB"))
    return _split(array, lambda: parse_profile(profile) if profile else None, xmp)


def _not_rgb(path: Path, found: str) -> InputError:
    return InputError(f"{path} holds {found}, not an RGB picture. Export it as RGB.")
