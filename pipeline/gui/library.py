"""The folder's sets, each with its results."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Literal

from twoshot.capture.files.folders import list_photographs, named_as, subfolders
from twoshot.capture.sets.capture_set import CaptureSet, is_capture_set, load_capture_set
from twoshot.capture.sets.manifest import JOURNAL_NAME, MANIFEST_NAME
from twoshot.pipeline.commands.batch.discovery import find_sets
from twoshot.pipeline.commands.jobs.records import Find, Status
from twoshot.pipeline.commands.tether.scan import RESULTS, SETS
from twoshot.pipeline.gui.folder import EXPORTS, PREVIEWS, TRIALS, Folder, numbered
from twoshot.pipeline.results.result import RECORD_NAME, REPORT_NAME, THUMBNAIL_NAME, Result, load_result
from twoshot.pipeline.results.verdict import check_lines, verdict
from twoshot.rigs.errors import InputError, Notice

# The command that makes a result of a set.
Kind = Literal["stereo", "separate", "multilight"]

# How far down sets and results that the command line wrote are looked for.
_DEPTH = 3


@dataclass(frozen=True)
class ResultCard:
    """What the page shows of a result. `made` changes when it is made again."""

    path: str
    kind: str
    made: int
    verdict: str
    summary: tuple[str, ...]
    warnings: tuple[Notice, ...]
    checks: list[str]
    files: tuple[str, ...]
    unit: str | None
    has_report: bool
    has_thumbnail: bool


@dataclass(frozen=True)
class Entry:
    """A capture set, a loose pair or a dome's folder. `kinds` can be made of it, the usual one first."""

    name: str
    title: str
    changed: float
    picture: str | None = None
    kinds: tuple[Kind, ...] = ()
    is_shot: bool = False
    is_complete: bool = True
    note: str | None = None
    fault: str | None = None
    warnings: tuple[Notice, ...] = ()
    preview: ResultCard | None = None
    results: tuple[ResultCard, ...] = ()


def finds(folder: Folder) -> list[Find]:
    """What `reprocess sets --out results` would find, and any capture set elsewhere in the folder."""
    home = folder.root / SETS
    found = find_sets([home]) if home.is_dir() and folder.holds(home) else []
    for path in filter(is_capture_set, _elsewhere(folder, folder.root, (SETS, RESULTS))):
        found += [
            Find(path.relative_to(folder.root).as_posix(), path, mask=f.mask) for f in find_sets([path])
        ]
    found = [replace(find, mask=_dome_mask(find)) if find.light_list else find for find in found]
    inside = (f for f in found if all(map(folder.holds, filter(None, (f.source, f.flash, f.mask, f.rig)))))
    return [find for find in inside if find.status is Status.FOUND]


def find_named(folder: Folder, name: str) -> Find:
    """The set that the page names."""
    if found := [find for find in finds(folder) if find.name == name]:
        return found[0]
    raise InputError(f"{folder.root} has no set named {name}. Choose one under Review.")


def home_of(find: Find) -> Path:
    """The folder that holds a set's photographs, and so its mask."""
    return find.source.parent if find.flash else find.source


def kinds_of(find: Find) -> tuple[Kind, ...]:
    """What can be made of a set. Two files are a room's, unless the user says that they are the bench's."""
    if find.light_list or find.flash:
        return ("separate", "stereo") if find.flash else ("multilight",)
    taken = _opened(find.source)
    if not taken.manifest.plan.has_pair:
        return ("multilight",) if taken.manifest.plan.sequence == "lights" else ()
    return ("stereo", "separate") if len(taken.stored_rig.lights) >= 3 else ("separate",)


def result_folder(folder: Folder, find: Find, kind: Kind) -> Path:
    """Where a result goes. That of the usual kind is where `scan` and `reprocess` put it."""
    return folder.root / RESULTS / (find.name if kind == kinds_of(find)[0] else f"{find.name}-{kind}")


def picture_of(find: Find) -> Path:
    """The photograph that masks are drawn on."""
    if find.flash:
        return find.source
    if find.light_list:
        pictures = [
            path for place in (find.source, *subfolders(find.source)) for path in list_photographs(place)
        ]
        shots = [path for path in pictures if path not in named_as(pictures, "mask")]
    else:
        frames = sorted(_opened(find.source).frames, key=lambda frame: frame.role != "noflash")
        shots = [find.source / frame.file for frame in frames]
    if not shots:
        raise InputError(f"{find.source} holds no photograph yet.")
    return shots[0]


