"""A ball's outline as an oval, and its edge traced to a fraction of a pixel."""

from dataclasses import dataclass

import cv2
import numpy as np

from twoshot.calibration.geometry.balls import Outline, compass
from twoshot.rigs.base.arrays import Floats, Image, Indices

# A ball often stands against black on one side, or is hidden there by its mount.
LEAST_SEEN = 0.4
# The shortest focal length, in frame widths, whose stretch of a ball off the axis is allowed for.
_WIDEST_LENS = 0.7
_SPOKES = 720
# A backdrop that a mirror ball shows in a ring wider than this share of its radius has an outline of its own.
_WIDEST_RING = 0.1
# The best third of the points on a ball's own edge miss its oval by less than this.
_TRUE_PX = 0.06


@dataclass(frozen=True)
class Oval:
    """A circle, stretched by `stretch` pixels along `outward`, as perspective stretches a ball."""

    centre: Floats
    radius: float
    outward: Floats
    stretch: float = 0.0

    @property
    def tolerance(self) -> float:
        return max(1.0, 0.008 * self.radius)

    def reach(self, directions: Floats) -> Floats:
        return np.asarray(self.radius + self.stretch * self._lobes(directions))

    def polar(self, points: Floats) -> tuple[Floats, Floats]:
        """Each point's direction from the centre, and how far it lies outside."""
        offsets = points - self.centre
        lengths = np.maximum(np.hypot(*offsets.T), 1e-9)
        directions = offsets / lengths[:, None]
        return directions, lengths - self.reach(directions)

    def nearer(self, points: Floats, band: float, shape: tuple[int, ...]) -> "Oval":
        """One robust step toward the points that lie within `band` pixels."""
        directions, outside = self.polar(points)
        weights = np.maximum(0, 1 - (outside / band) ** 2)
        terms = np.column_stack([directions, np.ones(len(points)), self._lobes(directions)])
        terms *= weights[:, None]
        aside = self.centre - (np.array(shape[1::-1]) - 1) / 2
        most = self.radius * float(aside @ aside) / (2 * _WIDEST_LENS * max(shape)) ** 2
        wanted = np.linalg.lstsq(terms, outside * weights)[0][3]
        stretch = float(np.clip(self.stretch + wanted, 0, most))
        step = np.linalg.lstsq(terms[:, :3], outside * weights - terms[:, 3] * (stretch - self.stretch))[0]
        outward = aside / max(float(np.hypot(*aside)), 1e-9)
        return Oval(self.centre + step[:2], float(self.radius + step[2]), outward, stretch)

    def _lobes(self, directions: Floats) -> Floats:
        return np.asarray(2 * (directions @ self.outward) ** 2 - 1)


def trace_edge(picture: Image, oval: Oval, scale: float) -> Outline | None:
    """The edge to a fraction of a pixel, from the middle of a step on each spoke.

    That is the steepest step, unless those beyond it make a truer oval: a mirrored backdrop's edge is
    steep, but seldom round. Where that is round too, the ball's own edge is a second step the same way.
    """
    spokes = compass(_SPOKES)
    reach = 1.5 * scale + 2 + 0.005 * oval.radius
    step = reach / 24
    offsets = np.arange(-reach, reach + _WIDEST_RING * oval.radius, step)
    close = int(np.searchsorted(offsets, reach + 0.03 * oval.radius))
    lengths = oval.reach(spokes)[:, None] + offsets
    places = (oval.centre + lengths[..., None] * spokes[:, None]).astype(np.float32)
    in_frame = np.all((places >= 0) & (places <= np.array(picture.shape[::-1]) - 1), axis=2)
    profiles = cv2.remap(picture, places[..., 0], places[..., 1], cv2.INTER_LINEAR)
    slopes = np.diff(cv2.GaussianBlur(profiles, (0, 0), sigmaX=2, sigmaY=1.5), axis=1).astype(np.float64)

    def outline_at(crest: Indices, count: int, cut: float = 0.4) -> tuple[Outline | None, float]:
        edge = lengths[:, 0] + (_middle_of_step(slopes[:, :count], crest, cut) + 0.5) * step
        points = (oval.centre + edge[:, None] * spokes)[in_frame[:, :count].all(axis=1) & np.isfinite(edge)]
        return _outline_near(oval, points, reach + 0.02 * oval.radius, picture.shape)

    steepest = np.argmax(np.abs(slopes[:, :48]), axis=1)
    best, least_miss = outline_at(steepest, close - 1)
    outline, miss = outline_at(_last_crest(np.abs(slopes[:, : close - 1])), close - 1)
    if 1.5 * miss < least_miss:
        best, least_miss = outline, miss
    # Only the top of a weak step stands clear of the strong one beside it.
    outline, miss = outline_at(_last_crest(np.maximum(slopes, 0)), len(offsets), 0.85)
    ringed = best and outline and outline.radius > best.radius + 1.5 * scale
    return outline if ringed and miss < max(least_miss, _TRUE_PX * scale) else best


def _last_crest(steep: Floats) -> Indices:
    """The index of each row's outermost crest that is not mere noise."""
    crests = steep >= cv2.dilate(steep, np.ones((1, 9), np.uint8))
    crests &= steep > 0.1 * steep.max(axis=1)[:, None]
    return np.asarray(steep.shape[1] - 1 - np.argmax(crests[:, ::-1], axis=1))


def _outline_near(
    oval: Oval, points: Floats, band: float, shape: tuple[int, ...]
) -> tuple[Outline | None, float]:
    """The oval that most points within `band` pixels agree on, and how far the best of them miss it."""
    if len(points) < LEAST_SEEN * _SPOKES:
        return None, np.inf
    for _ in range(10):
        oval = oval.nearer(points, band, shape)
        outside = np.abs(oval.polar(points)[1])
        miss = float(np.sort(outside)[int(0.8 * LEAST_SEEN * _SPOKES)])
        band = max(0.15, 8 * miss, band / 2)
    return Outline.through(points[outside < 0.7 * band]), miss


def _middle_of_step(slopes: Floats, crest: Indices, cut: float) -> Floats:
    """The centroid of each row's slope above `cut` of its crest, as an index. NaN if it runs off the row."""
    top = np.take_along_axis(slopes, crest[:, None], axis=1)
    weights = np.maximum(slopes * np.sign(top) - cut * np.abs(top), 0)
    runs = np.cumsum(weights == 0, axis=1)
    weights *= runs == np.take_along_axis(runs, crest[:, None], axis=1)
    contained = (weights[:, 0] == 0) & (weights[:, -1] == 0) & weights.any(axis=1)
    total = np.where(contained, weights.sum(axis=1), np.nan)
    return np.asarray(weights @ np.arange(slopes.shape[1]) / total)
