"""Tell the user when a first run pauses to compile its kernels."""

import logging
from functools import cache

from numba.core.event import Event, Listener, register

log = logging.getLogger(__name__)


class _Announcer(Listener):
    announced = False

    def on_start(self, event: Event) -> None:
        if not self.announced:
            self.announced = True
            log.warning("Compiling for this machine. It takes some seconds, and is kept for later runs.")

    def on_end(self, event: Event) -> None:
        pass


@cache
def announce_compiling() -> None:
    """From now on, say so the first time that Numba finds a kernel missing from its cache."""
    register("numba:compile", _Announcer())  # type: ignore[no-untyped-call]
