"""Record a camera's configuration and libgphoto2's log for a bug report, without serial numbers or names."""

import json
import re
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any

from twoshot.capture.devices.camera.finding import CONNECT_S
from twoshot.capture.devices.camera.link import LibraryError, Link, ProcessLink

# Free text may hold anything, so only these widgets keep theirs.
_PUBLIC_TEXT = {"manufacturer", "cameramodel", "deviceversion", "vendorextension", "batterylevel", "lensname"}
_PRIVATE = re.compile(r"serial|owner|artist|author|copyright|comment|nick|name|ssid|guid|gps", re.IGNORECASE)
# Errors, operations and the drivers' steps. The other lines spell out the camera's data.
_STEP = re.compile(r"(gp_)?camera_\w+: |\w+: (Sending|Reading) PTP_OC")
_MOST_LINES = 5000


class Recorder:
    """Makes links that it listens in on. `secrets` are the names and numbers that it met, to be kept out."""

    def __init__(self, log_file: Path) -> None:
        self.version: str | None = None
        self.widgets: dict[str, tuple[str, tuple[str, ...], bool]] = {}
        self.free_kb: list[int] | None = None
        self.secrets: set[str] = set()
        self._log_file = log_file
        self._link: Link

    def link(self, timeout_s: float) -> Link:
        """A new link, in place of the last."""
        self._link = ProcessLink(timeout_s)
        self._link.call("log_to", str(self._log_file), extra_s=CONNECT_S)
        self.version = self._link.call("version")
        return self

    def call(self, name: str, *arguments: object, extra_s: float = 0.0) -> Any:
        """Pass a call on. The configuration is read on connecting, before anything is changed."""
        # The wheel's libgphoto2 logs nothing from its camera drivers, so each call is logged here.
        call = f"{name}{arguments if name in ('get', 'set') else ''}"
        try:
            answer = self._link.call(name, *arguments, extra_s=extra_s)
        except Exception as error:
            self._note(f"{call} failed: {error}")
            raise
        if name not in ("wait", "get", "if_orphaned"):
            self._note(call)
        if name == "connect":
            with suppress(LibraryError):
                self._read_configuration()
                self.free_kb = self._link.call("free_kb")
        return answer

    def close(self) -> None:
        """End the link."""
        self._link.close()

    def log(self) -> list[str]:
        """The last lines of the log that tell of errors and steps. They may still hold `secrets`."""
        kept: deque[str] = deque(maxlen=_MOST_LINES)
        with suppress(FileNotFoundError), self._log_file.open(encoding="utf-8") as file:
            for record in file:
                with suppress(ValueError):  # The line that a kill cut short.
                    is_error, domain, text = json.loads(record)
                    if (is_error or _STEP.match(f"{domain}: {text}")) and not _PRIVATE.search(text):
                        kept.append(f"{domain}: {text}")
        return list(kept)

    def _note(self, text: str) -> None:
        with self._log_file.open("a", encoding="utf-8") as file:
            file.write(json.dumps([True, "twoshot", text]) + "\n")

    def _read_configuration(self) -> None:
        widgets = {}
        for name, label, is_free, shown in self._link.call("configuration", extra_s=CONNECT_S):
            private = _PRIVATE.search(f"{name} {label}") and name not in _PUBLIC_TEXT
            if private and is_free:
                self.secrets |= {shown[0].strip(), shown[0].strip().lstrip("0")}
            # A setting that is a short number identifies nobody.
            plain = not is_free or name in _PUBLIC_TEXT or re.fullmatch(r"On|Off|-?[\d./]{1,4}", shown[0])
            if plain and not private:
                widgets[name] = shown
        self.widgets = widgets
