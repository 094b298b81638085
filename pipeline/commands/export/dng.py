"""Each light as a linear DNG (Adobe's DNG specification, 1.4), which a raw converter develops."""

import logging
import math
from pathlib import Path

import numpy as np
from PIL.ExifTags import Base
from PIL.TiffTags import ASCII, BYTE, LONG, RATIONAL, SHORT, SIGNED_RATIONAL

from twoshot.calibration.colour.srgb import XYZ_TO_SRGB
from twoshot.capture.files.labels import label_of
from twoshot.capture.files.tags import Tags, rational, tiff_header
from twoshot.capture.files.writing import sixteen_bits, stored_bands
from twoshot.pipeline.commands.export.options import ExportOptions
from twoshot.pipeline.commands.export.sources import open_layers
from twoshot.pipeline.results.draft import Draft
from twoshot.pipeline.results.result import Result, layer_name
from twoshot.rigs.base.arrays import Floats, Image
from twoshot.rigs.base.bands import in_bands

log = logging.getLogger(__name__)

_LINEAR_RAW, _D65 = 34892, 21
# A narrow LED leaves a channel nearly empty, and no converter multiplies one by more than this.
_MOST_BALANCE = 64


def write(draft: Draft, result: Result, options: ExportOptions) -> None:
    """Write `light_1.dng` and on, on one scale. Each has its own light as the white balance."""
    stored = open_layers(draft, result)
    white = np.linalg.solve(stored.to_srgb, np.ones(3))
    # A scan's layers, and those of float files, may pass the sensor's full scale.
    full = max(1.0, *(float(np.fmax.reduce(picture, axis=None)) for picture in stored.pictures))
    xyz_to_camera = np.linalg.solve(stored.to_srgb, XYZ_TO_SRGB) / white.max()
    tags: Tags = {
        Base.NewSubfileType: (LONG, 0),
        Base.PhotometricInterpretation: (SHORT, _LINEAR_RAW),
        Base.DNGVersion: (BYTE, b"\1\4\0\0"),
        Base.DNGBackwardVersion: (BYTE, b"\1\1\0\0"),
        # Under the camera's own name, a converter would prefer its profile of that camera to our matrix.
        Base.UniqueCameraModel: (ASCII, "twoshot layer"),
        # Black is 0, as darktable heeds no black level in a linear file.
        Base.WhiteLevel: (SHORT, (65535,) * 3),
        Base.ColorMatrix1: (SIGNED_RATIONAL, tuple(map(rational, xyz_to_camera.ravel().tolist()))),
        Base.CalibrationIlluminant1: (SHORT, _D65),
        Base.BaselineExposure: (SIGNED_RATIONAL, rational(math.log2(options.gain * full / white.max()))),
    }
    for number, (picture, name, own) in enumerate(
        zip(stored.pictures, stored.names, stored.whites, strict=True), 1
    ):
        path = (draft.folder / layer_name(number)).with_suffix(".dng")
        log.info("Writing %s", path.name, extra={"always": True})
        _write_dng(path, picture, name, full, own, tags)
        draft.summary.append(f"{path.name}: {name}, which is its white balance as shot")


def _write_dng(path: Path, picture: Image, name: str, full: float, white: Floats, shared: Tags) -> None:
    label = label_of(path, picture.shape[1], f"The photograph under {name} alone")
    neutral = np.maximum(white / white.max(), 1 / _MOST_BALANCE)
    tags = shared | {Base.AsShotNeutral: (RATIONAL, tuple(map(rational, neutral.tolist())))}
    if not label.shot.camera:  # Converters open no raw file that names none.
        tags |= {Base.Make: (ASCII, "twoshot"), Base.Model: (ASCII, "layer")}
    with stored_bands(path, tiff_header(picture.shape, "<u2", label, None, tags), "<u2") as write_rows:
        in_bands(lambda rows: write_rows(rows, sixteen_bits(picture[rows] / full)), picture.shape)
