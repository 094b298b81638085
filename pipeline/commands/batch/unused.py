"""The files under a batch's folders that go into no result, so that none is passed over in silence."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from twoshot.capture.files.folders import files_by_name, natural_order, subfolders
from twoshot.capture.sets.capture_set import is_capture_set, load_capture_set
from twoshot.capture.sets.manifest import JOURNAL_NAME, MANIFEST_NAME, RIG_NAME
from twoshot.pipeline.commands.batch.discovery import DRAWING_NAME, SCALED_RIG_NAME
from twoshot.pipeline.commands.jobs.ledger import LEDGER_NAME
from twoshot.pipeline.commands.jobs.records import Find
from twoshot.pipeline.results.own_files import own_files
from twoshot.rigs.base.storage import LITTER
from twoshot.rigs.errors import InputError
from twoshot.rigs.rigfile import load_rig
from twoshot.rigs.update import CALIBRATION_FOLDER


def unused_files(folders: Sequence[Path], finds: Sequence[Find]) -> tuple[Path, ...]:
    """A sidecar or a JPEG twin goes with its photograph. A dome's result names those of its own folder."""
    known = {path for find in finds for path in _accounted_for(find)}
    for rig in {find.rig for find in finds if find.rig}:
        with suppress(InputError):  # Its sets fail, and say why.
            known |= {path.resolve() for path in load_rig(rig).files()}
    shots = {shot.with_suffix("") for find in finds for shot in (find.source, find.flash) if shot}
    found = [path for folder in folders for path in _files(folder.resolve(), known)]
    return tuple(
        path for path in found if not {path.with_suffix(""), path.with_suffix("").with_suffix("")} & shots
    )


def _accounted_for(find: Find) -> Iterator[Path]:
    yield from filter(None, (find.flash, find.rig, find.mask))
    home = find.source.parent if find.flash else find.source
    yield from (home / DRAWING_NAME, home / SCALED_RIG_NAME)
    try:
        frames = load_capture_set(find.source).manifest.frames if is_capture_set(find.source) else None
    except InputError:
        frames = None
    if frames is None:
        yield find.source
        return
    names = [file.file for frame in frames for file in (frame, *frame.companions)]
    yield from (
        find.source / name for name in (*names, MANIFEST_NAME, JOURNAL_NAME, RIG_NAME, CALIBRATION_FOLDER)
    )


def _files(folder: Path, known: set[Path]) -> list[Path]:
    """Those at any depth that are not `known`, which gains each folder, so that links lead round no loop."""
    if {folder, folder.resolve()} & known:
        return []
    known.add(folder.resolve())
    try:
        if (folder / LEDGER_NAME).exists():
            return []
        known |= {folder / name for name in own_files(folder)}
        entries = sorted(files_by_name(folder).values(), key=lambda path: natural_order(path.name))
        files = [path for path in entries if path.is_file() and path not in known and path.name not in LITTER]
        return files + [path for inner in subfolders(folder) for path in _files(inner, known)]
    except (OSError, InputError):
        return [folder]
