"""Highlights on a mirror ball."""

from dataclasses import dataclass

import cv2
import numpy as np

from twoshot.calibration.geometry.balls import Outline
from twoshot.rigs.base.arrays import Floats, Image

# A lamp 30° wide shows this many radii wide. Anything wider is the mirrored backdrop or a window.
_WIDEST = 0.5
# Noise alone seldom reaches this many of its own deviations anywhere on a ball.
_LEAST_CONTRAST = 10
# A spot with this share of the strongest one's light could as well be the lamp.
_RIVAL_SHARE = 0.25
_MOST_SPOTS = 5
# A sensor samples green twice as densely, and under a red or blue lamp green is the last to clip.
_GREY = np.array([0.1, 1, 0.1], np.float32)
# A spot whose surround is this bright is the top of a matt ball's shading.
_DIFFUSE_SURROUND = 0.55


@dataclass(frozen=True)
class Highlight:
    """A bright spot: its middle as (column, row), and its peak over the ball's own level."""

    pixel: Floats
    peak: float


def window_around(outline: Outline, shape: tuple[int, ...]) -> tuple[slice, slice]:
    """The rows and columns of a picture that hold a ball."""
    low = np.maximum(outline.centre - 1.1 * outline.radius, 0).astype(int)
    high = np.minimum(outline.centre + 1.1 * outline.radius + 2, shape[1::-1]).astype(int)
    return slice(low[1], high[1]), slice(low[0], high[0])


def find_highlights(pixels: Image, outline: Outline) -> list[Highlight]:
    """The spots on a ball that could be the lamp, the strongest first. `pixels` is linear RGB."""
    rows, columns = window_around(outline, pixels.shape)
    down, across = np.ogrid[rows, columns]
    inside = np.hypot(across - outline.centre[0], down - outline.centre[1]) < 0.98 * outline.radius
    if not inside.any():
        return []
    grey = pixels[rows, columns] @ _GREY
    smooth = np.asarray(cv2.GaussianBlur(grey, (0, 0), max(0.8, outline.radius / 150)), np.float32)
    level = float(np.median(smooth[inside]))
    excess = np.where(inside, smooth - level, 0)
    noise = 1.5 * float(np.median(np.abs(grey - smooth)[inside]))
    if excess.max() <= max(_LEAST_CONTRAST * noise, level, 0):
        return []
    # The higher cut frees a clipped highlight from a bright backdrop mirrored around it.
    for cut in (0.4, 0.85):
        count, labels, boxes, _ = cv2.connectedComponentsWithStats(
            (excess > cut * excess.max()).astype(np.uint8)
        )
        if boxes[labels.flat[excess.argmax()], 2:4].max() <= _WIDEST * outline.radius + 3:
            break
    else:
        return []
    light = np.bincount(labels.ravel(), excess.ravel())
    compact = [label for label in range(1, count) if boxes[label, 2:4].max() <= _WIDEST * outline.radius + 3]
    compact.sort(key=lambda label: -light[label])
    spots = []
    for label in compact[:_MOST_SPOTS]:
        if light[label] < _RIVAL_SHARE * light[compact[0]]:
            break
        spot = labels == label
        away = np.asarray(cv2.distanceTransform((~spot).astype(np.uint8), cv2.DIST_L2, 3), np.float32)
        around = smooth[(away > 0) & (away <= 2 + _WIDEST / 2 * outline.radius)]
        if np.median(around) < _DIFFUSE_SURROUND * smooth[spot].max():
            middle = _middle(smooth, away) + np.array([columns.start, rows.start])
            peak = float(pixels[rows, columns][spot].max()) - level / float(_GREY.sum())
            spots.append(Highlight(middle, peak))
    return spots


def _middle(grey: Image, away: Image) -> Floats:
    """A spot's centre of light, from each pixel's distance to it. Its surround's slope does not bias it."""
    spot = away == 0
    margin = 2 + 0.25 * np.sqrt(spot.sum())
    surround = float(np.median(grey[(away > margin) & (away <= 2 * margin)]))
    near = away <= margin
    weights = np.maximum(grey[near] - (0.85 * surround + 0.15 * grey[spot].max()), 1e-12)
    return np.asarray(weights @ np.argwhere(near)[:, ::-1] / weights.sum())
