"""Write a capture set so that a kill, a pulled cable or a full disk loses no stored frame."""

import hashlib
import os
import re
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path, PurePosixPath
from typing import Any

import tomlkit

from twoshot.capture.devices import CameraFile, Settings
from twoshot.capture.manifest import JOURNAL_NAME, MANIFEST_NAME, RIG_NAME, Frame, Manifest, StoredFile
from twoshot.capture.plan import Shot
from twoshot.rigs.errors import Notice
from twoshot.rigs.schema import Rig
from twoshot.rigs.storage import read_failure, write_failure, write_whole

CALIBRATION_FOLDER = "calibration"
UNCHECKED = "The set was cut short before this frame was checked."


class SetWriter:
    """Adds frames to a set. Each goes into a journal at once, and into the manifest on `close`."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        """Start or continue the set in `folder`, which is marked incomplete until it is closed."""
        self.folder = folder
        self.frames = {frame.file: frame for frame in manifest.frames}
        self._manifest = manifest
        self._warnings = dict.fromkeys(manifest.warnings)
        self.close(complete=False)
        # A kill can leave a frame that no record names. Its number is not given out again.
        numbers = (re.match(r"\d+", entry.name) for entry in folder.iterdir())
        self._number = max((int(match[0]) for match in numbers if match), default=0)

    def store(
        self,
        files: tuple[CameraFile, ...],
        shot: Shot,
        *,
        take: int,
        levels: dict[int, float],
        settings: Settings,
        time: datetime,
    ) -> Frame:
        """Write, sync and hash one shot's files, the raw one first. The camera may then drop them."""
        self._number += 1
        stem = f"{self._number:04d}-{shot.role}" + (f"-{shot.light}" if shot.light else "")
        stored: dict[str, StoredFile] = {}
        for file in files:
            suffix = re.sub(r"[^.A-Za-z0-9]", "", PurePosixPath(file.name).suffix)[:8]
            name = f"{stem}{suffix}"
            if name.lower() in stored:
                name = f"{stem}-{len(stored)}{suffix}"
            write_whole(self.folder / name, file.data)
            digest = hashlib.sha256(file.data).hexdigest()
            stored[name.lower()] = StoredFile(file=name, sha256=digest, camera_name=file.name)
        first, *companions = stored.values()
        frame = Frame(
            **first.model_dump(),
            role=shot.role,
            light=shot.light,
            take=take,
            levels=levels,
            settings=settings,
            time=time,
            companions=tuple(companions),
            accepted=False,
            note=UNCHECKED,
        )
        self._record([frame])
        return frame

    def judge(self, frames: Iterable[Frame], fault: str | None) -> None:
        """Accept a take's frames, or set them aside because of `fault`."""
        self._record([f.model_copy(update={"accepted": fault is None, "note": fault}) for f in frames])

    def warn(self, notice: Notice) -> None:
        """Keep a warning with the set."""
        self._warnings[notice] = None

    def close(self, *, complete: bool) -> None:
        """Fold the journal into the manifest."""
        now = {"complete": complete, "frames": tuple(self.frames.values()), "warnings": tuple(self._warnings)}
        text = self._manifest.model_copy(update=now).model_dump_json(indent=1, exclude_none=True)
        write_whole(self.folder / MANIFEST_NAME, f"{text}\n".encode())
        if complete:
            (self.folder / JOURNAL_NAME).unlink(missing_ok=True)
        else:
            write_whole(self.folder / JOURNAL_NAME, b"")

    def _record(self, frames: list[Frame]) -> None:
        self.frames.update((frame.file, frame) for frame in frames)
        path = self.folder / JOURNAL_NAME
        lines = "".join(f"{f.model_dump_json(exclude_none=True, ensure_ascii=True)}\n" for f in frames)
        try:
            with path.open("ab") as journal:
                journal.write(lines.encode())
                journal.flush()
                os.fsync(journal.fileno())
        except OSError as error:
            raise write_failure(path, error) from error


def copy_rig(rig: Rig, folder: Path) -> None:
    """Put a rig and its calibration files into a set, so that the set stands alone."""
    names = {path: f"{CALIBRATION_FOLDER}/{n}-{path.name}" for n, path in enumerate(rig.files(), 1)}
    contents = {}
    for path, name in names.items():
        try:
            contents[name] = path.read_bytes()
        except OSError as error:
            raise read_failure(path, error) from error
    keys = {"format": rig.format, **_portable(rig.model_dump(exclude_defaults=True), names)}
    contents[RIG_NAME] = tomlkit.dumps(keys).encode()
    for name, data in contents.items():
        try:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise write_failure(folder, error) from error
        write_whole(folder / name, data)


def _portable(value: Any, names: dict[Path, str]) -> Any:
    if isinstance(value, dict):
        return {key: _portable(item, names) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_portable(item, names) for item in value]
    return names[value] if isinstance(value, Path) else value
