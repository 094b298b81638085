"""Run per-pixel work over bands of rows, on all cores.

Kernels are compiled serial and without the GIL, and threaded here. Numba's own `parallel` takes several
times as long to compile, and its default pool aborts when two threads enter it at once.
"""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_Part = TypeVar("_Part")
_Done = TypeVar("_Done")

# Small enough that a band's temporaries stay in cache, large enough to hide the cost of a call.
_BAND_PIXELS = 2**18


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def row_bands(shape: tuple[int, ...], rows: int | None = None) -> list[slice]:
    """Slices of `rows` rows that cover an image. They depend on its shape alone, never on the machine."""
    rows = rows or max(16, _BAND_PIXELS // max(shape[1], 1))
    return [slice(top, min(top + rows, shape[0])) for top in range(0, shape[0], rows)]


def in_threads(
    work: Callable[[_Part], _Done], parts: Iterable[_Part], threads: int | None = None
) -> list[_Done]:
    """`work(part)` for each part, in order. By default there is one thread for each core."""
    with ThreadPoolExecutor(threads or core_count()) as pool:
        return list(pool.map(work, parts))


def in_bands(work: Callable[[slice], _Done], shape: tuple[int, ...]) -> list[_Done]:
    """`work(rows)` for each band of an image of this shape, from the top."""
    return in_threads(work, row_bands(shape))
