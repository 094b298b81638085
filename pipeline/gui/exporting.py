"""Review: files for other tools, and a relit picture at full size."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from twoshot.pipeline.gui.folder import EXPORTS, after_last
from twoshot.pipeline.gui.library import Kind, export_name, find_named, home_of, kinds_of, result_folder
from twoshot.pipeline.gui.refinement import read_refinement
from twoshot.pipeline.gui.scanning import solving_words
from twoshot.pipeline.gui.station import Action, Station
from twoshot.rigs.errors import InputError

# Meshes come from the command that solves a set. The rest are the kinds of `twoshot export`.
_MESH_FLAGS = {"obj": ("--mesh-formats", "obj"), "stl": ("--solid", "--mesh-formats", "stl")}


class Deliver(Action):
    """Export a result. `name` is its set's, which a mesh needs."""

    path: str
    to: Literal["obj", "stl", "pbr", "rti", "web", "layers", "dng"]
    name: str = ""

    def do(self, station: Station) -> None:
        result = station.folder.path(self.path)
        words: list[str | Path] = ["export", result, "--to", self.to]
        if self.to in _MESH_FLAGS:
            find = find_named(station.folder, self.name)
            kinds: list[Kind] = [
                k for k in kinds_of(find) if result_folder(station.folder, find, k) == result
            ]
            if kinds in ([], ["separate"]):
                raise InputError(f"{self.path} is not the shape of {self.name}, and so has no mesh.")
            words = [*solving_words(station, find, kinds[0]), *_MESH_FLAGS[self.to], "--no-report"]
        elif self.to == "pbr" and self.name:
            words += _crop_flags(home_of(find_named(station.folder, self.name)))
        _queue(station, "Exporting", result, words)


class Relight(Action):
    """Make at full size what a report's sliders show. `flags` are those of the command under them."""

    path: str
    flags: list[Annotated[str, Field(pattern=r"^--(gain=\d=[\d.]{1,20}|colour=\d=\d{3,6}K)$")]]

    def do(self, station: Station) -> None:
        result = station.folder.path(self.path)
        _queue(station, "Relighting", result, ["relight", result, *self.flags])


def _crop_flags(home: Path) -> list[str]:
    if (box := read_refinement(home).box) is None:
        return []
    left, top, right, bottom = box
    return [f"--crop={left},{top},{right - left},{bottom - top}"]


def _queue(station: Station, title: str, result: Path, words: list[str | Path]) -> None:
    subject = f"export {station.folder.name(result)}"
    if any(task.subject == subject for task in station.tasks.under_way()):
        raise InputError("This result is being exported. Wait for that, or cancel it.")
    out = after_last(station.folder.root / EXPORTS, export_name(station.folder, result))
    station.run("solve", title, subject, [*words, "--out", out])
