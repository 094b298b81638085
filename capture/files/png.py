"""The chunks of a PNG file that say how to read its pixels."""

import struct
import zlib
from typing import BinaryIO

import numpy as np

from twoshot.capture.files.code_points import HDR_CURVES, coded_encoding
from twoshot.capture.files.encoding import SRGB, Encoding, matrix_from_xy, power_curve
from twoshot.capture.files.icc import parse_profile

_WANTED = (b"IHDR", b"cICP", b"iCCP", b"sRGB", b"gAMA", b"cHRM", b"eXIf")
_TEXTS = {b"tEXt": b"Description\0", b"iTXt": b"XML:com.adobe.xmp\0"}
# Far above any real profile or EXIF block.
_MAX_CHUNK_BYTES = 2**24


def read_chunks(file: BinaryIO) -> dict[bytes, bytes]:
    """The first of each kind of chunk that describes the pixels. `tEXt` is the file's description.

    `iTXt` is its XMP packet, behind a few flags.
    """
    chunks: dict[bytes, bytes] = {}
    file.seek(8)
    while len(head := file.read(8)) == 8 and head[4:].isalpha():
        size, name = struct.unpack(">I4s", head)
        end = file.tell() + size + 4
        if name in _WANTED and size <= _MAX_CHUNK_BYTES:
            chunks.setdefault(name, file.read(size))
        elif (key := _TEXTS.get(name)) and size <= _MAX_CHUNK_BYTES and file.read(len(key)) == key:
            chunks.setdefault(name, file.read(max(size - len(key), 0)))
        file.seek(end)
    return chunks


def png_encoding(chunks: dict[bytes, bytes]) -> Encoding | None:
    """The encoding that the chunks state, in the standard's order of rank. Raises ValueError if unusable."""
    try:
        if b"cICP" in chunks:
            primaries, curve, _, full_range = chunks[b"cICP"][:4]
            if curve in HDR_CURVES or not full_range:
                raise ValueError("it is an HDR or video encoding")
            return coded_encoding("its cICP chunk", primaries, curve)
        if b"iCCP" in chunks:
            packed = chunks[b"iCCP"].partition(b"\0")[2][1:]
            return parse_profile(zlib.decompressobj().decompress(packed, _MAX_CHUNK_BYTES))
        if b"sRGB" in chunks:
            return SRGB
        if b"gAMA" not in chunks:
            return None
        gamma = 100_000 / struct.unpack(">I", chunks[b"gAMA"])[0]
        matrix = None
        if b"cHRM" in chunks:  # White comes first here.
            matrix = matrix_from_xy(*np.roll(struct.unpack(">8I", chunks[b"cHRM"]), -2) / 100_000)
        return Encoding(f"its gamma of {gamma:.2g}", (power_curve(gamma),) * 3, matrix)
    except (struct.error, zlib.error, ZeroDivisionError, np.linalg.LinAlgError) as error:
        raise ValueError("it is damaged") from error
