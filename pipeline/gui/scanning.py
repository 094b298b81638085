"""Scan: shoot an object, preview it at once, and solve it while the next is shot."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

from pydantic import Field

from twoshot.capture.sets.capture_set import load_capture_set
from twoshot.capture.sets.plan import Plan
from twoshot.pipeline.commands.batch.discovery import SCALED_RIG_NAME
from twoshot.pipeline.commands.jobs.ledger import batch_folder
from twoshot.pipeline.commands.jobs.records import Find
from twoshot.pipeline.commands.tether.scan import RESULTS, SETS
from twoshot.pipeline.gui.folder import PREVIEWS
from twoshot.pipeline.gui.library import Kind, find_named, home_of, kinds_of, result_folder
from twoshot.pipeline.gui.refinement import read_refinement
from twoshot.pipeline.gui.station import Action, Station, listed
from twoshot.pipeline.gui.tasks import Activity
from twoshot.rigs.errors import InputError


class Scan(Action):
    """Shoot the next set of this name."""

    DRIVES = True

    name: str = "object"
    note: Annotated[str, Field(max_length=2000)] = ""
    ambient: bool = False
    auto_exposure: bool = False
    repeats: Annotated[int, Field(ge=1, le=64)] = 1

    def do(self, station: Station) -> str:
        name = station.folder.next_name(self.name.strip() or "object")
        flags = ["--ambient"] * self.ambient + ["--auto-exposure"] * self.auto_exposure
        flags += [f"--repeats={self.repeats}"] * (self.repeats > 1) + [f"--note={self.note}"] * bool(
            self.note
        )
        plan = Plan(ambient=self.ambient, repeats=self.repeats, auto_exposure=self.auto_exposure)
        _shoot(station, name, station.folder.root / SETS / name, plan, flags, self.note or None)
        return name


class Resume(Action):
    """Finish a set that was cut short."""

    DRIVES = True

    name: str

    def do(self, station: Station) -> None:
        taken = load_capture_set(find_named(station.folder, self.name).source)
        _shoot(station, self.name, taken.folder, taken.manifest.plan, ["--resume"], None)


def solve(station: Station, find: Find, kind: Kind | None = None) -> None:
    """Queue a set's result. The kind is by default its usual one."""
    kinds, folder, subject = kinds_of(find), station.folder, f"set {find.name}"
    if not kinds or kind not in (None, *kinds):
        raise InputError(f"{find.name} holds no frames to make that from. Process it on the command line.")
    if any((task.lane, task.subject) == ("solve", subject) for task in station.tasks.under_way()):
        raise InputError(f"{find.name} is being solved. Wait for that, or cancel it.")
    out = folder.path(result_folder(folder, find, kind or kinds[0]))
    with suppress(InputError), batch_folder(folder.root / RESULTS):
        pass  # This marks the folder as one that `scan` and `reprocess` may write to.
    words = [*solving_words(station, find, kind or kinds[0]), "--out", out, *["--overwrite"] * out.exists()]
    station.run("solve", f"Solving {find.name.removesuffix('/noflash')}", subject, words)


def solving_words(station: Station, find: Find, kind: Kind) -> list[str | Path]:
    """The command that solves a set with whatever was drawn on it, less `--out`."""
    home = home_of(find)
    refinement, scaled = read_refinement(home), home / SCALED_RIG_NAME
    rig = scaled if scaled.is_file() else base_rig(station, find, kind)
    words: list[str | Path] = [kind, *filter(None, (find.source, find.flash))]
    words += ["--rig", rig] if rig else []
    words += ["--mask", find.mask] if find.mask else []
    words += ["--flash-alone"] * bool(find.flash and refinement.flash_alone)
    return words + [f"--spot={listed(*spot)}" for spot in refinement.spots if kind == "separate"]


def base_rig(station: Station, find: Find, kind: Kind) -> Path | None:
    """The rig to give, where the set has none of its own. Only a loose pair's shape needs the bench's."""
    own = find.rig if find.rig and find.rig.name != SCALED_RIG_NAME else None
    return own or (station.rig().path if find.flash and kind == "stereo" else None)


def _shoot(station: Station, name: str, out: Path, plan: Plan, flags: list[str], note: str | None) -> None:
    station.check_settled()
    rig, subject = station.rig(), f"set {name}"

    def shoot(task: Activity) -> None:
        station.bench.shoot(rig, out, plan, task.ask, resume=out.exists(), note=note)
        find = find_named(station.folder, name)
        if "stereo" in kinds_of(find):
            preview = station.folder.root / PREVIEWS / name
            words: list[str | Path] = ["stereo", out, "--preview", "--out", preview]
            station.run("quick", f"Previewing {name}", subject, words + ["--overwrite"] * preview.exists())
        solve(station, find)

    command = station.command("capture", "--rig", station.folder.rig, "--out", out, *flags)
    station.tasks.start("bench", f"Shooting {name}", subject, command, shoot)
