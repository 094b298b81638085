"""EXIF data, from whichever container holds it."""

import io
import math
import re
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, BinaryIO

import exifread
import numpy as np
from numpy.typing import NDArray

from twoshot.capture.files.quiet import quietly
from twoshot.capture.photograph import Metadata

# Raw containers keep their EXIF near the start.
_HEAD_BYTES = 2**19
_TIFF_MARKS = (b"II*\0", b"MM\0*")
_COLOUR_SPACES = {1: "sRGB", 2: "Adobe RGB", 0xFFFF: "uncalibrated"}
_UNITS_MM = {2: 25.4, 3: 10.0, 4: 1.0, 5: 0.001}
# A 35 mm equivalent is rounded, and goes by the diagonal whatever the frame's shape.
_EQUIVALENT_ERROR = 0.12


@dataclass(frozen=True)
class Exif:
    """`orientation` is EXIF's, 1 to 8. `colour_space` is "sRGB", "Adobe RGB", "uncalibrated" or None."""

    metadata: Metadata = field(default_factory=Metadata)
    orientation: int = 1
    colour_space: str | None = None


def read_exif(path: Path, sensor_px: int | None = None) -> Exif:
    """What a file states of its shot. Damaged or absent EXIF states nothing.

    `sensor_px` is the long side of a raw file, for when its EXIF gives no size.
    """
    tags: dict[str, object] = {}
    with path.open("rb") as file, quietly():
        for block in exif_blocks(file):
            tags = {**_parse(block), **tags}

    make, model = _text(tags, "Make"), _text(tags, "Model") or _text(tags, "Tag 0xC614")
    if make and model and make.split()[0].lower() not in model.lower():
        model = f"{make} {model}"
    flash, orientation = _number(tags, "Flash"), _number(tags, "Orientation")
    iso = positive(_number(tags, "ISOSpeedRatings"))
    baseline = _number(tags, "Tag 0xC62A") if "Tag 0xC612" in tags else None
    metadata = Metadata(
        camera=model,
        serial=_text(tags, "BodySerialNumber") or _text(tags, "Tag 0xC62F"),
        lens=_text(tags, "LensModel"),
        # The tag has 16 bits, and stops there.
        iso=positive(_number(tags, "RecommendedExposureIndex")) if iso == 65535 else iso,
        shutter_s=positive(_number(tags, "ExposureTime")),
        f_number=positive(_number(tags, "FNumber")),
        focal_length_mm=positive(_number(tags, "FocalLength")),
        flash_fired=None if flash is None else bool(int(flash) & 1),
        time=_time(tags),
        sensor_width_mm=_sensor_width_mm(tags, sensor_px),
        baseline_exposure_ev=baseline if baseline and abs(baseline) < 16 else 0.0,
    )
    adobe = _text(tags, "InteroperabilityIndex") == "R03"
    space = "Adobe RGB" if adobe else _COLOUR_SPACES.get(int(_number(tags, "ColorSpace") or 0))
    return Exif(metadata, int(orientation) if orientation and 1 <= orientation <= 8 else 1, space)


def positive(value: float | None) -> float | None:
    """Cameras write 0 for a setting that they do not know."""
    return float(value) if value is not None and value > 0 else None


def upright(array: NDArray[Any], orientation: int) -> NDArray[Any]:
    """A view of a stored picture, turned as its EXIF orientation asks."""
    if orientation in (2, 3, 7, 8):
        array = array[:, ::-1]
    if orientation in (3, 4, 6, 7):
        array = array[::-1]
    return np.swapaxes(array, 0, 1) if orientation > 4 else array


def as_stored(array: NDArray[Any], orientation: int) -> NDArray[Any]:
    """The inverse of `upright`."""
    return upright(array, {6: 8, 8: 6}.get(orientation, orientation))


