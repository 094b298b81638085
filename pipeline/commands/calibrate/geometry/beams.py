"""Tell each near lamp's beam from the lens's vignetting, so that the beam holds off the card's plane too."""

from collections.abc import Mapping

import numpy as np

from twoshot.calibration.geometry.card import CardFit, cell_pixels, fit_beams
from twoshot.pipeline.commands.calibrate.run import Calibration
from twoshot.pipeline.commands.inputs.light_frames import LitShot
from twoshot.stereo.lights import Light
from twoshot.stereo.view import View

# A beam and a lens explain the card this well, or the split between them is not believed.
_WORST_BEAM_MISS = 0.01
# The fit is one dense system, which grows with the square of the number of lamps.
_MOST_BEAMS = 128
_LEAST_CELLS = 30


def enter_beams(
    fits: Mapping[LitShot, CardFit], view: View, shape: tuple[int, ...], calibration: Calibration
) -> tuple[float | None, dict[LitShot, float]]:
    """The share of light lost in the corners and each beam's width, as far as the card tells them apart."""
    if view.distance_mm is None or not view.metric:
        return None, {}
    positions = {shot: shot.keys(calibration.rig).position_mm for shot in fits}
    placed = {shot: place for shot, place in positions.items() if place and place[2] > -view.distance_mm}
    if not 2 <= len(placed) <= _MOST_BEAMS:
        return None, {}
    on_card = np.logical_and.reduce([np.isfinite(fits[shot].residual) for shot in placed])
    pixels = cell_pixels(on_card.shape, shape)[on_card][:: max(3, len(placed))]
    if len(pixels) < _LEAST_CELLS:
        return None, {}
    offsets = np.column_stack(
        [(pixels - view.principal_px) * (1, -1) * view.pixel_size, np.zeros(len(pixels))]
    )
    working = np.array([0, 0, -view.distance_mm])
    gains = []
    for shot, position in placed.items():
        light = Light.near(position, view.distance_mm)
        expected = light.at(offsets + working)[:, 2] / light.direction[2]
        gains.append(fits[shot].flat.at(pixels[:, 0], pixels[:, 1], shape) / expected)
    corner = np.hypot(shape[0], shape[1]) / 2 * view.pixel_size
    vignetting, beams, miss = fit_beams(
        gains, offsets, [np.array(p) - working for p in placed.values()], corner
    )
    if not miss <= _WORST_BEAM_MISS:
        return None, {}
    for shot, beam in zip(placed, beams, strict=True):
        if beam:
            calibration.changes[*shot.table, "axis"] = beam.axis.round(4)
            calibration.changes[*shot.table, "beam_deg"] = None
            calibration.changes[*shot.table, "beam_full_width_deg"] = round(beam.width_deg, 1)
    return vignetting, {shot: beam.width_deg for shot, beam in zip(placed, beams, strict=True) if beam}
