"""A PNG encoder that takes bands of rows from several threads at once.

Libraries deflate the whole picture on one core, which takes many seconds at 24 MP, and gains little on
16-bit noise. Here each band is a deflate block of its own, and is stored as it is unless it shrinks well.
"""

import struct
import threading
import zlib
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from twoshot.rigs.base.arrays import Bytes

_ADLER_MODULUS = 65521
# Up to this size a whole picture deflates in a moment.
_SMALL_BYTES = 2**23
# In a larger one, a band is deflated only if its middle row shrinks to this share.
_WORTH_DEFLATING = 0.4


class PngStream:
    """Writes grey or RGB rows of 8 or 16 bits. Bands may come in any order, each once."""

    def __init__(
        self, file: BinaryIO, shape: tuple[int, ...], bits: int, *, srgb: bool = False, description: str = ""
    ) -> None:
        self._file, self._height = file, shape[0]
        self._small = np.prod(shape) * bits // 8 <= _SMALL_BYTES
        self._lock = threading.Lock()
        self._waiting: dict[int, tuple[int, bytes, int, int]] = {}
        self._next_row, self._adler = 0, 1
        header = struct.pack(">IIBBBBB", shape[1], shape[0], bits, 2 if len(shape) == 3 else 0, 0, 0, 0)
        file.write(b"\x89PNG\r\n\x1a\n" + _chunk(b"IHDR", header))
        if description:
            file.write(_chunk(b"tEXt", b"Description\0" + description.encode("latin-1", "replace")))
        file.write((_chunk(b"sRGB", b"\0") if srgb else b"") + _chunk(b"IDAT", b"\x78\x01"))

    def write(self, top: int, band: NDArray[Any]) -> None:
        """Add rows of uint8 or uint16, the first of which is row `top`."""
        lines = _filtered(band)
        middle = lines[len(lines) // 2]
        deflate = self._small or len(_deflated(middle, 1)) < _WORTH_DEFLATING * middle.size
        chunk = _chunk(b"IDAT", _deflated(lines, 1 if deflate else 0))
        entry = len(band), chunk, zlib.adler32(lines.data), lines.size
        with self._lock:
            self._waiting[top] = entry
            while self._next_row in self._waiting:
                rows, chunk, adler, size = self._waiting.pop(self._next_row)
                self._file.write(chunk)
                self._adler = _joined_adler(self._adler, adler, size)
                self._next_row += rows

    def finish(self) -> None:
        """End the file."""
        if self._next_row != self._height:
            raise ValueError(f"row {self._next_row} of the PNG was never written")
        last_block = b"\x03\x00" + struct.pack(">I", self._adler)
        self._file.write(_chunk(b"IDAT", last_block) + _chunk(b"IEND", b""))


def _filtered(band: NDArray[Any]) -> Bytes:
    """Rows under PNG's Sub filter, which looks at no other row."""
    data = np.ascontiguousarray(band, band.dtype.newbyteorder(">")).reshape(len(band), -1).view(np.uint8)
    step = data.shape[1] // band.shape[1]
    lines = np.empty((len(band), 1 + data.shape[1]), np.uint8)
    lines[:, 0] = 1
    lines[:, 1 : 1 + step] = data[:, :step]
    np.subtract(data[:, step:], data[:, :-step], out=lines[:, 1 + step :])
    return lines


def _deflated(lines: Bytes, level: int) -> bytes:
    packer = zlib.compressobj(level, wbits=-15, strategy=zlib.Z_RLE)
    return packer.compress(lines.data) + packer.flush(zlib.Z_SYNC_FLUSH)


def _chunk(name: bytes, data: bytes) -> bytes:
    checksum = zlib.crc32(data, zlib.crc32(name))
    return b"".join((struct.pack(">I", len(data)), name, data, struct.pack(">I", checksum)))


def _joined_adler(first: int, second: int, second_size: int) -> int:
    """The Adler-32 of two runs of bytes, from that of each."""
    carried = (first & 0xFFFF) - 1
    low = (carried + (second & 0xFFFF)) % _ADLER_MODULUS
    high = ((first >> 16) + (second >> 16) + second_size * carried) % _ADLER_MODULUS
    return high << 16 | low
