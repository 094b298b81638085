"""A separated photograph under changed lights."""

import logging
from collections.abc import Mapping
from pathlib import Path

from twoshot.pipeline.commands.edit.edited import Export
from twoshot.pipeline.commands.edit.linear_format import LinearFormat
from twoshot.pipeline.commands.edit.recoloured import record_of, write_recoloured
from twoshot.pipeline.commands.edit.requests import LightColour, by_light, gain_of, spectrum_file, spectrum_of
from twoshot.pipeline.commands.separate.stored import load_separation
from twoshot.pipeline.editing.recolouring import change_lamp, unchanged
from twoshot.pipeline.results.draft import new_result
from twoshot.pipeline.results.result import AnyPath, Result

log = logging.getLogger(__name__)


def relight(
    separation: AnyPath,
    *,
    out: Path | str,
    gain: Mapping[int | str, float | str] | None = None,
    colour: Mapping[int | str, LightColour] | None = None,
    format: LinearFormat | str = LinearFormat.TIFF,
    srgb: bool = False,
    overwrite: bool = False,
    report: bool = True,
) -> Result:
    """Write `relit.tiff` and `relit.jpg` from a stored separation. With no edit, they are the photograph.

    Lights go by number from 1, or by name. A colour is kelvin, an illuminant's name, an sRGB colour or a
    spectrum file. It leaves the light as bright to the eye as it was, before any gain.
    """
    export, stored = Export(format, srgb), load_separation(separation)
    optics, names = stored.optics(), [light.name for light in stored.lights]
    gains = {index: gain_of(value) for index, value in by_light(gain or {}, names, "--gain").items()}
    colours = by_light(colour or {}, names, "--colour")
    spectra = {index: spectrum_of(value, optics, stored.to_srgb) for index, value in colours.items()}
    options = {
        "gain": {index + 1: value for index, value in gains.items()},
        "colour": {index + 1: value for index, value in colours.items()},
        **vars(export),
    }
    inputs = [record_of(stored), *map(spectrum_file, colours.values())]
    with new_result(
        out, "relight", inputs=inputs, options=options, overwrite=overwrite, report=report
    ) as draft:
        changes = []
        for index, light in enumerate(stored.lights):
            change = (
                change_lamp(optics, light, spectra[index]) if index in spectra else unchanged(optics, light)
            )
            changes.append(change.times(gains.get(index, 1.0)))
            edits = [f"colour {colours[index]}"] if index in colours else []
            edits += [f"gain {gains[index]:g}"] if index in gains else []
            draft.summary.append(f"{light.name}: {', '.join(edits) or 'unchanged'}")
        log.info("Relighting")
        write_recoloured(draft, "relit", "Relit", stored, changes, stored.to_srgb, export)
    return draft.result
