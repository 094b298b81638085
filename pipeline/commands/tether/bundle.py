"""The file that `doctor --bundle` writes for a bug report."""

import getpass
import json
import platform
import re
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from twoshot.capture.devices.camera.recorder import Recorder
from twoshot.capture.shooting.diagnosis import Finding
from twoshot.rigs.base.storage import write_whole
from twoshot.rigs.errors import InputError
from twoshot.rigs.schema import Rig

FORMAT = 1
_PACKAGES = ("twoshot", "gphoto2", "rawpy", "pyserial", "numpy")
_HIDDEN = "[hidden]"
# In sentences: a path outside the camera and /dev, a network address, and a serial number by its place.
_IN_SENTENCES = re.compile(
    r"(?<![\w/])(?:[A-Z]:\\|/(?!dev/tty|store_|main/))[^\s,;]*[^\s,;.]|(?<=ptpip:)[^\s,;]*[^\s,;.]"
    r"|(?:(?<=serial number )|(?<=usb_serial ))\w*\d\w*|(?<= has )\w*\d{4}\w*"
)


def check_bundle_path(path: Path) -> None:
    """Refuse a place that could not be written, before anything is shot."""
    if path.exists():
        raise InputError(f"{path} exists, and is never replaced. Give --bundle a new name.")
    if not path.parent.is_dir():
        raise InputError(f"{path.parent} is not a folder. Give --bundle a file in one that exists.")


def write_bundle(path: Path, rig: Rig, findings: Iterable[Finding], recorder: Recorder) -> None:
    """Versions, the rig's `[tether]`, the findings, the camera's widgets as found, and libgphoto2's log."""
    versions = {"python": platform.python_version(), "system": f"{platform.system()} {platform.release()}"}
    for name in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    private = {"serial", "port", "folder"}
    tether = rig.tether.model_dump(exclude_defaults=True, exclude=private) if rig.tether else {}
    # The rig may set an owner's name, and that widget is not in the bundle.
    values = tether.pop("values", {})
    tether["values"] = {name: value for name, value in values.items() if name in recorder.widgets}
    secrets = _secrets(rig) | recorder.secrets
    secrets |= {str(value) for name, value in values.items() if name not in recorder.widgets}
    words = "|".join(map(re.escape, sorted((s for s in secrets if len(s) > 3), key=len, reverse=True)))

    def hidden(text: str) -> str:
        return re.sub(rf"(?<![^\W0])(?:{words})(?!\w)", _HIDDEN, text) if words else text

    def sentence(text: str) -> str:
        return hidden(_IN_SENTENCES.sub(_HIDDEN, text.replace(rig.label, "The rig")))

    # The default nickname of a body is its model, which is no secret.
    named = {
        name: recorder.widgets[name] for name in ("manufacturer", "cameramodel") if name in recorder.widgets
    }
    widgets = {
        name: (hidden(value), [hidden(choice) for choice in choices], readonly)
        for name, (value, choices, readonly) in recorder.widgets.items()
    }
    bundle: dict[str, Any] = {
        "format": FORMAT,
        "versions": {**versions, "libgphoto2": recorder.version},
        "tether": tether,
        "findings": [asdict(finding) | {"text": sentence(finding.text)} for finding in findings],
        "widgets": widgets | named,
        "free_kb": recorder.free_kb,
        "log": [sentence(line) for line in recorder.log()],
    }
    write_whole(path, f"{json.dumps(bundle, indent=1)}\n".encode())


def _secrets(rig: Rig) -> set[str]:
    known = [platform.node(), tempfile.gettempdir(), rig.name, *(path.name for path in rig.files())]
    with suppress(OSError, KeyError, RuntimeError):
        known += [getpass.getuser(), str(Path.home())]
    known += [rig.tether.serial, rig.tether.folder] if rig.tether else []
    known += [rig.controller.usb_serial] if rig.controller else []
    return set(filter(None, known))
