"""One page for a batch, with a tile for each set that links to its report."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from twoshot.pipeline.commands.jobs.records import Status
from twoshot.pipeline.results.report.page import render_page
from twoshot.pipeline.results.report.pictures import file_uri
from twoshot.pipeline.results.result import REPORT_NAME, THUMBNAIL_NAME, load_result
from twoshot.pipeline.results.verdict import verdict
from twoshot.rigs.base.storage import write_whole
from twoshot.rigs.errors import InputError

_TONES = {"bad": "failed", "warn": "with warnings", "open": "unpaired", "good": "with no warnings"}


@dataclass(frozen=True)
class SheetEntry:
    """One set of a batch. `folder` is its result, and None if it failed or is a file with no partner."""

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


def write_contact_sheet(path: Path, entries: Sequence[SheetEntry], unused: Sequence[Path] = ()) -> None:
    """Write the page. Its links are relative, so they survive a move of the whole folder."""
    tiles = [_tile(entry, path.parent) for entry in entries]
    tones = Counter(tile.tone for tile in tiles)
    sets = len(tiles) - tones["open"]
    context: dict[str, object] = {
        "title": path.resolve().parent.name,
        "eyebrow": "Contact sheet",
        "subtitle": f"{sets} set{'s' * (sets != 1)}",
        "verdict": ", ".join(f"{tones[tone]} {words}" for tone, words in _TONES.items() if tones[tone]),
        "tone": next((tone for tone in _TONES if tones[tone]), "open"),
        "tiles": tiles,
        "unused": [f"{file.parent.name}/{file.name}" for file in unused],
        "data": {},
    }
    write_whole(path, render_page(Path(__file__).with_name("sheet"), context))


def _tile(entry: SheetEntry, home: Path) -> _Tile:
    if entry.status == Status.UNPAIRED:
        return _Tile(entry.name, entry.status, "open", [entry.message])
    if entry.folder is None or entry.status == Status.FAILED:
        return _Tile(entry.name, entry.status, "bad", [entry.message])
    try:
        result = load_result(entry.folder)
    except InputError as error:
        return _Tile(entry.name, entry.status, "bad", [str(error)])
    report, thumbnail = entry.folder / REPORT_NAME, entry.folder / THUMBNAIL_NAME
    relative = os.fsencode(Path(os.path.relpath(report, home)).as_posix())
    return _Tile(
        entry.name,
        entry.status,
        "warn" if result.warnings else "good",
        [warning.problem for warning in result.warnings] or [f"{verdict((), result.checks)}."],
        link=f"./{quote(relative)}" if report.is_file() else "",
        thumbnail=file_uri("jpeg", thumbnail.read_bytes()) if thumbnail.is_file() else "",
    )
