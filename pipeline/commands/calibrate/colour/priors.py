"""What the rig and the files tell before a target is read: the camera's curves, and the light on a card."""

from pathlib import Path

import numpy as np

from twoshot.calibration.colour.camera_curves import (
    CurveBelief,
    any_camera,
    camera_from_matrix,
    is_colour_matrix,
    measured_camera,
)
from twoshot.calibration.colour.optics import resolve_optics
from twoshot.calibration.spectra.spectrum_files import is_estimate, read_curves
from twoshot.capture.photograph import Photograph
from twoshot.pipeline.commands.inputs.geometry import light_of, view_of, with_flat
from twoshot.rigs.base.arrays import Floats
from twoshot.rigs.errors import InputError
from twoshot.rigs.schema import LightKeys, Rig
from twoshot.stereo.lights import Light

# The light on a card is worked out on a grid this wide, in whose cells it changes by under 0.1%.
_GRID_PX = 600
# A light that gives a card under this share of its strength grazes it, and cannot be measured on it.
_LEAST_COSINE = 0.1


def measured(path: Path | None) -> Path | None:
    """A rig's file, if an instrument measured it."""
    return path if path is not None and not is_estimate(path) else None


def colour_matrix(photograph: Photograph) -> Floats | None:
    """A raw file's matrix from XYZ to camera RGB, if it has a sound one."""
    matrix = photograph.raw.xyz_to_camera if photograph.raw else None
    return matrix if is_colour_matrix(matrix) else None


def known_camera(curves: Path | None, photograph: Photograph) -> CurveBelief:
    """What is known of the camera before a chart is read: its curves in a file, or else its raw matrix."""
    if photograph.srgb and (photograph.rendered or curves is None):
        return measured_camera(resolve_optics(Rig(), srgb=True).curves)
    if curves is not None:
        return measured_camera(read_curves(curves))
    matrix = colour_matrix(photograph)
    return any_camera() if matrix is None else camera_from_matrix(matrix)


def light_on_card(rig: Rig, keys: LightKeys, name: str, shape: tuple[int, ...], pixels: Floats) -> Floats:
    """How bright the rig says a card that faces the camera is at `pixels` (N, 2), as a share of `white`."""
    view = view_of(rig, shape)
    placed = keys.direction is not None or keys.position_mm is not None
    light = with_flat(light_of(rig, keys, name) if placed else Light((0.0, 0.0, 1.0)), keys, shape, view)
    if light.direction[2] < _LEAST_COSINE:
        raise InputError(
            f"{rig.label} has {name} level with the card or behind it, so its colour cannot be measured "
            "there. Move it toward the camera, or check it with `twoshot calibrate lights`."
        )
    factor = max(shape[:2]) / _GRID_PX
    grid = max(1, round(shape[0] / factor)), max(1, round(shape[1] / factor))
    depth = np.full(grid, rig.camera.distance_mm or 1, np.float32)
    card = light.over(view.shrunk(factor), depth)[..., 2]
    columns, rows = ((pixels + 0.5) / factor).astype(int).clip(0, [grid[1] - 1, grid[0] - 1]).T
    return np.asarray(card[rows, columns], np.float64).clip(1e-3)
