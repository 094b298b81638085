"""The photographs in a folder."""

import re
from pathlib import Path

from twoshot.capture.files.formats import PICTURE_SUFFIXES, RAW_SUFFIXES
from twoshot.rigs.errors import InputError
from twoshot.rigs.limits import MAX_FRAMES
from twoshot.rigs.storage import read_failure


def natural_order(name: str) -> tuple[list[str | int], str]:
    """A sort key that ignores letter case, and puts `img2` before `img10`."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name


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
