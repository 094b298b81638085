"""The keys of a rig file. Every key is optional until a command needs it.

Axes: x right, y up, z toward the camera, origin at the camera, millimetres.
"""

from datetime import datetime
from pathlib import Path
from typing import Annotated

from pydantic import Field, PrivateAttr, field_validator

from twoshot.rigs.base.limits import MAX_LIGHTS
from twoshot.rigs.devices import ControllerKeys, TetherKeys
from twoshot.rigs.keys import BeamTable, Channel, Colour, Direction, Positive, RigPath, Table, Vector
from twoshot.rigs.simulator import SimulatorKeys

RIG_FORMAT = 2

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


class LightKeys(BeamTable):
    """One light, the flash or the white light. A flash of the `same_leds` is a mix of the lights' spectra."""

    name: str | None = None
    direction: Direction | None = None
    position_mm: Vector | None = None
    axis: Direction | None = None
    beam_full_width_deg: Annotated[float, Field(gt=0, le=180)] | None = None
    beam_deg: Annotated[float, Field(gt=0, le=180)] | None = None
    white: Colour | None = None
    spectrum: RigPath | None = None
    colour_map: tuple[ColourMapRow, ColourMapRow, ColourMapRow] | None = None
    flat: RigPath | None = None
    channel: Channel | None = None
    level: Annotated[float, Field(gt=0, le=1)] = 1.0
    same_leds: bool = False

    @property
    def channels(self) -> tuple[int, ...]:
        """The controller's outputs that switch this light, together."""
        return (self.channel,) if isinstance(self.channel, int) else self.channel or ()

    def scaled(self, gain: float) -> "LightKeys":
        """The light, `gain` times as bright."""
        if self.white is None or gain == 1:
            return self
        return self.model_copy(update={"white": tuple(gain * value for value in self.white)})


class PolariserKeys(Table):
    """Crossed polarisers on the lens and every light. `leak` is the most of a highlight that passes them."""

    leak: Annotated[float, Field(ge=0, le=1)] | None = None


class Measurement(Table):
    """One calibration: its command, its time, and the fingerprint of each value that it wrote."""

    by: str
    on: datetime
    values: tuple[str, ...]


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
    white_light: LightKeys | None = None
    polarisers: PolariserKeys | None = None
    bases: BasesKeys = BasesKeys()
    tether: TetherKeys | None = None
    controller: ControllerKeys | None = None
    simulator: SimulatorKeys | None = None
    measured: tuple[Measurement, ...] = ()
    path: Annotated[Path | None, Field(exclude=True)] = None
    _written: "Rig | None" = PrivateAttr(None)

    @field_validator("lights", "white_light")
    @classmethod
    def _own_leds(cls, given: tuple[LightKeys, ...] | LightKeys | None) -> object:
        if any(light and light.same_leds for light in (given if isinstance(given, tuple) else [given])):
            raise ValueError("`same_leds` belongs under [flash]")
        return given

    @property
    def is_simulated(self) -> bool:
        """Whether the bench is the simulator, which builds itself from these keys."""
        return self.tether.driver == "simulated" if self.tether else self.simulator is not None

    @property
    def lamps(self) -> tuple[LightKeys, ...]:
        """The lights, the flash, and the white light if there is one."""
        return (*self.lights, self.flash, *filter(None, [self.white_light]))

    @property
    def as_written(self) -> "Rig":
        """The rig before it was `scaled`."""
        return self._written or self

    def scaled(self, flash: float, lights: tuple[float, ...], white_light: float) -> "Rig":
        """The rig with each `white` multiplied, as for another exposure."""
        if all(gain == 1 for gain in (flash, *lights, white_light)):
            return self
        tables = {
            "flash": self.flash.scaled(flash),
            "lights": tuple(keys.scaled(gain) for keys, gain in zip(self.lights, lights, strict=True)),
            "white_light": self.white_light and self.white_light.scaled(white_light),
        }
        rig = self.model_copy(update=tables)
        rig._written = self.as_written
        return rig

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
        tables = (self.camera, self.flash, *self.lights, self.white_light or LightKeys(), self.bases)
        return tuple(
            dict.fromkeys(value for table in tables for _, value in table if isinstance(value, Path))
        )
