"""Change keys of a rig file, keeping the user's comments and a copy of the file as it was."""

import contextlib
import hashlib
import itertools
import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import tomlkit

from twoshot.rigs.base.limits import MAX_RIG_BYTES
from twoshot.rigs.base.storage import write_failure, write_whole
from twoshot.rigs.base.textfile import read_text
from twoshot.rigs.errors import InputError
from twoshot.rigs.keys import Key
from twoshot.rigs.provenance import fingerprints
from twoshot.rigs.rigfile import parse_rig
from twoshot.rigs.schema import RIG_FORMAT, Rig

# Beside the rig: the files that it names, and the reports of its calibrations.
CALIBRATION_FOLDER = "calibration"
# Finer than any calibration, and still easy to read.
_DIGITS = 7


@dataclass(frozen=True)
class NewFile:
    """A calibration file for a key to name. Its hash joins its name, so it never replaces another."""

    name: str
    data: bytes

    def place(self, folder: Path) -> Path:
        """Where it is stored, for a rig in `folder`."""
        stem, suffix = os.path.splitext(re.sub(r"[^\w.-]+", "-", self.name))  # noqa: PTH122
        digest = hashlib.sha256(self.data).hexdigest()[:10]
        return folder / CALIBRATION_FOLDER / f"{stem[:60]}-{digest}{suffix}"


@dataclass(frozen=True)
class RigUpdate:
    """The rig as it now stands, and where the old file is kept, if there was one."""

    rig: Rig
    backup: Path | None


def check_unlocked(path: Path) -> None:
    """Refuse a rig file that is marked read-only, which replacing it would not notice."""
    if path.exists() and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
        raise InputError(f"{path} is read-only. Allow writing to it, or give a copy of it with --rig.")


def update_rig(path: Path, changes: Mapping[Key, object], *, measured_by: str | None = None) -> RigUpdate:
    """Set keys of a rig file, which need not exist yet. Nothing is written unless the new rig is valid.

    A value is a number, text, a sequence or array, a `Path`, a `NewFile`, or None to remove a key or a light.
    Missing tables and lights are added. `measured_by` names the command that measured the values.
    """
    check_unlocked(path)
    fresh = not path.exists()
    text = f"format = {RIG_FORMAT}\n" if fresh else read_text(path, max_bytes=MAX_RIG_BYTES)
    parse_rig(text, path)
    document = tomlkit.parse(text if text.endswith("\n") else f"{text}\n")
    for key, value in changes.items():
        _set(document, key, None if value is None else _as_toml(value, path.parent))
    if measured_by:
        _record(document, parse_rig(tomlkit.dumps(document), path), changes, measured_by)
    text = tomlkit.dumps(document)
    if fresh:
        text = re.sub(r"\n+\[", "\n\n[", text)
    rig = parse_rig(text, path)

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        for value in changes.values():
            if isinstance(value, NewFile):
                value.place(path.parent).parent.mkdir(exist_ok=True)
                write_whole(value.place(path.parent), value.data)
        backup = None if fresh else _back_up(path)
        mode = None if fresh else path.stat().st_mode
    except OSError as error:
        raise write_failure(path, error) from error
    write_whole(path.resolve(), text.encode())
    if mode is not None:
        with contextlib.suppress(OSError):  # Some shares and memory cards keep no permissions.
            path.chmod(mode)
    return RigUpdate(rig, backup)


def _record(document: tomlkit.TOMLDocument, rig: Rig, changed: Collection[Key], command: str) -> None:
    """Add to `[[measured]]`, and drop from it the values that are gone or measured anew."""
    found = fingerprints(rig)
    new = dict.fromkeys(value for key, value in found.items() if key in changed)
    older = set(found.values()) - set(new)
    records = [(r.by, r.on, [value for value in r.values if value in older]) for r in rig.measured]
    records.append((command, datetime.now().astimezone().replace(microsecond=0), list(new)))
    document.pop("measured", None)
    if tables := [{"by": by, "on": on, "values": values} for by, on, values in records if values]:
        document["format"], document["measured"] = RIG_FORMAT, tables


def _back_up(path: Path) -> Path:
    """Copies stay beside the rig, so that their relative paths hold and they can be used as they are."""
    names = (path.with_name(f"{path.name}.{number}.bak") for number in itertools.count(1))
    backup = next(name for name in names if not name.exists())
    write_whole(backup, path.read_bytes())
    return backup


def _set(document: tomlkit.TOMLDocument, key: Key, value: object) -> None:
    table: Any = document
    for part, following in itertools.pairwise(key):
        if isinstance(part, int):
            while len(table) <= part:
                inline = isinstance(table, tomlkit.items.Array)
                table.append(tomlkit.inline_table() if inline else tomlkit.table())
        elif part not in table:
            if value is None:
                return
            table[part] = tomlkit.aot() if isinstance(following, int) else tomlkit.table()
        table = table[part]
    if value is not None:
        _put(table, key[-1], value)
    elif isinstance(key[-1], int) or key[-1] in table:
        del table[key[-1]]


def _put(table: Any, name: str | int, value: object) -> None:
    """A new key goes before the blank line that ends its table, as comments after that are of the next."""
    body = table.value.body if isinstance(table, tomlkit.items.Table) and name not in table else []
    end = max((index + 1 for index, (key, _) in enumerate(body) if key), default=0)
    blanks = (
        index for index in range(end, len(body)) if isinstance(body[index][1], tomlkit.items.Whitespace)
    )
    blank = next(blanks, len(body))
    tail, body[blank:] = body[blank:], []
    table[name] = value
    body += tail


def _as_toml(value: Any, folder: Path) -> Any:
    if isinstance(value, NewFile):
        value = value.place(folder)
    if isinstance(value, Path):
        try:
            return Path(os.path.relpath(value.resolve(), folder.resolve())).as_posix()
        except ValueError:  # On Windows, no relative path leads to another drive.
            return value.resolve().as_posix()
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_as_toml(item, folder) for item in value]
    return float(f"{value:.{_DIGITS}g}") if isinstance(value, float) else value
