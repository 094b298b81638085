"""Refine: keep what the user draws beside the set, and solve it again."""

import hashlib
from contextlib import suppress
from pathlib import Path

import cv2
import numpy as np

from twoshot.capture.files.reading import read_mask
from twoshot.capture.sets.capture_set import is_capture_set, load_capture_set
from twoshot.pipeline.commands.batch.discovery import DRAWING_NAME, SCALED_RIG_NAME
from twoshot.pipeline.commands.jobs.records import Find
from twoshot.pipeline.gui.library import Kind, find_named, home_of, kinds_of, picture_of, result_folder
from twoshot.pipeline.gui.pictures import shape_of
from twoshot.pipeline.gui.refinement import (
    MASK_NAME,
    Refinement,
    read_refinement,
    scaled_rig,
)
from twoshot.pipeline.gui.scanning import base_rig, solve
from twoshot.pipeline.gui.station import Action, Station
from twoshot.rigs.base.arrays import Mask
from twoshot.rigs.base.storage import sha256_of, write_whole
from twoshot.rigs.errors import InputError
from twoshot.rigs.rigfile import load_rig

# The mask that the solver found by itself, kept before a drawn one takes its place in the result.
_FOUND_NAME = ".found-mask.png"


class Draw(Action):
    """Keep a drawing as it grows. Nothing is made of it until `Solve`."""

    name: str
    refinement: Refinement

    def do(self, station: Station) -> None:
        home = home_of(find_named(station.folder, self.name))
        _store(home, self.refinement, read_refinement(home).mask_sha256)


class Solve(Action):
    """Write the set's mask and scale from its drawing, and queue its result."""

    name: str
    kind: Kind | None = None

    def do(self, station: Station) -> None:
        find = find_named(station.folder, self.name)
        home = home_of(find)
        refinement = read_refinement(home)
        if refinement.polygons or refinement.crop or refinement.mask_sha256:
            _write_mask(station, find, refinement)
        if refinement.scale and refinement.scale.length_mm:
            is_set = is_capture_set(home)
            base = base_rig(station, find, self.kind or "separate")
            rig = load_capture_set(home).stored_rig if is_set else load_rig(base)
            text = scaled_rig(rig, refinement.scale, shape_of(picture_of(find)), home)
            write_whole(home / SCALED_RIG_NAME, text.encode())
        elif (home / DRAWING_NAME).exists():
            (home / SCALED_RIG_NAME).unlink(missing_ok=True)
        solve(station, find_named(station.folder, self.name), self.kind)


def _write_mask(station: Station, find: Find, refinement: Refinement) -> None:
    home, is_drawn = home_of(find), refinement.polygons or refinement.crop
    if find.mask and sha256_of(find.mask) != refinement.mask_sha256:
        if is_drawn:
            raise InputError(
                f"{find.mask} is a mask of your own, and is kept. Move it away to draw one here."
            )
        return
    if not is_drawn:
        (home / MASK_NAME).unlink(missing_ok=True)
        _store(home, refinement, None)
        return
    mask = refinement.mask(_found_mask(station, find))
    if not mask.any():
        raise InputError("The mask and the crop leave nothing of the object. Draw round what to keep.")
    data = cv2.imencode(".png", mask * np.uint8(255))[1].tobytes()
    write_whole(home / MASK_NAME, data)
    _store(home, refinement, hashlib.sha256(data).hexdigest())


def _found_mask(station: Station, find: Find) -> Mask:
    """So that a crop does not take in the dark backdrop that the solver had left out."""
    kept, shape, kinds = home_of(find) / _FOUND_NAME, shape_of(picture_of(find)), kinds_of(find)
    if kinds and kinds[0] != "separate" and not find.mask:
        solved = station.folder.path(result_folder(station.folder, find, kinds[0]) / MASK_NAME)
        if solved.is_file() and not kept.exists():
            write_whole(kept, solved.read_bytes())
    with suppress(InputError):
        return read_mask(kept, shape)
    return np.ones(shape, bool)


def _store(home: Path, refinement: Refinement, mask_sha256: str | None) -> None:
    stored = refinement.model_copy(update={"mask_sha256": mask_sha256})
    write_whole(home / DRAWING_NAME, f"{stored.model_dump_json(exclude_none=True)}\n".encode())
