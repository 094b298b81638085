"""Which results of a batch are up to date.

Each result has a stamp in a hidden folder, written only once the result stands. So a run that is killed at
any moment leaves, at worst, a whole result that will be made again.
"""

import glob
import hashlib
import json
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from twoshot.pipeline.results.journal import settle
from twoshot.pipeline.results.result import RECORD_NAME, REPORT_NAME, load_result
from twoshot.rigs.base.storage import check_format, sha256_of, write_failure, write_whole
from twoshot.rigs.base.textfile import read_json
from twoshot.rigs.errors import InputError

LEDGER_NAME = ".reprocess"
LEDGER_FORMAT = 1


@contextmanager
def batch_folder(out: Path) -> Iterator[None]:
    """Hold `out` for one batch. It must be new, empty, or the folder of an earlier batch."""
    ledger = out / LEDGER_NAME
    try:
        if out.is_file() or (
            out.is_dir() and not ledger.is_dir() and any(not p.name.startswith(".") for p in out.iterdir())
        ):
            raise InputError(
                f"{out} holds files that `twoshot reprocess` did not write. Give a new or empty folder to "
                "--out."
            )
        ledger.mkdir(parents=True, exist_ok=True)
        lock = (ledger / "lock").open("ab")
    except OSError as error:
        raise write_failure(out, error) from error
    with lock:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):  # Some network file systems have no locks.
                try:
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    raise InputError(
                        f"Another `twoshot reprocess` is writing to {out}. Wait for it, or choose another "
                        "--out."
                    ) from None
        yield


def is_current(out: Path, name: str, fingerprint: str) -> bool:
    """Whether a result was made from what `fingerprint` stands for, and still has all its files."""
    path, folder = _stamp_path(out, name), out / name
    try:
        stamp = read_json(path)
    except InputError:
        return False
    if isinstance(stamp.get("format"), int):
        check_format(path, stamp["format"], LEDGER_FORMAT)
    try:
        return stamp == _stamp(folder, fingerprint)
    except (InputError, OSError):
        return False


def mark_current(out: Path, name: str, fingerprint: str) -> None:
    """Stamp a result that has just been made."""
    write_whole(_record_copy(out, name), (out / name / RECORD_NAME).read_bytes())
    write_whole(_stamp_path(out, name), json.dumps(_stamp(out / name, fingerprint)).encode())
    log_path(out, name).unlink(missing_ok=True)


def log_path(out: Path, name: str) -> Path:
    """Where a set that met a bug keeps its traceback, until it has a new result."""
    return _stamp_path(out, name).with_suffix(".log")


def discard_partials(folder: Path) -> None:
    """Remove what workers that died, on any machine, left of a result."""
    with suppress(InputError):
        settle(folder, RECORD_NAME)
    for partial in list(folder.parent.glob(f".{glob.escape(folder.name)}.partial-*")):
        # Renamed first, so that a worker that lives after all cannot publish half a folder.
        with suppress(OSError):
            shutil.rmtree(partial.rename(partial.with_name(f"{partial.name}-dead")))


def restore_record(out: Path, name: str) -> None:
    """Put back a record that is lost or cut short. Nothing else tells which files are ours."""
    folder, copy = out / name, _record_copy(out, name)
    if not copy.is_file() or not folder.is_dir() or folder.is_symlink():
        return
    try:
        read_json(folder / RECORD_NAME)
    except InputError:
        write_whole(folder / RECORD_NAME, copy.read_bytes())


def _record_copy(out: Path, name: str) -> Path:
    return _stamp_path(out, name).with_suffix(".record")


def _stamp(folder: Path, fingerprint: str) -> dict[str, object]:
    files = load_result(folder).files
    return {
        "format": LEDGER_FORMAT,
        "fingerprint": fingerprint,
        "record": sha256_of(folder / RECORD_NAME),
        "bytes": sum((folder / name).stat().st_size for name in files),
        "report": (folder / REPORT_NAME).is_file(),
    }


def _stamp_path(out: Path, name: str) -> Path:
    return out / LEDGER_NAME / f"{hashlib.sha256(os.fsencode(name)).hexdigest()[:32]}.json"
