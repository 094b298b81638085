"""Put measured lights into a rig's `[[lights]]`, and take them to and from `.lp` files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath

import numpy as np

from twoshot.calibration.geometry.balls import angle_deg
from twoshot.calibration.geometry.light_files import lp_text, read_lp
from twoshot.pipeline.commands.calibrate.run import Calibration
from twoshot.rigs.base.arrays import Floats
from twoshot.rigs.base.vectors import unit
from twoshot.rigs.errors import InputError, Notice
from twoshot.rigs.keys import Key
from twoshot.rigs.schema import LightKeys, Rig

# Two ways of measuring a light that stayed put agree this well.
_SAME_PLACE_DEG = 3.0
_MEASURED_HERE = {"name", "direction", "position_mm"}


@dataclass(frozen=True)
class LightEntry:
    """A light as measured. One that was left out has no direction.

    `light` counts from 0, or is None for the flash and for the `white_light`.
    """

    light: int | None
    name: str
    direction: Floats | None = None
    position_mm: Floats | None = None
    white_light: bool = False


def direction_in(rig: Rig, keys: LightKeys) -> Floats | None:
    """The way to a light from the working point, if the rig knows it."""
    if keys.position_mm and rig.camera.distance_mm:
        return unit(np.add(keys.position_mm, (0, 0, rig.camera.distance_mm)))
    return None if keys.direction is None else np.array(keys.direction)


def enter_lights(calibration: Calibration, entries: Sequence[LightEntry]) -> None:
    """Put lights among the calibration's changes. Keys that are not about place are kept."""
    rig, changes = calibration.rig, calibration.changes
    afresh = _starts_afresh(calibration, [entry for entry in entries if entry.light is not None])
    for entry in entries:
        table: Key = ("flash",) if entry.light is None else ("lights", entry.light)
        replaced = afresh and entry.light is not None
        keys = LightKeys() if replaced else rig.light(entry.light)
        if entry.white_light and rig.white_light:
            table, keys = ("white_light",), rig.white_light
        if entry.light is not None and keys.name is None:
            changes[*table, "name"] = entry.name
        if entry.direction is None:
            if replaced:
                changes[*table, "direction"] = changes[*table, "position_mm"] = None
            continue
        before = direction_in(rig, keys)
        turn = 180.0 if before is None else float(angle_deg(before, entry.direction))
        changes[*table, "direction"] = entry.direction.round(6)
        if entry.position_mm is not None:
            changes[*table, "position_mm"] = entry.position_mm.round(2)
        elif turn > _SAME_PLACE_DEG:
            changes[*table, "position_mm"] = None
        if before is not None and turn > _SAME_PLACE_DEG and (keys.flat or keys.white):
            changes[*table, "axis"] = None
            problem = f"{entry.name} has moved by {turn:.0f}° since its brightness was measured."
            calibration.draft.warnings.append(
                Notice(problem, "Run `twoshot calibrate flat` and `chart` again.")
            )


def _starts_afresh(calibration: Calibration, entries: Sequence[LightEntry]) -> bool:
    """Whether the rig's lights are others than these, and give way to them."""
    rig = calibration.rig
    if len(entries) == len(rig.lights) or all(e.name == rig.light(e.light).name for e in entries):
        return False
    counts = f"{rig.label} has {len(rig.lights)} lights, and {len(entries)} were given."
    if all(keys.model_fields_set <= _MEASURED_HERE for keys in rig.lights):
        for index in reversed(range(len(entries), len(rig.lights))):
            calibration.changes["lights", index] = None
        if rig.lights:
            calibration.draft.assumptions.append(f"{counts} The new ones replace them.")
        return True
    if len(entries) < len(rig.lights):
        raise InputError(
            f"{counts} Give one for each, in the rig's order, or name each photograph after its light. "
            "For another bench, give another --rig."
        )
    remedy = (
        f"The first {len(rig.lights)} keep their colours and channels: check that they are the same lamps."
    )
    calibration.draft.warnings.append(Notice(counts, remedy))
    return False


def entries_in_lp(path: Path, calibration: Calibration) -> list[LightEntry]:
    """The lights of an `.lp` file, in its own order."""
    listed = read_lp(path)
    calibration.draft.warnings += listed.warnings
    return [
        LightEntry(
            index, PurePath(listed.names[index]).stem if listed.names else f"light {index + 1}", direction
        )
        for index, direction in enumerate(listed.directions)
    ]


def rig_as_lp(rig: Rig) -> str:
    """The text of an `.lp` file with each of a rig's lights that has a place."""
    placed = [
        (name, direction)
        for name, keys in zip(rig.light_names, rig.lights, strict=True)
        if (direction := direction_in(rig, keys)) is not None
    ]
    if not placed:
        raise InputError(
            f"{rig.label} gives no light a `direction`. Measure them with `twoshot calibrate lights`."
        )
    return lp_text([name.replace(" ", "_") for name, _ in placed], np.array([way for _, way in placed]))
