"""Settle where the balls are, and whether they are mirrors or matt."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from twoshot.calibration.geometry.balls import Outline, Pinhole
from twoshot.calibration.geometry.highlights import find_highlights
from twoshot.calibration.geometry.matt_ball import fit_matt_ball, sample_ball
from twoshot.calibration.geometry.outlines import (
    LEAST_RADIUS_PX,
    SEARCH_PX,
    Blend,
    outlines_in_mask,
    round_things,
)
from twoshot.capture.files.reading import read_mask
from twoshot.capture.pair.matching import matched
from twoshot.capture.photograph import Photograph
from twoshot.pipeline.commands.calibrate.geometry.choices import BallKind
from twoshot.pipeline.commands.calibrate.lit_shots import load_first
from twoshot.pipeline.commands.inputs.light_frames import LitShot
from twoshot.rigs.base.arrays import Image
from twoshot.rigs.errors import InputError, Notice

# More frames than this show an outline no better, and a dome has hundreds.
_SAMPLED_FRAMES = 8
_MOST_CANDIDATES = 24
# A lamp's highlight is nearly the brightest thing in its frame, even in a reduced copy.
_LEAST_PEAK = 0.25
# A painted ball in 8-bit files strays 7% from Lambert's law, and a figurine's round head about 14%.
_MATT_RESIDUAL = 0.1
# Balls of one size on one table differ by less than this in the picture.
_SIZE_TOLERANCE = 0.15
# The horizon in a mirror ball lies at 0.7 of its radius. A round thing far larger than another is its stand.
_STAND_RATIO = 0.55
# A round thing this much brighter just inside its edge than just outside is a mat.
_RIM_SHARE, _MAT_CONTRAST = 0.03, 1.2
# A backdrop that ends within this many radii is mirrored too near the rim to be told from it.
_LEAST_BACKDROP = 2.3
# Perspective and a hand-drawn edge stay within this share of the radius.
_OUT_OF_ROUND = 0.05


@dataclass(frozen=True)
class Balls:
    """The balls in use, from left to right. `frame` is the first photograph, and `overview` a small mean."""

    outlines: tuple[Outline, ...]
    matt: bool
    frame: Photograph
    overview: Image
    warnings: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class _CoarsePass:
    first: Photograph
    blend: Image
    frames: list[Image]
    scale: float

    def reduced(self, outline: Outline) -> Outline:
        return Outline.through((outline.points + 0.5) / self.scale - 0.5)

    def shines(self, outline: Outline) -> bool:
        small = self.reduced(outline)
        found = ((find_highlights(frame, small), frame.max()) for frame in self.frames)
        lamps = sum(bool(spots) and spots[0].peak > _LEAST_PEAK * brightest for spots, brightest in found)
        return bool(2 * lamps >= len(self.frames))

    def outshines_surround(self, outline: Outline) -> bool:
        """A round mat may. A mirror ball's rim cannot, as it shows what lies behind it."""
        return self._around(outline, 1 - _RIM_SHARE) > _MAT_CONTRAST * self._around(outline, 1 + _RIM_SHARE)

    def is_cramped(self, outline: Outline) -> bool:
        """Whether the backdrop gives way to darkness close to the ball."""
        return self._around(outline, _LEAST_BACKDROP) < 0.2 * self._around(outline, 1.15)

    def _around(self, outline: Outline, radii: float) -> float:
        """The median brightness this far from an outline's centre."""
        places = (outline.centre + radii * (outline.points - outline.centre)).round().astype(int)
        columns, rows = places.clip(0, np.array(self.blend.shape[::-1]) - 1).T
        return float(np.median(self.blend[rows, columns]))

    def is_matt(self, outline: Outline) -> bool:
        small = self.reduced(outline)
        camera = Pinhole((small.centre[0], small.centre[1]))
        fits = (
            fit_matt_ball(sample_ball(f, np.zeros(f.shape[:2], bool), small, camera)) for f in self.frames
        )
        good = sum(bool(fit and fit.residual < _MATT_RESIDUAL and fit.direction[2] > 0) for fit in fits)
        return 2 * good > len(self.frames)


def find_balls(
    shots: Sequence[LitShot],
    *,
    mask: Path | None,
    circles: Sequence[tuple[float, float, float]],
    kind: BallKind,
) -> Balls:
    """The balls of a mask, of circles, or else those found in the photographs."""
    coarse = _coarse_pass(shots)
    shape = coarse.blend.shape
    warnings = []
    if mask is None and not circles:
        outlines, matt = _search(coarse, kind)
        if not matt and any(map(coarse.is_cramped, outlines)):
            warnings.append(
                Notice(
                    "The backdrop ends close to a ball, so its mirrored edge may have been taken for the "
                    "ball's own, which turns the lights by up to 4°.",
                    "Use a backdrop three balls wide or more, or give the ball with --circle or --mask.",
                )
            )
    else:
        outlines = _from_mask(mask, shape) if mask else [outline_of_circle(c, shape) for c in circles]
        radii = [outline.radius for outline in outlines]
        if min(radii) < (1 - _SIZE_TOLERANCE) * max(radii):
            raise InputError(
                f"The balls' radii run from {min(radii):.0f} to {max(radii):.0f} pixels. Use balls of one "
                "size at about one height, or mark only one of them."
            )
        if any(_overlap(*pair) for pair in itertools.combinations(outlines, 2)):
            raise InputError("Two of the circles overlap. Give each ball once.")
        first = outlines[0]
        matt = kind == "matt" or (kind == "auto" and not coarse.shines(first) and coarse.is_matt(first))
    if matt:
        middle = np.array(shape[::-1]) / 2
        outlines = [min(outlines, key=lambda outline: float(np.hypot(*(outline.centre - middle))))]
    outlines.sort(key=lambda outline: outline.centre[0])
    return Balls(tuple(outlines), matt, coarse.first, np.mean(coarse.frames, axis=0), tuple(warnings))


