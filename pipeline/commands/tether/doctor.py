"""Find the camera and the controller, and say what is wrong."""

import tempfile
from collections.abc import Callable
from pathlib import Path

from twoshot.capture.devices.camera.link import Link, ProcessLink
from twoshot.capture.devices.camera.recorder import Recorder
from twoshot.capture.shooting.diagnosis import Finding, device_findings, wiring_findings
from twoshot.capture.shooting.lighting import ask_at_terminal
from twoshot.capture.shooting.rig_devices import make_devices
from twoshot.capture.shooting.trial_pair import pair_findings
from twoshot.pipeline.commands.inputs.lighting import stereo_lights
from twoshot.pipeline.commands.tether.bundle import check_bundle_path, write_bundle
from twoshot.pipeline.commands.tether.rig import rig_warnings
from twoshot.rigs.errors import InputError
from twoshot.rigs.rigfile import load_rig
from twoshot.rigs.schema import Rig


def doctor(
    rig: Path | str | Rig | None = None, *, shoot: bool = False, bundle: Path | str | None = None
) -> tuple[Finding, ...]:
    """What is right and wrong with a rig and its devices, each fault with its remedy.

    Nothing is shot unless `shoot` asks for one test pair, which is not kept. `bundle` is a new file to
    write for a bug report.
    """
    if bundle is None:
        return _examine(rig, shoot, ProcessLink)[1]
    check_bundle_path(Path(bundle))
    with tempfile.TemporaryDirectory() as folder:
        recorder = Recorder(Path(folder, "log"))
        bench, findings = _examine(rig, shoot, recorder.link)
        write_bundle(Path(bundle), bench, findings, recorder)
    return findings


def _examine(
    rig: Path | str | Rig | None, shoot: bool, make_link: Callable[[float], Link]
) -> tuple[Rig, tuple[Finding, ...]]:
    bench = Rig()
    try:
        bench = load_rig(rig)
        findings = [*_rig_findings(bench), *wiring_findings(bench)]
        devices = make_devices(bench, make_link)
    except InputError as error:
        return bench, (Finding("rig", "fault", str(error)),)
    findings += device_findings(devices, bench)
    # A frame settles whether a setting that looks wrong is so.
    if shoot and any(one.state == "fault" and one.part != "settings" for one in findings):
        findings.append(Finding("test pair", "note", "It was not shot. Mend the faults first."))
    elif shoot:
        findings += pair_findings(devices, bench, ask_at_terminal)
    return bench, tuple(findings)


def _rig_findings(rig: Rig) -> list[Finding]:
    if rig == Rig():
        return [Finding("rig", "note", "No rig was given, so only the camera is checked. Add --rig FILE.")]
    if missing := [path for path in rig.files() if not path.is_file()]:
        remedy = "Correct its path, which is relative to the rig."
        return [
            Finding("rig", "fault", f"{rig.label} names {path}, which is missing. {remedy}")
            for path in missing
        ]
    findings = [Finding("rig", "warning", str(warning)) for warning in rig_warnings(rig)]
    try:
        stereo_lights(rig)
    except InputError as error:
        return [*findings, Finding("rig", "note", f"Ready for `capture`, but not for `scan`: {error}")]
    return findings or [Finding("rig", "ok", f"{rig.label} is ready for `capture` and `scan`.")]
