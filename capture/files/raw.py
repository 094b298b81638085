"""Camera raw files. LibRaw unpacks them; they are developed here, with no white balance and no curve."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import rawpy
from numpy.typing import NDArray

from twoshot.calibration.colour.srgb import XYZ_TO_SRGB
from twoshot.capture.files.demosaic import MosaicTile, bin_bayer, demosaic
from twoshot.capture.files.exif import positive, read_exif, upright
from twoshot.capture.files.formats import RAW_SUFFIXES, Format, check_pixel_count, damaged
from twoshot.capture.files.quiet import quietly
from twoshot.capture.photograph import Metadata, Photograph, RawColour
from twoshot.capture.resampling import shrunk
from twoshot.rigs.base.arrays import Floats, Image, Mask
from twoshot.rigs.errors import InputError

# LibRaw's `flip`, as an EXIF orientation.
_ORIENTATIONS = (1, 2, 4, 3, 5, 8, 6, 7)
# Sensors stop being linear just short of their stated limit.
_LINEAR_SHARE = 0.99
# A sensor clips at its highest value if that is this high, and this many times as common as any of the
# values just below, of which there must be some: a noiseless plateau has none.
_LOWEST_CEILING = 0.7
_PILE = 20
_LEAST_SHOULDER = 8
# LibRaw needs a few tiles to work on, and so does the demosaic.
_LEAST_SIDE_PX = 22


def read_raw(path: Path, *, half_size: bool) -> Photograph:
    """Develop a raw file to the sensor's own RGB."""
    with _opened(path) as raw:
        _check_sensor(path, raw)
        metadata, colour = _metadata(path, raw), _colour(raw)
        orientation = _ORIENTATIONS[raw.sizes.flip & 7]
        tile = _tile(raw, orientation)
        # LibRaw's linear demosaic looks no further either, and would leave such pixels dark.
        if tile is not None and not tile.weight_sums().all():
            raise InputError(
                f"{path} has a colour mosaic that twoshot cannot develop. Export it as a linear 16-bit TIFF."
            )
        binned = half_size and tile is not None and tile.is_bayer
        if tile is None:
            pixels, clipped = (
                np.ascontiguousarray(upright(part, orientation)) for part in _from_full_colour(raw)
            )
        else:
            pixels, clipped = (bin_bayer if binned else demosaic)(_upright_mosaic(raw, orientation), tile)
    photograph = Photograph(
        path, pixels, clipped, metadata, colour, orientation=orientation, reduction=1 + binned
    )
    return shrunk(photograph, 2) if half_size and not binned else photograph


def read_raw_metadata(path: Path) -> Metadata:
    """A raw file's settings. rawpy gives them only after unpacking, so EXIF is tried first."""
    with _opened(path) as raw:
        stated = read_exif(path, max(raw.sizes.width, raw.sizes.height)).metadata
        return stated if stated.time and stated.shutter_s else _metadata(path, raw)


def raw_pixel_count(path: Path) -> int:
    """A raw file's pixels, from its header."""
    with _opened(path) as raw:
        return raw.sizes.width * raw.sizes.height


@contextmanager
def _opened(path: Path) -> Iterator[rawpy.RawPy]:
    """A file whose header has been read. rawpy unpacks it when first asked for more."""
    with rawpy.RawPy() as raw, quietly():
        try:
            try:
                raw.open_file(str(path))
            except UnicodeEncodeError:  # rawpy takes only names that are valid UTF-8.
                raw.open_buffer(io.BytesIO(path.read_bytes()))
            check_pixel_count(path, raw.sizes.width, raw.sizes.height)
            yield raw
        except rawpy.LibRawTooBigError as error:
            raise InputError(f"{path} has more pixels than can be decoded. Use a smaller file.") from error
        except (rawpy.LibRawError, OSError, RuntimeError) as error:
            if path.suffix.lower() in RAW_SUFFIXES:
                raise damaged(path, Format.RAW) from error
            raise InputError(
                f"{path} is not a picture that twoshot reads. Give a camera raw, TIFF, PNG, EXR or JPEG file."
            ) from error


def _check_sensor(path: Path, raw: rawpy.RawPy) -> None:
    if raw.num_colors == 1:
        raise InputError(
            f"{path} is from a monochrome sensor, and lights are told apart by colour. Use an RGB camera."
        )
    if raw.color_desc[:3] != b"RGB" or (raw.num_colors == 4 and raw.color_desc != b"RGBG"):
        raise InputError(
            f"{path} is from a four-colour sensor ({raw.color_desc.decode(errors='replace')}), and the "
            "colour model has red, green and blue. Use an RGB camera."
        )
    if raw.white_level <= max(raw.black_level_per_channel) or min(raw.sizes[2:4]) < _LEAST_SIDE_PX:
        raise damaged(path, Format.RAW)


def _clip_levels(raw: rawpy.RawPy) -> NDArray[np.uint16]:
    """The raw value from which each of LibRaw's four colours counts as clipped."""
    black = np.array(raw.black_level_per_channel, float)
    span = raw.white_level - black
    stated = np.array(raw.camera_white_level_per_channel or raw.white_level) - black
    # Some bodies state their limit for another bit depth than the file's.
    span = np.where(stated > span / 2, np.minimum(span, stated), span)
    span = np.minimum(span, _ceiling(raw) - black)
    return np.asarray(np.clip(black + _LINEAR_SHARE * span, 1, 65535), np.uint16)


