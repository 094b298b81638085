"""A separated photograph as another camera would have taken it."""

import logging
from pathlib import Path

from twoshot.calibration.spectra.library import observer
from twoshot.calibration.spectra.spectrum_files import read_curves
from twoshot.pipeline.commands.edit.edited import Export
from twoshot.pipeline.commands.edit.linear_format import LinearFormat
from twoshot.pipeline.commands.edit.recoloured import record_of, write_recoloured
from twoshot.pipeline.commands.separate.stored import load_separation
from twoshot.pipeline.editing.recolouring import change_camera, display_matrix, exposed_alike
from twoshot.pipeline.results.draft import new_result
from twoshot.pipeline.results.result import AnyPath, Result
from twoshot.rigs.errors import InputError

log = logging.getLogger(__name__)

# As `resolve_optics` asks of the first camera.
_LEAST_CHANNEL = 0.01


def recamera(
    separation: AnyPath,
    *,
    camera: Path | str,
    out: Path | str,
    format: LinearFormat | str = LinearFormat.TIFF,
    srgb: bool = False,
    overwrite: bool = False,
    report: bool = True,
) -> Result:
    """Write `recamera.tiff` and `recamera.jpg` from a stored separation.

    `camera` is a file of three curves, or "cie" for the 1931 observer, whose channels are X, Y and Z. The
    second channel of a white card under the flash keeps its value.
    """
    export, stored = Export(format, srgb), load_separation(separation)
    path = None if isinstance(camera, str) and camera.casefold() == "cie" else Path(camera)
    optics, curves = stored.optics(), read_curves(path) if path else observer()
    white = optics.flash.spectrum @ curves
    if white.min() <= _LEAST_CHANNEL * white.max():
        raise InputError(f"{path} has a channel that sees almost no light. Give the curves of an RGB camera.")
    curves = exposed_alike(optics, curves)
    inputs, options = [record_of(stored), path], {"camera": path or "cie", **vars(export)}
    with new_result(
        out, "recamera", inputs=inputs, options=options, overwrite=overwrite, report=report
    ) as draft:
        seer = f"the camera of {path.name}" if path else "the CIE 1931 observer"
        log.info("Rendering for %s", seer)
        changes = [change_camera(optics, light, curves) for light in stored.lights]
        to_srgb = display_matrix(optics, curves, stored.to_srgb)
        write_recoloured(draft, "recamera", f"As seen by {seer}", stored, changes, to_srgb, export)
        draft.summary.append(f"The scene as {seer} would see it.")
    return draft.result
