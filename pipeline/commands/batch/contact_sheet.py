"""One page for a batch, with a tile for each set that links to its report."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from twoshot.pipeline.results.report.page import render_page
from twoshot.pipeline.results.report.pictures import file_uri
from twoshot.pipeline.results.result import REPORT_NAME, THUMBNAIL_NAME, load_result
from twoshot.rigs.base.storage import write_whole
from twoshot.rigs.errors import InputError


@dataclass(frozen=True)
class SheetEntry:
    """One set of a batch. `folder` is its result, and None if it failed."""

    name: str
    status: str
    message: str
    folder: Path | None


@dataclass(frozen=True)
class _Tile:
    name: str
    status: str
    tone: str
    notes: Sequence[str]
    link: str = ""
    thumbnail: str = ""


def write_contact_sheet(path: Path, entries: Sequence[SheetEntry]) -> None:
    """Write the page. Its links are relative, so they survive a move of the whole folder."""
    tiles = [_tile(entry, path.parent) for entry in entries]
    failed, warned = (sum(tile.tone == tone for tile in tiles) for tone in ("bad", "warn"))
    counts = {"failed": failed, "with warnings": warned, "with no problems": len(tiles) - failed - warned}
    context: dict[str, object] = {
        "title": path.resolve().parent.name,
        "eyebrow": "Contact sheet",
        "subtitle": f"{len(tiles)} set{'s' * (len(tiles) != 1)}",
        "verdict": ", ".join(f"{count} {words}" for words, count in counts.items() if count),
        "tone": "bad" if failed else "warn" if warned else "good",
        "tiles": tiles,
        "data": {},
    }
    write_whole(path, render_page(Path(__file__).with_name("sheet"), context))


def _tile(entry: SheetEntry, home: Path) -> _Tile:
    if entry.folder is None or entry.status == "failed":
        return _Tile(entry.name, entry.status, "bad", [entry.message])
    try:
        warnings = [warning.problem for warning in load_result(entry.folder).warnings]
    except InputError as error:
        return _Tile(entry.name, entry.status, "bad", [str(error)])
    report, thumbnail = entry.folder / REPORT_NAME, entry.folder / THUMBNAIL_NAME
    relative = os.fsencode(Path(os.path.relpath(report, home)).as_posix())
    return _Tile(
        entry.name,
        entry.status,
        "warn" if warnings else "good",
        warnings,
        link=f"./{quote(relative)}" if report.is_file() else "",
        thumbnail=file_uri("jpeg", thumbnail.read_bytes()) if thumbnail.is_file() else "",
    )