def _ceiling(raw: rawpy.RawPy) -> int:
    """Where the values pile up, on a body that clips below the level that it states. Otherwise that level."""
    # An odd step visits every kind of site.
    counts = np.bincount(raw.raw_image_visible[::7, ::7].ravel())
    top = len(counts) - 1
    below = counts[int(_LINEAR_SHARE**2 * top) : top]
    below = below[below > 0]
    piled = len(below) >= _LEAST_SHOULDER and counts[top] > _PILE * below.max()
    return top if piled and top > _LOWEST_CEILING * raw.white_level else raw.white_level


def _upright_mosaic(raw: rawpy.RawPy, orientation: int) -> NDArray[np.uint16]:
    mosaic = raw.raw_image_visible
    if orientation > 4:  # OpenCV transposes several times as fast as NumPy.
        return upright(np.asarray(cv2.transpose(mosaic), np.uint16).T, orientation)
    return upright(mosaic, orientation)


def _tile(raw: rawpy.RawPy, orientation: int) -> MosaicTile | None:
    """The upright mosaic's tile, or None if there is no mosaic of square pixels in plain rows."""
    sizes = raw.sizes
    try:
        pattern = raw.raw_pattern
    except NotImplementedError:
        return None
    if pattern is None or not _is_plain_grid(raw):
        return None
    # `raw_pattern` itself starts at the corner of the margins, and is never turned.
    shape, period = (sizes.height, sizes.width), len(pattern)
    rows, columns = (
        upright(np.broadcast_to(places, shape), orientation)[:period, :period]
        for places in np.indices(shape, sparse=True)
    )
    index = np.vectorize(raw.raw_color)(rows + sizes.top_margin, columns + sizes.left_margin)
    if index.max() > 3:
        return None
    black = np.array(raw.black_level_per_channel, np.float32)
    return MosaicTile(np.where(index == 3, 1, index), black[index], _clip_levels(raw)[index], raw.white_level)


def _is_plain_grid(raw: rawpy.RawPy) -> bool:
    """False for oblong pixels, and for Fujifilm's sensors that are turned by 45°."""
    sizes = raw.sizes
    return sizes.pixel_aspect == 1 and raw.raw_image_visible.shape[:2] == (sizes.height, sizes.width)


def _from_full_colour(raw: rawpy.RawPy) -> tuple[Image, Mask]:
    """Files with three values at each pixel, and the rare mosaics that are left to LibRaw."""
    black = np.array(raw.black_level_per_channel[:3], np.float32)
    span, clip = raw.white_level - black.min(), _clip_levels(raw)[:3] - black
    values = raw.raw_image_visible
    if values.ndim == 3 and _is_plain_grid(raw):
        pixels = values[..., :3] - black
    else:
        pixels = raw.postprocess(
            demosaic_algorithm=rawpy.DemosaicAlgorithm.LINEAR,
            output_color=rawpy.ColorSpace.raw,
            output_bps=16,
            gamma=(1, 1),
            no_auto_bright=True,
            no_auto_scale=True,
            adjust_maximum_thr=0,
            user_flip=0,
        )[..., :3].astype(np.float32)
    clipped = (pixels[..., 0] >= clip[0]) | (pixels[..., 1] >= clip[1]) | (pixels[..., 2] >= clip[2])
    pixels /= span
    return pixels, clipped


def _colour(raw: rawpy.RawPy) -> RawColour:
    multipliers = np.array(raw.camera_whitebalance[:3])
    usable = np.isfinite(multipliers).all() and (multipliers > 0).all()
    # A DNG's own matrix comes as camera to sRGB, for values that are balanced for daylight.
    own, daylight = raw.color_matrix[:, :3].astype(float), np.array(raw.daylight_whitebalance[:3])
    matrix = raw.rgb_xyz_matrix[:3].astype(float)
    if _is_invertible(own * daylight) and not _is_invertible(matrix):
        matrix = np.linalg.inv(own * daylight) @ XYZ_TO_SRGB
    return RawColour(
        matrix if _is_invertible(matrix) else None, multipliers / multipliers[1] if usable else None
    )


def _is_invertible(matrix: Floats) -> bool:
    return bool(np.isfinite(matrix).all() and np.linalg.matrix_rank(matrix) == 3)


def _metadata(path: Path, raw: rawpy.RawPy) -> Metadata:
    """EXIF, with its gaps filled from the maker's notes that LibRaw reads."""
    stated = read_exif(path, max(raw.sizes.width, raw.sizes.height)).metadata
    try:
        other = raw.other
    except (OverflowError, ValueError):  # A time stamp that is no date.
        return stated
    # Where a file writes zeros for its settings, LibRaw makes 1 s at f/1 of them.
    blank = other.shutter_speed == 1 and other.aperture == 1
    return replace(
        stated,
        lens=stated.lens or raw.lens.model or None,
        iso=stated.iso or positive(other.iso_speed),
        shutter_s=stated.shutter_s or (None if blank else positive(other.shutter_speed)),
        f_number=stated.f_number or (None if blank else positive(other.aperture)),
        focal_length_mm=stated.focal_length_mm or positive(other.focal_length),
        time=stated.time or (other.timestamp if other.timestamp.year > 1970 else None),
    )
