"""Camera raw files. LibRaw unpacks them; they are developed here, with no white balance and no curve."""

import io
import struct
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
from twoshot.capture.files.dng import Dng, plain_copy, read_dng
from twoshot.capture.files.exif import positive, read_exif, upright
from twoshot.capture.files.formats import RAW_SUFFIXES, Format, check_pixel_count, damaged
from twoshot.capture.files.opcodes import apply_curve, apply_gains, lens_gains
from twoshot.capture.files.quiet import quietly
from twoshot.capture.files.raw_variants import is_phase_one, refuse_balanced, refuse_high_efficiency
from twoshot.capture.photograph import Metadata, Photograph, RawColour
from twoshot.capture.resampling import shrunk
from twoshot.rigs.base.arrays import Floats, Image, Mask
from twoshot.rigs.errors import InputError, Notice

# LibRaw's `flip`, as an EXIF orientation.
_ORIENTATIONS = (1, 2, 4, 3, 5, 8, 6, 7)
# Sensors stop being linear just short of their stated limit.
_LINEAR_SHARE = 0.99
# A sensor clips at a value that is this high, that so many sites share, and that is this many times as common
# as any value near it and as all above it. Noise lets no lit surface do that.
_LOWEST_CEILING = 0.7
_LEAST_PILE = 8
_PILE = 5
# LibRaw needs a few tiles to work on, and so does the demosaic.
_LEAST_SIDE_PX = 22


def read_raw(path: Path, *, half_size: bool) -> Photograph:
    """Develop a raw file to the sensor's own RGB."""
    with quietly():
        dng = read_dng(path)
        refuse_high_efficiency(path)
    with _opened(path, dng.foreign) as raw:
        _check_sensor(path, raw)
        metadata, colour = _metadata(path, raw), _colour(raw)
        orientation = _ORIENTATIONS[raw.sizes.flip & 7]
        tile = None if is_phase_one(path) else _tile(raw, orientation)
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
        warnings = _correct(path, dng, raw, pixels, orientation)
    photograph = Photograph(
        path,
        pixels,
        clipped,
        metadata,
        colour,
        warnings=warnings,
        orientation=orientation,
        reduction=1 + binned,
    )
    return shrunk(photograph, 2) if half_size and not binned else photograph


def read_raw_metadata(path: Path) -> Metadata:
    """A raw file's settings. rawpy gives them only after unpacking, so EXIF is tried first."""
    with _opened(path) as raw:
        stated = read_exif(path, max(raw.sizes.width, raw.sizes.height)).metadata
        return (
            stated if (stated.time and stated.shutter_s) or read_dng(path).foreign else _metadata(path, raw)
        )


def raw_orientation(path: Path) -> int:
    """A raw file's EXIF orientation, from its header."""
    with _opened(path) as raw:
        return _ORIENTATIONS[raw.sizes.flip & 7]


def raw_pixel_count(path: Path) -> int:
    """A raw file's pixels, from its header."""
    with _opened(path) as raw:
        return raw.sizes.width * raw.sizes.height


@contextmanager
def _opened(path: Path, foreign: bool = False) -> Iterator[rawpy.RawPy]:
    """A file whose header has been read. rawpy unpacks it when first asked for more."""
    with rawpy.RawPy() as raw, quietly():
        try:
            try:
                raw.open_buffer(plain_copy(path)) if foreign else raw.open_file(str(path))
            except UnicodeEncodeError:  # rawpy takes only names that are valid UTF-8.
                raw.open_buffer(io.BytesIO(path.read_bytes()))
            except rawpy.LibRawFileUnsupportedError:  # Before 0.22, LibRaw knows no JPEG XL even in a header.
                if foreign or not read_dng(path).foreign:
                    raise
                raw.open_buffer(plain_copy(path))
            check_pixel_count(path, raw.sizes.width, raw.sizes.height)
            yield raw
        except rawpy.LibRawTooBigError as error:
            raise InputError(f"{path} has more pixels than can be decoded. Use a smaller file.") from error
        except (rawpy.LibRawError, OSError, RuntimeError) as error:
            if path.suffix.lower() in RAW_SUFFIXES:
                raise damaged(path, Format.RAW) from error
            raise InputError(
                f"{path} is not a picture that twoshot reads. Give a camera raw, TIFF, PNG, EXR, HEIF or "
                "JPEG file."
            ) from error


