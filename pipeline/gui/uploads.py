"""Bring in a pair or a dome's folder. Files gather in a hidden folder, which then becomes a set."""

import re
import shutil
from collections.abc import AsyncIterator
from pathlib import Path, PurePosixPath
from typing import Annotated

from pydantic import Field

from twoshot.pipeline.commands.batch.discovery import find_sets
from twoshot.pipeline.commands.jobs.records import Status
from twoshot.pipeline.commands.tether.scan import SETS
from twoshot.pipeline.gui.folder import Folder
from twoshot.pipeline.gui.library import finds, home_of
from twoshot.pipeline.gui.scanning import solve
from twoshot.pipeline.gui.station import Action, Station
from twoshot.rigs.errors import InputError
from twoshot.rigs.rigfile import load_rig

# A 250 MP picture of 16 bits is 1.5 GB, and the largest dome has half this many lights.
MOST_FILE_BYTES, MOST_FILES = 2 * 10**9, 2048
LIMITS = {"file_bytes": MOST_FILE_BYTES, "files": MOST_FILES}
_PREFIX, _TOKEN = ".upload-", r"^[0-9a-f-]{8,36}$"
_DEEPEST = 3


async def receive(folder: Folder, token: str, name: str, size: str, parts: AsyncIterator[bytes]) -> None:
    """Store one file of an upload. `size` is its Content-Length, to which the server holds the sender."""
    place = PurePosixPath(name)
    is_plain = all(re.fullmatch(r"[^./\\:\0][^\\:\0]{0,200}", part) for part in place.parts)
    if not (re.fullmatch(_TOKEN, token) and is_plain and 0 < len(place.parts) <= _DEEPEST):
        raise InputError(f"{name!r} cannot name a file here. Rename it, and bring it in again.")
    home = folder.path(f"{SETS}/{_PREFIX}{token}")
    try:
        if not size.isdecimal() or int(size) > MOST_FILE_BYTES or len(list(home.rglob("*"))) >= MOST_FILES:
            raise InputError(
                f"{name} is over the limit of {MOST_FILE_BYTES // 10**9} GB a file and {MOST_FILES:,} files. "
                f"Copy the photographs to a folder in {folder.root / SETS} yourself."
            )
        (home / place).parent.mkdir(parents=True, exist_ok=True)
        with (home / place).open("xb") as file:
            async for part in parts:
                file.write(part)
    except BaseException:
        shutil.rmtree(home, ignore_errors=True)
        raise


class BringIn(Action):
    """Make a set of an upload, and solve it."""

    token: Annotated[str, Field(pattern=_TOKEN)]
    name: str

    def do(self, station: Station) -> str:
        folder = station.folder
        gathered = folder.path(f"{SETS}/{_PREFIX}{self.token}")
        try:
            found = [find for find in find_sets([gathered]) if find.status is Status.FOUND]
            if len(found) != 1:
                raise InputError(
                    f"{self.name} is not one pair, capture set or dome. Give a no-flash and a flash "
                    "photograph, or a folder with one photograph for each light and their .lp file."
                )
            for path in load_rig(found[0].rig).files():
                folder.path(path)
            home = folder.root / SETS / folder.next_name(_as_name(self.name))
            gathered.rename(home)
        finally:
            shutil.rmtree(gathered, ignore_errors=True)
        find = next(find for find in finds(folder) if home_of(find).is_relative_to(home))
        solve(station, find)
        return find.name


def discard_uploads(folder: Folder) -> None:
    """Remove what was still on its way."""
    for path in filter(folder.holds, (folder.root / SETS).glob(f"{_PREFIX}*")):
        shutil.rmtree(path, ignore_errors=True)


def _as_name(text: str) -> str:
    return re.sub(r"[^\w.+-]+", "-", Path(text).name).strip("-.+")[:60] or "import"
