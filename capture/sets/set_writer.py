"""Write a capture set so that a kill, a pulled cable or a full disk loses no stored frame."""

import hashlib
import json
import os
import re
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path, PurePosixPath
from typing import Any

import tomlkit

from twoshot.capture.devices.protocols import CameraFile, Settings
from twoshot.capture.sets.capture_set import CaptureSet, is_capture_set, load_capture_set
from twoshot.capture.sets.manifest import JOURNAL_NAME, MANIFEST_NAME, RIG_NAME, Frame, Manifest, StoredFile
from twoshot.capture.sets.plan import Shot
from twoshot.rigs.base.limits import MAX_TEXT_BYTES
from twoshot.rigs.base.storage import LITTER, read_failure, write_failure, write_whole
from twoshot.rigs.errors import InputError
from twoshot.rigs.schema import Rig

CALIBRATION_FOLDER = "calibration"
STRAY_FOLDER = "strays"
UNCHECKED = "The set was cut short before this frame was checked."
# The journal lists each frame twice, so that of a long series would pass the limit on text files.
_JOURNAL_BYTES = MAX_TEXT_BYTES // 8


class SetWriter:
    """Adds frames to a set. Each goes into a journal at once, and into the manifest on `close`."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        """Start or continue the set in `folder`, which is marked incomplete until it is closed."""
        self.folder = folder
        self.frames = {frame.file: frame for frame in manifest.frames}
        self.manifest = manifest
        self.close(complete=False)
        for half_written in folder.glob(f".{'[0-9a-f]' * 32}.partial"):
            half_written.unlink()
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
            suffix = PurePosixPath(_plain(file.name)).suffix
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

    def keep_strays(self, files: Iterable[CameraFile]) -> None:
        """Keep files that the camera sent but that belong to no shot. The manifest does not list them."""
        _make_folder(self.folder / STRAY_FOLDER)
        for file in files:
            name = f"{hashlib.sha256(file.data).hexdigest()[:12]}-{_plain(file.name)}"
            write_whole(self.folder / STRAY_FOLDER / name, file.data)

    def amend(self, **fields: object) -> None:
        """Change fields of the manifest, on disk too."""
        self.manifest = self.manifest.model_copy(update=fields)
        self.close(complete=False)

    def close(self, *, complete: bool) -> None:
        """Fold the journal into the manifest."""
        now = {"complete": complete, "frames": tuple(self.frames.values())}
        text = self.manifest.model_copy(update=now).model_dump_json(indent=1, exclude_none=True)
        write_whole(self.folder / MANIFEST_NAME, f"{text}\n".encode())
        if complete:
            (self.folder / JOURNAL_NAME).unlink(missing_ok=True)
        else:
            write_whole(self.folder / JOURNAL_NAME, b"")

    def _record(self, frames: list[Frame]) -> None:
        self.frames.update((frame.file, frame) for frame in frames)
        path = self.folder / JOURNAL_NAME
        # Each line starts with its line end, so that one cut short cannot spoil the next.
        line = "\n" + json.dumps([frame.model_dump(mode="json", exclude_none=True) for frame in frames])
        try:
            with path.open("ab") as journal:
                journal.write(line.encode())
                journal.flush()
                os.fsync(journal.fileno())
                is_long = journal.tell() > _JOURNAL_BYTES
        except OSError as error:
            raise write_failure(path, error) from error
        if is_long:
            self.close(complete=False)


def earlier_set(folder: Path, *, resume: bool) -> CaptureSet | None:
    """The set to resume in `folder`, or None if a new one may be begun there. Nothing is ever replaced."""
    if is_capture_set(folder):
        earlier = load_capture_set(folder)
        if resume:
            return earlier
        remedy = "Choose another --out" + (
            "" if earlier.manifest.complete else ", or add --resume to finish it"
        )
        raise InputError(
            f"{folder} already holds a capture set, and photographs are never replaced. {remedy}."
        )
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a new or empty folder to --out.")
    names = {entry.name for entry in folder.glob("*") if not entry.name.startswith(".")} - LITTER
    # An empty journal with no manifest is a set that was killed as it began.
    if JOURNAL_NAME in names and not (folder / JOURNAL_NAME).stat().st_size:
        names -= {JOURNAL_NAME, RIG_NAME, CALIBRATION_FOLDER}
    if names:
        raise InputError(
            f"{folder} holds files that are not a capture set. Give a new or empty folder to --out."
        )
    return None


def begin_set(folder: Path, rig: Rig, manifest: Manifest) -> SetWriter:
    """Begin a set, with a copy of the rig and its calibration files so that it stands alone."""
    names = {path: f"{CALIBRATION_FOLDER}/{n}-{path.name}" for n, path in enumerate(rig.files(), 1)}
    contents = {JOURNAL_NAME: b""}
    for path, name in names.items():
        try:
            contents[name] = path.read_bytes()
        except OSError as error:
            raise read_failure(path, error) from error
    keys = {"format": rig.format, **_portable(rig.model_dump(exclude_defaults=True), names)}
    contents[RIG_NAME] = tomlkit.dumps(keys).encode()
    for name, data in contents.items():
        _make_folder((folder / name).parent)
        write_whole(folder / name, data)
    return SetWriter(folder, manifest)


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_failure(folder, error) from error


def _plain(name: str) -> str:
    """A camera's file name, made safe on any file system."""
    return re.sub(r"[^\w.-]", "_", name, flags=re.ASCII)[-64:]


def _portable(value: Any, names: dict[Path, str]) -> Any:
    if isinstance(value, dict):
        return {key: _portable(item, names) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_portable(item, names) for item in value]
    return names[value] if isinstance(value, Path) else value
