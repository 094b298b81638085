"""What a DNG says that LibRaw does not heed, and the kinds of DNG that it reads wrongly or not at all."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from twoshot.capture.files.formats import Format, check_pixel_count, damaged
from twoshot.capture.files.opcodes import Opcode, parse_opcodes
from twoshot.rigs.errors import InputError

if TYPE_CHECKING:
    from tifffile import TiffPage

_VERSION, _BLACK_REPEAT, _BLACK, _WHITE, _ACTIVE_AREA = 50706, 50713, 50714, 50717, 50829
_OPCODE_LISTS = (51008, 51009, 51022)
_INTERLEAVE = (50975, 52547)
_CFA, _LINEAR_RAW = 32803, 34892
_LOSSY_JPEG, _JPEG_XL = 34892, 52546
# The tags from which LibRaw develops a DNG: camera, orientation, mosaic, levels, geometry and colour.
_DEVELOPING = (271, 272, 274, 33421, 33422, *range(50706, 50740), 50778, 50779, 50829, 50830, 50964, 50965)
# Floats become 16-bit numbers above this black level, so that noise below black survives.
_PEDESTAL = 1024


@dataclass(frozen=True)
class Dng:
    """`lossy` is 8-bit JPEG, whose curve LibRaw undoes. A `foreign` file needs `plain_copy`."""

    opcodes: tuple[Opcode, ...] = ()
    lossy: bool = False
    foreign: bool = False


def read_dng(path: Path) -> Dng:
    """A DNG's header. Any other raw file says nothing."""
    import tifffile

    try:
        with tifffile.TiffFile(path) as tiff:
            if _VERSION not in tiff.pages.first.tags:
                return Dng()
            page = _sensor_page(tiff.pages.first)
            lists = [bytes(page.tags.valueof(code, b"")) for code in _OPCODE_LISTS]
    except Exception:  # LibRaw meets the same fault, and reports it.
        return Dng()
    check_pixel_count(path, page.imagewidth, page.imagelength)
    try:
        opcodes = [code for stage, data in enumerate(lists, 1) for code in parse_opcodes(data, stage)]
    except ValueError as error:
        raise damaged(path, Format.RAW) from error
    foreign = page.compression == _JPEG_XL or page.sampleformat == tifffile.SAMPLEFORMAT.IEEEFP
    return Dng(tuple(opcodes), page.compression == _LOSSY_JPEG, foreign)


def plain_copy(path: Path) -> io.BytesIO:
    """The DNG as uncompressed whole numbers. LibRaw has no JPEG XL, and scales floats by their highest."""
    import tifffile

    try:
        with tifffile.TiffFile(path) as tiff:
            first, order = tiff.pages.first, tiff.byteorder
            page = _sensor_page(first)
            if np.add(page.dataoffsets, page.databytecounts).max() > tiff.filehandle.size:
                raise damaged(path, Format.RAW)
            tags = {tag.code: tag.astuple() for tag in (*first.tags, *page.tags) if tag.code in _DEVELOPING}
            values = _in_order(page.asarray(), page)
            if values.dtype.kind == "f":
                values = _whole_numbers(values, page)
                tags = {code: tag for code, tag in tags.items() if not 50712 <= code <= _WHITE}
                tags |= {code: (code, 3, 1, to, True) for code, to in ((_BLACK, _PEDESTAL), (_WHITE, 65535))}
            else:
                tags.setdefault(_WHITE, (_WHITE, 3, 1, 2**page.bitspersample - 1, True))
        copy = io.BytesIO()
        tifffile.imwrite(
            copy,
            values.astype(np.uint16, copy=False),
            byteorder=order,
            photometric="minisblack" if values.ndim == 2 else "rgb",
            extratags=list(tags.values()),
            metadata=None,
        )
        copy.seek(0)
        with tifffile.TiffFile(copy, mode="r+") as tiff:
            tiff.pages.first.tags["PhotometricInterpretation"].overwrite(page.photometric)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each codec has errors of its own.
        raise damaged(path, Format.RAW) from error
    copy.seek(0)
    return copy


def _sensor_page(first: "TiffPage") -> "TiffPage":
    pages = (page.keyframe for page in (first, *(first.pages or ())))
    return next(page for page in pages if page.photometric in (_CFA, _LINEAR_RAW) and not page.subfiletype)


def _in_order(values: NDArray[Any], page: "TiffPage") -> NDArray[Any]:
    """A mosaic may be stored with the rows and columns of each kind together, which compresses better."""
    if page.axes.startswith("S"):
        values = np.moveaxis(values, 0, -1)
    for axis, code in enumerate(_INTERLEAVE):
        if (fields := page.tags.valueof(code, 1)) > 1:
            stored = np.argsort(np.arange(values.shape[axis]) % fields, kind="stable")
            values = values.take(np.argsort(stored), axis)
    return values


def _whole_numbers(values: NDArray[Any], page: "TiffPage") -> NDArray[Any]:
    values = np.atleast_3d(values.astype(np.float32, copy=False))
    repeat = page.tags.valueof(_BLACK_REPEAT, (1, 1))
    black = _numbers(page, _BLACK, 0)
    black = black.reshape(*repeat, -1) if black.size > 1 else np.broadcast_to(black, (*repeat, 1))
    top, left = _numbers(page, _ACTIVE_AREA, (0, 0))[:2].astype(int)
    for row, column in np.ndindex(*repeat):
        values[(top + row) % repeat[0] :: repeat[0], (left + column) % repeat[1] :: repeat[1]] -= black[
            row, column
        ]
    values *= (65535 - _PEDESTAL) / (_numbers(page, _WHITE, 1) - black.max())
    values += _PEDESTAL + 0.5
    return np.asarray(np.nan_to_num(values, copy=False, nan=65535).clip(0, 65535, out=values).squeeze())


def _numbers(page: "TiffPage", code: int, default: object) -> NDArray[np.float32]:
    tag = page.tags.get(code)
    numbers = np.array(default if tag is None else tag.value, np.float32, ndmin=1)
    is_rational = tag is not None and tag.dtype in (5, 10)
    return numbers[::2] / numbers[1::2] if is_rational else numbers
