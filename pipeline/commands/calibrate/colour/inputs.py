"""What `calibrate flash`, `camera` and `bases` are given: a table, or a photograph under the flash."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from twoshot.capture.files.folders import list_photographs
from twoshot.capture.files.formats import PICTURE_SUFFIXES, RAW_SUFFIXES
from twoshot.capture.pair.averaging import load_average
from twoshot.capture.pair.loading import load_pair
from twoshot.capture.photograph import Photograph
from twoshot.capture.sets.capture_set import is_capture_set, load_capture_set
from twoshot.pipeline.commands.calibrate.run import Calibration
from twoshot.pipeline.commands.calibrate.shooting import note_set, shoot
from twoshot.rigs.errors import InputError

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
        dark, lit, gain = taken.without_flash(), taken.require("flash"), taken.gains(calibration.rig)[0]
        note_set(taken, calibration)
        if taken.flash_alone:
            return FlashShot(_alone(lit, dark, calibration), gain)
    else:
        if len(paths) == 1 and paths[0].is_dir():
            paths = _pair_in(paths[0])
        if not 1 <= len(paths) <= 2:
            raise InputError(
                f"{len(paths)} photographs were given. Give the no-flash one and then the flash one, a "
                "single photograph, or a capture set."
            )
        if len(paths) == 1:
            return FlashShot(_alone(paths, (), calibration), paired=False)
        dark, lit = (paths[0],), (paths[1],)
    # A blank card has nothing to align by, and patches are read well inside their edges.
    pair = load_pair(dark, lit, exposure_ratio=exposure_ratio, align=False)
    draft.add_pair(pair)
    draft.add_inputs([*dark, *lit])
    np.subtract(pair.flash.pixels, pair.noflash.pixels, out=pair.flash.pixels)
    return FlashShot(replace(pair.flash, clipped=pair.flash.clipped | pair.noflash.clipped), gain)


def _alone(lit: Sequence[Path], ambient: Sequence[Path], calibration: Calibration) -> Photograph:
    photograph, draft = load_average(lit, ambient), calibration.draft
    draft.add_inputs([*lit, *ambient])
    draft.cameras["photographs"] = photograph.metadata
    draft.warnings += photograph.warnings
    return photograph


def _pair_in(folder: Path) -> list[Path]:
    """A folder's photographs, the no-flash one first. Among many, those named as a pair are taken."""
    files = sorted(list_photographs(folder), key=lambda file: not _NO_FLASH.search(file.stem))
    named = [file for file in files if "flash" in file.stem.lower()]
    return named if len(named) == 2 else files
