"""A calibration's photographs, one for each light: given as files or a capture set, or shot now."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from twoshot.capture.files.reading import read_metadata
from twoshot.capture.photograph import Photograph
from twoshot.capture.sets.capture_set import CaptureSet, is_capture_set, load_capture_set
from twoshot.pipeline.commands.calibrate.run import Calibration
from twoshot.pipeline.commands.calibrate.shooting import note_set, shoot
from twoshot.pipeline.commands.inputs.light_frames import LitShot, carries, lights_named, photographs_in
from twoshot.rigs.errors import InputError, Notice

Sources = Path | str | Sequence[Path | str] | None

_WHITE = "white light"
# Anything smaller or longer is a thumbnail or a strip.
_LEAST_SIDE_PX, _LONGEST_ASPECT = 32, 10


def load_first(shots: Sequence[LitShot]) -> Photograph:
    """The photograph that the others must match. One too small to measure is refused."""
    first = shots[0].load()
    height, width = first.clipped.shape
    if min(height, width) < max(_LEAST_SIDE_PX, max(height, width) / _LONGEST_ASPECT):
        raise InputError(f"{first.path} is {width} × {height} pixels, too few to measure. Give whole frames.")
    return first


def note_frame(calibration: Calibration, first: Photograph) -> None:
    """Record the camera of the photograph that sets the rig's axes, and warn if its tag has turned them."""
    calibration.draft.cameras["photographs"] = first.metadata
    if first.orientation != 1:
        calibration.draft.warnings.append(
            Notice(
                f"{first.path.name} is tagged as turned, and the rig's axes are those of the turned picture. "
                "The rig is wrong for photographs that are tagged another way.",
                "A camera that points down tags its frames at random: switch its auto-rotation off.",
            )
        )


def source_paths(sources: Sources) -> list[Path]:
    """A workflow's `sources` as a list, which is empty when the camera is to shoot."""
    if sources is None:
        return []
    return [Path(sources)] if isinstance(sources, Path | str) else [Path(source) for source in sources]


def lit_shots(
    sources: Sources,
    calibration: Calibration,
    *,
    flash: Path | str | None = None,
    ambient: Path | str | None = None,
    ignore: Iterable[Path | str | None] = (),
    any_count: bool = False,
) -> tuple[LitShot, ...]:
    """One shot for each light, then any of the flash and the white light. They are the result's inputs.

    Loose photographs go to the lights whose names they carry, or else to the rig's lights in order. Their
    number must then be the rig's, unless `any_count`. `ignore` lists masks and the like in their folder.
    """
    paths = source_paths(sources)
    if not paths and flash is None:
        shots = _shots_in_set(shoot(calibration, "both"), calibration)
    elif len(paths) == 1 and is_capture_set(paths[0]):
        if flash or ambient:
            raise InputError(
                f"{paths[0]} is a capture set, which names its own frames. Drop --flash and --ambient."
            )
        shots = _shots_in_set(load_capture_set(paths[0]), calibration)
    else:
        given = (Path(flash) if flash else None), (Path(ambient) if ambient else None)
        files = photographs_in(paths, [*given, *ignore])
        shots = _loose_shots(files, *given, calibration, any_count=any_count)
    calibration.draft.add_inputs(path for shot in shots for path in (*shot.paths, *shot.ambient))
    return shots


def _shots_in_set(taken: CaptureSet, calibration: Calibration) -> tuple[LitShot, ...]:
    rig, stored = calibration.rig, taken.stored_rig
    if rig.lights and len(rig.lights) != len(stored.lights):
        raise InputError(
            f"{taken.folder} was shot with {len(stored.lights)} lights, and {rig.label} has "
            f"{len(rig.lights)}. Give the rig that it was shot with."
        )
    note_set(taken, calibration)
    flash_gain, gains = taken.gains(rig if rig.lights else stored)
    ambient = taken.paths("ambient")
    shots = [
        LitShot(index, name, taken.require("light", index + 1), ambient, gains[index])
        for index, name in enumerate(rig.light_names or stored.light_names)
    ]
    if (flashed := taken.paths("flash")) or not shots:
        shots.append(
            LitShot(None, "flash", flashed or taken.require("flash"), taken.without_flash(), flash_gain)
        )
    if rig.white_light and (white := taken.paths("white")):
        shots.append(LitShot(None, _WHITE, white, ambient, taken.white_gain(rig), white_light=True))
    return tuple(shots)


def _loose_shots(
    files: list[Path], flash: Path | None, ambient: Path | None, calibration: Calibration, *, any_count: bool
) -> tuple[LitShot, ...]:
    noflash = _take_named(files, calibration, "the no-flash frame", "noflash", "no flash")
    ambient = ambient or _take_named(files, calibration, "the frame with every light off", "ambient", "dark")
    flash = flash or _take_named(files, calibration, "the flash's frame", "flash")
    rig = calibration.rig
    white = _take_named(files, calibration, "the white light's frame", "white") if rig.white_light else None
    if not files and flash is None and white is None:
        raise InputError("No photograph of a light was found. Give one for each light, or their folder.")
    dark = (ambient,) if ambient else ()
    shots = [LitShot(index, file.stem, (file,), dark) for index, file in enumerate(files)]
    if named := lights_named(files, rig):
        shots = sorted(
            (replace(s, light=i) for s, i in zip(shots, named, strict=True)), key=lambda s: s.table
        )
    elif files and rig.lights and len(files) != len(rig.lights):
        if not any_count:
            raise InputError(
                f"There are {len(files)} photographs for the {len(rig.lights)} lights of {rig.label}. "
                "Give one for each light, in the rig's order or named after it, and the flash's with --flash."
            )
    else:
        named = list(range(len(rig.lights)))
    if named:
        shots = [replace(shot, name=shot.keys(rig).name or shot.name) for shot in shots]
    if flash:
        shots.append(LitShot(None, "flash", (flash,), (noflash,) if noflash else dark))
    if white:
        shots.append(LitShot(None, _WHITE, (white,), dark, white_light=True))
    return _evened(shots, calibration)


def _evened(shots: Sequence[LitShot], calibration: Calibration) -> tuple[LitShot, ...]:
    """Each shot's gain over the first, by EXIF. The shutter does not change a xenon flash."""
    rig = calibration.rig
    steady = rig.flash.same_leds or bool(rig.flash.channels) or bool(rig.tether and rig.tether.flash == "led")
    stated = [read_metadata(shot.paths[0]) for shot in shots]
    evened = []
    for shot, own in zip(shots, stated, strict=True):
        powers = {"iso": 1, "f_number": -2, "shutter_s": 0 if shot.is_flash and not steady else 1}
        pairs = ((getattr(own, name), getattr(stated[0], name), power) for name, power in powers.items())
        evened.append(replace(shot, gain=math.prod((a / b) ** power for a, b, power in pairs if a and b)))
    if any(shot.gain != 1 for shot in evened):
        calibration.draft.assumptions.append(
            f"Exposures differ, and are brought to that of {shots[0].label}."
        )
    return tuple(evened)


def _take_named(files: list[Path], calibration: Calibration, role: str, *names: str) -> Path | None:
    """Remove the one file that carries such a name. A word that many files carry means nothing."""
    found = [file for file in files if any(carries(file, name) for name in names)]
    if len(found) != 1:
        return None
    files.remove(found[0])
    calibration.draft.assumptions.append(f"{found[0].name} is {role}, going by its name.")
    return found[0]
