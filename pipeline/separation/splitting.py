"""Split the photograph among known lights, a band of rows at a time.

Paints and shares are first solved for the whole picture on the survey's grid. A band adds the detail that
stands above its noise, and takes the coarse answer in its gaps. Bands overlap, so they leave no seams.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.typing import NDArray

from twoshot.pipeline.separation.estimate import FINE_REACH_PX, Estimate
from twoshot.pipeline.separation.flaws import Flaws, find_flaws, with_margin
from twoshot.pipeline.separation.frames import BalancedPair, Frames
from twoshot.pipeline.separation.layers import channel_shares, share_out
from twoshot.pipeline.separation.outlines import OUTLINE_REACH_PX, mix_outlines
from twoshot.pipeline.separation.paint import estimate_paint, with_gloss
from twoshot.pipeline.separation.planes import to_image
from twoshot.pipeline.separation.shares import estimate_shares, final_shares, matt_shares
from twoshot.pipeline.separation.smoothing import lift
from twoshot.pipeline.separation.survey import Survey
from twoshot.rigs.base.arrays import Floats, Image, Plane, Planes
from twoshot.rigs.base.resampling import enlarge

# A pixel depends on two poolings, the search for flaws, and the interpolation to full size.
_OVERLAP_PX = 2 * FINE_REACH_PX + 4
# Strips this low stay in cache between being split and being written.
_STRIP_ROWS = 40


@dataclass(frozen=True)
class Band:
    """Some rows of a separation.

    `paint` (camera RGB under the flash, summing to 1), `confidence` (0 to 1) and `parts` (`channel_shares`)
    are on the splitter's grid. `layers` gives any of the photograph's `rows` at full size, (N, H, W, 3).
    """

    rows: slice
    paint: Image
    confidence: Plane
    parts: list[Image]
    layers: Callable[[slice], NDArray[np.float32]]

    def strips(self) -> Iterator[tuple[slice, NDArray[np.float32]]]:
        """The photograph's rows and their layers, a few rows at a time."""
        for top in range(self.rows.start, self.rows.stop, _STRIP_ROWS):
            rows = slice(top, min(top + _STRIP_ROWS, self.rows.stop))
            yield rows, self.layers(rows)


@dataclass(frozen=True)
class Splitter:
    """`band(rows)` solves those rows of the grid whose pixels are blocks of `step` squared."""

    step: int
    band: Callable[[slice], Band]


def make_splitter(survey: Survey, maps: Floats, bias: Planes) -> Splitter:
    """The splitter for lights with these balanced colour maps, (N, 3, 6), and their `fit_bias`."""
    shots, step, ratio = survey.shots, survey.fine_step, survey.step // survey.fine_step
    shares = estimate_shares(survey.frames, survey.flaws, survey.paint, maps, bias)
    matt = matt_shares(survey.frames, survey.flaws, survey.surroundings, shares)
    if ratio == 1:
        whole = _solved(survey.frames, survey.flaws, survey.paint, shares, matt, maps, step)
        return Splitter(step, lambda rows: _cut(shots, step, whole, 0, rows))
    coarse = np.concatenate([survey.paint.values, shares.values])
    coarse_edges, around = survey.frames.edges, with_margin(survey.surroundings)
    # A highlight's edge may lie anywhere in a coarse pixel.
    floors = [np.asarray(cv2.erode(plane, np.ones((3, 3), np.uint8)), np.float32) for plane in matt]
    height, width = (side // step for side in shots.noflash_clipped.shape)
    overlap = _OVERLAP_PX + OUTLINE_REACH_PX * (step == 1)

    def band(rows: slice) -> Band:
        wide = slice(max(rows.start - overlap, 0), min(rows.stop + overlap, height))
        frames = shots.frames(step, wide)
        enlarged = np.stack([enlarge(plane, ratio, wide, width) for plane in (*around.planes, *floors)])
        flaws = find_flaws(frames, replace(around, planes=enlarged[:-3]))
        coarser = lift(coarse, coarse_edges, frames.edges, ratio, wide.start)
        paint = estimate_paint(frames, flaws, coarser[:2])
        fine = estimate_shares(frames, flaws, paint, maps, bias, coarser[2:])
        solved = _solved(frames, flaws, paint, fine, enlarged[-3:], maps, step)
        return _cut(shots, step, solved, wide.start, rows)

    return Splitter(step, band)


@dataclass(frozen=True)
class _Solved:
    parts: list[Image]
    paint: Planes
    confidence: Plane


def _solved(
    frames: Frames, flaws: Flaws, paint: Estimate, shares: Estimate, matt: Planes, maps: Floats, step: int
) -> _Solved:
    colour = with_gloss(paint, flaws)
    confidence = paint.certainty * shares.certainty * frames.clearness * (1 - flaws.gloss)
    parts = channel_shares(colour, final_shares(frames, shares, flaws, matt), maps, frames)
    # On a coarser grid outlines are few and their channels were averaged alike.
    if step == 1 and not frames.rendered:
        parts = mix_outlines(parts, frames)
    return _Solved(parts, colour, confidence)


def _cut(shots: BalancedPair, step: int, solved: _Solved, top: int, rows: slice) -> Band:
    """The band at `rows` of the grid, from a solution that starts at its row `top`."""
    height, width = shots.noflash_clipped.shape

    def layers(strip: slice) -> NDArray[np.float32]:
        within = slice(strip.start - top * step, strip.stop - top * step)
        return share_out(shots.noflash[strip], [enlarge(part, step, within, width) for part in solved.parts])

    full = slice(rows.start * step, height if rows.stop == height // step else rows.stop * step)
    own = slice(rows.start - top, rows.stop - top)
    paint = camera_paint(solved.paint[:, own], shots)
    return Band(full, paint, solved.confidence[own], [part[own] for part in solved.parts], layers)


def camera_paint(paint: Planes, shots: BalancedPair) -> Image:
    """Balanced paints as the camera's RGB under the flash, (H, W, 3), with a sum of 1."""
    colour = paint * shots.balance.astype(np.float32)[:, None, None]
    return to_image(colour / (colour[0] + colour[1] + colour[2]))
