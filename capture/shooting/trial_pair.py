"""Shoot one pair that is not kept, and say how each step went."""

import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from twoshot.capture.devices.camera.driver import GphotoCamera
from twoshot.capture.sets.capture_set import is_capture_set, load_capture_set
from twoshot.capture.sets.plan import Plan
from twoshot.capture.sets.set_writer import STRAY_FOLDER
from twoshot.capture.shooting.diagnosis import Finding
from twoshot.capture.shooting.lighting import Ask
from twoshot.capture.shooting.review import Review
from twoshot.capture.shooting.rig_devices import Devices, opened
from twoshot.capture.shooting.session import Session
from twoshot.capture.shooting.shooter import Shooter
from twoshot.rigs.errors import InputError
from twoshot.rigs.schema import Rig


def pair_findings(devices: Devices, rig: Rig, ask: Ask) -> list[Finding]:
    """The steps up to the first that fails. The devices are opened, and closed again."""
    folder, findings = Path(tempfile.mkdtemp(prefix="twoshot-")), []
    try:
        for finding in _steps(devices, rig, ask, folder):
            findings.append(finding)
    except InputError as error:
        findings.append(Finding("test pair", "fault", str(error)))
    finally:
        # A file that belongs to no shot may be the user's own, and out of the camera's memory by now.
        if (folder / STRAY_FOLDER).exists():
            findings.append(Finding("test pair", "note", f"Files of no shot are in {folder / STRAY_FOLDER}."))
        else:
            shutil.rmtree(folder)
    return findings


def _steps(devices: Devices, rig: Rig, ask: Ask, folder: Path) -> Iterator[Finding]:
    failure = None
    with opened(devices):
        session = Session(Shooter(devices, rig, ask))
        try:
            session.shoot(folder, Plan(checks=False, white_frame=False))
        except InputError as error:
            failure = InputError(str(error.__cause__ or error))  # Without its advice to resume.
    yield _passed("The camera and the lights were set up.")
    manifest = load_capture_set(folder).manifest if is_capture_set(folder) else None
    frames = list(manifest.frames) if manifest else []
    if frames and isinstance(devices.camera, GphotoCamera):
        yield _passed(f'The shutter was released with `fire = "{devices.camera.ways[0]}"`.')
    for frame in frames:
        names = " and ".join(file.camera_name for file in (frame, *frame.companions))
        size_mb = (folder / frame.file).stat().st_size / 1e6
        yield _passed(f"The {frame.role} frame arrived as {names}, {size_mb:.2g} MB.")
    if failure or manifest is None:
        raise failure or InputError("No set was begun.")
    yield _passed(f"The two exposures were {(frames[1].time - frames[0].time).total_seconds():.1f} s apart.")
    review = Review(folder, rig.light_names, bool(manifest.plan.flash_alone))
    fault = review.fault(frames)
    yield _passed("Both are raw files that twoshot decodes.")
    if fault:
        raise InputError(str(fault))
    yield _passed("The flash lit the second frame alone, and nothing moved.")
    for notice in review.advice:
        yield Finding("test pair", "warning", str(notice))


def _passed(text: str) -> Finding:
    return Finding("test pair", "ok", text)
