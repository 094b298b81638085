"""`separate_lights`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from twoshot._notes import Notes
from twoshot._pairs import pair_input
from twoshot.calibration.spectra.colorimetry import colour_temperature
from twoshot.pipeline.argument_names import naming_arguments
from twoshot.pipeline.commands.inputs.arguments import check_choice
from twoshot.pipeline.commands.separate.hints import Point, read_hints
from twoshot.pipeline.commands.separate.workflow import split_lights
from twoshot.pipeline.separation.coarse_pass import run_coarse_pass
from twoshot.pipeline.separation.diagnostics import picture_warnings
from twoshot.pipeline.separation.frames import BalancedPair
from twoshot.pipeline.separation.options import Method
from twoshot.pipeline.separation.solve import Separation
from twoshot.pipeline.separation.splitting import Band
from twoshot.rigs.base.arrays import Floats, Floats32, Image
from twoshot.rigs.base.resampling import enlarge
from twoshot.rigs.errors import Notice
from twoshot.rigs.schema import Rig


@dataclass(frozen=True, eq=False)
class LightColour:
    """One light. `white` (3,) is the pictures' RGB of a white card under it.

    `spectrum` (81,) is its likeliest power from 380 to 780 nm, in steps of 5 nm. `cct_k` is its correlated
    colour temperature in kelvin, or None if it is too far from white to have one.
    """

    name: str
    white: Floats
    cct_k: float | None
    spectrum: Floats = field(repr=False)


@dataclass(frozen=True, eq=False)
class SeparatedLights:
    """`layers` (N, H, W, 3) are the scene under each of the `lights` alone, and sum to the no-flash picture.

    `confidence` (H, W) runs from 0, where the split is a guess, to 1. Both are float32.
    """

    layers: Floats32 = field(repr=False)
    lights: tuple[LightColour, ...]
    confidence: Image = field(repr=False)
    warnings: tuple[Notice, ...]
    assumptions: tuple[str, ...]


@naming_arguments
def separate_lights(
    noflash: ArrayLike,
    flash: ArrayLike,
    *,
    rig: Rig | Path | str | None = None,
    mask: ArrayLike | None = None,
    lights: int | Literal["auto"] = "auto",
    method: Literal["best", "paper"] = "best",
    corners: Sequence[Point] | None = None,
    rig_light: str | int | Sequence[str | int] = (),
    spectrum: Path | str | Sequence[Path | str] = (),
    kelvin: float | Sequence[float] = (),
    spot: Point | Sequence[Point] = (),
) -> SeparatedLights:
    """Split the no-flash picture into one layer for each light, as `twoshot separate` does.

    Both pictures are linear floats of shape (H, W, 3), aligned and at one exposure: see `read_pair`. Only
    the pixels of `mask` (H, W) count toward finding the lights, of which there are 1, 2 or 3. Each entry of
    `corners` (shares of red and green), `rig_light` (a name), `spectrum` (a file), `kelvin` and `spot`
    (column and row) fixes one light, and their layers come first, in that order.

    >>> noflash, flash = twoshot.read_pair("noflash.dng", "flash.dng")
    >>> split = twoshot.separate_lights(noflash, flash, rig="rig.toml", lights=3)
    >>> split.layers.shape, split.confidence.shape, len(split.lights)
    ((3, 120, 160, 3), (120, 160), 3)
    >>> np.allclose(split.layers.sum(axis=0), noflash, atol=1e-6)
    True
    """
    hints = read_hints(lights, corners, rig_light, spectrum, kelvin, spot)
    check_choice(method, tuple(Method), "--method")
    given, notes = pair_input(noflash, flash, rig, mask), Notes()
    notes.add_pair(given.pair)
    notes.assumptions += given.optics.assumptions
    coarse = run_coarse_pass(BalancedPair.of_pair(given.pair, given.optics.flash.white), given.mask)
    separation = split_lights(notes, coarse, given.optics, hints, Method(method))
    notes.assumptions += coarse.pair.curve.assumptions
    notes.warnings += [*separation.warnings, *picture_warnings(coarse)]
    layers, confidence = _whole_pictures(separation, given.pair.noflash.pixels.shape)
    colours = tuple(
        LightColour(light.name, light.white, colour_temperature(light.spectrum), light.spectrum)
        for light in separation.lights
    )
    return SeparatedLights(layers, colours, confidence, *notes.told_to(separate_lights))


def _whole_pictures(separation: Separation, shape: tuple[int, ...]) -> tuple[Floats32, Image]:
    """The layers and the confidence, both at the photograph's size."""
    layers = np.empty((len(separation.lights), *shape), np.float32)
    confidence = np.empty(separation.grid_shape, np.float32)

    def keep(rows: slice, band: Band) -> None:
        confidence[rows] = band.confidence
        for strip, parts in band.strips():
            layers[:, strip] = parts

    separation.each_band(keep)
    return layers, enlarge(confidence, separation.splitter.step, slice(0, shape[0]), shape[1])
