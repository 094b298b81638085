"""Frame: the rig's exposure and LED levels, by hand or by trial, and the test shot."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from twoshot.capture.sets.plan import Plan
from twoshot.capture.shooting.lighting import flash_way
from twoshot.pipeline.gui.folder import TRIALS, after_last
from twoshot.pipeline.gui.station import Action, Station
from twoshot.pipeline.gui.tasks import Activity
from twoshot.rigs.devices import Shutter, TetherKeys
from twoshot.rigs.keys import Key, Positive
from twoshot.rigs.provenance import fingerprints, provenance
from twoshot.rigs.schema import LightKeys, Rig
from twoshot.rigs.update import update_rig


def lamps_of(rig: Rig) -> list[tuple[Key, str, LightKeys]]:
    """Each lamp's table in the rig, its name and its keys: the lights, the flash, and any white light."""
    tables: list[Key] = [*(("lights", n) for n in range(len(rig.lights))), ("flash",), ("white_light",)]
    names = (*rig.light_names, "ring" if rig.flash.same_leds else "flash", "white")
    return list(zip(tables, names, rig.lamps, strict=False))


class SetExposure(Action):
    """Write settings into the rig. `levels` go by a lamp's place in `lamps_of`."""

    DRIVES = True

    shutter_s: Shutter | None = None
    iso: Positive | None = None
    f_number: Positive | None = None
    levels: dict[int, Annotated[float, Field(gt=0, le=1)]] = Field(default_factory=dict)

    def do(self, station: Station) -> None:
        station.check_settled()
        self.write(station)

    def write(self, station: Station) -> None:
        """Of a run of changes, only the rig before the first is kept as a backup."""
        path = station.folder.rig
        follows_own = path.is_file() and path.read_bytes() == station.last_exposure
        update = update_rig(path, self._changes(station.rig()))
        if follows_own and update.backup:
            update.backup.unlink()
        station.last_exposure = path.read_bytes()

    def _changes(self, rig: Rig) -> dict[Key, object]:
        """Each `white` holds at the rig's exposure and level, so it follows them, and stays measured."""
        given = self.model_dump(exclude={"levels"}, exclude_none=True)
        changes: dict[Key, object] = {("tether", name): value for name, value in given.items()}
        before = rig.tether or TetherKeys()
        ratio = {name: value / (getattr(before, name) or value) for name, value in given.items()}
        sensor = ratio.get("iso", 1) / ratio.get("f_number", 1) ** 2
        guessed = {origin.key for origin in provenance(rig).origins if origin.state == "placeholder"}
        renamed, known = {}, fingerprints(rig)
        for place, (table, _, lamp) in enumerate(lamps_of(rig)):
            level, gain = self.levels.get(place, lamp.level), sensor
            if level != lamp.level:
                changes[*table, "level"] = level
            if table != ("flash",) or flash_way(rig) == "led":
                gain *= ratio.get("shutter_s", 1) * level / lamp.level
            if lamp.white and gain != 1 and (*table, "white") not in guessed:
                white = changes[*table, "white"] = tuple(float(f"{gain * part:.6g}") for part in lamp.white)
                alone = Rig(flash=lamp.model_copy(update={"white": white}))
                renamed[known[*table, "white"]] = fingerprints(alone)["flash", "white"]
        for number, record in enumerate(rig.measured):
            changes["measured", number, "values"] = [renamed.get(value, value) for value in record.values]
        return changes


class TestShot(Action):
    """Shoot a trial pair. If it is `automatic`, the exposure is found first, and the rig takes it."""

    DRIVES = True

    automatic: bool = False

    def do(self, station: Station) -> None:
        station.check_settled()
        rig, out = station.rig(), after_last(station.folder.path(TRIALS), "trial")

        def shoot(task: Activity) -> None:
            plan = Plan(auto_exposure=self.automatic, checks=False)
            setup = station.bench.shoot(rig, out, plan, task.ask).manifest.setup
            if self.automatic:
                found = enumerate([*setup.levels.values(), setup.flash_level, setup.white_level])
                levels = {place: level for place, level in found if level}
                SetExposure(**vars(setup.settings), levels=levels).write(station)

        words: list[str | Path] = ["capture", "--rig", station.folder.rig, "--out", out, "--no-checks"]
        command = station.command(*words, *["--auto-exposure"] * self.automatic)
        title = "Finding the exposure" if self.automatic else "Taking a test shot"
        station.tasks.start("bench", title, "frame", command, shoot)
