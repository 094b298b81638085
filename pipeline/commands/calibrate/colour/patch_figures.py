"""Draw what a colour calibration read over its photograph."""

import numpy as np

from twoshot.calibration.colour.chart_finding import PATCH_CENTRES, READ_RADIUS, Chart
from twoshot.capture.files.writing import display_bytes
from twoshot.pipeline.commands.calibrate.figures import DOUBTFUL, GOOD, Cutout, fitted
from twoshot.pipeline.results.draft import Draft
from twoshot.rigs.base.arrays import Floats, Image, Mask

_FIGURE_PX = 900
# A light whose weakest channel is below this share of its strongest is a coloured one.
_COLOURED = 0.2
_SQUARE = READ_RADIUS * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])


def tile_for(pixels: Image, white: Floats) -> Cutout:
    """A small copy of a photograph to draw on. White light is shown balanced, and coloured light as it is."""
    balance = white if white.min() > _COLOURED * white.max() else white.max()
    linear = fitted(pixels, _FIGURE_PX) / np.asarray(1.1 * balance, np.float32)
    return Cutout(display_bytes(linear), np.zeros(2), _FIGURE_PX / max(pixels.shape[:2]))


def show_outlines(draft: Draft, name: str, caption: str, tile: Cutout, outlines: Floats, used: Mask) -> None:
    """Draw squares (N, 4, 2) of the photograph on its tile, crossed out where not `used`."""
    for outline, kept in zip(outlines, used, strict=True):
        tile.draw_loop(outline if kept else outline[[0, 1, 2, 3, 0, 2, 1, 3]], GOOD if kept else DOUBTFUL)
    draft.show_figure(name, caption, tile.canvas)


def patch_outlines(chart: Chart) -> Floats:
    """The squares that were read, in pixels, shape (24, 4, 2)."""
    return chart.pixels(PATCH_CENTRES[:, None] + _SQUARE)
