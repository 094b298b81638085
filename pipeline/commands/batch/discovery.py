"""Find the capture sets, loose pairs and dome sets under some folders, and name a result for each."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

from twoshot.calibration.geometry.light_files import read_lp
from twoshot.capture.files.folders import files_by_name, list_photographs, name_key, subfolders
from twoshot.capture.files.formats import PICTURE_SUFFIXES
from twoshot.capture.sets.capture_set import is_capture_set
from twoshot.capture.sets.manifest import RIG_NAME
from twoshot.pipeline.commands.batch.pairing import MOST_GAP_S, Pairing, pair_files
from twoshot.pipeline.commands.batch.summary import SHEET_NAME, SUMMARY_NAME
from twoshot.pipeline.commands.jobs.ledger import LEDGER_NAME
from twoshot.pipeline.commands.jobs.records import Find, Status
from twoshot.pipeline.commands.shape.dome.light_set import light_lists
from twoshot.pipeline.results.result import RECORD_NAME
from twoshot.rigs.base.storage import read_failure
from twoshot.rigs.errors import InputError

log = logging.getLogger(__name__)

# The workstation saves these beside the photographs: a rig with a measured scale, and what was drawn.
SCALED_RIG_NAME, DRAWING_NAME = "rig-scaled.toml", "refinement.json"


def find_sets(folders: Sequence[Path], *, flash_alone: bool = False) -> list[Find]:
    """All that lies under the folders, in natural order, with names that do not clash."""
    seen: set[Path] = set()
    finds: list[tuple[Path, Find]] = []
    for folder in folders:
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder. Give folders of capture sets or of camera files.")
        root = folder.resolve()
        finds += [(root, find) for find in _walk(root, PurePosixPath(), seen, flash_alone)]
    # Two folders may each hold a set of one name.
    owners: dict[str, set[Path]] = {}
    for root, find in finds:
        owners.setdefault(find.name.casefold(), set()).add(root)
    return _without_clashes(
        [
            replace(find, name=f"{root.name or 'sets'}/{find.name}")
            if len(owners[find.name.casefold()]) > 1
            else find
            for root, find in finds
        ]
    )


def _walk(folder: Path, name: PurePosixPath, seen: set[Path], flash_alone: bool) -> Iterator[Find]:
    label = str(name) if name.parts else folder.name
    try:
        if folder.resolve() in seen or (folder / RECORD_NAME).exists() or (folder / LEDGER_NAME).exists():
            return
        seen.add(folder.resolve())
        entries = files_by_name(folder)
        mask = next(filter(None, (entries.get(f"mask{suffix}") for suffix in PICTURE_SUFFIXES)), None)
        scaled = entries.get(SCALED_RIG_NAME)
        if is_capture_set(folder):
            yield Find(label, folder, rig=scaled, mask=mask)
            return
        files = [path for path in list_photographs(folder) if name_key(path.stem) != "mask"]
        rig, lists, inner = scaled or entries.get(RIG_NAME), light_lists(folder), subfolders(folder)
    except (OSError, InputError) as error:
        fault = read_failure(folder, error) if isinstance(error, OSError) else error
        yield Find(label, folder, status=Status.FAILED, note=str(fault))
        return
    if lists and _are_listed(files, lists[0]):
        yield Find(label, folder, rig=rig, light_list=lists[0])
    elif files:
        log.info("Pairing the files in %s", folder)
        yield from _loose(pair_files(files, flash_alone=flash_alone), name, rig, mask)
    for path in inner:
        yield from _walk(path, name / path.name, seen, flash_alone)


def _loose(pairing: Pairing, name: PurePosixPath, rig: Path | None, mask: Path | None) -> Iterator[Find]:
    for pair in pairing.pairs:
        yield Find(str(name / pair.noflash.stem), pair.noflash, pair.flash, rig, mask, note=pair.reason)
    for path, fault in pairing.unreadable.items():
        yield Find(str(name / path.name), path, status=Status.FAILED, note=fault)
    lonely = f"No shot within {MOST_GAP_S} s of it, by EXIF, has the other flash state."
    for path in pairing.left_over:
        yield Find(str(name / path.name), path, status=Status.UNPAIRED, note=lonely)


def _are_listed(files: list[Path], listing: Path) -> bool:
    """Whether these are a dome's photographs, which differ in brightness and would pass for pairs."""
    if not files or listing.suffix.lower() != ".lp":
        return bool(files)
    try:
        lights = read_lp(listing)
    except InputError:  # The worker will report it.
        return True
    named = {name_key(Path(name).stem) for name in lights.names or ()}
    return len(files) == len(lights.directions) or any(name_key(path.stem) in named for path in files)


def _without_clashes(finds: list[Find]) -> list[Find]:
    """No result may be another, hold another or replace the summary, even where letter case is ignored."""
    taken = {SUMMARY_NAME, SHEET_NAME}
    taken |= {str(parent).casefold() for find in finds for parent in PurePosixPath(find.name).parents}
    named = []
    for find in finds:
        name, number = find.name, 1
        while name.casefold() in taken:
            number += 1
            name = f"{find.name}-{number}"
        taken.add(name.casefold())
        named.append(replace(find, name=name))
    return named
