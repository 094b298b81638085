"""Make a folder appear whole or not at all: fill a hidden one beside it, then rename."""

import glob
import os
import shutil
import socket
import uuid
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from twoshot.pipeline.results.result import RECORD_NAME, load_result
from twoshot.rigs.base.storage import LITTER, write_failure
from twoshot.rigs.errors import InputError


def check_destination(out: Path, *, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse a folder whose replacement would lose anything but an earlier result."""
    if not out.exists():
        return
    if not out.is_dir():
        raise InputError(f"{out} is a file. Give a folder to --out.")
    if out.resolve() == Path.cwd().resolve():
        raise InputError(
            f"{out} is the current folder, which cannot be replaced. Give a new folder to --out."
        )
    if all(entry.name in LITTER for entry in out.iterdir()):
        return
    if not (out / RECORD_NAME).is_file():
        raise InputError(
            f"{out} holds files that are not a twoshot result. Give a new or empty folder to --out."
        )
    if not overwrite:
        raise InputError(
            f"{out} already holds a result. Add --overwrite to replace it, or choose another --out."
        )
    load_result(out)  # Other programs write files of that name too.
    for path in inputs:
        if path.resolve().is_relative_to(out.resolve()):
            raise InputError(f"Replacing {out} would delete the input {path}. Choose another --out.")


@contextmanager
def staged_folder(out: Path, *, overwrite: bool, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """A hidden folder that becomes `out` if the block ends well, and is removed otherwise."""
    target = out.resolve()
    prefix = f".{target.name}.partial-{zlib.crc32(socket.gethostname().encode()):x}-"
    partial = target.with_name(f"{prefix}{os.getpid()}-{uuid.uuid4().hex[:8]}")
    replaced = target.with_name(f".{target.name}.replaced")
    new_parents = [folder for folder in target.parents if not os.path.lexists(folder)]
    try:
        _recover(target, replaced, prefix)
        check_destination(out, overwrite=overwrite, inputs=inputs)
        partial.mkdir(parents=True)
        yield partial
        check_destination(out, overwrite=overwrite)
        if target.exists():
            target.rename(replaced)
        partial.rename(target)
    except OSError as error:
        raise write_failure(out, error) from error
    finally:
        shutil.rmtree(partial, ignore_errors=True)
        _settle(target, replaced)
        with suppress(OSError):  # They are not empty once a result stands in them.
            for folder in new_parents:
                folder.rmdir()


def _recover(target: Path, replaced: Path, prefix: str) -> None:
    """Clear up after a run on this machine that was killed."""
    _settle(target, replaced)
    for partial in target.parent.glob(f"{glob.escape(prefix)}*"):
        process = partial.name.removeprefix(prefix).split("-")[0]
        if process.isdigit() and not _is_running(int(process)):
            shutil.rmtree(partial, ignore_errors=True)


def _settle(target: Path, replaced: Path) -> None:
    """Drop the earlier result once the new one stands, or else put it back."""
    if not os.path.isdir(replaced):  # noqa: PTH112 - Path.is_dir raises where it may not look.
        return
    if target.exists():
        shutil.rmtree(replaced, ignore_errors=True)
    else:
        replaced.rename(target)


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
