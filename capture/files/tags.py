"""A label as TIFF tags, which EXIF and DNG share. Pillow lays them out, as tifffile writes no EXIF."""

import math
import struct
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from PIL.ExifTags import GPS, IFD, Base
from PIL.TiffImagePlugin import IFDRational, ImageFileDirectory_v2
from PIL.TiffTags import ASCII, BYTE, LONG, RATIONAL, SHORT, UNDEFINED

from twoshot.capture.files.labels import Label, Location
from twoshot.capture.files.xmp import fit_text, xmp_packet
from twoshot.capture.photograph import Metadata

# Each tag's type and value. One whose value is None is left out.
Tags = dict[int, tuple[int, Any]]

_HEADER = struct.pack("<2sHI", b"II", 42, 8)
_INCH, _MM_AN_INCH = 2, 25.4
# Pixels begin at a multiple of this, so that they can be mapped into memory.
_ALIGNMENT = 16


def exif_block(label: Label) -> bytes:
    """EXIF, as JPEG, PNG and PSD files hold it."""
    return _HEADER + _directory(_label_tags(label))


def tiff_header(
    shape: tuple[int, ...], dtype: DTypeLike, label: Label, profile: bytes | None, more: Tags | None = None
) -> bytes:
    """All of an uncompressed TIFF that comes before its pixels, which are little-endian."""
    kind, channels = np.dtype(dtype), math.prod(shape[2:])
    tags: Tags = {
        Base.ImageWidth: (LONG, shape[1]),
        Base.ImageLength: (LONG, shape[0]),
        Base.BitsPerSample: (SHORT, (8 * kind.itemsize,) * channels),
        Base.Compression: (SHORT, 1),
        Base.PhotometricInterpretation: (SHORT, 2 if channels == 3 else 1),
        Base.StripOffsets: (LONG, 0),
        Base.SamplesPerPixel: (SHORT, channels),
        Base.RowsPerStrip: (LONG, shape[0]),
        Base.StripByteCounts: (LONG, math.prod(shape) * kind.itemsize),
        Base.PlanarConfiguration: (SHORT, 1),
        Base.SampleFormat: (SHORT, (3 if kind.kind == "f" else 1,) * channels),
        Base.InterColorProfile: (UNDEFINED, profile),
        Base.XMLPacket: (BYTE, xmp_packet(label) or None),
        **_label_tags(label),
        **(more or {}),
    }
    # Pillow counts the strip's offset from the end of the directory.
    gap = -len(_HEADER + _directory(tags)) % _ALIGNMENT
    return _HEADER + _directory({**tags, Base.StripOffsets: (LONG, gap)}) + bytes(gap)


def rational(value: float | None) -> IFDRational | None:
    """The nearest fraction whose terms have 31 bits. A number that has none gives None."""
    if value is None or not abs(value) < 2**31:
        return None
    return IFDRational(
        Fraction(value).limit_denominator(min(10**6, int((2**31 - 1) / (abs(value) + 1)) or 1))
    )


def _directory(tags: Tags) -> bytes:
    directory = ImageFileDirectory_v2()
    for tag, (kind, value) in tags.items():
        if value is not None:
            directory.tagtype[tag] = kind
            directory[tag] = value
    return directory.tobytes(len(_HEADER))


def _text(text: str | None) -> bytes | None:
    return fit_text(text).encode() if text else None


def _label_tags(label: Label) -> Tags:
    density, camera = rational(label.pixel_mm and _MM_AN_INCH / label.pixel_mm), label.shot.camera
    return {
        Base.ImageDescription: (ASCII, _text(label.description)),
        Base.Make: (ASCII, _text(camera and camera.partition(" ")[0])),
        Base.Model: (ASCII, _text(camera)),
        Base.Orientation: (SHORT, 1),  # The pixels have been turned upright.
        Base.XResolution: (RATIONAL, density),
        Base.YResolution: (RATIONAL, density),
        Base.ResolutionUnit: (SHORT, density and _INCH),
        Base.Software: (ASCII, _text(label.software)),
        Base.Artist: (ASCII, _text(label.about.operator)),
        Base.Copyright: (ASCII, _text(label.about.rights)),
        IFD.Exif: (LONG, _shot_tags(label.shot)),
        IFD.GPSInfo: (LONG, label.location and _gps_tags(label.location)),
    }


def _shot_tags(shot: Metadata) -> dict[int, Any] | None:
    tags = {
        Base.ExposureTime: rational(shot.shutter_s),
        Base.FNumber: rational(shot.f_number),
        Base.ISOSpeedRatings: shot.iso and min(round(shot.iso), 65535),
        Base.RecommendedExposureIndex: round(shot.iso) if shot.iso and 65535 <= shot.iso < 2**32 else None,
        Base.DateTimeOriginal: shot.time and f"{shot.time:%Y:%m:%d %H:%M:%S}",
        Base.FocalLength: rational(shot.focal_length_mm),
        # Here Pillow chooses each tag's type by its value's, so text is not encoded.
        Base.BodySerialNumber: shot.serial and fit_text(shot.serial),
        Base.LensModel: shot.lens and fit_text(shot.lens),
    }
    stated: dict[int, Any] = {tag: value for tag, value in tags.items() if value}
    return {Base.ExifVersion: b"0232", Base.FlashPixVersion: b"0100", **stated} if stated else None


def _gps_tags(location: Location) -> dict[int, Any]:
    def sexagesimal(degrees: float) -> tuple[IFDRational | None, ...]:
        minutes, seconds = divmod(3600 * abs(degrees), 60)
        return tuple(map(rational, (*divmod(minutes, 60), seconds)))

    tags: dict[int, Any] = {
        GPS.GPSVersionID: b"\2\3\0\0",
        GPS.GPSLatitudeRef: "NS"[location.latitude_deg < 0],
        GPS.GPSLatitude: sexagesimal(location.latitude_deg),
        GPS.GPSLongitudeRef: "EW"[location.longitude_deg < 0],
        GPS.GPSLongitude: sexagesimal(location.longitude_deg),
    }
    if location.altitude_m is not None and (height := rational(abs(location.altitude_m))) is not None:
        tags |= {GPS.GPSAltitudeRef: bytes([location.altitude_m < 0]), GPS.GPSAltitude: height}
    return tags
