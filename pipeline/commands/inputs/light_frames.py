"""The photographs of a series that has one for each light, and which light each is of."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from twoshot.capture.files.folders import list_photographs, named_as
from twoshot.capture.pair.averaging import load_average
from twoshot.capture.photograph import Photograph
from twoshot.rigs.base.limits import MAX_LIGHTS
from twoshot.rigs.errors import InputError
from twoshot.rigs.keys import Key
from twoshot.rigs.schema import LightKeys, Rig


@dataclass(frozen=True)
class LitShot:
    """The scene under one light. `light` counts the rig's lights from 0, and is None for the flash
    and for the `white_light`.

    A `white` measured in it is divided by `gain`, to hold at the rig's own exposure and level.
    """

    light: int | None
    name: str
    paths: tuple[Path, ...]
    ambient: tuple[Path, ...] = ()
    gain: float = 1.0
    white_light: bool = False

    @property
    def is_flash(self) -> bool:
        """Whether the light is the flash."""
        return self.table == ("flash",)

    @property
    def table(self) -> Key:
        """The light's table in the rig file."""
        if self.white_light:
            return ("white_light",)
        return ("flash",) if self.light is None else ("lights", self.light)

    @property
    def label(self) -> str:
        """What messages call this photograph."""
        return self.paths[0].name

    def keys(self, rig: Rig) -> LightKeys:
        """What the rig says of this light so far."""
        return rig.white_light if self.white_light and rig.white_light else rig.light(self.light)

    def load(self) -> Photograph:
        """The photograph, with all other light taken out."""
        return load_average(self.paths, ambient=self.ambient)


def photographs_in(paths: Sequence[Path], ignore: Iterable[Path | str | None]) -> list[Path]:
    """These files, and the photographs in these folders, less masks and the files to `ignore`."""
    ignored = {Path(path).resolve() for path in ignore if path}
    files: list[Path] = []
    for path in paths:
        if path.is_dir():
            masks = named_as(pictures := list_photographs(path), "mask")
            files += (file for file in pictures if file not in masks)
        elif path.exists():
            files.append(path)
        else:
            raise InputError(f"{path} does not exist. Give photographs, their folder or a capture set.")
    files = [file for file in files if file.resolve() not in ignored]
    if len(files) > MAX_LIGHTS:
        raise InputError(
            f"{len(files)} photographs are over the limit of {MAX_LIGHTS} lights. Give one for each light."
        )
    return files


def lights_named(files: Sequence[Path], rig: Rig) -> list[int] | None:
    """The light that each file is named after, if each names one and no two the same."""
    named = [
        [index for index, light in enumerate(rig.lights) if light.name and carries(file, light.name)]
        for file in files
    ]
    lights = [indices[0] for indices in named if len(indices) == 1]
    return lights if len(set(lights)) == len(files) else None


def carries(file: Path, name: str) -> bool:
    """Whether the file's name has these words in it."""
    return f" {' '.join(_words(name))} " in f" {' '.join(_words(file.stem))} "


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", text.casefold())
