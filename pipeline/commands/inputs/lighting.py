"""A loaded pair and its rig, as two-shot stereo takes them."""

from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from twoshot.calibration.colour.optics import Optics
from twoshot.pipeline.commands.inputs.geometry import light_of, lights_of, view_of, with_flat
from twoshot.pipeline.separation.frames import BalancedPair
from twoshot.pipeline.separation.shadings import gain_prior, layers_of, shading_source
from twoshot.rigs.base.arrays import Floats, Image
from twoshot.rigs.errors import InputError
from twoshot.rigs.schema import Rig
from twoshot.stereo.errors import ShapeError
from twoshot.stereo.lights import Light, check_spread
from twoshot.stereo.two_shot.problem import GainPrior, ShadingSource
from twoshot.stereo.view import View

# Below this ratio of least to greatest singular value, unmixing multiplies noise and error over tenfold.
_LEAST_COLOUR_SPREAD = 0.05


@dataclass(frozen=True)
class LitPair:
    """A pair under three calibrated lights. Those stand reddest, greenest, bluest, with the flash last.

    `order` gives the place of each in the rig. `colour_maps` has shape (3, 3, 6).
    """

    pair: BalancedPair
    lights: tuple[Light, ...]
    order: tuple[int, ...]
    colour_maps: Floats
    prior: GainPrior
    view: View

    @property
    def shadings(self) -> ShadingSource:
        """The pair, unmixed."""
        return shading_source(self.pair, self.colour_maps, self.prior)

    def layers(self, rows: slice) -> list[Image]:
        """These rows of each light's image, in the rig's order."""
        layers = layers_of(self.pair, self.colour_maps, rows)
        return [layers[self.order.index(place)] for place in range(3)]


def stereo_lights(rig: Rig) -> tuple[Light, ...]:
    """The three lights and then the flash, or a refusal that names what the rig lacks."""
    if not rig.lights:
        raise InputError(
            f"{rig.label} has no `[[lights]]`, and stereo needs the direction and colour of three. "
            "Give a --rig: `twoshot rig init` writes one, and `twoshot calibrate lights` measures it."
        )
    if len(rig.lights) != 3:
        raise InputError(
            f"{rig.label} has {len(rig.lights)} `[[lights]]`, but stereo takes three, one for each of "
            "the camera's channels. List the three that were on, or use `twoshot multilight`."
        )
    placed = rig.flash.direction is not None or rig.flash.position_mm is not None
    lights = (*lights_of(rig), light_of(rig, rig.flash, "the flash") if placed else Light((0.0, 0.0, 1.0)))
    for keys, name in zip(rig.lights, rig.light_names, strict=True):
        if keys.white is None and keys.colour_map is None:
            raise InputError(
                f"{rig.label} gives no `white` for {name}, so its colour and power are unknown. "
                "Measure it with `twoshot calibrate chart`."
            )
    return lights


def check_lighting(rig: Rig, optics: Optics) -> None:
    """Refuse lights under which no normal could be told."""
    try:
        check_spread([light.direction for light in stereo_lights(rig)])
    except ShapeError as error:
        raise InputError(f"{rig.label}: {error}") from error
    spread = np.linalg.svd(_hues(optics), compute_uv=False)
    if spread[2] < _LEAST_COLOUR_SPREAD * spread[0]:
        raise InputError(
            f"{rig.label}: The lights' colours are too alike for the camera to tell their shadings apart. "
            "Use a red, a green and a blue light, then run `twoshot calibrate chart`."
        )


def lit_pair(pair: BalancedPair, rig: Rig, optics: Optics, *, half_size: bool = False) -> LitPair:
    """The pair, with its lights and view. `half_size` says that it was loaded so."""
    check_lighting(rig, optics)
    (rows, columns), scale = pair.noflash_clipped.shape, 2 if half_size else 1
    view = view_of(rig, (rows * scale, columns * scale)).shrunk(scale)
    tables = zip(stereo_lights(rig), (*rig.lights, rig.flash), strict=True)
    lights = [with_flat(*table, (rows, columns), view) for table in tables]
    hues = _hues(optics)
    order = max(permutations(range(3)), key=lambda places: np.trace(hues[list(places)]))
    lamps = [optics.lights[place] for place in order]
    maps, prior = (
        np.array([lamp.colour_map for lamp in lamps]),
        GainPrior(np.full((1, 3), 1 / 3), np.zeros((1, 3))),
    )
    if all(lamp.source != "ratio" for lamp in lamps):
        responses = [optics.curves * lamp.spectrum[:, None] for lamp in lamps]
        prior = gain_prior(maps, np.array([*responses, optics.flash_response]), optics.reflectances)
    return LitPair(pair, tuple(lights[place] for place in (*order, 3)), order, maps, prior, view)


def with_paper_colours(lit: LitPair, optics: Optics) -> LitPair:
    """The pair with the colour maps of the paper's three-term bases, which know a light by its white."""
    bases, whites = optics.bases(), [*(optics.lights[place].white for place in lit.order), optics.flash.white]
    terms = np.linalg.solve(optics.curves.T @ bases.illuminant, np.transpose(whites))
    responses = np.einsum("kij,jl->lki", bases.tensor(optics.curves), terms)
    linear = responses[:3] @ np.linalg.inv(responses[3])
    return replace(lit, colour_maps=np.dstack([linear, 0 * linear]))


def _hues(optics: Optics) -> Floats:
    """Each light's white over the flash's, as a unit vector."""
    balanced = np.array([lamp.white for lamp in optics.lights]) / optics.flash.white
    return np.asarray(balanced / np.linalg.norm(balanced, axis=1, keepdims=True))