def entries(folder: Folder) -> list[Entry]:
    """Every set, the newest first."""
    return sorted((_entry(folder, find) for find in finds(folder)), key=lambda entry: -entry.changed)


def loose_results(folder: Folder, sets: Sequence[Entry]) -> list[ResultCard]:
    """The results that belong to none of these sets."""
    owned = {card.path for entry in sets for card in entry.results}
    paths = (path for path in _elsewhere(folder, folder.root, (SETS,)) if folder.name(path) not in owned)
    return list(_cards(folder, list(paths)))


def card_of(folder: Folder, result: Result) -> ResultCard:
    """A result, in brief."""
    return ResultCard(
        folder.name(result.folder),
        result.kind,
        (result.folder / RECORD_NAME).stat().st_mtime_ns // 10**6,
        verdict(result.warnings, result.checks),
        result.summary,
        result.warnings,
        check_lines(result.checks),
        result.files,
        result.findings.get("depth_unit"),
        (result.folder / REPORT_NAME).is_file(),
        (result.folder / THUMBNAIL_NAME).is_file(),
    )


def _entry(folder: Folder, find: Find) -> Entry:
    title, picture = find.name.removesuffix("/noflash"), None
    try:
        kinds, taken = kinds_of(find), _opened(find.source) if is_capture_set(find.source) else None
        with suppress(InputError):
            picture = folder.name(picture_of(find))
        return Entry(
            find.name,
            title,
            taken.manifest.created.timestamp() if taken else (find.light_list or find.source).stat().st_mtime,
            picture,
            kinds,
            is_shot=taken is not None,
            is_complete=not taken or taken.manifest.complete,
            note=taken.manifest.note if taken else None,
            warnings=taken.manifest.warnings if taken else (),
            preview=next(iter(_cards(folder, [folder.root / PREVIEWS / find.name])), None),
            results=_cards(folder, [result_folder(folder, find, kind) for kind in kinds]),
        )
    except InputError as error:
        return Entry(find.name, title, 0.0, fault=str(error))


def exports_of(folder: Folder, result: Path) -> tuple[ResultCard, ...]:
    """What was exported from a result, the newest first."""
    return _cards(folder, list(numbered(folder.root / EXPORTS, export_name(folder, result)).values())[::-1])


def export_name(folder: Folder, result: Path) -> str:
    """What the folders of a result's exports are called, before their numbers."""
    return folder.name(result).removeprefix(f"{RESULTS}/").replace("/noflash", "").replace("/", "-")


def _dome_mask(find: Find) -> Path | None:
    return next(iter(named_as(list_photographs(find.source), "mask")), None)


def _opened(home: Path) -> CaptureSet:
    """A set that is complete is read once, as the page lists every set after every task."""
    if (home / JOURNAL_NAME).exists() or not is_capture_set(home):
        return load_capture_set(home)
    return _complete_set(home, (home / MANIFEST_NAME).stat().st_mtime_ns)


@lru_cache(4096)
def _complete_set(home: Path, _changed: int) -> CaptureSet:
    return load_capture_set(home)


def _cards(folder: Folder, paths: Sequence[Path]) -> tuple[ResultCard, ...]:
    cards = []
    for path in filter(folder.holds, paths):
        with suppress(InputError, OSError):  # It is not made yet, or is being replaced.
            if (path / RECORD_NAME).is_file():
                cards.append(card_of(folder, load_result(path)))
    return tuple(cards)


def _elsewhere(folder: Folder, home: Path, skipped: Sequence[str], depth: int = _DEPTH) -> Iterator[Path]:
    """The folders under `home`, less the workstation's own."""
    own = [folder.calibration, *(folder.root / name for name in (*skipped, PREVIEWS, TRIALS, EXPORTS))]
    with suppress(InputError, OSError):
        for path in subfolders(home) if depth else ():
            if path not in own and not path.is_symlink():
                yield path
                yield from _elsewhere(folder, path, skipped, depth - 1)
