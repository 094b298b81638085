"""The flash's colour from a neutral card, where there is no chart."""

import numpy as np

from twoshot.calibration.colour.optics import resolve_optics
from twoshot.calibration.geometry.balls import angle_deg
from twoshot.calibration.spectra import library
from twoshot.calibration.spectra.lamp_spectra import colour_distance, tint_to_white
from twoshot.calibration.spectra.spectrum_files import read_spectrum
from twoshot.capture.photograph import Photograph
from twoshot.pipeline.commands.calibrate.colour.chart_reading import (
    HOW_TO_FIND,
)
from twoshot.pipeline.commands.calibrate.colour.patch_figures import show_outlines, tile_for
from twoshot.pipeline.commands.calibrate.colour.priors import colour_matrix, light_on_card
from twoshot.pipeline.commands.calibrate.run import Calibration
from twoshot.rigs.base.arrays import Floats
from twoshot.rigs.errors import InputError

# A card is read in a square of tiles about the middle of the frame, a third of its short side across.
_TILES = 6
# Tiles of one card agree in colour within this angle, and in brightness within this ratio.
_MOST_SCATTER_DEG, _MOST_CONTRAST = 2.0, 2.0
_LEAST_LEVEL = 0.005
# No white lamp's colour is further than this from that of every built-in lamp (`colour_distance`).
_MOST_TINT = 0.06


def read_card(photograph: Photograph, reflectance: float, calibration: Calibration) -> tuple[Floats, float]:
    """The flash's white from a card in the middle of the frame, and its RMS scatter in degrees."""
    rig, draft, pixels, label = calibration.rig, calibration.draft, photograph.pixels, photograph.path.name
    side = min(pixels.shape[:2]) // (3 * _TILES)
    if side < 1:
        raise InputError(f"{label} is too small to measure. Give the photograph at its full size.")
    top, left = ((length - side * _TILES) // 2 for length in pixels.shape[:2])
    window = np.s_[top : top + side * _TILES, left : left + side * _TILES]
    if photograph.clipped[window].mean() > 0.01:
        raise InputError(f"The middle of {label} is clipped. Lower the flash's power, and shoot again.")
    tiles = (
        pixels[window]
        .reshape(_TILES, side, _TILES, side, 3)
        .mean(axis=(1, 3), dtype=np.float64)
        .reshape(-1, 3)
    )
    if tiles.max() < _LEAST_LEVEL:
        raise InputError(f"The flash barely lights the middle of {label}. Raise its power, and shoot again.")
    centres = (np.mgrid[:_TILES, :_TILES][::-1].reshape(2, -1).T + 0.5) * side + [left - 0.5, top - 0.5]
    tiles /= reflectance * light_on_card(rig, rig.flash, "the flash", pixels.shape, centres)[:, None]
    white, levels = np.median(tiles, axis=0), tiles.sum(axis=1)
    scatter_deg = float(np.sqrt(np.mean(angle_deg(tiles, white) ** 2)))
    if scatter_deg > _MOST_SCATTER_DEG or levels.max() > _MOST_CONTRAST * levels.min():
        raise InputError(
            f"No ColorChecker was found in {label}, and its middle is not one even card. For a card, fill "
            f"the middle third of the frame. For a chart: {HOW_TO_FIND[0].lower()}{HOW_TO_FIND[1:]}"
        )
    draft.check("the card is even and not clipped")
    draft.assumptions.append(
        f"The middle of {label} is a neutral card that reflects {reflectance:.0%}. A card gives only the "
        "flash's colour; a ColorChecker says more of its spectrum."
    )
    outline = [left, top] + side * _TILES * np.array([[(0, 0), (1, 0), (1, 1), (0, 1)]])
    caption = f"The part of {label} that was read."
    show_outlines(draft, "card", caption, tile_for(pixels, white), outline, np.ones(1, bool))
    return white, scatter_deg


def tinted_flash(photograph: Photograph, curves: Floats, white: Floats, calibration: Calibration) -> Floats:
    """The rig's flash, or else a typical one, tinted to the card's colour."""
    rig = calibration.rig
    if rig.flash.same_leds:
        ring = rig.flash.model_copy(update={"white": tuple(white.clip(1e-9)), "spectrum": None})
        return resolve_optics(
            rig.model_copy(update={"flash": ring}), xyz_to_camera=colour_matrix(photograph)
        ).flash.spectrum
    usual = library.white_led() if rig.tether and rig.tether.flash == "led" else library.typical_flash()
    spectrum = read_spectrum(rig.flash.spectrum) if rig.flash.spectrum else usual
    if not (photograph.raw or photograph.srgb or rig.camera.sensitivity):
        calibration.draft.assumptions.append(
            "The picture's white balance is unknown, so only `white` is measured."
        )
        return spectrum
    if white.min() <= 0 or colour_distance(curves, library.lamps(), white).min() > _MOST_TINT:
        raise InputError(
            f"The middle of {photograph.path.name} has a colour that no white lamp gives a white card. "
            "Use a neutral card, and take any gel off the flash."
        )
    return tint_to_white(curves, spectrum, white)
