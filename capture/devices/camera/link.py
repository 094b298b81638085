"""Calls into libgphoto2, each with a deadline."""

import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Protocol

from twoshot.capture.devices.protocols import DeviceError, LinkLostError

# Time for an idle library to say goodbye to the camera.
_PARTING_S = 3.0
FOLDER_REMEDY = 'Or fire it from its maker\'s program, with `driver = "folder"` under [tether].'


class LibraryError(Exception):
    """libgphoto2 returned an error code. `said` is the cause that its camera driver gave, if any."""

    def __init__(self, code: int, text: str, said: str = "") -> None:
        super().__init__(f"libgphoto2 error {code}, {said or text}")
        self.code, self.said = code, said


class Link(Protocol):
    """Carries calls to the methods of `library.Library`."""

    def call(self, name: str, *arguments: object, extra_s: float = 0.0) -> Any:
        """The call's result. `extra_s` extends its deadline."""

    def close(self) -> None:
        """End the link. Safe to call twice."""


class ProcessLink:
    """A link to libgphoto2 in a child process, which is ended when it misses a deadline."""

    def __init__(self, timeout_s: float) -> None:
        if find_spec("gphoto2") is None:
            raise DeviceError(
                "Tethering needs the gphoto2 package, which is not installed and does not run on Windows. "
                f"On Linux or macOS, run `pip install gphoto2`. {FOLDER_REMEDY}"
            )
        self._timeout_s = timeout_s
        self._number = 0
        self._replies: queue.SimpleQueue[tuple[int, int, Any] | None] = queue.SimpleQueue()
        self._process = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("library.py"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            # Widgets' choices follow the locale.
            env={**os.environ, "LC_ALL": "C", "LANGUAGE": "C"},
            # Ctrl-C must not reach it, or nobody could restore the camera's settings.
            start_new_session=True,
        )
        # A thread reads, so that Ctrl-C never leaves half a reply in the pipe.
        threading.Thread(target=self._read, daemon=True).start()

    def call(self, name: str, *arguments: object, extra_s: float = 0.0) -> Any:
        """The call's result. `extra_s` extends its deadline."""
        assert self._process.stdin is not None
        self._number += 1
        allowed_s = self._timeout_s + extra_s
        deadline = time.monotonic() + allowed_s
        try:
            self._process.stdin.write(pickle.dumps((self._number, name, arguments)))
            self._process.stdin.flush()
            while reply := self._replies.get(timeout=max(0.0, deadline - time.monotonic())):
                number, code, result = reply
                if number < self._number:  # The answer to a call that Ctrl-C cut short.
                    continue
                if code:
                    raise LibraryError(code, *result)
                return result
        except queue.Empty:
            self._end()
            raise LinkLostError(
                f"The camera did not answer within {allowed_s:.3g} s. If autofocus is on, focus by hand; "
                "otherwise switch the camera off and on."
            ) from None
        except (OSError, ValueError):
            pass
        self._end()
        raise LinkLostError("libgphoto2 stopped working. Switch the camera off and on, and check its cable.")

    def close(self) -> None:
        """End the link. Safe to call twice."""
        assert self._process.stdin is not None
        with suppress(OSError):
            self._process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_PARTING_S)
        self._end()

    def _end(self) -> None:
        self._process.kill()
        self._process.wait()

    def _read(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as replies, suppress(EOFError, pickle.UnpicklingError):
            while True:
                self._replies.put(pickle.load(replies))
        self._replies.put(None)
