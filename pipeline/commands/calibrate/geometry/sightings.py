"""What each photograph shows on the balls, and which photographs get a warning."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np

from twoshot.calibration.geometry.balls import Outline, Pinhole
from twoshot.calibration.geometry.highlights import Highlight, find_highlights
from twoshot.calibration.geometry.matt_ball import MattFit, fit_matt_ball, sample_ball
from twoshot.capture.pair.matching import matched
from twoshot.pipeline.commands.calibrate.figures import Cutout, cut_tile
from twoshot.pipeline.commands.calibrate.geometry.ball_search import Balls
from twoshot.pipeline.commands.inputs.light_frames import LitShot
from twoshot.rigs.base.arrays import Floats
from twoshot.rigs.errors import InputError

# Shares of the usual peak. Lamps of one bench differ by less than the first; below the second, the spot is
# more likely a pilot lamp or a screen.
_DIM, _FAINT = 0.3, 0.02
# A spot given by hand moves onto one that was found within this many radii.
_SNAP = 0.08
# Twice what a real painted ball shows.
_WORST_MATT_RESIDUAL = 0.15


@dataclass(frozen=True)
class Sighting:
    """One photograph: its highlight (column, row) on each mirror ball, or the fit to the matt ball.

    `warning` finishes a sentence about the photograph. A dim one has a warning and still `usable`.
    """

    shot: LitShot
    tile: Cutout
    highlights: tuple[Floats, ...] = ()
    matt: MattFit | None = None
    warning: str | None = None
    usable: bool = True


def shot_named(name: str, shots: Sequence[LitShot], flag: str) -> LitShot:
    """The shot that a flag means: by its file, with or without the extension, or by its light."""
    wanted = PurePath(name.strip().replace("\\", "/")).name.casefold()
    for shot in shots:
        if wanted in (shot.label.casefold(), shot.paths[0].stem.casefold(), shot.name.casefold()):
            return shot
    raise InputError(
        f"{flag} names {name}, which is not among the photographs. Give a name such as {shots[0].label}."
    )


def sight_mirrors(
    shots: Sequence[LitShot], balls: Balls, by_hand: Mapping[LitShot, Sequence[tuple[float, float]]]
) -> list[Sighting]:
    """Each photograph's highlights, judged against those of the others."""
    seen = []
    for shot in shots:
        photograph = matched(balls.frame, shot.load())
        spots = [find_highlights(photograph.pixels, outline) for outline in balls.outlines]
        seen.append((Sighting(shot, cut_tile(photograph.pixels, balls.outlines, len(shots))), spots))
    peaks = [ball[0].peak for _, spots in seen for ball in spots if ball]
    # The upper middle, so that a set may be half dim.
    usual = float(np.percentile(peaks, 70)) if peaks else 0.0
    return [
        _judge(sighting, spots, balls.outlines, by_hand.get(sighting.shot, ()), usual)
        for sighting, spots in seen
    ]


def _judge(
    sighting: Sighting,
    spots: list[list[Highlight]],
    outlines: Sequence[Outline],
    given: Sequence[tuple[float, float]],
    usual: float,
) -> Sighting:
    chosen = dict(_place(np.array(pixel), outlines, spots, sighting.shot) for pixel in given)
    faults, dim = [], None
    for index, found in enumerate(spots):
        if index in chosen:
            continue
        on_ball = f" on ball {index + 1}" if len(outlines) > 1 else ""
        places = " and ".join(f"{spot.pixel[0]:.0f},{spot.pixel[1]:.0f}" for spot in found[:3])
        if not found:
            faults.append(f"no highlight{on_ball}")
        elif found[0].peak < _FAINT * usual:
            faults.append(f"no highlight{on_ball}, only a dim speck at {places}")
        elif len(found) > 1:
            faults.append(f"{'two' if len(found) == 2 else len(found)} highlights{on_ball}, at {places}")
        else:
            chosen[index] = found[0].pixel
            if found[0].peak < _DIM * usual:
                dim = f"has a dim highlight at {places}, {found[0].peak / usual:.0%} as bright as the others"
    if faults:
        return replace(sighting, warning=f"has {', and '.join(faults)}", usable=False)
    return replace(sighting, highlights=tuple(chosen[index] for index in range(len(spots))), warning=dim)


def _place(
    pixel: Floats, outlines: Sequence[Outline], spots: list[list[Highlight]], shot: LitShot
) -> tuple[int, Floats]:
    for index, outline in enumerate(outlines):
        if np.hypot(*(pixel - outline.centre)) < 0.95 * outline.radius:
            near = (s.pixel for s in spots[index] if np.hypot(*(s.pixel - pixel)) < _SNAP * outline.radius)
            return index, next(near, pixel)
    raise InputError(
        f"The highlight {pixel[0]:g},{pixel[1]:g} given for {shot.label} is not on a ball. "
        "Give its column, and its row from the top, in pixels of the whole photograph."
    )


def sight_matt(shots: Sequence[LitShot], balls: Balls, camera: Pinhole) -> list[Sighting]:
    """Each photograph's fit to the matt ball."""
    sightings = []
    for shot in shots:
        photograph = matched(balls.frame, shot.load())
        fit = fit_matt_ball(sample_ball(photograph.pixels, photograph.clipped, balls.outlines[0], camera))
        warning = None
        if fit is None:
            warning = "shows too little of the ball that is lit and not clipped"
        elif fit.residual > _WORST_MATT_RESIDUAL:
            warning = f"strays {fit.residual:.0%} from the shading of a matt ball under one light"
        tile = cut_tile(photograph.pixels, balls.outlines, len(shots))
        sightings.append(Sighting(shot, tile, matt=fit, warning=warning, usable=warning is None))
    return sightings
