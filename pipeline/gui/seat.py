"""Which browser tab drives the camera."""

import threading
import time

from twoshot.rigs.errors import InputError

# A tab asks for the session's state twice a second. One that is silent for this long has gone.
_SILENT_S = 10.0


class Seat:
    """Held by one tab, until it closes, falls silent or is relieved by another."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._tab: str | None = None
        self._heard = 0.0

    def is_anothers(self, tab: str) -> bool:
        """Whether another tab holds it. To ask is a sign of life."""
        if tab == self._tab:
            self._heard = time.monotonic()
        return self._tab not in (None, tab) and time.monotonic() < self._heard + _SILENT_S

    def take(self, tab: str, *, relieve: bool = False) -> None:
        """Take it if it is free, or with `relieve` in any case."""
        with self._lock:
            if self.is_anothers(tab) and not relieve:
                raise InputError("Another tab is driving the camera. Close it, or press Take over.")
            self._tab, self._heard = tab, time.monotonic()

    def leave(self, tab: str) -> None:
        """Give it up, if this tab holds it."""
        with self._lock:
            if tab == self._tab:
                self._tab = None
