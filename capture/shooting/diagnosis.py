"""Look over a rig's camera and controller without shooting, and leave them as they were."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from twoshot.capture.devices.camera.driver import GphotoCamera
from twoshot.capture.devices.camera.panel import LOCKS, unchecked_exposure
from twoshot.capture.devices.protocols import Camera, LightController, Settings
from twoshot.capture.shooting.lighting import flash_way, switched_channels
from twoshot.capture.shooting.rig_devices import Devices, closing
from twoshot.capture.shooting.setting_checks import nearest_warnings, sync_warning
from twoshot.rigs.devices import TetherKeys
from twoshot.rigs.errors import InputError
from twoshot.rigs.schema import Rig

Part = Literal["rig", "controller", "camera", "settings", "test pair"]

_WAYS = {
    "camera": "The flash is switched through the camera.",
    "gate": "The flash is switched by the controller's sync gate.",
    "led": "A white LED stands in for the flash.",
    "prompt": "You will be asked to switch the flash by hand.",
}


@dataclass(frozen=True)
class Finding:
    """One line of a diagnosis. A "fault" stops or spoils a session, and a "warning" spoils its results."""

    part: Part
    state: Literal["ok", "note", "warning", "fault"]
    text: str


def wiring_findings(rig: Rig) -> list[Finding]:
    """How the rig switches its flash and its lights."""
    try:
        way, channels = flash_way(rig), switched_channels(rig)
    except InputError as error:
        return [Finding("rig", "fault", str(error))]
    ring = way == "led" and rig.flash.same_leds
    findings = [Finding("rig", "ok", "A ring of the lights' own LEDs is the flash." if ring else _WAYS[way])]
    if rig.tether and rig.tether.flash_alone:
        findings.append(Finding("rig", "ok", "The lights are off in the flash frame."))
    if rig.white_light and rig.controller and rig.white_light.channels:
        findings.append(Finding("rig", "ok", "One more frame is shot under the white light."))
    elif rig.white_light:
        text = "You will switch the white light by hand, for want of a `channel` on a [controller]."
        findings.append(Finding("rig", "note", text))
    if by_hand := [name for number, name in enumerate(rig.light_names, 1) if number not in channels]:
        text = f"You will switch {', '.join(by_hand)} by hand, for want of a `channel` on a [controller]."
        findings.append(Finding("rig", "note", text))
    return findings


def device_findings(devices: Devices, rig: Rig) -> list[Finding]:
    """What is right and wrong with each device. A fault in one does not hide those of the other."""
    findings: list[Finding] = []
    with closing(devices):
        if devices.controller:
            findings += _until_fault("controller", _controller(devices.controller, rig))
        findings += _until_fault("camera", _camera(devices.camera, rig))
    return findings


def _until_fault(part: Part, checks: Iterator[Finding]) -> Iterator[Finding]:
    try:
        yield from checks
    except InputError as error:
        yield Finding(part, "fault", str(error))


def _controller(controller: LightController, rig: Rig) -> Iterator[Finding]:
    controller.open()
    yield Finding("controller", "ok", f"{controller.describe()} answers.")
    # A level of 0 shows that a channel exists, and spares the object.
    channels = [channel for lamp in rig.lamps for channel in lamp.channels]
    controller.set_levels(dict.fromkeys(channels, 0.0))


def _camera(camera: Camera, rig: Rig) -> Iterator[Finding]:
    keys = rig.tether or TetherKeys()
    if isinstance(camera, GphotoCamera):
        serial = camera.connect().serial
        yield Finding(
            "camera", "ok", f"{camera.describe()} at {camera.port}, serial number {serial or 'unknown'}."
        )
        yield from _locks(camera, keys.target == "card")
    else:
        camera.open()
        yield Finding("camera", "ok", f"{camera.describe()}.")
    wanted = Settings(keys.shutter_s, keys.iso, keys.f_number)
    try:
        held = camera.configure(wanted)
    except InputError as error:
        yield Finding("settings", "fault", str(error))
        return
    yield Finding("settings", "ok", f"The exposure will be {str(held) or 'as set on the camera'}.")
    if keys.driver == "folder":
        yield Finding("settings", "note", "Set manual exposure, manual focus and RAW on the camera by hand.")
    elif untold := unchecked_exposure(held):
        yield Finding("settings", "note", untold)
    for notice in nearest_warnings(wanted, held):
        yield Finding("settings", "note", str(notice))
    way = keys.flash or (flash_way(rig) if rig.controller else None)
    if way != "led" and (too_fast := sync_warning(held, keys.sync_s)):
        yield Finding("settings", "fault", str(too_fast))
    if way == "camera":
        camera.set_flash(False)
        camera.set_flash(True)


def _locks(camera: GphotoCamera, to_card: bool) -> Iterator[Finding]:
    for lock in camera.lock():
        name, remedy = LOCKS[lock.control]
        if not lock.held:
            yield Finding(
                "settings", "note" if lock.held is None else "fault", lock.complaint(camera.describe())
            )
        elif lock.found != lock.value and lock.control != "target":
            text = f"{name} is {lock.found}, which twoshot overrides while it shoots."
            yield Finding("settings", "note", f"{text} Or {remedy[0].lower()}{remedy[1:]}")
        else:
            yield Finding("settings", "ok", f"{name} is {lock.value}.")
    try:
        if free_kb := camera.check_card():
            yield Finding("camera", "ok", f"The card has {free_kb / 2**20:.1f} GB free.")
        elif to_card:
            yield Finding("camera", "note", "The card is unchecked, as the camera does not show it.")
    except InputError as error:
        yield Finding("camera", "fault", str(error))
