"""What `calibrate lights` prints and draws."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from twoshot.calibration.geometry.balls import Ball
from twoshot.pipeline.commands.calibrate.figures import (
    DOUBTFUL,
    GOOD,
    Cutout,
    contact_sheet,
    dome_plan,
    tile_of,
)
from twoshot.pipeline.commands.calibrate.geometry.ball_search import Balls
from twoshot.pipeline.commands.calibrate.geometry.entries import LightEntry
from twoshot.pipeline.commands.calibrate.geometry.placing import Placed
from twoshot.pipeline.commands.calibrate.geometry.scale import pinhole_of
from twoshot.pipeline.commands.calibrate.geometry.sightings import Sighting
from twoshot.pipeline.results.draft import PICTURE_PX, Draft
from twoshot.pipeline.results.report.content import ReportTable
from twoshot.rigs.base.arrays import Floats
from twoshot.rigs.errors import Notice
from twoshot.stereo.view import View

# A dome's lights are in the report. A terminal shows a bench's.
MOST_PRINTED = 16
# A mask's whole pixels miss by 0.3. Past both of these, directions may be a degree off.
_LOOSE_PX, _LOOSE_SHARE = 0.5, 0.005


@dataclass(frozen=True)
class _LightFindings:
    lights: Sequence[LightEntry]


@dataclass(frozen=True)
class BallCircle:
    """A ball's outline, as a result records it."""

    centre_px: Floats
    radius_px: float


@dataclass(frozen=True)
class _BallFrame:
    file: str
    highlights_px: tuple[Floats, ...]
    doubt: str | None
    used: bool


@dataclass(frozen=True)
class _BallFindings:
    balls: list[BallCircle]
    ball: str
    frames: list[_BallFrame]


def list_lights(draft: Draft, entries: Sequence[LightEntry], notes: Sequence[str] = ()) -> None:
    """Each light's line, row and record. `notes` says how well each was measured."""
    rows: list[list[object]] = []
    for entry, note in zip(entries, notes or [""] * len(entries), strict=True):
        line = "left out"
        row: list[object] = ["", "", "", "", line]
        if entry.direction is not None:
            x, y, z = entry.direction
            slant, azimuth = math.degrees(math.acos(np.clip(z, -1, 1))), math.degrees(math.atan2(y, x)) % 360
            position = "" if entry.position_mm is None else ", ".join(f"{v:.1f}" for v in entry.position_mm)
            row = [f"{x:.4f}, {y:.4f}, {z:.4f}", round(slant, 2), round(azimuth, 2), position, note]
            line = f"{slant:.1f}° off the lens axis, {azimuth:.1f}° anticlockwise from the right"
            line += f"; {note}" if note else ""
        rows.append([entry.name, *row])
        if len(entries) <= MOST_PRINTED:
            draft.summary.append(f"{entry.name}: {line}.")
    columns = ["Light", "Direction", "Off the axis (°)", "Azimuth (°)", "Position (mm)", "Fit"]
    draft.tables.append(ReportTable("Lights", rows, columns))
    draft.record(_LightFindings(entries))
    draft.show_figure(
        "dome",
        "The lights as the camera would see them on a dome, with rings 30°, 60° and 90° off the lens axis.",
        dome_plan({entry.name: entry.direction for entry in entries if entry.direction is not None}),
    )


def fit_note(sighting: Sighting, placed: Placed) -> str:
    """How well one light was measured."""
    bearing = placed.bearing
    error_mm = bearing.distance_error * (placed.distance_mm or 0)
    give_or_take = f" ± {math.ceil(error_mm)}" if error_mm else ""
    facts = [
        placed.distance_mm and f"{placed.distance_mm:.0f}{give_or_take} mm away",
        bearing.miss_deg is not None and f"the balls agree to {bearing.miss_deg:.2f}°",
        sighting.matt and f"shading fits to {sighting.matt.residual:.1%}",
    ]
    return ", ".join(str(fact) for fact in facts if fact)


def show_balls(draft: Draft, balls: Balls, sightings: Sequence[Sighting], view: View) -> None:
    """Say which balls were used and how exact they are, and draw each photograph's findings over it."""
    draft.warnings += balls.warnings
    camera = pinhole_of(view)
    spheres = [Ball.inside(outline, camera) for outline in balls.outlines]
    rims = [sphere.rim(camera) for sphere in spheres]
    for outline, sphere in zip(balls.outlines, spheres, strict=True):
        (column, row), miss = outline.centre, sphere.outline_miss_px(outline, camera)
        draft.summary.append(
            f"{'Matt' if balls.matt else 'Mirror'} ball at {column:.1f},{row:.1f}, "
            f"radius {outline.radius:.1f} pixels; its outline fits to {miss:.2f} pixels."
        )
        if miss > max(_LOOSE_PX, _LOOSE_SHARE * outline.radius):
            problem = f"The outline of the ball at {column:.0f},{row:.0f} is {miss:.1f} pixels out of round."
            draft.warnings.append(
                Notice(problem, "Check it in the report, and correct it with --circle or --mask.")
            )
    if not balls.matt:
        turn = math.degrees(1 / balls.outlines[0].radius)
        draft.summary.append(
            f"Half a pixel of error in a highlight or an outline turns a light by {turn:.2f}°."
        )
    circles = [BallCircle(outline.centre, outline.radius) for outline in balls.outlines]
    frames = [_BallFrame(s.shot.label, s.highlights, s.warning, s.usable) for s in sightings]
    draft.record(_BallFindings(circles, "matt" if balls.matt else "mirror", frames))

    small = tile_of(balls.overview, min(PICTURE_PX, 2 * max(balls.overview.shape)))
    overview = Cutout(small.canvas, small.corner, small.canvas.shape[1] / balls.frame.pixels.shape[1])
    for rim in rims:
        overview.draw_loop(rim, GOOD)
    for sighting in sightings:
        colour = DOUBTFUL if sighting.warning else GOOD
        marks = sighting.highlights
        if sighting.matt and sighting.usable:
            marks = (camera.pixels(spheres[0].centre + sighting.matt.direction),)
        for rim in rims:
            sighting.tile.draw_loop(rim, colour)
        for mark in marks:
            sighting.tile.draw_ring(mark, colour)
    names = [sighting.shot.label for sighting in sightings]
    ringed = "the point that faces the light" if balls.matt else "the highlight"
    caption = f"Each photograph, with {ringed} ringed. Orange marks one that is in doubt."
    draft.show_figure(
        "frames", caption, contact_sheet([sighting.tile.canvas for sighting in sightings], names)
    )
    caption = "The outlines on the mean of the photographs. Each must follow its ball's very edge."
    draft.show_figure("balls", caption, overview.canvas)
