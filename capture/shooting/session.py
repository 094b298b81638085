"""Shoot a whole capture set, or finish one that was cut short."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from importlib.metadata import version
from pathlib import Path

from twoshot.capture.about import asked_labelling
from twoshot.capture.devices.protocols import Settings
from twoshot.capture.sets.capture_set import CaptureSet, load_capture_set, resume_advice
from twoshot.capture.sets.manifest import Frame, Manifest, Setup
from twoshot.capture.sets.plan import Plan, Role, Sequence, Shot
from twoshot.capture.sets.set_writer import SetWriter, begin_set, earlier_set
from twoshot.capture.shooting.auto_exposure import find_exposure
from twoshot.capture.shooting.lighting import ask_at_terminal, switched_channels
from twoshot.capture.shooting.review import RAW_REMEDY, Review, decode
from twoshot.capture.shooting.rig_devices import open_devices
from twoshot.capture.shooting.setting_checks import banding_warning, nearest_warnings, sync_warning
from twoshot.capture.shooting.shooter import Shooter
from twoshot.rigs.devices import TetherKeys
from twoshot.rigs.errors import InputError, Notice
from twoshot.rigs.schema import Rig

log = logging.getLogger(__name__)

# How often a take is shot before its fault is taken to be lasting.
TAKES = 3
# The LEDs are switched off in a wait longer than this.
_REST_S = 2.0


@contextmanager
def open_session(rig: Rig) -> Iterator["Session"]:
    """A session on the rig's own devices, which are closed when the block ends."""
    switched_channels(rig)  # Faulty wiring is refused before any device is touched.
    with open_devices(rig) as devices:
        yield Session(Shooter(devices, rig, ask_at_terminal))


def fitted_plan(plan: Plan, rig: Rig) -> Plan:
    """A plan that this rig can shoot, or the reason why not."""
    if plan.sequence == Sequence.LIGHTS and not rig.lights:
        raise InputError(
            f"{rig.label} lists no lights to shoot one at a time. Add a [[lights]] table for each."
        )
    if plan.auto_exposure and rig.tether and rig.tether.driver == "folder":
        raise InputError(
            f"{rig.label} watches a folder, so twoshot cannot set the shutter. Leave out --auto-exposure."
        )
    alone = plan.has_pair and bool(rig.tether and rig.tether.flash_alone)
    plan = replace(
        plan,
        # With no lights to switch off, the ambient frame would be the no-flash frame again.
        ambient=plan.ambient and bool(rig.lights),
        flash_alone=alone if plan.flash_alone is None else plan.flash_alone,
        white_frame=plan.has_pair and bool(rig.white_light) if plan.white_frame is None else plan.white_frame,
    )
    if plan.flash_alone and not rig.lights:
        raise InputError(
            f"{rig.label} lists no lights to switch off in the flash frame. Add a [[lights]] table for each, "
            "or shoot a plain pair with --no-flash-alone."
        )
    if plan.white_frame and not rig.white_light:
        raise InputError(f"{rig.label} has no [white_light] to shoot a white frame with. Add that table.")
    plan.check(len(rig.lights))
    return plan


