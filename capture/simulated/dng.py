"""Write a Bayer mosaic as a DNG file, with the tags that a camera gives it."""

import struct
from collections.abc import Iterable
from datetime import datetime
from fractions import Fraction
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray
from PIL.ExifTags import IFD, Base
from PIL.TiffImagePlugin import IFDRational, ImageFileDirectory_v2
from PIL.TiffTags import ASCII, BYTE, LONG, RATIONAL, SHORT, SIGNED_RATIONAL

from twoshot.capture.photograph import Metadata
from twoshot.rigs.base.arrays import Floats

BLACK_LEVEL, WHITE_LEVEL = 512, 16383
BAYER_PATTERN = ((0, 1), (1, 2))

_COLOUR_FILTER_ARRAY = 32803
# Pillow has this name for the EXIF tag, which raw decoders do not read.
_CFA_PATTERN = 33422
_D65 = 21
_CENTIMETRE = 3


def write_dng(
    file: BinaryIO,
    bands: Iterable[NDArray[np.uint16]],
    size: tuple[int, int],
    metadata: Metadata,
    xyz_to_camera: Floats,
    neutral: Floats,
    pitch_mm: float,
) -> None:
    """Write bands of RGGB counts, top first. `neutral` is the camera's RGB of white, as shot."""
    camera = metadata.camera or "twoshot camera"
    make, _, model = camera.partition(" ")
    tags: dict[int, tuple[int, Any]] = {
        Base.NewSubfileType: (LONG, 0),
        Base.ImageWidth: (LONG, size[0]),
        Base.ImageLength: (LONG, size[1]),
        Base.BitsPerSample: (SHORT, 16),
        Base.Compression: (SHORT, 1),
        Base.PhotometricInterpretation: (SHORT, _COLOUR_FILTER_ARRAY),
        Base.Make: (ASCII, make),
        Base.Model: (ASCII, model),
        # Pillow counts this offset from the end of the directory.
        Base.StripOffsets: (LONG, 0),
        Base.Orientation: (SHORT, 1),
        Base.SamplesPerPixel: (SHORT, 1),
        Base.RowsPerStrip: (LONG, size[1]),
        Base.StripByteCounts: (LONG, 2 * size[0] * size[1]),
        Base.PlanarConfiguration: (SHORT, 1),
        Base.CFARepeatPatternDim: (SHORT, (2, 2)),
        _CFA_PATTERN: (BYTE, bytes(BAYER_PATTERN[0] + BAYER_PATTERN[1])),
        IFD.Exif: (LONG, _exif(metadata, pitch_mm)),
        Base.DNGVersion: (BYTE, bytes([1, 4, 0, 0])),
        Base.UniqueCameraModel: (ASCII, camera),
        Base.BlackLevel: (SHORT, BLACK_LEVEL),
        Base.WhiteLevel: (SHORT, WHITE_LEVEL),
        Base.ColorMatrix1: (SIGNED_RATIONAL, _rationals(xyz_to_camera)),
        Base.AsShotNeutral: (RATIONAL, _rationals(neutral / neutral.max())),
        Base.CalibrationIlluminant1: (SHORT, _D65),
    }
    directory = ImageFileDirectory_v2()
    for tag, (kind, value) in tags.items():
        directory.tagtype[tag] = kind
        directory[tag] = value
    header = struct.pack("<2sHI", b"II", 42, 8)
    file.write(header + directory.tobytes(len(header)))
    for band in bands:
        file.write(band.astype("<u2").tobytes())


def _rational(value: float | None) -> IFDRational | None:
    return None if value is None else IFDRational(Fraction(value).limit_denominator(100_000))


def _rationals(values: Floats) -> tuple[IFDRational | None, ...]:
    return tuple(map(_rational, values.ravel().tolist()))


def _exif(metadata: Metadata, pitch_mm: float) -> dict[int, Any]:
    time = metadata.time or datetime.now()
    tags: dict[int, Any] = {
        Base.ExposureTime: _rational(metadata.shutter_s),
        Base.FNumber: _rational(metadata.f_number),
        Base.FocalLength: _rational(metadata.focal_length_mm),
        Base.FocalPlaneXResolution: _rational(10 / pitch_mm),
        Base.FocalPlaneYResolution: _rational(10 / pitch_mm),
        Base.FocalPlaneResolutionUnit: _CENTIMETRE,
        Base.ISOSpeedRatings: metadata.iso and round(metadata.iso),
        Base.Flash: None if metadata.flash_fired is None else int(metadata.flash_fired),
        Base.DateTimeOriginal: time.strftime("%Y:%m:%d %H:%M:%S"),
        Base.SubsecTimeOriginal: f"{time.microsecond // 1000:03}",
        Base.BodySerialNumber: metadata.serial,
        Base.LensModel: metadata.lens,
    }
    return {tag: value for tag, value in tags.items() if value is not None}
