"""The colours of sun and sky over a time-lapse, as a table and as plots."""

from collections.abc import Sequence

import numpy as np

from twoshot.calibration.colour.optics import Optics
from twoshot.calibration.spectra.colorimetry import chromaticity, colour_temperature
from twoshot.pipeline.editing.daylight import Daylight, daylight_lamp
from twoshot.pipeline.results.draft import Draft
from twoshot.pipeline.results.report.content import Curve, Plot

# More points than this only make a plot heavy.
_PLOTTED_FRAMES = 500


def record_day(draft: Draft, numbers: range, day: Sequence[Daylight], optics: Optics) -> None:
    """Write colours.csv, with a row for each frame, and give the report its plots."""
    columns: dict[str, list[float | None]] = {}
    for number, light in zip(numbers, day, strict=True):
        row: dict[str, float | None] = {"frame": number, "sunshine": light.sunshine * light.sun_presence}
        for name, gains in (("sun", light.sun), ("sky", light.sky)):
            lamp = daylight_lamp(optics, name, gains)
            keys = (f"{name}_{part}" for part in ("kelvin", "x", "y", "r", "g", "b"))
            colour = (
                colour_temperature(lamp.spectrum),
                *chromaticity(lamp.spectrum),
                *lamp.white / lamp.white[1],
            )
            row.update(zip(keys, colour, strict=True))
        for key, value in row.items():
            columns.setdefault(key, []).append(value)
    rows = zip(*columns.values(), strict=True)
    lines = [",".join("" if value is None else f"{value:.7g}" for value in row) for row in rows]
    (draft.folder / "colours.csv").write_text("\n".join([",".join(columns), *lines, ""]), encoding="utf-8")

    def curve(name: str, key: str) -> Curve:
        points = list(zip(numbers, columns[key], strict=True))[:: -(-len(day) // _PLOTTED_FRAMES)]
        known = [(x, y) for x, y in points if y is not None]
        return Curve(name, [x for x, _ in known], [y for _, y in known])

    colours = [curve(name, f"{name}_kelvin") for name in ("sky", "sun")]
    draft.plots.append(Plot("Colour of the sun and the sky", "Frame", "Colour temperature (K)", colours))
    draft.plots.append(Plot("Sunshine", "Frame", "Sun over sky", [curve("sun", "sunshine")]))
    for name in ("sun", "sky"):
        if kelvins := [kelvin for kelvin in columns[f"{name}_kelvin"] if kelvin]:
            low, high = np.round([min(kelvins), max(kelvins)], -2)
            span = f"stays at {low:.0f} K" if low == high else f"runs from {low:.0f} K to {high:.0f} K"
            draft.summary.append(f"The {name} {span}.")
