"""Find balls' outlines in a picture or a mask."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from twoshot.calibration.geometry.balls import Outline
from twoshot.calibration.geometry.ovals import LEAST_SEEN, Oval, trace_edge
from twoshot.rigs.base.arrays import Floats, Image, Indices, Mask

# Below this, half a pixel of error in a highlight turns its light by 6°.
LEAST_RADIUS_PX = 10
# A longest side at which the search is quick, and a ball 2% as wide as the frame still shows.
SEARCH_PX = 1200
_BLEND_PX = 320
_CANDIDATES = 60
_SECTORS = 72


class Blend:
    """A mean of frames that favours, in each region, those that light it best.

    Shadows fade from it. Its weights are smooth, so that an edge stays exactly where it is.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._sum = np.zeros(shape[:2], np.float32)
        self._weights = np.zeros(shape[:2], np.float32)

    def add(self, frame: Image) -> None:
        """Take in one linear grey frame."""
        frame = frame / np.float32(_level_of(frame))
        shrink = min(1.0, _BLEND_PX / max(frame.shape))
        small = cv2.resize(frame, None, fx=shrink, fy=shrink, interpolation=cv2.INTER_AREA)
        lit = cv2.GaussianBlur(np.clip(small, 0.05, 1.2), (0, 0), 3)
        weights = cv2.resize(lit**4, frame.shape[::-1], interpolation=cv2.INTER_LINEAR)
        self._sum += weights * frame
        self._weights += weights

    def picture(self) -> Image:
        """The blend so far."""
        return self._sum / self._weights


