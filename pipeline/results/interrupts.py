"""Make Ctrl-C end the work, whatever code it lands in.

Python raises `KeyboardInterrupt` wherever the main thread happens to be. An extension that is loading turns
it into an `ImportError`, a compiled kernel into a `SystemError`, and a finaliser or a C callback drops it.
"""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

# Time enough to leave the callback that dropped it.
_AGAIN_S = 0.05


class _Listener:
    """A handler of SIGINT that remembers it."""

    def __init__(self) -> None:
        self.heard = self.holding = False
        self._hook = sys.unraisablehook
        self._again: threading.Timer | None = None

    def __call__(self, *_: object) -> None:
        self.heard = True
        if not self.holding:
            raise KeyboardInterrupt

    def _dropped(self, unraisable: "sys.UnraisableHookArgs") -> None:
        if unraisable.exc_type is KeyboardInterrupt:
            self._again = threading.Timer(_AGAIN_S, _thread.interrupt_main)
            self._again.start()
        else:
            self._hook(unraisable)

    @contextmanager
    def installed(self) -> Iterator[None]:
        try:
            sys.unraisablehook = self._dropped
            signal.signal(signal.SIGINT, self)
            yield
        finally:
            self.holding = True
            if self._again:
                self._again.cancel()
            sys.unraisablehook = self._hook
            if signal.getsignal(signal.SIGINT) is self:
                signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def heeding_interrupts(*, hold: bool = False) -> Iterator[None]:
    """If Ctrl-C comes, the block ends in `KeyboardInterrupt`. With `hold`, it first runs to its end.

    A program that ignores the signal, or handles it in its own way, goes on doing so.
    """
    handler = (
        signal.getsignal(signal.SIGINT) if threading.current_thread() is threading.main_thread() else None
    )
    if handler is signal.default_int_handler:
        with _Listener().installed(), heeding_interrupts(hold=hold):
            yield
    elif isinstance(handler, _Listener):
        before = handler.holding
        try:
            handler.holding = before or hold
            yield
        finally:
            handler.holding = before
            if handler.heard and not before:
                raise KeyboardInterrupt from None
    else:
        yield
