"""Rules for whatever is stored: written whole, hashed, and marked with a format number."""

import errno
import hashlib
import os
import sys
import threading
import uuid
from pathlib import Path

from twoshot.rigs.errors import InputError

# A file manager leaves these in any folder that it has shown.
LITTER = frozenset({".DS_Store", "Thumbs.db", "desktop.ini"})


def write_whole(path: Path, data: bytes) -> None:
    """Write a file and sync it, so that it appears whole or not at all, even if the power fails."""
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
        sync(path.parent)
    except OSError as error:
        raise write_failure(path, error) from error
    finally:
        if partial.exists():
            partial.unlink()


def sync(path: Path) -> None:
    """Force a file, or a folder's list of names, to the disk."""
    if os.name != "posix" and path.is_dir():
        return
    descriptor = os.open(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # Some shares cannot sync a folder.
            raise
    finally:
        os.close(descriptor)


def write_failure(path: Path, error: OSError) -> InputError:
    """The message for a full disk, a read-only folder and the like."""
    return InputError(
        f"{path} could not be written: {error.strerror or error}. "
        "Free some space, or choose a folder that you may write to."
    )


def read_failure(path: Path, error: OSError) -> InputError:
    """The message for a file that is missing, a folder, or not the user's to read."""
    return InputError(f"{path} could not be read: {error.strerror or error}. Check its path and permissions.")


def cache_folder() -> Path:
    """Where the user's account keeps what can be made again. It may not exist, or be writable."""
    chosen = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    return Path(chosen or os.path.expanduser(usual)) / "twoshot"  # noqa: PTH111 - Path's raises with no home.


def sha256_of(path: Path, unwanted: threading.Event | None = None) -> str:
    """A file's SHA-256, in hex. Once `unwanted` is set, it gives up and returns nothing."""
    digest = hashlib.sha256()
    try:
        with path.open("rb") as file:
            while chunk := file.read(2**20):
                if unwanted and unwanted.is_set():
                    return ""
                digest.update(chunk)
    except OSError as error:
        raise read_failure(path, error) from error
    return digest.hexdigest()


def check_format(path: Path, found: object, newest: int) -> None:
    """Refuse a stored file whose format number this release does not know."""
    if not isinstance(found, int) or isinstance(found, bool) or found < 1:
        raise InputError(
            f"{path} gives {found!r} as its format. Give a whole number with no quotes, 1 to {newest}."
        )
    if found > newest:
        raise InputError(
            f"{path} has format {found}, and this twoshot reads formats up to {newest}. Upgrade twoshot."
        )
