"""Which of a rig's values were measured and when, which were typed, and which are a starter's placeholders.

Each is told by the value itself, so it holds when tables are reordered or the rig is copied into a set, and a
value that is typed over is no longer what it was.
"""

import hashlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Literal, get_args

from twoshot.rigs.errors import Notice
from twoshot.rigs.keys import Key, Table
from twoshot.rigs.placeholders import STARTER_NAMES, starter_tables
from twoshot.rigs.schema import Rig

Part = Literal["lens", "light places", "light colours", "flash place", "flash colour", "white light", "other"]
State = Literal["measured", "given", "placeholder"]

# What the two-shot solvers read.
STEREO: tuple[Part, ...] = ("lens", "light places", "light colours", "flash place", "flash colour")

# Labels and wiring, which nothing measures.
_CHOSEN = {"name", "model", "channel", "level", "same_leds"}
_OUTRANKED_BY = {"direction": "position_mm", "beam_deg": "beam_full_width_deg"}


@dataclass(frozen=True)
class ValueSource:
    """Where one value came from. `owner` is "the camera", "the flash" or a light's name."""

    key: Key
    owner: str
    part: Part
    state: State
    measured_on: datetime | None = None
    measured_by: str | None = None


@dataclass(frozen=True)
class Provenance:
    """Each value's origin; the same in a few sentences; and the warning, if any is a placeholder."""

    origins: tuple[ValueSource, ...]
    lines: tuple[str, ...]
    warning: Notice | None

    @property
    def placeholders(self) -> str:
        """The placeholders in words, which are none if there are none."""
        return _listed([origin for origin in self.origins if origin.state == "placeholder"])


def provenance(rig: Rig, uses: Collection[Part] = get_args(Part)) -> Provenance:
    """The origins of those parts of a rig that a result `uses`."""
    origins = tuple(origin for origin in _origins(rig.as_written) if origin.part in uses)
    groups: dict[str, list[ValueSource]] = {}
    for origin in origins:
        groups.setdefault(_heading(origin, rig), []).append(origin)
    lines = tuple(f"{heading}: {_listed(group)}." for heading, group in groups.items())
    return Provenance(origins, lines, _warning([o for o in origins if o.state == "placeholder"]))


def without_placeholders(rig: Rig) -> Rig:
    """The rig less its placeholders, on which no measurement may rest."""
    gone = [origin.key for origin in _origins(rig) if origin.state == "placeholder"]

    def cleared(table: Table, *place: str | int) -> Table:
        return table.model_copy(update={str(key[-1]): None for key in gone if key[:-1] == place})

    tables = {place[0]: cleared(table, *place) for place, _, table in _tables(rig) if len(place) == 1}
    lights = tuple(cleared(light, "lights", index) for index, light in enumerate(rig.lights))
    return rig.model_copy(update={**{str(name): table for name, table in tables.items()}, "lights": lights})


def fingerprints(rig: Rig) -> dict[Key, str]:
    """Each value that can be measured, as its key's name and a short hash."""
    return {
        (*place, name): _fingerprint(name, value)
        for place, _, table in _tables(rig)
        for name, value in table
        if value is not None and name not in _CHOSEN
    }


def _fingerprint(name: str, value: object) -> str:
    def text(part: object) -> str:
        if isinstance(part, tuple):
            return " ".join(map(text, part))
        # A calibration file's name ends in its hash, and a capture set changes only how it begins.
        return part.stem[-10:] if isinstance(part, Path) else f"{part:.9g}"

    return f"{name} {hashlib.sha256(text(value).encode()).hexdigest()[:6]}"


def _tables(rig: Rig) -> Iterator[tuple[Key, str, Table]]:
    yield ("camera",), "the camera", rig.camera
    for index, (name, light) in enumerate(zip(rig.light_names, rig.lights, strict=True)):
        yield ("lights", index), name, light
    yield ("flash",), "the flash", rig.flash
    if rig.white_light:
        yield ("white_light",), "the white light", rig.white_light
    if rig.polarisers:
        yield ("polarisers",), "the polarisers", rig.polarisers
    yield ("bases",), "the bases", rig.bases


def _origins(rig: Rig) -> Iterator[ValueSource]:
    found, tables = fingerprints(rig), {place: (owner, table) for place, owner, table in _tables(rig)}
    records = {value: record for record in rig.measured for value in record.values}
    starters = {
        _fingerprint(name, getattr(table, name))
        for table in starter_tables()
        for name in table.model_fields_set
    }
    kept = {key for key, value in found.items() if value in starters}
    # Anyone may type a distance of 600 mm, but nobody a starter's name or one of its lights by chance.
    if rig.is_simulated or not (rig.name in STARTER_NAMES or any(key[0] == "lights" for key in kept)):
        kept = set()
    for key, value in found.items():
        owner, table = tables[key[:-1]]
        if getattr(table, _OUTRANKED_BY.get(str(key[-1]), ""), None):
            continue
        if record := records.get(value):
            yield ValueSource(key, owner, _part(key), "measured", record.on, record.by)
        else:
            yield ValueSource(key, owner, _part(key), "placeholder" if key in kept else "given")


def _part(key: Key) -> Part:
    table, name = key[0], key[-1]
    colour = name in ("white", "spectrum", "colour_map")
    if table == "lights":
        return "light colours" if colour else "light places"
    if table == "flash":
        return "flash colour" if colour else "flash place"
    if table == "camera" and name != "sensitivity":
        return "lens"
    return "white light" if table == "white_light" else "other"


def _heading(origin: ValueSource, rig: Rig) -> str:
    if origin.measured_on:
        return f"Measured on {origin.measured_on:%Y-%m-%d} by `twoshot {origin.measured_by}`"
    if origin.state == "placeholder":
        return "Placeholders"
    return "True of the simulated bench" if rig.is_simulated else "Given by hand"


def _listed(origins: Collection[ValueSource]) -> str:
    """As "`direction`, `white` of red, green; `focal_px` of the camera"."""
    names: dict[Key, list[str]] = {}
    for origin in origins:
        names.setdefault(origin.key[:-1], []).append(f"`{origin.key[-1]}`")
    owners: dict[str, list[str]] = {}
    for place, owner in {origin.key[:-1]: origin.owner for origin in origins}.items():
        owners.setdefault(", ".join(names[place]), []).append(owner)
    return "; ".join(
        f"{keys} of {', '.join(some[:5])}{f' and {len(some) - 5} more' if some[5:] else ''}"
        for keys, some in owners.items()
    )


def _warning(placeholders: list[ValueSource]) -> Notice | None:
    if not placeholders:
        return None
    needed = {"chart" if origin.key[-1] == "white" else "lights" for origin in placeholders}
    commands = " and then ".join(f"`twoshot calibrate {name}`" for name in sorted(needed, reverse=True))
    return Notice(
        "The rig still has placeholders from its starter, which describe no real bench: "
        f"{_listed(placeholders)}. What rests on them may be far off.",
        f"Measure them with {commands}, or type your own. To process a capture set with the new values, "
        "add --rig.",
    )
