"""What the colour calibrations start from: the flash's photograph, the camera, and the light on a card."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from twoshot.calibration.camera_curves import (
    CurveBelief,
    any_camera,
    camera_from_matrix,
    is_colour_matrix,
    measured_camera,
)
from twoshot.calibration.optics import resolve_optics
from twoshot.calibration.spectra import Floats
from twoshot.calibration.spectrum_files import is_estimate, read_curves
from twoshot.capture.capture_set import is_capture_set, load_capture_set
from twoshot.capture.files.formats import PICTURE_SUFFIXES, RAW_SUFFIXES
from twoshot.capture.folders import list_photographs
from twoshot.capture.pair import load_pair
from twoshot.capture.photograph import Photograph
from twoshot.capture.reading import read_photograph
from twoshot.pipeline.calibrating.run import Calibration
from twoshot.pipeline.calibrating.shots import shoot
from twoshot.pipeline.workflows.bench_geometry import light_of, view_of, with_flat
from twoshot.rigs.errors import InputError
from twoshot.rigs.schema import LightKeys, Rig
from twoshot.stereo.lights import Light

# The light on a card is worked out on a grid this wide, in whose cells it changes by under 0.1%.
_GRID_PX = 600
# A light that gives a card under this share of its strength grazes it, and cannot be measured on it.
_LEAST_COSINE = 0.1
_NO_FLASH = re.compile(r"(?i)no.?flash|ambient")


@dataclass(frozen=True)
class FlashShot:
    """A photograph lit by the flash alone. A `white` measured in it is divided by `gain`."""

    photograph: Photograph
    gain: float = 1.0
    paired: bool = True


def is_table(paths: list[Path]) -> bool:
    """Whether the sources are one file of spectra, and not photographs."""
    return (
        len(paths) == 1
        and paths[0].is_file()
        and paths[0].suffix.lower() not in {*RAW_SUFFIXES, *PICTURE_SUFFIXES}
    )


def flash_shot(
    paths: list[Path], calibration: Calibration, *, exposure_ratio: float | None = None
) -> FlashShot:
    """The pure flash of a pair, a capture set or a pair shot now. One photograph is taken as it is."""
    draft, gain = calibration.draft, 1.0
    if not paths or (len(paths) == 1 and is_capture_set(paths[0])):
        taken = load_capture_set(paths[0]) if paths else shoot(calibration)
        dark, lit, gain = taken.require("noflash"), taken.require("flash"), taken.gains(calibration.rig)[0]
        draft.warnings += taken.warnings
    else:
        if len(paths) == 1 and paths[0].is_dir():
            paths = _pair_in(paths[0])
        if not 1 <= len(paths) <= 2:
            raise InputError(
                f"{len(paths)} photographs were given. Give the no-flash one and then the flash one, a "
                "single photograph, or a capture set."
            )
        if len(paths) == 1:
            photograph = read_photograph(paths[0])
            draft.add_inputs(paths)
            draft.cameras["photographs"] = photograph.metadata
            draft.warnings += photograph.warnings
            return FlashShot(photograph, paired=False)
        dark, lit = (paths[0],), (paths[1],)
    # A blank card has nothing to align by, and patches are read well inside their edges.
    pair = load_pair(dark, lit, exposure_ratio=exposure_ratio, align=False)
    draft.add_pair(pair)
    draft.add_inputs([*dark, *lit])
    np.subtract(pair.flash.pixels, pair.noflash.pixels, out=pair.flash.pixels)
    return FlashShot(replace(pair.flash, clipped=pair.flash.clipped | pair.noflash.clipped), gain)


def _pair_in(folder: Path) -> list[Path]:
    """A folder's photographs, the no-flash one first. Among many, those named as a pair are taken."""
    files = sorted(list_photographs(folder), key=lambda file: not _NO_FLASH.search(file.stem))
    named = [file for file in files if "flash" in file.stem.lower()]
    return named if len(named) == 2 else files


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