def exif_blocks(file: BinaryIO) -> list[BinaryIO]:
    """The parts of a file that exifread can parse."""
    head = file.read(_HEAD_BYTES)
    if head[4:12] == b"ftypcrx ":  # CR3: two boxes, each a small TIFF.
        return [io.BytesIO(head[at + 4 :]) for box in (b"CMT1", b"CMT2") if (at := head.find(box)) > 0]
    if head[4:8] == b"ftyp":
        return [io.BytesIO(_heif_block(file))]
    if head[:4] in (b"IIRO", b"IIRS", b"MMOR", b"IIU\0"):  # ORF and RW2: TIFF under another mark.
        return [io.BytesIO(_TIFF_MARKS[head.startswith(b"MM")] + head[4:])]
    if head.startswith(b"\x89PNG"):
        from twoshot.capture.files.png import read_chunks

        block = read_chunks(file).get(b"eXIf", b"")
        return [io.BytesIO(block.removeprefix(b"Exif\0\0"))]
    if head[:4] in _TIFF_MARKS:
        return [file]
    found = re.search(rb"(?:Exif\0\0|\0TTW....)(?=II\*\0|MM\0\*)", head, re.DOTALL)  # JPEG, RAF and MRW.
    return [io.BytesIO(head[found.end() :])] if found else []


def _heif_block(file: BinaryIO) -> bytes:
    import pi_heif

    try:
        return bytes(pi_heif.open_heif(file).info["exif"] or b"").removeprefix(b"Exif\0\0")
    except (EOFError, OSError, RuntimeError, SyntaxError, ValueError):
        return b""


def _parse(block: BinaryIO) -> dict[str, object]:
    """Values by the tag's bare name, since raw formats differ in which directory holds a tag."""
    try:
        block.seek(0)
        if block.read(4) not in _TIFF_MARKS:  # exifread would log a warning.
            return {}
        block.seek(0)
        tags = exifread.process_file(block, details=False, extract_thumbnail=False)
    except Exception:  # exifread lets out whatever a damaged block causes.
        return {}
    return {
        name.split(" ", 1)[1]: tag.values
        for name, tag in tags.items()
        if name.startswith(("Image ", "EXIF ", "Interoperability "))
    }


def _text(tags: dict[str, object], name: str) -> str | None:
    value = tags.get(name)
    return (value.strip(" \0") or None) if isinstance(value, str) else None


def _number(tags: dict[str, object], name: str) -> float | None:
    values = tags.get(name)
    try:
        number = float(np.ravel(values)[0]) if isinstance(values, list) else math.nan
    except (ArithmeticError, IndexError, TypeError, ValueError):
        return None
    return number if math.isfinite(number) else None


def _sensor_width_mm(tags: dict[str, object], sensor_px: int | None) -> float | None:
    density = positive(_number(tags, "FocalPlaneXResolution"))
    unit_mm = _UNITS_MM.get(int(_number(tags, "FocalPlaneResolutionUnit") or 2))
    side_px = max(_number(tags, name) or 0 for name in ("ExifImageWidth", "ExifImageLength")) or sensor_px
    exact = positive(side_px / density * unit_mm) if density and unit_mm and side_px else None
    focal, equivalent = (positive(_number(tags, name)) for name in ("FocalLength", "FocalLengthIn35mmFilm"))
    rough = 36 * focal / equivalent if focal and equivalent else None
    # Some bodies state another model's density, and a resized picture keeps the original's.
    return rough if not exact or (rough and abs(math.log(exact / rough)) > _EQUIVALENT_ERROR) else exact


def _time(tags: dict[str, object]) -> datetime | None:
    try:
        time = datetime.strptime(
            _text(tags, "DateTimeOriginal") or _text(tags, "DateTime") or "", "%Y:%m:%d %H:%M:%S"
        )
        return time + timedelta(seconds=float(f"0.{_text(tags, 'SubSecTimeOriginal') or 0}") % 1)
    except ValueError:
        return None
