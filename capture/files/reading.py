"""Read photographs, masks and maps from files of any supported kind."""

from pathlib import Path

import numpy as np

from twoshot.capture.files.developed import read_developed
from twoshot.capture.files.exif import read_exif, upright
from twoshot.capture.files.formats import Format, format_of
from twoshot.capture.files.raw import raw_orientation, raw_pixel_count, read_raw, read_raw_metadata
from twoshot.capture.files.stored import Stored, read_stored, stored_description, stored_pixel_count
from twoshot.capture.photograph import Metadata, Photograph
from twoshot.capture.resampling import shrunk
from twoshot.rigs.base.arrays import Image, Mask
from twoshot.rigs.base.resampling import block_any
from twoshot.rigs.errors import InputError

# A drawn mask is black and white but for its edges. A cut-out photograph is not.
_DRAWN_SHARE = 0.9


def read_photograph(path: Path | str, *, half_size: bool = False) -> Photograph:
    """A file as upright, linear RGB. `half_size` gives (H // 2, W // 2), and is far quicker for raw files."""
    path = Path(path)
    kind = format_of(path)
    if kind is Format.RAW:
        return read_raw(path, half_size=half_size)
    photograph = read_developed(path, kind)
    return shrunk(photograph, 2) if half_size else photograph


def read_metadata(path: Path | str) -> Metadata:
    """What a file says of its shot, without developing it."""
    path = Path(path)
    return read_raw_metadata(path) if format_of(path) is Format.RAW else read_exif(path).metadata


def read_orientation(path: Path) -> int:
    """The EXIF turn that `read_photograph` would apply, from the file's header."""
    return raw_orientation(path) if format_of(path) is Format.RAW else read_exif(path).orientation


def read_pixel_count(path: Path | str) -> int:
    """How many pixels a file has, from its header."""
    path = Path(path)
    kind = format_of(path)
    return raw_pixel_count(path) if kind is Format.RAW else stored_pixel_count(path, kind)


def read_values(path: Path | str) -> tuple[Image, str]:
    """A map's numbers with no curve applied, and words for its kind, such as "16-bit PNG" or "float EXR".

    The array is upright, (H, W, 3) or (H, W) for grey. Whole numbers are scaled to 0..1, and floats are
    left alone. Transparent pixels are 0.
    """
    path = Path(path)
    stored, kind = _read_map(path)
    values = stored.values.astype(np.float32)
    values /= stored.full_scale
    if stored.alpha is not None:
        values[stored.alpha == 0] = 0
    values = upright(values if values.shape[2] == 3 else values[..., 0], read_exif(path).orientation)
    depth = "float" if stored.full_scale == 1 else f"{8 * stored.values.itemsize}-bit"
    return np.ascontiguousarray(values), f"{depth} {kind}"


def read_description(path: Path | str) -> str:
    """The text that a PNG, TIFF or EXR file carries to describe itself. It may be empty."""
    path = Path(path)
    return stored_description(path, format_of(path))


def read_mask(path: Path | str, shape: tuple[int, ...], *, half_size: bool = False) -> Mask:
    """Where a picture is white, or else opaque. `shape` is that of the photograph that it is for.

    With `half_size`, `shape` is that of the halved photograph, and the file is still at full size.
    """
    path = Path(path)
    stored, _ = _read_map(path)
    mask = upright(_selected(stored), read_exif(path).orientation)
    factor = 2 if half_size else 1
    if (mask.shape[0] // factor, mask.shape[1] // factor) != tuple(shape[:2]):
        raise InputError(
            f"The mask {path} is {mask.shape[1]} × {mask.shape[0]} pixels, and the picture is "
            f"{shape[1] * factor} × {shape[0] * factor}. Draw the mask at the picture's size, the same way "
            "up."
        )
    mask = ~block_any(~mask, 2) if half_size else np.ascontiguousarray(mask)
    if not mask.any():
        raise InputError(f"The mask {path} is empty. Paint it white where the object is.")
    return mask


def _read_map(path: Path) -> tuple[Stored, Format]:
    kind = format_of(path)
    if kind is Format.RAW:
        raise InputError(f"{path} is not a PNG, TIFF, EXR or JPEG picture. Save it as one of those.")
    return read_stored(path, kind), kind


def _selected(stored: Stored) -> Mask:
    """Above half of the highest value, so that masks of 0 and 1, or of one label colour, read rightly."""
    level = np.nan_to_num(np.maximum.reduce(list(np.moveaxis(stored.values, 2, 0))), posinf=0)
    white = np.asarray(level > level.max() / 2)
    if stored.alpha is None or stored.alpha.min() == stored.alpha.max() > 0:
        return white
    opaque = np.asarray(stored.alpha > stored.alpha.max() / 2)
    shown = level[opaque] / stored.full_scale
    drawn = shown.size and shown.max() > 0.9 and np.mean(np.abs(shown - 0.5) > 0.45) > _DRAWN_SHARE
    return opaque & white if drawn else opaque
