"""What `calibrate flat` prints and draws."""

from collections.abc import Mapping
from dataclasses import dataclass

import cv2
import numpy as np

from twoshot.calibration.geometry.card import CardFit, cell_pixels
from twoshot.pipeline.commands.calibrate.figures import contact_sheet, heat_map, tile_width
from twoshot.pipeline.commands.calibrate.geometry.light_report import MOST_PRINTED
from twoshot.pipeline.commands.inputs.light_frames import LitShot
from twoshot.pipeline.results.draft import Draft
from twoshot.pipeline.results.report.content import Curve, Plot, ReportTable
from twoshot.rigs.base.arrays import Bytes, Floats

_RESIDUAL_RANGE = 0.02


@dataclass(frozen=True)
class _CardLight:
    name: str
    residual: float
    beam_deg: float | None


@dataclass(frozen=True)
class _CardFindings:
    vignetting: float | None
    lights: list[_CardLight]


def show_cards(
    draft: Draft, fits: Mapping[LitShot, CardFit], vignetting: float | None, beams: Mapping[LitShot, float]
) -> None:
    """Each light's range of brightness, residual and beam, as lines, a table, maps and a plot."""
    rows, series, fields = [], [], []
    for shot, fit in fits.items():
        shape = fit.flat.size_px[::-1]
        pixels = cell_pixels(fit.residual.shape, shape)
        field = np.where(
            np.isfinite(fit.residual), fit.flat.at(pixels[..., 0], pixels[..., 1], shape), np.nan
        )
        fields.append(field)
        low, high = 100 * np.nanmin(field), 100 * np.nanmax(field)
        beam_deg = round(beams[shot]) if shot in beams else ""
        rows.append([shot.name, round(low), round(high), round(100 * fit.scatter, 2), beam_deg])
        if len(fits) <= MOST_PRINTED:
            beam = f"; its beam is about {beams[shot]:.0f}° wide" if shot in beams else ""
            draft.summary.append(
                f"{shot.name}: the card runs from {low:.0f}% to {high:.0f}% of its middle, "
                f"and fits to {fit.scatter:.2%}{beam}."
            )
            columns = pixels[0, :, 0]
            across = fit.flat.at(columns, np.full_like(columns, shape[0] / 2), shape)
            series.append(Curve(shot.name, columns.round(), (100 * across).round(1)))
    worst = max(fit.scatter for fit in fits.values())
    draft.summary.append(f"Measured {len(fits)} flat fields. The worst fits its card to {worst:.2%}.")
    if vignetting is None:
        draft.summary.append(
            "The lens's vignetting is part of each field, and could not be told apart from the beams."
        )
    else:
        draft.summary.append(f"The lens loses about {max(vignetting, 0):.0%} of the light in the corners.")

    # On any narrower scale, the grain of an evenly lit card would look like blotches.
    low = min(float(np.nanmin(fields)), 1 - _RESIDUAL_RANGE)
    high = max(float(np.nanmax(fields)), 1 + _RESIDUAL_RANGE)
    names = [shot.name for shot in fits]
    caption = (
        f"The card under each light, from {low:.0%} (purple) to {high:.0%} (yellow) of its middle. "
        "Grey is not card."
    )
    draft.show_figure(
        "fields", caption, contact_sheet([_map(f, low, high, len(fits)) for f in fields], names)
    )
    residuals = [_map(fit.residual, -_RESIDUAL_RANGE, _RESIDUAL_RANGE, len(fits)) for fit in fits.values()]
    caption = (
        f"The photograph over the fit, from {_RESIDUAL_RANGE:.0%} darker (purple) to "
        f"{_RESIDUAL_RANGE:.0%} brighter (yellow). Only grain and dust should show."
    )
    draft.show_figure("residuals", caption, contact_sheet(residuals, names))
    headings = ["Light", "Dimmest (%)", "Brightest (%)", "Residual (%)", "Beam (°)"]
    draft.tables.append(ReportTable("Flat fields", rows, headings))
    lights = [_CardLight(shot.name, fit.scatter, beams.get(shot)) for shot, fit in fits.items()]
    draft.record(_CardFindings(vignetting, lights))
    if series:
        draft.plots.append(Plot("Across the middle of the frame", "Column", "Brightness (%)", series))


def _map(values: Floats, low: float, high: float, count: int) -> Bytes:
    scale = tile_width(count) / max(values.shape)
    enlarged = cv2.resize(
        heat_map(values, low, high), None, fx=scale, fy=scale, interpolation=cv2.INTER_NEAREST
    )
    return np.asarray(enlarged, np.uint8)