def outlines_in_mask(mask: Mask) -> list[Outline]:
    """The outline of each patch of a mask, from left to right. Holes and specks are ignored."""
    contours = cv2.findContours(mask.astype(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
    outlines = []
    for contour in contours:
        if cv2.contourArea(contour) < np.pi * (LEAST_RADIUS_PX - 1) ** 2:
            continue
        left, top, width, height = cv2.boundingRect(contour)
        patch = np.zeros((height + 2, width + 2), np.uint8)
        cv2.drawContours(patch, [contour], -1, 1, cv2.FILLED, offset=(1 - left, 1 - top))
        # The edge runs midway between a pixel inside and its neighbour outside.
        across = np.argwhere(patch[:, 1:] != patch[:, :-1])[:, ::-1] + (0.5, 0)
        down = np.argwhere(patch[1:] != patch[:-1])[:, ::-1] + (0, 0.5)
        points = np.vstack([across, down]) + np.array([left - 1, top - 1])
        in_frame = np.all((points > 0) & (points < np.array(mask.shape[::-1]) - 1), axis=1)
        outlines.append(Outline.through(points[in_frame] if in_frame.mean() > LEAST_SEEN else points))
    return sorted(outlines, key=lambda outline: outline.centre[0])


def round_things(frames: Sequence[Image], picture: Image) -> list[Outline]:
    """Every round outline that stays put as the light moves, the most complete first. They may overlap.

    `frames` are linear grey pictures under several lights, reduced to about `SEARCH_PX`. Edges are traced
    on `picture`, which is their `Blend` at full size.
    """
    levelled = np.array([frame / np.float32(_level_of(frame)) for frame in frames])
    small = _unshadowed(levelled)
    scale = max(picture.shape) / max(small.shape)
    points, normals = _edges(small)
    steady = ~_of_shadows(points, normals, levelled, small)
    points, normals = points[steady], normals[steady]
    guesses = _voted_circles(points, normals, small.shape)
    waiting = [_settle(guess, points, normals, small.shape, 0.1) for guess in guesses]
    waiting.sort(key=lambda oval: _seen(oval, points, normals))
    distinct = []
    while waiting:
        oval = waiting.pop()
        if oval.radius * scale >= LEAST_RADIUS_PX and _seen(oval, points, normals) >= LEAST_SEEN:
            distinct.append(oval)
            # An edge belongs to one outline, so that no other can lean on it.
            free = np.abs(oval.polar(points)[1]) > 2 * oval.tolerance
            points, normals = points[free], normals[free]
            # A mirror ball shows the backdrop's edge just inside its own, and more strongly.
            around = (replace(oval, radius=share * oval.radius) for share in np.geomspace(1.03, 1.45, 12))
            outer = (_settle(guess, points, normals, small.shape, 0.04) for guess in around)
            waiting.append(max(outer, key=lambda oval: _seen(oval, points, normals)))
    enlarged = (
        Oval((oval.centre + 0.5) * scale - 0.5, oval.radius * scale, oval.outward, oval.stretch * scale)
        for oval in distinct
    )
    return list(filter(None, (trace_edge(picture, oval, scale) for oval in enlarged)))


def _level_of(frame: Image) -> float:
    """How bright a frame's lit parts are, highlights apart."""
    return max(float(np.percentile(frame[::4, ::4], 90)), 1e-4)


def _unshadowed(levelled: Image) -> Image:
    """Each pixel as the brighter frames show it, which leaves out highlights and most shadows."""
    count = len(levelled)
    return np.asarray(np.sort(levelled, axis=0)[count // 2 : max(count - 1, count // 2 + 1)].mean(axis=0))


def _of_shadows(points: Floats, normals: Floats, levelled: Image, together: Image) -> Mask:
    """Which edges vanish in the frame that best lights their dark side, as only a shadow's edge does."""
    rows, columns = _either_side(points, 2.5 * normals, together.shape)
    pictures = (together, *levelled)
    sides = np.array([cv2.GaussianBlur(picture, (0, 0), 1)[rows, columns] for picture in pictures])
    steps = np.abs(sides[:, 0] - sides[:, 1]) / (np.abs(sides).sum(axis=1) + 1e-6)
    best = 1 + sides[1:, 1].argmax(axis=0)
    return np.asarray(steps[best, np.arange(len(points))] < 0.25 * steps[0])


def _either_side(points: Floats, reach: Floats, shape: tuple[int, ...]) -> tuple[Indices, Indices]:
    """The rows and the columns (2, N) of the pixels ahead of each point and behind it."""
    places = np.clip(np.rint([points + reach, points - reach]).astype(np.intp), 0, np.array(shape[::-1]) - 1)
    return places[..., 1], places[..., 0]


def _alike(oval: Oval, other: Oval) -> bool:
    apart = np.hypot(*(oval.centre - other.centre)) + abs(oval.radius - other.radius)
    return bool(apart < 0.15 * other.radius)


def _edges(picture: Image) -> tuple[Floats, Floats]:
    """Edge points and their unit normals. They are found by ratio, as a ball's surround may be near black."""
    floor = 0.1 * max(float(np.percentile(picture, 75)), 1e-4 * float(picture.max()), 1e-12)
    tone = cv2.GaussianBlur(np.log(np.maximum(picture, 0) + floor), (0, 0), 1.2)
    down, across = np.gradient(tone)
    slope = np.hypot(across, down)
    least = max(3 * float(np.median(slope)), 0.004)
    steps = np.clip(np.array([across, down]) / least * 40, -32000, 32000).astype(np.int16)
    rows, columns = np.nonzero(cv2.Canny(steps[0], steps[1], 40, 60, L2gradient=True))
    points = np.column_stack([columns, rows]).astype(np.float64)
    normals = np.column_stack([across[rows, columns], down[rows, columns]]) / slope[rows, columns, None]
    # Smooth shading is as steep a few pixels to either side, and a step is not.
    sharp = slope[rows, columns] > 2 * slope[_either_side(points, 4 * normals, slope.shape)].min(axis=0)
    return points[sharp], normals[sharp].astype(np.float64)


def _voted_circles(points: Floats, normals: Floats, shape: tuple[int, ...]) -> list[Oval]:
    """Each edge point votes for the centres on its normal, at every radius."""
    peaks: list[tuple[float, Oval]] = []
    for radius in np.exp(np.arange(np.log(8), np.log(0.6 * max(min(shape), 16)), 0.05)):
        cell = max(1.5, 0.05 * radius)
        size = np.array([shape[1] // cell + 1, shape[0] // cell + 1], int)
        cells = np.floor(np.vstack([points + radius * normals, points - radius * normals]) / cell).astype(int)
        cells = cells[np.all((cells >= 0) & (cells < size), axis=1)]
        votes = np.bincount(cells[:, 1] * size[0] + cells[:, 0], minlength=size.prod()).reshape(size[::-1])
        share = cv2.GaussianBlur(votes.astype(np.float32), (3, 3), 0) * 4 / (2 * np.pi * radius)
        best = np.argwhere((share >= cv2.dilate(share, np.ones((5, 5), np.uint8))) & (share > LEAST_SEEN / 3))
        for place in sorted(best, key=lambda place: -share[tuple(place)])[:12]:
            oval = Oval((place[::-1] + 0.5) * cell, float(radius), np.array([1.0, 0.0]))
            peaks.append((float(share[tuple(place)]), oval))
    chosen: list[Oval] = []
    for _, oval in sorted(peaks, key=lambda peak: -peak[0]):
        if len(chosen) < _CANDIDATES and not any(_alike(oval, other) for other in chosen):
            chosen.append(oval)
    return chosen


def _settle(oval: Oval, points: Floats, normals: Floats, shape: tuple[int, ...], reach: float) -> Oval:
    """The oval moved onto the edges that lie within about `reach` radii of it."""
    directions, outside = oval.polar(points)
    near = (np.abs(outside) < 2 * reach * oval.radius) & (np.abs(np.sum(directions * normals, axis=1)) > 0.95)
    for band in np.geomspace(max(reach * oval.radius, 2 * oval.tolerance), 2 * oval.tolerance, 8):
        oval = oval.nearer(points[near], band, shape)
    return oval


def _seen(oval: Oval, points: Floats, normals: Floats) -> float:
    """The share of the oval's length that edges cover."""
    directions, outside = oval.polar(points)
    on_it = (np.abs(outside) < oval.tolerance) & (np.abs(np.sum(directions * normals, axis=1)) > 0.98)
    sectors = min(_SECTORS, int(4 * abs(oval.radius)) + 1)
    turns = np.arctan2(*directions[on_it].T) / (2 * np.pi) + 0.5
    return len(np.unique((turns * sectors).astype(int))) / sectors
