"""Make a result appear whole or not at all: fill a hidden folder beside it, then move that in."""

import glob
import os
import re
import shutil
import socket
import uuid
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from twoshot.pipeline.results.interrupts import heeding_interrupts
from twoshot.pipeline.results.journal import files_in, lies_in, locked, replace_files
from twoshot.pipeline.results.own_files import own_files
from twoshot.pipeline.results.result import RECORD_NAME, is_result
from twoshot.rigs.base.storage import LITTER, write_failure
from twoshot.rigs.errors import InputError

_PARTIAL = re.compile(r"(?<=[/\\])\.([^/\\]+?)\.partial-[0-9a-f]+-\d+-[0-9a-f]{8}")


@contextmanager
def staged_folder(out: Path, *, overwrite: bool, inputs: Collection[Path] = ()) -> Iterator[Path]:
    """A hidden folder whose files go to `out` if the block ends well, and are removed otherwise.

    They take the place of an earlier result's own files, and all else stays. `inputs` may grow meanwhile.
    """
    target = out.resolve()
    prefix = f".{target.name}.partial-{zlib.crc32(socket.gethostname().encode()):x}-"
    partial = target.with_name(f"{prefix}{os.getpid()}-{uuid.uuid4().hex[:8]}")
    new_parents = [folder for folder in target.parents if not os.path.lexists(folder)]
    try:
        _recover(target, prefix)
        _replaceable(out, overwrite, inputs)
        partial.mkdir(parents=True)
        with heeding_interrupts():
            yield partial
        if target.exists():
            with locked(target, RECORD_NAME):
                earlier = _replaceable(out, overwrite, inputs)
                _check_free(out, files_in(partial) - earlier)
                replace_files(target, earlier, partial, RECORD_NAME)
        else:
            partial.rename(target)
    except OSError as error:
        raise write_failure(out, error) from error
    finally:
        with heeding_interrupts(hold=True):
            shutil.rmtree(partial, ignore_errors=True)
            with suppress(OSError):  # They are not empty once a result stands in them.
                for folder in new_parents:
                    folder.rmdir()


def final_path(path: Path) -> Path:
    """The full path that a file will have once every hidden folder that holds it is in place."""
    return Path(with_final_paths(str(path.resolve())))


def with_final_paths(text: str) -> str:
    """Text in which each full path is as `final_path` gives it."""
    return _PARTIAL.sub(r"\1", text)


def _replaceable(out: Path, overwrite: bool, inputs: Collection[Path]) -> set[str]:
    """The earlier result's files. A folder that is neither empty nor a result to replace is refused."""
    if not out.exists():
        return set()
    if not out.is_dir():
        raise InputError(f"{out} is a file. Give a folder to --out.")
    if not is_result(out):
        if all(entry.name in LITTER for entry in out.iterdir()):
            return set()
        raise InputError(
            f"{out} holds files that are not a twoshot result. Give a new or empty folder to --out."
        )
    if not overwrite:
        raise InputError(
            f"{out} already holds a result. Add --overwrite to replace it, or choose another --out."
        )
    earlier, target = own_files(out), out.resolve()
    for path in inputs:
        place = path.resolve()
        if place.is_relative_to(target) and any((target / name).is_relative_to(place) for name in earlier):
            raise InputError(f"Replacing {out} would delete the input {path}. Choose another --out.")
    return earlier


def _check_free(out: Path, names: set[str]) -> None:
    if taken := sorted(name for name in names if os.path.lexists(out / name) or not lies_in(out, name)):
        raise InputError(
            f"{out} holds {', '.join(taken)}, which its {RECORD_NAME} does not list, and the new result "
            "would write over that. Move it, or choose another --out."
        )


def _recover(target: Path, prefix: str) -> None:
    """Clear up after a run on this machine that was killed."""
    aside = target.with_name(f".{target.name}.replaced")  # Where version 0.1.0 held the earlier folder.
    if os.path.lexists(aside) and not target.exists():
        aside.rename(target)
    for partial in target.parent.glob(f"{glob.escape(prefix)}*"):
        process = partial.name.removeprefix(prefix).split("-")[0]
        if process.isdigit() and not _is_running(int(process)):
            shutil.rmtree(partial, ignore_errors=True)


def _is_running(process: int) -> bool:
    if os.name != "posix":  # On Windows, signal 0 is Ctrl-C.
        return True
    try:
        os.kill(process, 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        pass
    return True
