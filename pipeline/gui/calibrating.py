"""Calibrate: shoot each target, measure it, and measure it again from marks that the user has moved."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from twoshot.capture.sets.capture_set import CaptureSet, load_capture_set
from twoshot.capture.sets.plan import Plan, Sequence
from twoshot.capture.simulated.from_rig import target_size_mm
from twoshot.pipeline.commands.calibrate.polarisers import underexposed
from twoshot.pipeline.commands.calibrate.targets import with_target
from twoshot.pipeline.gui.folder import after_last, numbered
from twoshot.pipeline.gui.library import ResultCard, card_of
from twoshot.pipeline.gui.station import Action, Millimetres, Pixel, Point, Station, listed
from twoshot.pipeline.gui.tasks import Activity
from twoshot.pipeline.results.result import JsonObject, Result, load_result
from twoshot.rigs.errors import InputError
from twoshot.rigs.schema import Rig

# Each is a subcommand of `twoshot calibrate`.
Target = Literal["lights", "polarisers", "flat", "chart", "flash"]

_SIZE_OPTIONS = {"lights": "ball_mm", "chart": "pitch_mm"}
_MARKS = ("ball", "balls", "frames", "patch_centres_px")


@dataclass(frozen=True)
class Progress:
    """How far one target has come: its latest photographs, by the light in each, and what they gave."""

    target: Target
    size_mm: float | None
    photographs: dict[str, str]
    result: ResultCard | None
    found: JsonObject
    by_hand: JsonObject


class Measure(Action):
    """Measure a target's latest photographs. What is not marked here is detected."""

    DRIVES = True

    target: Target
    size_mm: Millimetres | None = None
    circles: Annotated[tuple[tuple[Pixel, Pixel, Pixel], ...], Field(max_length=16)] = ()
    highlights: Annotated[tuple[tuple[str, Pixel, Pixel], ...], Field(max_length=4096)] = ()
    corners: tuple[Point, Point, Point, Point] | None = None

    def do(self, station: Station) -> None:
        taken = _latest_photographs(station, self.target)
        if taken is None:
            raise InputError("There are no photographs of this target yet. Shoot it first.")
        out = after_last(station.folder.calibration, self.target)
        words: list[str | Path] = ["calibrate", self.target, taken.folder, "--rig", station.folder.rig]
        if self.size_mm and self.target in _SIZE_OPTIONS:
            words += [f"--{_SIZE_OPTIONS[self.target].replace('_', '-')}", f"{self.size_mm:g}"]
        words += [f"--circle={listed(*circle)}" for circle in self.circles]
        words += [f"--highlight={name}={listed(column, row)}" for name, column, row in self.highlights]
        if self.corners:
            words += [f"--corners={';'.join(listed(*corner) for corner in self.corners)}"]
        if any(task.subject == self.target and task.lane == "quick" for task in station.tasks.under_way()):
            raise InputError("This target is being measured. Wait for that, or cancel it.")
        station.run("quick", "Measuring", self.target, [*words, "--out", out])


class ShootTarget(Measure):
    """Shoot the target that is in place, and then measure it."""

    def do(self, station: Station) -> None:
        rig = with_target(station.rig(), self.target, self.size_mm)
        rig = underexposed(rig) if self.target == "polarisers" else rig
        out = after_last(station.folder.calibration, f"{self.target}-photographs")
        sequence = Sequence.PAIR if self.target == "flash" else Sequence.BOTH
        # An exposure that suits a dark object would clip a white card.
        automatic = self.target in ("flat", "chart") and rig.controller is not None
        plan = Plan(sequence, ambient=True, auto_exposure=automatic, checks=False)

        def shoot(task: Activity) -> None:
            station.bench.shoot(rig, out, plan, task.ask)
            Measure.do(self, station)

        flags = ["--sequence", sequence, "--ambient", "--no-checks", *["--auto-exposure"] * automatic]
        command = station.command("capture", "--rig", station.folder.rig, "--out", out, *flags)
        station.tasks.start("bench", "Shooting the target", self.target, command, shoot)


def progress_of(station: Station, rig: Rig) -> list[Progress]:
    """Each target that this bench needs, in order."""
    crossed: list[Target] = ["polarisers"] if rig.polarisers else []
    targets: list[Target] = ["lights", *crossed, "flat", "chart"] if rig.lights else ["flash"]
    return [_progress(station, rig, target) for target in targets]


def _progress(station: Station, rig: Rig, target: Target) -> Progress:
    taken = _latest_photographs(station, target)
    result = _latest_result(station, target, taken) if taken else None
    options, findings = (result.options, result.findings) if result else ({}, {})
    size_mm = options.get(_SIZE_OPTIONS.get(target, ""))
    if size_mm is None and rig.is_simulated and target in _SIZE_OPTIONS:
        size_mm = round(target_size_mm(with_target(rig, target)) or 0, 2)
    photographs = {}
    for frame in taken.frames if taken else ():
        if taken and frame.role not in ("ambient", "noflash"):
            name = taken.stored_rig.light_names[frame.light - 1] if frame.light else str(frame.role)
            photographs[name] = station.folder.name(taken.folder / frame.file)
    found = {key: findings[key] for key in _MARKS if key in findings}
    card = card_of(station.folder, result) if result else None
    return Progress(target, size_mm, photographs, card, found, options)


def _latest_photographs(station: Station, target: Target) -> CaptureSet | None:
    for folder in reversed(numbered(station.folder.calibration, f"{target}-photographs").values()):
        with suppress(InputError):
            if (taken := load_capture_set(station.folder.path(folder))).manifest.complete:
                # Those of a bench that has since been replaced say nothing of this one.
                now, then = station.rig(), taken.stored_rig
                return taken if (then.name, then.light_names) == (now.name, now.light_names) else None
    return None


def _latest_result(station: Station, target: Target, taken: CaptureSet) -> Result | None:
    shot = {frame.sha256 for frame in taken.frames}
    for folder in reversed(numbered(station.folder.calibration, target).values()):
        with suppress(InputError):
            result = load_result(station.folder.path(folder))
            used = [entry for entry in result.inputs if entry.get("sha256") in shot]
            return result if used and taken.folder.name in Path(used[0]["path"]).parts else None
    return None
