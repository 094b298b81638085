"""What `calibrate flat` prints and draws."""

from collections.abc import Mapping

import cv2
import numpy as np

from twoshot.calibration.geometry.card import CardFit, cell_pixels
from twoshot.pipeline.commands.calibrate.figures import contact_sheet, heat_map, tile_width
from twoshot.pipeline.commands.calibrate.geometry.light_report import MOST_PRINTED
from twoshot.pipeline.commands.inputs.light_frames import LitShot
from twoshot.pipeline.results.draft import Draft
from twoshot.rigs.base.arrays import Bytes, Floats

_RESIDUAL_RANGE = 0.02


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
        rows.append(
            [
                shot.name,
                round(low),
                round(high),
                round(100 * fit.scatter, 2),
                round(beams[shot]) if shot in beams else "",
            ]
        )
        if len(fits) <= MOST_PRINTED:
            beam = f"; its beam is about {beams[shot]:.0f}° wide" if shot in beams else ""
            draft.summary.append(
                f"{shot.name}: the card runs from {low:.0f}% to {high:.0f}% of its middle, "
                f"and fits to {fit.scatter:.2%}{beam}."
            )
            columns = pixels[0, :, 0]
            across = fit.flat.at(columns, np.full_like(columns, shape[0] / 2), shape)
            series.append({"name": shot.name, "x": columns.round(), "y": (100 * across).round(1)})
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
    draft.show("figure_fields", contact_sheet([_map(f, low, high, len(fits)) for f in fields], names))
    residuals = [_map(fit.residual, -_RESIDUAL_RANGE, _RESIDUAL_RANGE, len(fits)) for fit in fits.values()]
    draft.show("figure_residuals", contact_sheet(residuals, names))
    headings = ["Light", "Dimmest (%)", "Brightest (%)", "Residual (%)", "Beam (°)"]
    draft.findings.update(
        vignetting=vignetting,
        lights=[{"name": s.name, "residual": f.scatter, "beam_deg": beams.get(s)} for s, f in fits.items()],
        tables=[{"title": "Flat fields", "columns": headings, "rows": rows}],
        captions={
            "figure_fields": f"The card under each light, from {low:.0%} (purple) to {high:.0%} (yellow) "
            "of its middle. Grey is not card.",
            "figure_residuals": f"The photograph over the fit, from {_RESIDUAL_RANGE:.0%} darker (purple) to "
            f"{_RESIDUAL_RANGE:.0%} brighter (yellow). Only grain and dust should show.",
        },
    )
    if series:
        title, labels = "Across the middle of the frame", {"x_label": "Column", "y_label": "Brightness (%)"}
        draft.findings["plots"] = [{"title": title, **labels, "series": series}]


def _map(values: Floats, low: float, high: float, count: int) -> Bytes:
    scale = tile_width(count) / max(values.shape)
    enlarged = cv2.resize(
        heat_map(values, low, high), None, fx=scale, fy=scale, interpolation=cv2.INTER_NEAREST
    )
    return np.asarray(enlarged, np.uint8)
