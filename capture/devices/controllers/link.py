"""The serial transport. It knows bytes and deadlines, and no protocol."""

import errno
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import serial

from twoshot.capture.devices.protocols import DeviceError, LinkLostError

Reply = TypeVar("Reply")

_POLL_S = 0.05
_WRITE_TIMEOUT_S = 2.0
# Far above WLED's longest reply. Beyond it the device is babbling, and only the newest bytes are kept.
_MAX_REPLY_BYTES = 2**16


class SerialLink:
    """An open port, locked against other programs."""

    def __init__(self, port: str, baud: int) -> None:
        self.port = port
        try:
            self._serial = serial.Serial(
                port, baud, timeout=_POLL_S, write_timeout=_WRITE_TIMEOUT_S, exclusive=True
            )
        except (OverflowError, NotImplementedError) as error:
            raise DeviceError(
                f"{port} cannot run at {baud} baud. Correct `baud` under [controller], or leave it out."
            ) from error
        except (OSError, ValueError) as error:
            raise DeviceError(f"The light controller on {port} {_cause_and_remedy(error)}") from error
        self._keep_others_out(True)

    def close(self) -> None:
        """Free the port."""
        self._keep_others_out(False)
        self._serial.close()

    def _keep_others_out(self, exclusive: bool) -> None:
        """pyserial's lock binds only those who ask for it. Windows never shares a port."""
        if sys.platform != "win32":
            import fcntl
            import termios

            with suppress(OSError):
                fcntl.ioctl(self._serial.fileno(), termios.TIOCEXCL if exclusive else termios.TIOCNXCL)

    def ask(self, request: bytes, find_reply: Callable[[bytes], Reply | None], wait_s: float) -> Reply | None:
        """Send a request, and read until `find_reply` finds the answer. None if it never does."""
        received = b""
        try:
            self._serial.read(self._serial.in_waiting)  # Whatever came before cannot be the answer.
            self._serial.write(request)
            deadline = time.monotonic() + wait_s
            while time.monotonic() < deadline:
                # A read that times out returns short, with no error.
                more = self._serial.read(max(1, self._serial.in_waiting))
                received = (received + more)[-_MAX_REPLY_BYTES:]
                if more and (reply := find_reply(received)) is not None:
                    return reply
        except serial.SerialTimeoutException as error:
            raise LinkLostError(
                f"The light controller on {self.port} is connected but takes no data. Reset it, or unplug "
                "its cable for a moment."
            ) from error
        except OSError as error:
            raise LinkLostError(
                f"The light controller on {self.port} was disconnected ({error}). Check its cable and power."
            ) from error
        return None


def _cause_and_remedy(error: Exception) -> str:
    number = getattr(error, "errno", None)
    if number in (errno.EACCES, errno.EPERM):
        return (
            "may not be opened by this user. Join the group that owns the port "
            "(`sudo usermod -aG dialout $USER` on Debian and Ubuntu), then log in again."
        )
    if number in (errno.EAGAIN, errno.EBUSY):
        return "is in use by another program. Close any serial monitor or other twoshot command."
    if number in (errno.ENOENT, errno.ENXIO, errno.ENODEV):
        return "is not there. Plug it in, or correct `port` under [controller] in the rig."
    return f"could not be opened ({error}). Check `port` and `baud` under [controller] in the rig."
