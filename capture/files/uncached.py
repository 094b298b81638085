"""Fill a large file from several threads, past the system's file cache where that is quicker.

Finding fresh memory to cache a gigabyte in can take longer than computing it, or than a solid-state disk
takes to store it.
"""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from twoshot.rigs.base.arrays import Bytes

# A direct write must start and end on a block, in the file and in memory.
_BLOCK = 4096
# Smaller files gain nothing.
_LEAST_BYTES = 2**25
# A disk that takes fewer bytes a second, after this many seconds' grace, is better served by the cache.
_SLOWEST, _GRACE_S = 2e8, 0.25


@contextmanager
def filling(path: Path) -> Iterator[Callable[[int, Bytes], None]]:
    """Gives `write(offset, data)` for a file that already has its length. Writes must not overlap."""
    descriptor = _open_direct(path)
    if descriptor is None:
        yield lambda offset, data: _write_cached(path, [(offset, data)])
        return
    # Blocks that two writes share go through the cache, once no direct write is under way.
    ends: list[tuple[int, Bytes]] = []
    spare_s = _GRACE_S

    def write(offset: int, data: Bytes) -> None:
        nonlocal spare_s
        head = min(-offset % _BLOCK, len(data))
        body = data[head : len(data) - (len(data) - head) % _BLOCK]
        ends.extend(
            [(offset, data[:head].copy()), (offset + head + len(body), data[head + len(body) :].copy())]
        )
        written = 0
        if spare_s > 0:
            aligned, began = _aligned(body), time.perf_counter()
            # Whatever is refused is tried again the ordinary way, which reports a full disk.
            with suppress(OSError):
                written = os.pwrite(descriptor, aligned.data, offset + head)
            spare_s += written / _SLOWEST - (time.perf_counter() - began)
        if written < len(body):
            _write_cached(path, [(offset + head + written, body[written:])])

    try:
        yield write
    finally:
        os.close(descriptor)
    _write_cached(path, ends)


def _open_direct(path: Path) -> int | None:
    size = path.stat().st_size
    if size < _LEAST_BYTES or not hasattr(os, "O_DIRECT"):
        return None
    try:
        with path.open("r+b") as file:
            os.posix_fallocate(file.fileno(), 0, size)
        return os.open(path, os.O_WRONLY | os.O_DIRECT)
    except OSError:
        return None


def _aligned(data: Bytes) -> Bytes:
    room = np.empty(len(data) + _BLOCK, np.uint8)
    copy = room[-room.ctypes.data % _BLOCK :][: len(data)]
    copy[:] = data
    return copy


def _write_cached(path: Path, pieces: list[tuple[int, Bytes]]) -> None:
    with path.open("r+b") as file:
        for offset, data in pieces:
            file.seek(offset)
            file.write(data.data)
