"""Draw what a geometric calibration found over its photographs. Pictures are display sRGB."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from twoshot.calibration.geometry.balls import Outline, compass
from twoshot.calibration.geometry.highlights import window_around
from twoshot.capture.files.writing import display_bytes
from twoshot.pipeline.results.draft import PICTURE_PX
from twoshot.rigs.base.arrays import Bytes, Floats, Image, Indices32

GOOD, DOUBTFUL = (60, 220, 130), (255, 150, 40)
_GAP_PX, _CAPTION_PX, _PAPER = 6, 24, 40
_RING_PX = 12
# OpenCV draws at fractions of a pixel when given coordinates with this many binary places.
_SHIFT = 4


@dataclass(frozen=True)
class Cutout:
    """Part of a photograph, from the pixel `corner` on, at `scale` times its size."""

    canvas: Bytes
    corner: Floats
    scale: float

    def draw_loop(self, pixels: Floats, colour: tuple[int, int, int]) -> None:
        """Join pixels of the photograph in a loop."""
        cv2.polylines(self.canvas, [self._fixed(pixels)], True, colour, 2, cv2.LINE_AA, _SHIFT)

    def draw_ring(self, pixel: Floats, colour: tuple[int, int, int]) -> None:
        """Ring a pixel of the photograph, leaving it in view."""
        cv2.circle(self.canvas, self._fixed(pixel).tolist(), 10 << _SHIFT, colour, 2, cv2.LINE_AA, _SHIFT)

    def _fixed(self, pixels: Floats) -> Indices32:
        return np.asarray(np.rint(((pixels - self.corner + 0.5) * self.scale - 0.5) * 2**_SHIFT), np.int32)


def tile_width(count: int) -> int:
    """How wide each of this many tiles may be, for their sheet to fit a report."""
    return PICTURE_PX // _columns(count) - 2 * _GAP_PX


def fitted(picture: Image, side: int) -> Image:
    """A picture with its longer side made this long."""
    scale = side / max(picture.shape[:2])
    how = cv2.INTER_AREA if scale < 1 else cv2.INTER_LINEAR
    return np.asarray(cv2.resize(picture, None, fx=scale, fy=scale, interpolation=how), np.float32)


def tile_of(linear: Image, width: int, corner: tuple[float, float] = (0, 0)) -> Cutout:
    """A picture, brightened until its dim parts show, with its longer side made this long."""
    small, scale = fitted(linear, width), width / max(linear.shape[:2])
    level = max(float(np.percentile(small.max(axis=2), 97)), 0.01 * float(small.max()), 1e-3)
    return Cutout(display_bytes(small * (0.3 / level)), np.array(corner, np.float64), scale)


def cut_tile(pixels: Image, outlines: Sequence[Outline], count: int) -> Cutout:
    """The part of a photograph that holds the balls, as one of `count` tiles."""
    rows, columns = zip(*(window_around(outline, pixels.shape) for outline in outlines), strict=True)
    top, left = min(part.start for part in rows), min(part.start for part in columns)
    part = pixels[top : max(part.stop for part in rows), left : max(part.stop for part in columns)]
    return tile_of(part, tile_width(count), (left, top))


def contact_sheet(canvases: Sequence[Bytes], names: Sequence[str]) -> Bytes:
    """Pictures of one size in rows, each above its name."""
    height, width = canvases[0].shape[:2]
    columns = _columns(len(canvases))
    down, across = height + _CAPTION_PX + _GAP_PX, width + _GAP_PX
    shape = (
        math.ceil(len(canvases) / columns) * down + _GAP_PX,
        min(columns, len(canvases)) * across + _GAP_PX,
        3,
    )
    sheet = np.full(shape, _PAPER, np.uint8)
    for index, (canvas, name) in enumerate(zip(canvases, names, strict=True)):
        top, left = index // columns * down + _GAP_PX, index % columns * across + _GAP_PX
        caption = np.full((_CAPTION_PX, width, 3), _PAPER, np.uint8)
        _write(caption, name, (2, 17))
        sheet[top : top + height + _CAPTION_PX, left : left + width] = np.vstack([canvas, caption])
    return sheet


def dome_plan(directions: Mapping[str, Floats]) -> Bytes:
    """Named directions from above, as far from the middle as they are off the lens axis."""
    side, rim = 800, 330
    plan = Cutout(np.full((side, side, 3), _PAPER, np.uint8), np.full(2, -side / 2), 1)
    for share in (1 / 3, 2 / 3, 1):
        plan.draw_loop(share * rim * compass(180), (110, 110, 110))
    spots = {}
    for name, (x, y, z) in directions.items():
        azimuth, slant = math.atan2(-y, x), math.acos(np.clip(z, -0.2, 1))
        spot = rim * slant / (math.pi / 2) * np.array([math.cos(azimuth), math.sin(azimuth)])
        plan.draw_ring(spot, GOOD)
        spots[name] = np.rint(spot + side / 2).astype(int)
    for text, corner in place_labels(spots, side):
        _write(plan.canvas, text, corner)
    return plan.canvas


def place_labels(spots: Mapping[str, NDArray[np.int_]], side: int) -> list[tuple[str, tuple[int, int]]]:
    """The part of each name that tells it apart, and where to start it, clear of all rings and other labels.

    A label with no room beside its ring is left out.
    """
    taken = np.zeros((side, side), bool)
    for x, y in spots.values():
        taken[y - _RING_PX : y + _RING_PX, x - _RING_PX : x + _RING_PX] = True
    stems = {name.rstrip("0123456789") for name in spots}
    shared = stems.pop() if len(stems) == 1 else ""
    labels = []
    for name, (x, y) in spots.items():
        text = (name.removeprefix(shared) or name)[-14:].encode(errors="replace").decode()
        (width, height), drop = cv2.getTextSize(text, cv2.FONT_HERSHEY_SIMPLEX, 0.5, 1)
        gap, tall = _RING_PX + 2, height + drop
        lefts, tops = (x + gap, x - gap - width, x - width // 2), (y - tall // 2, y - gap - tall, y + gap)
        for top, left in itertools.product(tops, lefts):
            box = taken[max(top, 0) : top + tall, max(left, 0) : left + width]
            if box.shape == (tall, width) and not box.any():
                box[:] = True
                labels.append((text, (int(left), int(top + height))))
                break
    return labels


def heat_map(values: NDArray[np.floating], low: float, high: float) -> Bytes:
    """Values from dark purple at `low` to yellow at `high`. NaN is grey."""
    levels = np.clip(np.nan_to_num((values - low) / (high - low)), 0, 1) * 255
    colours = cv2.applyColorMap(levels.astype(np.uint8), cv2.COLORMAP_VIRIDIS)[..., ::-1]
    return np.where(np.isnan(values)[..., None], np.uint8(_PAPER), colours)


def _columns(count: int) -> int:
    return 2 if count <= 4 else max(3, math.ceil(math.sqrt(count)))


def _write(canvas: Bytes, text: str, start: tuple[int, int]) -> None:
    whole = text.encode(errors="replace").decode()  # A file name may hold bytes that are no text.
    cv2.putText(canvas, whole, start, cv2.FONT_HERSHEY_SIMPLEX, 0.5, (235, 235, 235), 1, cv2.LINE_AA)
