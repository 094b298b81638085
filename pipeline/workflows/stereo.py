"""A pair or a capture set to normals, albedo, depth and mesh."""

import logging
from dataclasses import asdict
from pathlib import Path
from typing import Literal, Unpack

import cv2
import numpy as np

from twoshot.pipeline.output.draft import new_result
from twoshot.pipeline.output.result import Result
from twoshot.pipeline.output.shape import write_shape
from twoshot.pipeline.output.shape_options import ShapeKeywords, ShapeOptions, check_choice
from twoshot.pipeline.workflows.bench_lighting import shots_of, with_paper_colours
from twoshot.pipeline.workflows.inputs import open_pair
from twoshot.rigs.errors import InputError
from twoshot.rigs.schema import Rig
from twoshot.stereo.errors import ShapeError
from twoshot.stereo.two_shot.paper import paper_normals
from twoshot.stereo.two_shot.usable import usable_pixels

log = logging.getLogger(__name__)


def stereo(
    source: Path | str,
    flash: Path | str | None = None,
    *,
    out: Path | str,
    rig: Path | str | Rig | None = None,
    mask: Path | str | None = None,
    method: Literal["best", "paper"] = "best",
    denoise: bool = True,
    preview: bool = False,
    exposure_ratio: float | None = None,
    align: bool = True,
    overwrite: bool = False,
    report: bool = True,
    **shape: Unpack[ShapeKeywords],
) -> Result:
    """Normals, albedo, depth and mesh from a capture set, or from a no-flash and a flash file."""
    check_choice(method, ("best", "paper"), "--method")
    options = ShapeOptions(**shape)
    files = [Path(file) for file in (source, flash, mask, rig) if isinstance(file, str | Path)]
    recorded = {"method": method, **asdict(options)}
    with new_result(
        out, "stereo", inputs=files, options=recorded, overwrite=overwrite, report=report
    ) as draft:
        given = open_pair(source, flash, rig=rig, mask=mask, exposure_ratio=exposure_ratio, align=align)
        draft.add_pair(given.pair)
        draft.add_rig(given.rig)
        draft.add_inputs(given.files)
        draft.assumptions += given.optics.assumptions
        shots = shots_of(given)
        draft.show("noflash", shots.noflash.pixels)
        draft.show("flash", shots.flash.pixels)
        draft.findings["to_srgb"] = given.optics.to_srgb
        try:
            inside = usable_pixels(shots) if given.mask is None else given.mask
        except ShapeError as error:
            raise InputError(f"{source}: {error}") from error
        maps = paper_normals(with_paper_colours(shots, given.optics) if method == "paper" else shots, inside)
        albedo = np.asarray(cv2.transform(maps.albedo, given.optics.to_srgb / given.optics.flash.white[1]))
        write_shape(
            draft,
            maps.normals,
            inside,
            shots.view,
            albedo=albedo,
            confidence=maps.confidence,
            options=options,
        )
    return draft.result