def _check_sensor(path: Path, raw: rawpy.RawPy) -> None:
    if raw.num_colors > 1 and not raw.color_desc.startswith(b"RGBG"[: max(raw.num_colors, 3)]):
        raise InputError(
            f"{path} is from a four-colour sensor ({raw.color_desc.decode(errors='replace')}), and the "
            "colour model has red, green and blue. Use an RGB camera."
        )
    if raw.num_colors > 1 and raw.raw_image_visible.ndim == 3:
        refuse_balanced(path)
    if raw.white_level <= max(raw.black_level_per_channel) or min(raw.sizes[2:4]) < _LEAST_SIDE_PX:
        raise damaged(path, Format.RAW)


def _correct(path: Path, dng: Dng, raw: rawpy.RawPy, pixels: Image, orientation: int) -> tuple[Notice, ...]:
    """Apply a DNG's opcodes to its upright pixels, in place. Returns what the file leaves in doubt."""
    warnings = []
    if dng.lossy:
        problem = (
            f"{path.name} is a lossy 8-bit DNG, so its fine detail and its dark parts are less accurate."
        )
        warnings.append(
            Notice(problem, "Use the camera's own raw file, or convert it without lossy compression.")
        )
    shading = [opcode for opcode in dng.opcodes if opcode.is_shading]
    curves = [opcode for opcode in dng.opcodes if opcode.is_curve and raw.raw_image_visible.ndim == 3]
    try:
        for curve in () if dng.lossy else curves:
            apply_curve(pixels, curve)
        if shading:
            tile = _tile(raw, 1)
            colours = tile.colours if tile else None
            gains = lens_gains(shading, (raw.sizes.height, raw.sizes.width), colours)
            gains = gains[..., [0, 0, 0]] if raw.num_colors == 1 else gains
            apply_gains(pixels, np.ascontiguousarray(upright(gains, orientation)))
    except (ValueError, struct.error) as error:
        raise damaged(path, Format.RAW) from error
    if left := sorted({opcode.name for opcode in dng.opcodes if opcode not in (*shading, *curves)}):
        problem = f"{path.name} asks for corrections of brightness that were not made: {', '.join(left)}."
        warnings.append(
            Notice(problem, "Export it as a linear 16-bit TIFF, which has those opcodes applied.")
        )
    return tuple(warnings)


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
    values, white = raw.raw_image_visible, raw.white_level
    # An odd step visits every kind of site. A few hot ones may lie above the pile.
    sample = values[::7, ::7].ravel()
    high = int(np.partition(sample, -3)[-3])
    if high >= _LINEAR_SHARE * white:
        return white
    least = int(_LINEAR_SHARE**2 * max(high, _LOWEST_CEILING * white))
    rows = values[values.reshape(len(values), -1).max(axis=1) >= least]
    counts = np.bincount(rows[rows >= least], minlength=1)
    top = int(counts.argmax())
    below = counts[int(_LINEAR_SHARE**2 * top) : top]
    rivals = max(below.max(initial=0), counts[top + 1 :].sum())
    # In a picture with no noise, as from a renderer, any flat patch is a pile with nothing just below it.
    noisy = np.count_nonzero(below) >= _LEAST_PILE or np.mean(values[:-2:7, ::7] == values[2::7, ::7]) < 0.25
    return top if noisy and counts[top] >= max(_LEAST_PILE, _PILE * rivals) else white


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
    if pattern is None or raw.num_colors == 1 or not _is_plain_grid(raw):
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
    """Files with one or three values at each pixel, and the rare mosaics that are left to LibRaw."""
    black = np.array(raw.black_level_per_channel[:3], np.float32)
    span, clip = raw.white_level - black.min(), _clip_levels(raw)[:3] - black
    values = raw.raw_image_visible
    if raw.num_colors > 1 and values.ndim == 3 and _is_plain_grid(raw):
        pixels = values[..., :3] - black
    elif raw.num_colors == 1:
        black[:], clip[:] = black[0], clip[0]
        span, pixels = raw.white_level - black[0], np.atleast_3d(values)[..., :1] - black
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
    if raw.num_colors == 1:
        return RawColour(XYZ_TO_SRGB, np.ones(3))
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
    except (
        AttributeError,
        OverflowError,
        ValueError,
    ):  # A rawpy before 0.27, or a time stamp that is no date.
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
