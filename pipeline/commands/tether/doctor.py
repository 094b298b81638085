"""Find the camera and the controller, and say what is wrong."""

from pathlib import Path

from twoshot.capture.shooting.diagnosis import Finding, device_findings, wiring_findings
from twoshot.capture.shooting.rig_devices import make_devices
from twoshot.pipeline.commands.inputs.lighting import stereo_lights
from twoshot.pipeline.commands.tether.rig import rig_warnings
from twoshot.rigs.errors import InputError
from twoshot.rigs.rigfile import load_rig
from twoshot.rigs.schema import Rig


def doctor(rig: Path | str | Rig | None = None) -> tuple[Finding, ...]:
    """What is right and wrong with a rig and its devices, each fault with its remedy. Nothing is shot."""
    try:
        bench = load_rig(rig)
        findings = [*_rig_findings(bench), *wiring_findings(bench)]
        devices = make_devices(bench)
    except InputError as error:
        return (Finding("rig", "fault", str(error)),)
    return (*findings, *device_findings(devices, bench))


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
