"""The `twoshot` process. It imports little, since until `main` runs, Ctrl-C prints a traceback."""

import gc
import os
import signal
import sys

from twoshot.pipeline.results.interrupts import heeding_interrupts

_OBJECTS_BETWEEN_COLLECTIONS = 100_000
# The parameters of glibc's mallopt(3).
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def __getattr__(name: str) -> object:
    """`app`, with all its commands, is loaded when first asked for."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from twoshot.pipeline.cli.commands import app

    return app


def _reuse_freed_memory() -> None:
    """Have glibc keep each band's temporaries for the next. A command may do this, and a library may not.

    A 24 MP `separate` on two cores takes 7.2 s and 1.3 GB with it, and 7.8 s and 1.5 GB without (medians of
    four runs). The system's time, spent on fresh pages, falls from 2.5 s to 1.5 s.
    """
    if sys.platform == "linux":
        import ctypes

        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
            mallopt(_M_TRIM_THRESHOLD, 512 * 2**20)
            mallopt(_M_ARENA_MAX, 1)


def main() -> None:
    """Run the command line."""
    # Imports make many objects and little garbage. Looking for it takes a tenth of a second at the start,
    # and as long again at exit.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # The work is threaded in bands, beside which OpenBLAS's own threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        with heeding_interrupts():
            try:
                from twoshot.pipeline.cli.commands import app

                _reuse_freed_memory()
                app(prog_name="twoshot")
            finally:
                signal.signal(signal.SIGINT, signal.SIG_IGN)  # There is nothing left to stop.
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()
