"""The capture set of a tethered calibration: shoot it, and note how it was shot."""

from dataclasses import asdict
from pathlib import Path

from twoshot.capture.sets.capture_set import CaptureSet
from twoshot.capture.sets.plan import Plan, sequence_named
from twoshot.pipeline.commands.calibrate.run import Calibration
from twoshot.pipeline.results.draft import Draft
from twoshot.rigs.errors import InputError
from twoshot.rigs.schema import Rig


def shoot(calibration: Calibration, sequence: str = "pair") -> CaptureSet:
    """Shoot a capture set beside the rig, with the rig's own devices."""
    return shoot_into(calibration.rig, calibration.capture_folder, sequence, calibration.draft)


def shoot_into(rig: Rig, folder: Path, sequence: str, draft: Draft) -> CaptureSet:
    """Shoot at the rig's own exposure, and keep the frames whatever they show."""
    if rig.tether is None:
        raise InputError(
            f"No photographs were given, and {rig.label} has no [tether] table to shoot them with. "
            "Give the photographs, their folder or a capture set."
        )
    from twoshot.capture.shooting.session import fitted_plan, open_session

    plan = fitted_plan(Plan(sequence_named(sequence), ambient=True, checks=False), rig)
    with open_session(rig) as session:
        taken = session.shoot(folder, plan)
    draft.summary.append(f"The photographs are in {taken.folder}.")
    return taken


def note_set(taken: CaptureSet, calibration: Calibration) -> None:
    """Pass on a set's warnings, and the settings that it was shot at where the rig states none."""
    rig = calibration.rig
    calibration.draft.warnings += taken.warnings
    if rig.tether:
        for name, value in asdict(taken.manifest.setup.settings).items():
            if getattr(rig.tether, name) is None:
                calibration.exposure["tether", name] = value
