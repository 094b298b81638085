"""Replace some files of a folder as one step, and touch no other: a rollback journal, as SQLite has.

One file is the record. It is the first to leave and the last to arrive, so a folder that has its record is
whole. In between, the earlier files wait in the journal, from which `settle` puts them back.
"""

import json
import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Set
from contextlib import contextmanager, suppress
from pathlib import Path

from twoshot.pipeline.results.interrupts import heeding_interrupts
from twoshot.rigs.base.storage import sync, write_failure, write_whole

JOURNAL_NAME = ".twoshot-journal"
_EARLIER, _ADDED = "earlier", "added.json"


def files_in(folder: Path) -> set[str]:
    """Every file at any depth, by its path from the folder."""
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if not path.is_dir()}


def lies_in(folder: Path, name: str) -> bool:
    """Whether the path `name` stays in the folder, and leads through no link or file."""
    parts = Path(name).parts
    if not parts or Path(name).anchor or ".." in parts or "\0" in name:
        return False
    return not any((folder / way).is_symlink() or (folder / way).is_file() for way in Path(name).parents[:-1])


def replace_files(folder: Path, earlier: Set[str], source: Path, record: str) -> None:
    """Move the files of `source` into `folder`, in place of those named in `earlier`.

    Call it with the folder `locked`. No other file there may bear a new one's name.
    """
    journal, later = folder / JOURNAL_NAME, files_in(source)
    for name in later:
        sync(source / name)
    try:
        (journal / _EARLIER).mkdir(parents=True)
        write_whole(journal / _ADDED, json.dumps(sorted(later - earlier)).encode())
        _move(earlier & {record}, folder, journal / _EARLIER)
        _move(earlier - {record}, folder, journal / _EARLIER)
        _move(later - {record}, source, folder)
        _move({record}, source, folder)
    finally:
        with heeding_interrupts(hold=True), suppress(OSError):  # The next to open it will try again.
            _settle(folder, record)


def settle(folder: Path, record: str) -> None:
    """Undo a replacement that was cut short, or wait for one that is under way."""
    if not os.path.lexists(folder / record) and _has_journal(folder):
        try:
            with locked(folder, record):
                pass
        except OSError as error:
            raise write_failure(folder, error) from error


@contextmanager
def locked(folder: Path, record: str) -> Iterator[None]:
    """Hold a folder, settled, against other processes. Windows and some network file systems cannot lock."""
    descriptor = None
    try:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                descriptor = os.open(folder, os.O_RDONLY)
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        _settle(folder, record)
        yield
    finally:
        if descriptor is not None:
            os.close(descriptor)


def _has_journal(folder: Path) -> bool:
    return (folder / JOURNAL_NAME).is_dir() and lies_in(folder, f"{JOURNAL_NAME}/{_EARLIER}/{_ADDED}")


def _settle(folder: Path, record: str) -> None:
    """Each step may be cut short, and done again."""
    journal = folder / JOURNAL_NAME
    if not _has_journal(folder):
        return
    gone = {name for name in files_in(journal / _EARLIER) if lies_in(folder, name)}
    if not (folder / record).exists() and (journal / _ADDED).exists():
        added = {name for name in json.loads((journal / _ADDED).read_bytes()) if lies_in(folder, name)}
        for name in added:
            (folder / name).unlink(missing_ok=True)
        _move(gone - {record}, journal / _EARLIER, folder)
        _move(gone & {record}, journal / _EARLIER, folder)
        gone = added
    for emptied in _ways(folder, gone):
        with suppress(OSError):  # It holds something else.
            emptied.rmdir()
    (journal / _ADDED).unlink(missing_ok=True)  # From here on, nothing is put back.
    shutil.rmtree(journal)


def _move(names: Set[str], source: Path, target: Path) -> None:
    """Move files, and see that the disk knows of it before the next step."""
    for name in sorted(names):
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).replace(target / name)
    if names:
        for folder in (*_ways(target, names), target, source):
            sync(folder)


def _ways(folder: Path, names: Iterable[str]) -> list[Path]:
    """The subfolders that hold these files, the deepest first."""
    return sorted({folder / way for name in names for way in Path(name).parents[:-1]}, reverse=True)
