"""Photographs that a camera or a raw converter has developed, brought back to linear light."""

from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from twoshot.capture.files.encoding import LINEAR, SRGB, Encoding, encoding_named
from twoshot.capture.files.exif import read_exif, upright
from twoshot.capture.files.formats import Format
from twoshot.capture.files.stored import Stored, read_stored
from twoshot.capture.files.xmp import named_space
from twoshot.capture.photograph import Photograph
from twoshot.rigs.base.arrays import Image, Mask
from twoshot.rigs.base.bands import row_bands
from twoshot.rigs.errors import InputError, Notice

# The stored value from which a pixel counts as clipped. JPEG's ringing pulls a clipped area below 255.
_CLIP_8_BIT = 252
_CLIP_SHARE = 0.998


def read_developed(path: Path, kind: Format) -> Photograph:
    """Read any picture but a raw file."""
    stored, exif = read_stored(path, kind), read_exif(path)
    rendered = stored.values.dtype == np.uint8 or kind is Format.HEIF
    try:
        stated = stored.encoding()
    except ValueError as error:
        raise InputError(
            f"{path} has a colour profile that cannot be used: {error}. Export it as sRGB, Adobe RGB or "
            "ProPhoto RGB, or use the raw file."
        ) from error
    space = None if stated else named_space(stored.xmp) or exif.colour_space
    # Floats are linear by custom, and their tags are often those of the raw file.
    named = encoding_named(space) if stored.full_scale > 1 else None
    encoding = stated or named or (SRGB if rendered else LINEAR)
    pixels, clipped = _linearise(stored, encoding, exif.orientation, rendered)
    return Photograph(
        path,
        pixels,
        clipped,
        exif.metadata,
        rendered=rendered,
        orientation=exif.orientation,
        srgb=rendered or encoding.to_srgb is not None,
        warnings=_warnings(path, kind, encoding, space, rendered),
    )


def _warnings(
    path: Path, kind: Format, encoding: Encoding, space: str | None, rendered: bool
) -> tuple[Notice, ...]:
    """`space` is the colour space that the tags of a file with no profile name."""
    if rendered:
        what = "a HEIF" if kind is Format.HEIF else f"an 8-bit {kind}"
        problem = (
            f"{path.name} is {what} file. It was linearised by {encoding.name}, but the camera's "
            "own tone curve is unknown, so accuracy suffers."
        )
        return (Notice(problem, "Shoot raw."),)
    if space:
        problem = f"{path.name} has no profile, is tagged {space[:60]}, and was read as {encoding.name}."
        return (Notice(problem, "If that is wrong, export it again with its profile embedded."),)
    if not encoding.is_linear:
        problem = (
            f"{path.name} was linearised by {encoding.name}. A tone curve that the raw converter applied "
            "cannot be undone, and costs accuracy."
        )
        return (Notice(problem, "Use the raw file, or export with no tone curve."),)
    return ()


def _linearise(stored: Stored, encoding: Encoding, orientation: int, rendered: bool) -> tuple[Image, Mask]:
    values = upright(stored.values, orientation)
    alpha = None if stored.alpha is None else upright(stored.alpha, orientation)
    whole, top = values.dtype.kind == "u", stored.full_scale
    curves = None if encoding.is_linear else encoding.curves
    tables = [curve(np.arange(top + 1) / top).astype(np.float32) for curve in curves or ()]
    matrix = None if encoding.to_srgb is None or (encoding.to_srgb == np.eye(3)).all() else encoding.to_srgb
    limit = _CLIP_8_BIT * top / 255 if rendered else _CLIP_SHARE * top
    if not whole and np.fmax.reduce(stored.values, axis=None) > 1:  # Floats that pass 1 were not cut there.
        limit = np.inf
    # A plain float file is developed where it lies, which halves the memory that it takes.
    in_place = not whole and values.shape[2] == 3 and values.flags.c_contiguous and values.flags.writeable
    pixels = values if in_place else np.empty((*values.shape[:2], 3), np.float32)
    clipped = np.empty(values.shape[:2], bool)

    for rows in row_bands(values.shape):
        band, out = np.broadcast_to(values[rows], pixels[rows].shape), pixels[rows]
        clipped[rows] = _any_channel(~(band < limit))
        if alpha is not None:
            clipped[rows] |= alpha[rows] == 0
        if curves:
            for channel, (curve, table) in enumerate(zip(curves, tables, strict=True)):
                out[..., channel] = table[band[..., channel]] if whole else curve(band[..., channel])
        else:
            np.multiply(band, np.float32(1 / top), out=out)
        if not whole and not np.isfinite(out).all():
            clipped[rows] |= _any_channel(~np.isfinite(out))
            np.nan_to_num(out, copy=False, posinf=0, neginf=0)
        if matrix is not None:
            out[...] = cv2.transform(out, matrix)
    return pixels, clipped


def _any_channel(flags: NDArray[Any]) -> Mask:
    return np.asarray(flags[..., 0] | flags[..., 1] | flags[..., 2])
