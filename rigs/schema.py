"""The keys of a rig file. Every key is optional until a command needs it.

Axes: x right, y up, z toward the camera, origin at the camera, millimetres.
"""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from twoshot.rigs.base.limits import MAX_LIGHTS
from twoshot.rigs.devices import ControllerKeys, TetherKeys
from twoshot.rigs.keys import Colour, Direction, Positive, RigPath, Table, Vector
from twoshot.rigs.simulator import SimulatorKeys

RIG_FORMAT = 1

# Camera RGB under a light, from the terms r, g, b, √(rg), √(gb), √(br) of the colour under the flash.
ColourMapRow = tuple[float, float, float, float, float, float]


class CameraKeys(Table):
    """The camera's colour response and geometry."""

    model: str | None = None
    sensitivity: RigPath | None = None
    focal_px: tuple[Positive, Positive] | None = None
    principal_px: tuple[float, float] | None = None
    distance_mm: Positive | None = None
    pixel_mm: Positive | None = None


class LightKeys(Table):
    """One light, or the flash."""

    name: str | None = None
    direction: Direction | None = None
    position_mm: Vector | None = None
    axis: Direction | None = None
    beam_deg: Annotated[float, Field(gt=0, le=180)] | None = None
    white: Colour | None = None
    spectrum: RigPath | None = None
    colour_map: tuple[ColourMapRow, ColourMapRow, ColourMapRow] | None = None
    flat: RigPath | None = None
    channel: Annotated[int, Field(ge=0)] | None = None
    level: Annotated[float, Field(gt=0, le=1)] = 1.0


class BasesKeys(Table):
    """The spectra that the colour models learn from, in place of the built-in ones."""

    file: RigPath | None = None


class Rig(Table):
    """A bench. `path` is the file it was read from; paths in it are already resolved."""

    format: int = RIG_FORMAT
    name: str | None = None
    camera: CameraKeys = CameraKeys()
    flash: LightKeys = LightKeys()
    lights: Annotated[tuple[LightKeys, ...], Field(max_length=MAX_LIGHTS)] = ()
    bases: BasesKeys = BasesKeys()
    tether: TetherKeys | None = None
    controller: ControllerKeys | None = None
    simulator: SimulatorKeys | None = None
    path: Annotated[Path | None, Field(exclude=True)] = None

    @property
    def label(self) -> str:
        """What messages call this rig."""
        return str(self.path) if self.path else "The default rig"

    @property
    def light_names(self) -> tuple[str, ...]:
        """Each light's name, or its number where it has none."""
        return tuple(light.name or f"light {number}" for number, light in enumerate(self.lights, 1))

    def light(self, index: int | None) -> LightKeys:
        """A light's keys, counting from 0, or the flash's for None. A light past the last has none."""
        if index is None:
            return self.flash
        return self.lights[index] if index < len(self.lights) else LightKeys()

    def files(self) -> tuple[Path, ...]:
        """Every file that the rig refers to, once."""
        tables = (self.camera, self.flash, *self.lights, self.bases)
        return tuple(
            dict.fromkeys(value for table in tables for _, value in table if isinstance(value, Path))
        )
