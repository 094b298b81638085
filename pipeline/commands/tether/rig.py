"""Write, print and validate a rig file."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

from twoshot.calibration.colour.optics import resolve_optics
from twoshot.calibration.geometry.flat_field import load_flat_field
from twoshot.capture.shooting.lighting import switched_channels
from twoshot.pipeline.commands.inputs.arguments import check_choice
from twoshot.pipeline.commands.inputs.lighting import lighting_of
from twoshot.pipeline.results.result import JsonObject
from twoshot.rigs.base.storage import write_whole
from twoshot.rigs.errors import InputError
from twoshot.rigs.rigfile import load_rig
from twoshot.rigs.schema import Rig
from twoshot.rigs.starters import SKETCH_NAME, Example, example_path, sketch_path


@dataclass(frozen=True)
class RigCheck:
    """What a valid rig serves. `obstacles` gives, for each command, why it cannot run yet, or None."""

    obstacles: dict[str, str | None]
    assumptions: tuple[str, ...]


def rig_init(file: Path | str, *, example: Example = "bench", firmware: bool = False) -> tuple[Path, ...]:
    """Write an example rig and, with `firmware`, the sketch beside it. Returns the files written.

    With `firmware`, a rig that exists is left as it is, and the sketch alone is written.
    """
    check_choice(example, get_args(Example), "--example")
    rig = Path(file)
    copies = {} if firmware and rig.is_file() else {rig: example_path(example)}
    if firmware:
        copies[rig.parent / SKETCH_NAME / sketch_path().name] = sketch_path()
    for path in copies:
        if path.exists():
            raise InputError(f"{path} already exists, and is not replaced. Move it, or give another name.")
    for path, source in copies.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, source.read_bytes())
    return tuple(copies)


def rig_show(file: Path | str | Rig) -> JsonObject:
    """A rig's keys, with defaults filled in, directions at unit length and paths resolved."""
    rig = file if isinstance(file, Rig) else load_rig(Path(file).absolute())
    return rig.model_dump(mode="json", exclude_none=True)


def rig_check(file: Path | str | Rig) -> RigCheck:
    """Read a rig and every file that it names, and find which commands it serves."""
    rig = load_rig(file)
    optics = resolve_optics(rig)
    for light in (rig.flash, *rig.lights):
        if light.flat is not None:
            load_flat_field(light.flat)
    obstacles = {
        "capture": _obstacle(lambda: switched_channels(rig)),
        "separate": None,
        "stereo": _obstacle(lambda: lighting_of(rig, optics)),
    }
    return RigCheck(obstacles, optics.assumptions)


def _obstacle(attempt: Callable[[], object]) -> str | None:
    try:
        attempt()
    except InputError as error:
        return str(error)
    return None
