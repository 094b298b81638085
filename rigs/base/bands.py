"""Run per-pixel work over bands of rows, on all cores.

Kernels are compiled serial and without the GIL, and threaded here. Numba's own `parallel` takes several
times as long to compile, and its default pool aborts when two threads enter it at once.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

# Small enough that a band's temporaries stay in cache, large enough to hide the cost of a call.
_BAND_PIXELS = 2**18


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def row_bands(shape: tuple[int, ...]) -> list[slice]:
    """Slices of rows that cover an image. They depend on its shape alone, never on the machine."""
    rows = max(16, _BAND_PIXELS // max(shape[1], 1))
    return [slice(top, min(top + rows, shape[0])) for top in range(0, shape[0], rows)]


def in_bands(work: Callable[[slice], object], shape: tuple[int, ...]) -> None:
    """Call `work(rows)` for each band of an image of this shape."""
    with ThreadPoolExecutor(core_count()) as pool:
        list(pool.map(work, row_bands(shape)))
