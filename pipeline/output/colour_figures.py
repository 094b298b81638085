"""What the colour calibrations draw: the chart as it was read, and plots of spectra."""

from collections.abc import Mapping

import cv2
import numpy as np

from twoshot.calibration.chart_finding import PATCH_CENTRES, READ_RADIUS, Chart
from twoshot.calibration.colorimetry import chromaticity, colour_temperature
from twoshot.calibration.spectra import WAVELENGTHS_NM, Floats
from twoshot.calibration.srgb import encode_srgb
from twoshot.capture.photograph import Image, Mask
from twoshot.pipeline.output.draft import Draft

_FIGURE_PX = 900
_USED, _DROPPED = (0.1, 1.0, 0.3), (1.0, 0.15, 0.15)
_SQUARE = READ_RADIUS * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])


def thumbnail(pixels: Image) -> Image:
    """A copy small enough to keep for a figure while other photographs are read."""
    scale = min(1.0, _FIGURE_PX / max(pixels.shape[:2]))
    size = max(1, round(pixels.shape[1] * scale)), max(1, round(pixels.shape[0] * scale))
    return np.asarray(cv2.resize(pixels, size, interpolation=cv2.INTER_AREA), np.float32)


def show_outlines(draft: Draft, name: str, caption: str, linear: Image, outlines: Floats, used: Mask) -> None:
    """Draw polygons (N, corners, 2) on a picture, in green, or crossed out in red where not `used`."""
    figure = np.ascontiguousarray(255 * encode_srgb(linear)).astype(np.uint8)
    for outline, kept in zip(np.rint(outlines).astype(np.int32), used, strict=True):
        lines = [outline] if kept else [outline, outline[::2].copy(), outline[1::2].copy()]
        cv2.polylines(figure, lines, True, [255 * c for c in (_USED if kept else _DROPPED)], 1, cv2.LINE_AA)
    draft.show(f"figure_{name}", figure / np.float32(255))
    draft.findings.setdefault("captions", {})[f"figure_{name}"] = caption


def patch_outlines(chart: Chart) -> Floats:
    """The squares that were read, in pixels, shape (24, 4, 2)."""
    return chart.pixels(PATCH_CENTRES[:, None] + _SQUARE)


def plot_spectra(draft: Draft, title: str, y_label: str, spectra: Mapping[str, Floats]) -> None:
    """Add a plot over wavelength to the report."""
    series = [{"name": name, "x": WAVELENGTHS_NM, "y": values.round(5)} for name, values in spectra.items()]
    plot = {"title": title, "x_label": "Wavelength, nm", "y_label": y_label, "series": series}
    draft.findings.setdefault("plots", []).append(plot)


def plot_curves(draft: Draft, curves: Floats) -> None:
    """Plot a camera's curves."""
    named = dict(zip(("red", "green", "blue"), curves.T / curves.max(), strict=True))
    plot_spectra(draft, "The camera's curves", "Relative sensitivity", named)


def describe_spectrum(spectrum: Floats) -> str:
    """A white light's colour temperature and chromaticity, or a coloured light's peak."""
    kelvin, (x, y) = colour_temperature(spectrum), chromaticity(spectrum)
    if kelvin is None or spectrum.mean() < 0.12 * spectrum.max():
        return f"peak at {WAVELENGTHS_NM[spectrum.argmax()]:.0f} nm"
    return f"{round(kelvin, -1):.0f} K (x {x:.3f}, y {y:.3f})"
