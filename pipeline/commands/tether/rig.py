"""Write, print and validate a rig file."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

from twoshot.calibration.colour.optics import resolve_optics
from twoshot.calibration.geometry.flat_field import load_flat_field
from twoshot.capture.shooting.lighting import switched_channels
from twoshot.pipeline.commands.inputs.arguments import check_choice
from twoshot.pipeline.commands.inputs.lighting import check_lighting
from twoshot.pipeline.results.result import JsonObject
from twoshot.rigs.base.storage import write_whole
from twoshot.rigs.errors import InputError, Notice
from twoshot.rigs.polarisers import leak_warning
from twoshot.rigs.provenance import STEREO, Part, provenance
from twoshot.rigs.rigfile import load_rig
from twoshot.rigs.schema import Rig
from twoshot.rigs.starters import SKETCH_NAME, Example, example_path, sketch_path

_USES: dict[str, tuple[Part, ...]] = {"separate": ("flash colour", "light colours"), "stereo": STEREO}


@dataclass(frozen=True)
class RigCheck:
    """What a valid rig serves. `obstacles` gives, for each command, why it cannot run yet, or None.

    `on_placeholders` are the commands whose results would rest on a starter's numbers. `provenance` says
    which values were measured, and when.
    """

    obstacles: dict[str, str | None]
    assumptions: tuple[str, ...]
    on_placeholders: tuple[str, ...] = ()
    provenance: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()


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
    for light in rig.lamps:
        if light.flat is not None:
            load_flat_field(light.flat)
    if rig.white_light:
        optics.under_white_light(rig.white_light)
    obstacles = {
        "capture": _obstacle(lambda: switched_channels(rig)),
        "separate": None,
        "stereo": _obstacle(lambda: check_lighting(rig, optics)),
    }
    guessed = tuple(command for command, uses in _USES.items() if provenance(rig, uses).warning)
    return RigCheck(obstacles, optics.assumptions, guessed, provenance(rig).lines, rig_warnings(rig))


def rig_warnings(rig: Rig) -> tuple[Notice, ...]:
    """What would spoil results, though every command runs."""
    return tuple(filter(None, (provenance(rig).warning, leak_warning(rig))))


def _obstacle(attempt: Callable[[], object]) -> str | None:
    try:
        attempt()
    except InputError as error:
        return str(error)
    return None
