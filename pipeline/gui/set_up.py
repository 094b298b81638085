"""Set up: write the rig, say where its devices are, and look them over."""

import itertools
from typing import Annotated

from pydantic import Field

from twoshot.pipeline.commands.tether.doctor import doctor
from twoshot.pipeline.commands.tether.rig import rig_init
from twoshot.pipeline.gui.station import Action, Station
from twoshot.pipeline.gui.tasks import Activity
from twoshot.rigs.keys import Key
from twoshot.rigs.starters import Example
from twoshot.rigs.update import check_unlocked, update_rig


class Connect(Action):
    """Look for the devices. An empty port is found by itself, and None leaves the rig's as it is."""

    DRIVES = True

    camera_port: Annotated[str, Field(pattern=r"^((usb|ptpip):[\w.,:-]*)?$")] | None = None
    controller_port: Annotated[str, Field(pattern=r"^(/dev(/\w[\w.:-]*)+|COM\d+)?$")] | None = None

    def do(self, station: Station) -> None:
        station.check_settled()
        rig, changes = station.rig(), dict[Key, object]()
        given = {"tether": self.camera_port, "controller": self.controller_port}
        for table, port in given.items():
            keys = getattr(rig, table)
            if keys and not rig.is_simulated and port is not None and port != (keys.port or ""):
                changes[table, "port"] = port or None
        if changes:
            update_rig(station.folder.rig, changes)

        def look(task: Activity) -> None:
            with station.bench.released():
                station.findings = doctor(station.folder.rig)

        station.findings = ()
        command = station.command("doctor", "--rig", station.folder.rig)
        station.tasks.start("bench", "Looking for the devices", "set-up", command, look)


class PickBench(Connect):
    """Start from an example rig. An earlier rig is kept beside it, as a calibration keeps one."""

    example: Example

    def do(self, station: Station) -> None:
        station.check_settled()
        path = station.folder.rig
        if path.exists():
            check_unlocked(path)
            names = (path.with_name(f"{path.name}.{number}.bak") for number in itertools.count(1))
            path.rename(next(name for name in names if not name.exists()))
        rig_init(path, example=self.example)
        command = station.command("rig", "init", path, "--example", self.example)
        station.tasks.note("Writing the rig", "set-up", command)
        super().do(station)
