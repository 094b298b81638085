"""The session as the page shows it, read afresh from disk."""

from collections.abc import Callable

from twoshot.pipeline.gui.calibrating import progress_of
from twoshot.pipeline.gui.exposure import lamps_of
from twoshot.pipeline.gui.folder import TRIALS, numbered
from twoshot.pipeline.gui.library import entries, loose_results
from twoshot.pipeline.gui.station import Station
from twoshot.pipeline.gui.uploads import LIMITS
from twoshot.pipeline.results.result import JsonObject
from twoshot.rigs.errors import InputError
from twoshot.rigs.provenance import ValueSource, provenance
from twoshot.rigs.schema import Rig


def overview(station: Station) -> JsonObject:
    """The rig, what `doctor` found, the calibrations, and the folder's sets and results."""
    folder = station.folder
    trials = [path for path in numbered(folder.root / TRIALS, "trial").values() if folder.holds(path)]
    sets = entries(folder)
    shown: JsonObject = {
        "folder": str(folder.root),
        "findings": station.findings,
        "trial": folder.name(trials[-1]) if trials else None,
        "sets": sets,
        "results": loose_results(folder, sets),
        "limits": LIMITS,
        "rig": None,
    }
    if folder.rig.exists():
        try:
            rig = station.rig()
            shown |= {"rig": _rig(rig), "targets": progress_of(station, rig), "measured": _measured(rig)}
        except InputError as error:
            shown["rig_fault"] = str(error)
    return shown


def _rig(rig: Rig) -> JsonObject:
    tether, lamps = rig.tether, enumerate(lamps_of(rig))
    return {
        "name": rig.name or "Unnamed bench",
        "is_simulated": rig.is_simulated,
        "is_near": any(light.position_mm for light in rig.lights),
        "has_polarisers": rig.polarisers is not None,
        "has_controller": rig.controller is not None,
        "camera_port": tether and tether.port,
        "controller_port": rig.controller and rig.controller.port,
        "exposure": {name: getattr(tether, name, None) for name in ("shutter_s", "f_number", "iso")},
        "lamps": [
            {"place": place, "name": name, "level": keys.level, "is_light": table[0] == "lights"}
            for place, (table, name, keys) in lamps
            if keys.channels and rig.controller
        ],
    }


def _measured(rig: Rig) -> list[JsonObject]:
    """For each thing that the bench needs, the least that can be said of its values."""
    origins = provenance(rig).origins

    def row(label: str, wanted: Callable[[ValueSource], bool], best: bool = False) -> JsonObject:
        order = ["placeholder", "given", "measured"]
        own = sorted(filter(wanted, origins), key=lambda origin: order.index(origin.state), reverse=best)
        on = own[0].measured_on if own else None
        return {
            "label": label,
            "state": own[0].state if own else "missing",
            "on": on and on.date().isoformat(),
        }

    if not rig.lights:
        return [row("Flash colour", lambda origin: origin.part == "flash colour")]
    rows = [
        row("Light directions", lambda o: o.key[0] == "lights" and o.key[-1] in ("direction", "position_mm")),
        row("Polariser leak", lambda origin: origin.key[-1] == "leak"),
        row("Fall-off", lambda origin: origin.key[-1] == "flat"),
        row("Light colours", lambda o: o.part == "light colours" and o.key[-1] != "spectrum"),
        row("Scale in mm", lambda origin: origin.key[-1] in ("pixel_mm", "distance_mm"), best=True),
    ]
    return rows if rig.polarisers else [rows[0], *rows[2:]]
