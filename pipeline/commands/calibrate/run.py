"""What every calibration does around its fit: open the rig, make a result folder, update the rig."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from twoshot.pipeline.commands.calibrate.targets import with_target
from twoshot.pipeline.results.draft import Draft, new_result, path_of
from twoshot.rigs.errors import InputError
from twoshot.rigs.keys import Key
from twoshot.rigs.provenance import provenance, without_placeholders
from twoshot.rigs.rigfile import load_rig
from twoshot.rigs.schema import Rig
from twoshot.rigs.update import CALIBRATION_FOLDER, RigUpdate, check_unlocked, update_rig


@dataclass(frozen=True)
class Calibration:
    """A calibration under way. Whatever is put in `changes` reaches the rig if the fit is accepted.

    `rig` is without its placeholders. `capture_folder` is free for the capture set of a tethered
    calibration. It lies outside the result, so that the photographs outlast a refused fit. `exposure` holds
    the camera's settings where the rig states none. They go in with any `white`, which means nothing
    without them.
    """

    rig: Rig
    draft: Draft
    capture_folder: Path
    changes: dict[Key, object] = field(default_factory=dict)
    exposure: dict[Key, object] = field(default_factory=dict)


@dataclass(frozen=True)
class _RigFindings:
    rig_file: Path | None
    rig_backup: Path | None


@contextmanager
def new_calibration(
    name: str,
    *,
    rig: Path | str | Rig,
    out: Path | str | None,
    inputs: Iterable[Path | None],
    options: Mapping[str, object],
    overwrite: bool,
    report: bool,
    target_mm: float | None = None,
) -> Iterator[Calibration]:
    """Open the calibration `name`. The rig changes, and the result appears, only if the block ends well.

    A loaded rig stands for its file, which is read afresh. `target_mm` is the size that the user gave
    for the ball or the chart.
    """
    if (path := path_of(rig)) is None:
        raise InputError("A calibration updates a rig's file, and this rig has none. Give the path for one.")
    before = load_rig(path) if path.exists() else Rig(path=path)
    check_unlocked(path)
    home = path.parent / CALIBRATION_FOLDER
    out = free_folder(home, name) if out is None else Path(out)
    update = None
    try:
        with new_result(
            out,
            f"calibrate {name}",
            inputs=[*inputs, path, *before.files()],
            options=options,
            overwrite=overwrite,
            report=report,
        ) as draft:
            bench = with_target(without_placeholders(before), name, target_mm)
            calibration = Calibration(bench, draft, free_folder(home, f"{name}-photographs"))
            draft.add_rig(before)
            yield calibration
            if any(key[-1] == "white" for key in calibration.changes):
                calibration.changes.update(calibration.exposure)
            if calibration.changes:
                update = update_rig(path, calibration.changes, measured_by=f"calibrate {name}")
                _record(draft, update)
    except BaseException:
        if update is not None:
            _undo(path, update)
        raise


def free_folder(home: Path, name: str) -> Path:
    """The first of `name-1`, `name-2` and so on that is not yet in `home`."""
    folders = (home / f"{name}-{number}" for number in itertools.count(1))
    return next(folder for folder in folders if not folder.exists())


def _record(draft: Draft, update: RigUpdate) -> None:
    draft.add_rig(update.rig)
    draft.record(_RigFindings(update.rig.path, update.backup))
    if update.backup is None:
        draft.summary.append(f"Wrote {update.rig.path}.")
    else:
        draft.summary.append(f"Updated {update.rig.path}. The old one is kept as {update.backup.name}.")
    if left := provenance(update.rig).placeholders:
        draft.summary.append(f"Still to measure, in place of the starter's placeholders: {left}.")


def _undo(path: Path, update: RigUpdate) -> None:
    if update.backup is None:
        path.unlink()
    else:
        update.backup.replace(path.resolve())