def _coarse_pass(shots: Sequence[LitShot]) -> _CoarsePass:
    picked = np.unique(np.linspace(0, len(shots) - 1, _SAMPLED_FRAMES).round().astype(int))
    first = load_first(shots)
    scale = max(1.0, max(first.pixels.shape) / SEARCH_PX)
    blend, frames = Blend(first.pixels.shape), []
    for index in picked:
        photograph = matched(first, shots[index].load()) if index else first
        small = cv2.resize(photograph.pixels, None, fx=1 / scale, fy=1 / scale, interpolation=cv2.INTER_AREA)
        frames.append(np.asarray(small, np.float32))
        blend.add(np.asarray(cv2.transform(photograph.pixels, np.ones((1, 3), np.float32)), np.float32))
    return _CoarsePass(first, blend.picture(), frames, scale)


def _search(coarse: _CoarsePass, kind: BallKind) -> tuple[list[Outline], bool]:
    candidates = round_things([frame.mean(axis=2) for frame in coarse.frames], coarse.blend)[
        :_MOST_CANDIDATES
    ]
    mirrors = [] if kind == "matt" else _distinct([o for o in candidates if coarse.shines(o)], coarse)
    matt = [] if kind == "mirror" else _largest_matt(coarse, candidates, mirrors)
    if not (found := matt or mirrors):
        what = "ball" if kind == "auto" else f"{kind} ball"
        raise InputError(
            f"No {what} was found in {coarse.first.path} and the photographs with it. Mark it with --circle "
            "COLUMN,ROW,RADIUS or --mask, or stand it before a lit, plain backdrop so that its outline shows."
        )
    largest = max(outline.radius for outline in found)
    return [outline for outline in found if outline.radius >= (1 - _SIZE_TOLERANCE) * largest], bool(matt)


def _largest_matt(coarse: _CoarsePass, candidates: list[Outline], mirrors: list[Outline]) -> list[Outline]:
    """A mirror ball is the better witness, unless it is a mere specular highlight beside the matt one."""
    larger = (o for o in candidates if all(_STAND_RATIO**2 * o.radius > mirror.radius for mirror in mirrors))
    return next(([outline] for outline in larger if coarse.is_matt(outline)), [])


def _distinct(outlines: list[Outline], coarse: _CoarsePass) -> list[Outline]:
    """Of outlines that overlap, the ball's own: not its shadow, its stand or what is mirrored in it."""
    order = {id(outline): rank for rank, outline in enumerate(outlines)}

    def beats(one: Outline, other: Outline) -> bool:
        small, large = sorted((one, other), key=lambda outline: outline.radius)
        apart = np.hypot(*(one.centre - other.centre))
        if not _overlap(one, other):
            return False
        if apart + small.radius < 1.03 * large.radius:
            is_stand = small.radius < _STAND_RATIO * large.radius or coarse.outshines_surround(large)
            return one is (small if is_stand else large)
        return order[id(one)] < order[id(other)]

    return [o for o in outlines if not any(beats(rival, o) for rival in outlines if rival is not o)]


def _overlap(one: Outline, other: Outline) -> bool:
    return bool(np.hypot(*(one.centre - other.centre)) < 0.9 * (one.radius + other.radius))


def _from_mask(mask: Path, shape: tuple[int, ...]) -> list[Outline]:
    outlines = outlines_in_mask(read_mask(mask, shape))
    remedy = "Paint each ball white on black, out to its edge and without its stand."
    if not outlines:
        raise InputError(f"The mask {mask} has no patch {2 * LEAST_RADIUS_PX} pixels wide. {remedy}")
    for outline in outlines:
        if outline.scatter_px > _OUT_OF_ROUND * outline.radius:
            column, row = outline.centre
            raise InputError(f"The patch at {column:.0f},{row:.0f} in the mask {mask} is not round. {remedy}")
    return outlines


def outline_of_circle(circle: tuple[float, float, float], shape: tuple[int, ...]) -> Outline:
    """A ball that the user gave as (column, row, radius), in photographs of this shape."""
    column, row, radius = circle
    if not (0 <= column < shape[1] and 0 <= row < shape[0] and LEAST_RADIUS_PX <= radius <= max(shape)):
        raise InputError(
            f"The circle {column:g},{row:g},{radius:g} does not suit photographs of {shape[1]} × {shape[0]} "
            f"pixels. Give the ball's column, row from the top, and a radius of at least {LEAST_RADIUS_PX}."
        )
    return Outline.circle(column, row, radius)
