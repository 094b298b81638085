"""What all serial light controllers share: start-up, retries, the heartbeat and lights-off on closing."""

import logging
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Protocol

from twoshot.capture.devices.controllers.link import SerialLink
from twoshot.capture.devices.protocols import DeviceError, LinkLostError

log = logging.getLogger(__name__)

# Opening the port resets an Arduino, whose bootloader then drops all input for about 2 s.
BOOT_S = 6.0
REPLY_S = 0.5
_ATTEMPTS = 4


class Dialect(Protocol):
    """One serial protocol."""

    name: str
    baud: int
    heartbeat_s: float | None
    """How often the state must be sent again to keep the lights on."""
    advice: str
    """What to check when nothing answers."""

    def greet(self, link: SerialLink, wait_s: float) -> bool:
        """Ask the device what it is. False if no sound answer came."""

    def apply(self, link: SerialLink, levels: Mapping[int, float], gate: bool, wait_s: float) -> bool:
        """Set every output, and say whether the device confirmed it. What it cannot do is a `DeviceError`."""


class SerialController:
    """A `LightController` on a serial port. `find_port` runs at each opening: a replug may rename it."""

    def __init__(self, dialect: Dialect, find_port: Callable[[], str], baud: int | None = None) -> None:
        self._dialect, self._find_port, self._baud = dialect, find_port, baud or dialect.baud
        self._link: SerialLink | None = None
        self._port = "a port not yet opened"
        self._levels: Mapping[int, float] = {}
        self._gate = False
        self._lock = threading.RLock()
        self._closed = threading.Event()

    def open(self) -> None:
        """Connect, wait until commands are heard, and switch everything off."""
        self.close()
        self._port = self._find_port()
        link = SerialLink(self._port, self._baud)
        try:
            deadline = time.monotonic() + BOOT_S
            while not self._dialect.greet(link, REPLY_S):
                if time.monotonic() > deadline:
                    raise DeviceError(
                        f"Nothing on {self._port} answers as a {self._dialect.name} controller at "
                        f"{self._baud} baud. {self._dialect.advice}"
                    )
            self._link = link
            self._apply({}, False)
        except BaseException:
            self._link = None
            link.close()
            raise
        self._closed = threading.Event()
        if self._dialect.heartbeat_s:
            threading.Thread(target=self._beat, args=(self._closed,), daemon=True).start()

    def close(self) -> None:
        """Switch everything off and disconnect."""
        self._closed.set()
        with self._lock:
            if self._link is None:
                return
            try:
                self._apply({}, False)
            except DeviceError:
                if not self._dialect.heartbeat_s and any(self._levels.values()):
                    log.warning("The lights on %s may still be on. Switch off their power.", self._port)
            finally:
                self._link.close()
                self._link = None

    def describe(self) -> str:
        """The protocol and port."""
        return f"{self._dialect.name} controller on {self._port}"

    def set_levels(self, levels: Mapping[int, float]) -> None:
        """Set these channels, each 0 to 1, and all others off."""
        for channel, level in levels.items():
            if not 0 <= level <= 1:
                raise DeviceError(f"Channel {channel} cannot be set to {level}. Give a level from 0 to 1.")
        with self._lock:
            self._apply(dict(levels), self._gate)

    def set_gate(self, fire: bool) -> None:
        """Let the camera's sync signal reach the flash, or block it."""
        with self._lock:
            self._apply(self._levels, fire)

    def _apply(self, levels: Mapping[int, float], gate: bool) -> None:
        if self._link is None:
            raise LinkLostError(f"The {self.describe()} is closed. Open it first.")
        if not any(self._dialect.apply(self._link, levels, gate, REPLY_S) for _ in range(_ATTEMPTS)):
            raise LinkLostError(
                f"The {self.describe()} stopped answering, or its answers are garbled. "
                "Check its cable and power, and keep the cable away from the flash's lead."
            )
        self._levels, self._gate = levels, gate

    def _beat(self, closed: threading.Event) -> None:
        while not closed.wait(self._dialect.heartbeat_s):
            # A fault that lasts is met, and reported, by the session's next command.
            with self._lock, suppress(DeviceError):
                if self._link and not closed.is_set():
                    self._dialect.apply(self._link, self._levels, self._gate, REPLY_S)


def duty(level: float, full: int = 255) -> int:
    """A level as a whole PWM step. A light that is asked for is never rounded down to off."""
    return max(round(level * full), int(level > 0))
