"""Open a capture set: the camera's files, a copy of the rig, and a manifest."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from twoshot.capture.sets.manifest import MANIFEST_NAME, RIG_NAME, Frame, Manifest, read_manifest
from twoshot.capture.sets.plan import Role
from twoshot.rigs.base.bands import in_threads
from twoshot.rigs.base.storage import sha256_of
from twoshot.rigs.errors import InputError, Notice
from twoshot.rigs.rigfile import load_rig
from twoshot.rigs.schema import Rig


@dataclass(frozen=True)
class CaptureSet:
    """A capture set on disk. `stored_rig` is its copy of the rig; process it with `rig`."""

    folder: Path
    manifest: Manifest
    stored_rig: Rig
    _verified: set[str] = field(default_factory=set, repr=False, compare=False)

    @property
    def frames(self) -> tuple[Frame, ...]:
        """The accepted frames, in the order shot."""
        return tuple(frame for frame in self.manifest.frames if frame.accepted)

    @property
    def rig(self) -> Rig:
        """The set's own rig, as shot."""
        return self.as_shot(self.stored_rig)

    @property
    def flash_alone(self) -> bool:
        """Whether the rig's lights were off in the flash frames."""
        return bool(self.manifest.plan.flash_alone)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """What the checks at the bench found, and whether the set was cut short."""
        if self.manifest.complete:
            return self.manifest.warnings
        cut_short = Notice(f"{self.folder} was cut short, and lacks some frames.", resume_advice(self.folder))
        return (cut_short, *self.manifest.warnings)

    def paths(self, role: Role | str, light: int | None = None) -> tuple[Path, ...]:
        """The accepted files of a role, in the order shot, each checked against its hash.

        `light` picks one light's frames, counting the rig's lights from 1.
        """
        frames = [frame for frame in self.frames if frame.role == role and light in (None, frame.light)]
        return tuple(in_threads(self._verify, frames, 2))

    def require(self, role: Role | str, light: int | None = None) -> tuple[Path, ...]:
        """As `paths`, but a set with no such frame is refused."""
        if paths := self.paths(role, light):
            return paths
        options = {
            "ambient": "--ambient",
            "light": "--sequence lights",
            "interval": "--sequence interval",
            "white": "--white-frame",
        }
        remedy = f"Shoot a set with `twoshot capture {options.get(role, '--sequence pair')}`."
        if not self.manifest.complete:
            remedy = f"It was cut short. {resume_advice(self.folder)}"
        wanted = f"frame of light {light}" if light else f"{role} frame"
        raise InputError(f"{self.folder} holds no good {wanted}. {remedy}")

    def without_flash(self) -> tuple[Path, ...]:
        """The frames to subtract from the flash frames for the flash's own light. There may be none."""
        return self.paths(Role.AMBIENT) if self.flash_alone else self.require(Role.NOFLASH)

    def gains(self, rig: Rig) -> tuple[float, tuple[float, ...]]:
        """How much brighter the flash and each light are in this set than the `white` values of `rig` say.

        Those hold at the rig's own exposure and levels, from which automatic exposure departs.
        """
        setup, (sensor, shutter) = self.manifest.setup, self._exposure_over(rig)
        flash = sensor * shutter * setup.flash_level / rig.flash.level if setup.flash_level else sensor
        numbered = enumerate(rig.lights, 1)
        return flash, tuple(sensor * shutter * _ratio(setup.levels.get(n), k.level) for n, k in numbered)

    def white_gain(self, rig: Rig) -> float:
        """As `gains`, for the white light."""
        stated = rig.white_light.level if rig.white_light else None
        return math.prod(self._exposure_over(rig)) * _ratio(self.manifest.setup.white_level, stated)

    def as_shot(self, rig: Rig) -> Rig:
        """`rig`, with each `white` brought to this set's exposure and levels."""
        return rig.scaled(*self.gains(rig), self.white_gain(rig))

    def _exposure_over(self, rig: Rig) -> tuple[float, float]:
        """This set's exposure over the rig's: by ISO and aperture, and by the shutter."""
        shot, stated = self.manifest.setup.settings, rig.tether
        if stated is None:
            return 1.0, 1.0
        sensor = _ratio(shot.iso, stated.iso) * _ratio(stated.f_number, shot.f_number) ** 2
        return sensor, _ratio(shot.shutter_s, stated.shutter_s)

    def _verify(self, frame: Frame) -> Path:
        path = self.folder / frame.file
        if frame.file not in self._verified:
            remedy = "Restore the camera's original from a copy."
            if not path.is_file():
                raise InputError(f"{path} is missing from its capture set. {remedy}")
            if sha256_of(path) != frame.sha256:
                raise InputError(f"{path} has changed since it was shot: its SHA-256 differs. {remedy}")
            self._verified.add(frame.file)
        return path


def is_capture_set(path: Path | str) -> bool:
    """Whether `path` is a folder with a manifest."""
    return (Path(path) / MANIFEST_NAME).is_file()


def load_capture_set(folder: Path | str) -> CaptureSet:
    """Open a capture set, complete or not. A frame's hash is checked when its path is asked for."""
    folder = Path(folder)
    if not is_capture_set(folder):
        raise InputError(
            f"{folder} is not a capture set: that is a folder with {MANIFEST_NAME}, {RIG_NAME} and the "
            "camera's files, as `twoshot capture` writes it. Give such a folder, or name the photographs."
        )
    manifest = read_manifest(folder)
    rig = load_rig(folder / RIG_NAME)
    named = [folder / file.file for frame in manifest.frames for file in (frame, *frame.companions)]
    home = folder.resolve()
    for path in (*named, *rig.files()):
        if not path.resolve().is_relative_to(home):
            raise InputError(
                f"{path} leads outside its capture set, which must stand alone. Copy the file into {folder}."
            )
    return CaptureSet(folder, manifest, rig)


def resume_advice(folder: Path) -> str:
    """How to finish a set that was cut short."""
    return f"With the object still in place, run the same command with --resume to finish {folder}."


def _ratio(top: float | None, bottom: float | None) -> float:
    return top / bottom if top and bottom else 1.0
