"""Keep decoders from printing. LibRaw and OpenEXR write to the process's stderr, and have no switch."""

import logging
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, suppress

# With no handler at all, Python prints a library's log records.
for _name in ("tifffile", "exifread", "imagecodecs"):
    logging.getLogger(_name).addHandler(logging.NullHandler())


class _Silence:
    """Points descriptor 2 at the null device while any thread decodes. `sys.stderr` goes on working."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._undo = ExitStack()
        self._terminal: int | None = None

    def enter(self) -> None:
        with self._lock:
            self._users += 1
            if self._users == 1:
                with suppress(OSError):  # A process may have no stderr.
                    self._divert()

    def leave(self) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._undo.close()

    def _divert(self) -> None:
        # The copy is never closed, as another thread may be in the middle of a write to it.
        self._terminal = os.dup(2) if self._terminal is None else os.dup2(2, self._terminal, False)
        if (own := sys.__stderr__) and sys.stderr is own:
            own.flush()
            stream = os.fdopen(self._terminal, "w", 1, own.encoding, own.errors, closefd=False)
            self._undo.enter_context(redirect_stderr(stream))
        null = os.open(os.devnull, os.O_WRONLY)
        os.dup2(null, 2)
        os.close(null)
        self._undo.callback(os.dup2, self._terminal, 2)


_SILENCE = _Silence()


@contextmanager
def quietly() -> Iterator[None]:
    """Drop what C libraries print to stderr in this block. Threads may overlap in it."""
    _SILENCE.enter()
    try:
        yield
    finally:
        _SILENCE.leave()