class Session:
    """Shoots set after set with one shooter."""

    def __init__(self, shooter: Shooter) -> None:
        self._shooter = shooter
        rig = shooter.rig
        keys = rig.tether or TetherKeys()
        self._wanted = Settings(keys.shutter_s, keys.iso, keys.f_number)
        held = shooter.configure(self._wanted)
        flash_level = rig.flash.level if shooter.lighting.way == "led" else None
        levels = {number: light.level for number, light in enumerate(rig.lights, 1)}
        white_level = rig.white_light.level if rig.white_light else None
        setup = Setup(settings=held, levels=levels, flash_level=flash_level, white_level=white_level)
        self._rigs_setup = self._last_setup = setup
        # Where the rig names no exposure, its `white` values are taken to hold at the one found.
        found = {name: value for name, value in vars(held).items() if getattr(keys, name) is None}
        self._keys = keys.model_copy(update=found)
        self._rig = rig.model_copy(update={"tether": self._keys})

    def shoot(self, folder: Path, plan: Plan, *, resume: bool = False, note: str | None = None) -> CaptureSet:
        """Shoot a set into `folder`. Whatever ends this early, the frames so far are kept."""
        plan = fitted_plan(plan, self._rig)
        earlier = earlier_set(folder, resume=resume)
        if earlier and earlier.manifest.complete:
            return earlier
        if earlier:
            self._check_resumable(earlier, plan)
            writer = SetWriter(folder, earlier.manifest)
        else:
            writer = begin_set(folder, self._rig, self._manifest(plan, note))
        try:
            self._fill(writer)
            writer.close(complete=True)
        except BaseException as error:
            with suppress(InputError):  # The journal stands, should the disk be full.
                writer.close(complete=False)
            kept = f"{folder} is marked incomplete and keeps its frames ({len(writer.frames)})."
            if isinstance(error, InputError):
                raise type(error)(f"{error}\n{kept} {resume_advice(folder)}") from error
            log.warning("%s %s", kept, resume_advice(folder))
            raise
        return load_capture_set(folder)

    def _manifest(self, plan: Plan, note: str | None) -> Manifest:
        devices, about = self._shooter.devices, asked_labelling().about
        return Manifest(
            version=version("twoshot"),
            created=datetime.now().astimezone(),
            complete=False,
            camera=devices.camera.describe(),
            controller=devices.controller.describe() if devices.controller else None,
            flash_way=self._shooter.lighting.way,
            object=about.object,
            operator=about.operator,
            rights=about.rights,
            note=about.note if note is None else note,
            plan=plan,
            setup=self._rigs_setup,
            frames=(),
        )

    def _check_resumable(self, earlier: CaptureSet, plan: Plan) -> None:
        manifest, camera = earlier.manifest, self._shooter.devices.camera.describe()
        lights, usual = len(self._rig.lights), fitted_plan(Plan(), self._rig)
        differences = {
            "other options": plan != usual and list(plan.takes(lights)) != list(manifest.plan.takes(lights)),
            "a white light": bool(manifest.plan.white_frame) and not self._rig.white_light,
            f"{manifest.camera}, not {camera}": manifest.camera != camera,
            "other lights": earlier.stored_rig.light_names != self._rig.light_names,
            "another kind of flash": (manifest.setup.flash_level is None)
            != (self._shooter.lighting.way != "led"),
        }
        for difference, differs in differences.items():
            if differs:
                raise InputError(
                    f"{earlier.folder} was begun with {difference}. Resume it with the same camera, rig and "
                    "options, or shoot a new set."
                )
        for role in Role:
            earlier.paths(role)

    def _fill(self, writer: SetWriter) -> None:
        plan, shooter = writer.manifest.plan, self._shooter
        done = _takes_done(writer)
        review = Review(writer.folder, self._rig.light_names, bool(plan.flash_alone)) if plan.checks else None
        if not done:
            self._set_up(writer)
        setup = writer.manifest.setup
        takes = list(plan.takes(len(self._rig.lights)))
        due = time.monotonic()
        for number, shots in enumerate(takes, 1):
            if number in done:
                # The first round shows the checks what the rest should look like.
                if review and number <= len(takes) // (plan.repeats * plan.count):
                    review.fault(done[number])
                continue
            due = self._wait_until(due, writer) + plan.every_s
            log.info("Shooting %s (%d of %d)", self._describe(shots), number, len(takes))
            for attempt in range(1, TAKES + 1):
                frames = shooter.take(shots, setup, writer, number)
                fault = review.fault(frames) if review else None
                writer.judge(frames, fault.problem if fault else None)
                if fault is None:
                    break
                if attempt == TAKES:
                    raise InputError(f"{fault.problem} That was try {attempt} of {TAKES}. {fault.remedy}")
                log.warning("%s Shooting it again.", fault.problem)
                shooter.lighting.ask_again()
            for notice in review.advice if review else ():
                _warn(writer, notice)
            if number == 1 and not review:
                _warn_if_undecoded(writer, frames[0])
        shooter.rest()

    def _set_up(self, writer: SetWriter) -> None:
        plan, setup = writer.manifest.plan, self._rigs_setup
        writer.amend(setup=setup, warnings=())
        for notice in nearest_warnings(self._wanted, setup.settings):
            _warn(writer, notice)
        synced = self._shooter.lighting.way != "led" and plan.has_pair
        if plan.auto_exposure:
            fastest_s = self._keys.sync_s if synced else 0.0
            setup = find_exposure(self._shooter, writer, self._rigs_setup, self._last_setup, fastest_s)
            writer.amend(setup=setup)
            self._last_setup = setup
        if synced and (too_fast := sync_warning(setup.settings, self._keys.sync_s)):
            _warn(writer, too_fast)
        levels = [setup.levels[number] for number in self._shooter.lighting.channels]
        levels += filter(None, (setup.flash_level, plan.white_frame and setup.white_level))
        if banded := banding_warning(setup.settings, levels):
            _warn(writer, banded)

    def _wait_until(self, due: float, writer: SetWriter) -> float:
        """Wait for a frame of a series, and return the time from which the next is counted."""
        every_s, wait_s = writer.manifest.plan.every_s, due - time.monotonic()
        if every_s and wait_s < -every_s:
            problem = f"The camera could not keep up with one frame every {every_s:g} s."
            _warn(writer, Notice(problem, "Each frame's true time is in the manifest. Raise --every."))
            return time.monotonic()
        if wait_s > _REST_S:
            self._shooter.rest()
        time.sleep(max(0.0, due - time.monotonic()))
        return due

    def _describe(self, shots: tuple[Shot, ...]) -> str:
        if shots[0].light:
            return self._rig.light_names[shots[0].light - 1]
        return "the pair" if len(shots) == 2 else f"the {shots[0].role} frame"


def _takes_done(writer: SetWriter) -> dict[int, list[Frame]]:
    done: dict[int, list[Frame]] = {}
    for frame in writer.frames.values():
        if frame.accepted:
            done.setdefault(frame.take, []).append(frame)
    return done


def _warn_if_undecoded(writer: SetWriter, frame: Frame) -> None:
    try:
        decode(writer.folder, [frame])
    except InputError as error:
        _warn(writer, Notice(f"This set cannot be processed as it is. {error.__cause__}", RAW_REMEDY))


def _warn(writer: SetWriter, notice: Notice) -> None:
    """Say it now, while the object is on the bench, and keep it with the set."""
    if notice not in writer.manifest.warnings:
        log.warning("Warning: %s", notice)
        writer.amend(warnings=(*writer.manifest.warnings, notice))
