"""Random benches: where the lights stand, their spectra, and how well the rig knows them."""

import math
from dataclasses import dataclass

import numpy as np

from twoshot.calibration.colour.colour_model import match_white, regress_colours
from twoshot.calibration.spectra import library
from twoshot.calibration.spectra.grid import WAVELENGTHS_NM, band, blackbody, led
from twoshot.pipeline.training.fields import Dice
from twoshot.rigs.base.arrays import Floats

# The ranges of peak and width, in nm, of red, green and blue LEDs.
_LEDS = ((615, 665, 16, 26), (508, 540, 26, 42), (440, 475, 17, 30))


@dataclass(frozen=True)
class RandomBench:
    """Red, green and blue lights, and last the flash.

    `responses` (4, 81, 3) are the true curves times each spectrum. `colour_maps` (3, 3, 6) are those that
    the rig would give, which are fitted to spectra that are a little wrong.
    """

    directions: Floats
    responses: Floats
    colour_maps: Floats


def random_bench(dice: Dice) -> RandomBench:
    """A bench as the solver orients it: the red light to the right, and the others anticlockwise."""
    random, uneven = dice.random, dice.scale(0.01, 0.5)
    turns = dice.within(-0.8, 0.8) + np.radians([0, 120, 240]) + np.r_[0, random.uniform(-2, 2, 2) * uneven]
    slants = np.radians((random.triangular(18, 33, 62) + random.normal(0, 14 * uneven, 3)).clip(17, 63))
    flash = np.r_[random.normal(0, dice.scale(0.03, 0.14), 2), 1]
    lights = np.c_[np.sin(slants) * np.cos(turns), np.sin(slants) * np.sin(turns), np.cos(slants)]
    directions = np.vstack([lights, flash / np.linalg.norm(flash)])

    curves = _camera(dice)
    shapes = np.array(
        [[dice.within(a, b), dice.within(c, d), dice.within(-0.2, 0.2)] for a, b, c, d in _LEDS]
    )
    white = library.typical_flash() if dice.chance(0.8) else band(450, 22) + 0.6 * band(570, 130)
    matched = dice.chance(0.42)
    if matched and dice.chance(0.45):  # Three photographs, one in each channel.
        true = believed = np.stack([curves / curves.sum(axis=0) * row for row in (*np.eye(3), np.ones(3))])
    else:
        doubt = 1.0 if dice.chance(0.3) and not matched else 0.1
        guessed = shapes + doubt * random.normal(0, [5, 3, 0.05], (3, 3))
        tint = blackbody(dice.within(5000, 7500)) / blackbody(6000)
        true = _responses(curves, shapes, None if matched else white * tint**doubt)
        believed = _responses(curves, guessed, None if matched else white)
    powers = np.r_[np.exp(random.normal(0, 0.15, 3)), dice.scale(0.9, 3)] / np.linalg.norm(
        true.sum(axis=1), axis=1
    )
    true = true * powers[:, None, None]
    whites = true.sum(axis=1)
    flash_response = believed[3] * whites[3] / believed[3].sum(axis=0)
    maps = [
        match_white(regress_colours(library.reflectances(), flash_response, response), whites[3], own)
        for response, own in zip(believed[:3], whites, strict=False)
    ]
    return RandomBench(directions, true, np.array(maps))


def _camera(dice: Dice) -> Floats:
    """A mix of two measured cameras, with each channel shifted and sharpened."""
    first, second = library.cameras()
    mixed = first + dice.within(0, 1) * (second - first)
    shifted = [np.interp(WAVELENGTHS_NM + dice.random.normal(0, 4), WAVELENGTHS_NM, one) for one in mixed.T]
    curves = np.transpose(shifted) ** dice.random.uniform(0.8, 1.2, 3)
    return np.asarray(curves * np.exp(dice.random.normal(0, math.log(1.15), 3)))


def _responses(curves: Floats, leds: Floats, flash: Floats | None) -> Floats:
    """With no `flash`, a ring of the same LEDs stands in its place."""
    lights = [curves * led(*shape)[:, None] for shape in leds]
    ring = sum(light / np.linalg.norm(light.sum(axis=0)) for light in lights)
    return np.stack([*lights, ring if flash is None else curves * flash[:, None]])
