"""The photographs in a folder."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from twoshot.capture.files.formats import PICTURE_SUFFIXES, RAW_SUFFIXES
from twoshot.rigs.base.limits import MAX_FRAMES
from twoshot.rigs.base.storage import read_failure
from twoshot.rigs.errors import InputError

# Bins, thumbnails and the like, at the top of a disk or throughout a Synology share.
_SYSTEM_FOLDERS = frozenset(
    {"$RECYCLE.BIN", "System Volume Information", "lost+found", "__MACOSX", "@eaDir", "#recycle"}
)


def natural_order(name: str) -> tuple[list[str | int], str]:
    """A sort key that ignores letter case, and puts `img2` before `img10`."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name


def name_key(name: str) -> str:
    """A name less what differs from one computer to the next: letter case, accents' coding and spacing."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def named_as(files: Sequence[Path], *roles: str) -> list[Path]:
    """The files that one of these words sets apart. `funerary_mask_01`, in a series so named, is no mask."""
    words = [Counter(re.findall(r"[^\W\d_]+|0", re.sub(r"\d+", "0", file.stem.casefold()))) for file in files]
    # The words that most of the names have, as often as they have them.
    often = Counter((word, nth) for own in words for word, count in own.items() for nth in range(count))
    series = Counter(word for (word, _), count in often.items() if count > max(len(files) / 2, 1))
    apart = (own - series if own >= series else own for own in words)
    return [file for file, own in zip(files, apart, strict=True) if not own.keys().isdisjoint(roles)]


def subfolders(folder: Path) -> list[Path]:
    """The folders in a folder, in natural order, less the hidden ones and a system's own."""
    try:
        shown = (path for path in folder.iterdir() if not path.name.startswith("."))
        inner = [path for path in shown if path.name not in _SYSTEM_FOLDERS and path.is_dir()]
    except OSError as error:
        raise read_failure(folder, error) from error
    return sorted(inner, key=lambda path: natural_order(path.name))


def files_by_name(folder: Path) -> dict[str, Path]:
    """A folder's visible entries, by their `name_key`."""
    try:
        return {
            name_key(path.name): path for path in sorted(folder.iterdir()) if not path.name.startswith(".")
        }
    except OSError as error:
        raise read_failure(folder, error) from error


def list_photographs(folder: Path | str) -> list[Path]:
    """A folder's pictures in natural order, one for each shot: a raw file stands for its JPEG twin.

    Hidden files, sidecars and folders are left out. The list may be empty.
    """
    folder = Path(folder)
    shots: dict[str, Path] = {}
    try:
        for path in folder.iterdir():
            if path.name.startswith(".") or _rank(path) is None or not path.is_file():
                continue
            twin = shots.setdefault(path.stem, path)
            shots[path.stem] = min(twin, path, key=lambda file: (_rank(file), file.name))
            if len(shots) > MAX_FRAMES:
                raise InputError(f"{folder} holds more than {MAX_FRAMES:,} pictures, the limit. Split it up.")
    except OSError as error:
        raise read_failure(folder, error) from error
    return [shots[stem] for stem in sorted(shots, key=natural_order)]


def _rank(path: Path) -> int | None:
    suffix = path.suffix.lower()
    if suffix in RAW_SUFFIXES:
        return -1
    return PICTURE_SUFFIXES.index(suffix) if suffix in PICTURE_SUFFIXES else None
