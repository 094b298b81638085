"""What a user says of the lights of a separation, checked and turned into the solver's hints."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from twoshot.calibration.colour.colour_model import fit_colour_map, match_white
from twoshot.calibration.colour.optics import Lamp, Optics
from twoshot.calibration.spectra.grid import blackbody
from twoshot.calibration.spectra.spectrum_files import read_spectrum
from twoshot.pipeline.commands.inputs.arguments import several, several_points
from twoshot.pipeline.separation.coarse_pass import CoarsePass
from twoshot.pipeline.separation.lights import Corner, Hint
from twoshot.pipeline.separation.options import KELVIN_RANGE, MOST_LIGHTS
from twoshot.rigs.base.arrays import Floats
from twoshot.rigs.errors import InputError

Point = tuple[float, float]

# In sRGB a lamp's red or green share may lie outside 0 to 1, but not further than this.
_CORNER_RANGE = -1, 2
_TOO_MANY = (
    f"a camera's three channels can separate at most {MOST_LIGHTS} lights: a fourth light's colour is a "
    "mix of the others'. Lamps of one colour count as one light. `twoshot whitebalance` works for any number."
)


@dataclass(frozen=True)
class LightHints:
    """The lights' number, if it is known, and the hints in the order of their layers."""

    count: int | None
    corners: tuple[Point, ...]
    rig_lights: tuple[str, ...]
    spectra: tuple[Path, ...]
    kelvins: tuple[float, ...]
    spots: tuple[Point, ...]

    @property
    def size(self) -> int:
        """How many lights are hinted at."""
        return sum(map(len, (self.corners, self.rig_lights, self.spectra, self.kelvins, self.spots)))

    def resolve(self, coarse: CoarsePass, optics: Optics) -> list[Hint]:
        """The hints for one pair."""
        return [
            *(Corner(np.array([red, green, 1 - red - green])) for red, green in self.corners),
            *(_rig_light(name, optics) for name in self.rig_lights),
            *(_lamp(path.stem, read_spectrum(path), optics) for path in self.spectra),
            *(_lamp(f"{kelvin:g} K", blackbody(kelvin), optics) for kelvin in self.kelvins),
            *(coarse.spot(x, y) for x, y in self.spots),
        ]


def read_hints(
    lights: int | str,
    corners: str | Point | Sequence[Point] | None,
    rig_lights: str | int | Sequence[str | int],
    spectra: Path | str | Sequence[Path | str],
    kelvins: float | Sequence[float],
    spots: str | Point | Sequence[str | Point],
) -> LightHints:
    """Check the options, before any photograph is read."""
    listed = [part for part in corners.split(";") if part.strip()] if isinstance(corners, str) else corners
    hints = LightHints(
        _count(lights),
        tuple(_point("--corners", corner) for corner in several_points(() if listed is None else listed)),
        tuple(map(str, several(rig_lights))),
        tuple(map(Path, several(spectra))),
        tuple(map(float, several(kelvins))),
        tuple(_point("--spot", spot) for spot in several_points(spots)),
    )
    if hints.size > MOST_LIGHTS:
        raise InputError(f"The hints describe {hints.size} lights, one each, but {_TOO_MANY}")
    if hints.count is not None and hints.size > hints.count:
        raise InputError(
            f"--lights is {hints.count}, but the hints describe {hints.size} lights. Give one for each."
        )
    if any(not _CORNER_RANGE[0] <= share <= _CORNER_RANGE[1] for corner in hints.corners for share in corner):
        raise InputError(
            "--corners takes each light's shares of red and of green, such as 0.48,0.31. "
            "Drag the corners in a report to get the command."
        )
    for kelvin in hints.kelvins:
        if not KELVIN_RANGE[0] <= kelvin <= KELVIN_RANGE[1]:
            raise InputError(
                f"--kelvin {kelvin:g} is outside {KELVIN_RANGE[0]} to {KELVIN_RANGE[1]}. "
                "Tungsten is about 2800."
            )
    return hints


def _count(lights: int | str) -> int | None:
    text = str(lights).strip().lower()
    if text == "auto":
        return None
    if not (text.isascii() and text.isdigit() and len(text) < 10 and int(text) >= 1):
        raise InputError(f"--lights is {lights!r}. Give auto, 1, 2 or 3.")
    if int(text) > MOST_LIGHTS:
        raise InputError(f"--lights is {text}, but {_TOO_MANY}")
    return int(text)


def _point(flag: str, given: str | Point) -> Point:
    try:
        x, y = map(float, given.split(",") if isinstance(given, str) else given)
    except (TypeError, ValueError):
        x = y = math.nan
    if not math.isfinite(x + y):
        raise InputError(f"{flag} has {given!r} for a point. Write it as x,y, with decimal points.")
    return x, y


def _rig_light(name: str, optics: Optics) -> Lamp:
    names = [light.name for light in optics.lights]
    for keys in ([known.casefold() for known in names], [str(index + 1) for index in range(len(names))]):
        if name.casefold() in keys:
            light = optics.lights[keys.index(name.casefold())]
            if light.source == "typical":
                raise InputError(f"The rig gives no colour for {light.name}. Run `twoshot calibrate chart`.")
            return light
    known = f"Its lights are {', '.join(names)}." if names else "Give a rig that has lights with --rig."
    raise InputError(f"--rig-light {name} is not a light of the rig. {known}")


def _lamp(name: str, spectrum: Floats, optics: Optics) -> Lamp:
    # The pictures may be balanced otherwise than the curves are, and the flash tells by how much.
    white = spectrum @ optics.curves * optics.flash.white / (optics.flash.spectrum @ optics.curves)
    if white.sum() <= 1e-6 * spectrum.max() * optics.curves.max():
        raise InputError(
            f"The camera cannot see the spectrum {name}. Check that it is a lamp's, in nanometres."
        )
    spectrum, white = spectrum / white.max(), white / white.max()
    colour_map = match_white(fit_colour_map(optics, spectrum), optics.flash.white, white)
    return Lamp(name, spectrum, white, colour_map, "spectrum")
