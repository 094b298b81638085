"""Split the photograph among known lights, a band of rows at a time.

Reflectance and shares are first solved for the whole picture, coarsely. A band adds the detail that
stands above its noise, and takes the coarse answer in its gaps. Bands overlap, so they leave no seams.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.typing import NDArray

from twoshot.pipeline.separation.coarse_pass import CoarsePass
from twoshot.pipeline.separation.estimate import Estimate
from twoshot.pipeline.separation.filters import upsample
from twoshot.pipeline.separation.frames import BalancedPair, Frames
from twoshot.pipeline.separation.layers import channel_shares, share_out
from twoshot.pipeline.separation.masks import Envelopes, Masks, find_masks, with_margin
from twoshot.pipeline.separation.outlines import OUTLINE_REACH_PX, mix_outlines
from twoshot.pipeline.separation.planes import morphology, to_image
from twoshot.pipeline.separation.reflectance import estimate_reflectance, with_highlights
from twoshot.pipeline.separation.shares import diffuse_shares, estimate_shares, final_shares
from twoshot.rigs.base.arrays import Floats, Image, Plane, Planes
from twoshot.rigs.base.resampling import enlarge

# Strips this low stay in cache between being split and being written.
_STRIP_ROWS = 40


@dataclass(frozen=True)
class Band:
    """Some rows of a separation.

    `reflectance` (`camera_reflectance`), `confidence` (0 to 1) and `parts` (`channel_shares`)
    are on the splitter's grid. `layers` gives any of the photograph's `rows` at full size, (N, H, W, 3).
    """

    rows: slice
    reflectance: Image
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


def make_splitter(coarse: CoarsePass, maps: Floats, bias: Planes) -> Splitter:
    """The splitter for lights with these balanced colour maps, (N, 3, 6), and their `fit_bias`."""
    pair, step, ratio = coarse.pair, coarse.fine_step, coarse.step // coarse.fine_step
    shares = estimate_shares(coarse.frames, coarse.masks, coarse.reflectance, maps, bias)
    diffuse = diffuse_shares(coarse.frames, coarse.masks, coarse.background, shares)
    if ratio == 1:
        whole = _solved(coarse.frames, coarse.masks, coarse.reflectance, shares, diffuse, maps, step)
        return Splitter(step, lambda rows: _cut(pair, step, whole, 0, rows))
    coarse_maps = np.concatenate([coarse.reflectance.values, shares.values])
    coarse_edges, around = coarse.frames.edges, with_margin(coarse.background)
    # A highlight's edge may lie anywhere in a coarse pixel.
    floors = [morphology(plane, cv2.MORPH_ERODE, 3) for plane in diffuse]
    height, width = (side // step for side in pair.noflash_clipped.shape)
    # A pixel depends on two denoisings, the masks, the interpolation to full size, and outlines.
    overlap = 2 * sum(pair.tuning.fine_steps) + 4 + OUTLINE_REACH_PX * (step == 1)

    def band(rows: slice) -> Band:
        wide = slice(max(rows.start - overlap, 0), min(rows.stop + overlap, height))
        frames = pair.frames(step, wide)
        envelopes = Envelopes(*(enlarge(plane, ratio, wide, width) for plane in around.envelopes))
        floor = np.stack([enlarge(plane, ratio, wide, width) for plane in floors])
        masks = find_masks(frames, replace(around, envelopes=envelopes))
        upsampled = upsample(coarse_maps, coarse_edges, frames.edges, ratio, wide.start, pair.tuning)
        coarse_reflectance, coarse_shares = np.split(upsampled, 2)
        reflectance = estimate_reflectance(frames, masks, coarse_reflectance)
        fine = estimate_shares(frames, masks, reflectance, maps, bias, coarse_shares)
        solved = _solved(frames, masks, reflectance, fine, floor, maps, step)
        return _cut(pair, step, solved, wide.start, rows)

    return Splitter(step, band)


@dataclass(frozen=True)
class _Solved:
    parts: list[Image]
    reflectance: Planes
    confidence: Plane


def _solved(
    frames: Frames, masks: Masks, surface: Estimate, shares: Estimate, floor: Planes, maps: Floats, step: int
) -> _Solved:
    colour = with_highlights(surface, masks)
    confidence = surface.confidence * shares.confidence * frames.above_noise * (1 - masks.specular)
    parts = channel_shares(colour, final_shares(frames, shares, masks, floor), maps, frames)
    # On a coarser grid outlines are few and their channels were averaged alike.
    if step == 1 and not frames.rendered:
        parts = mix_outlines(parts, frames)
    return _Solved(parts, colour, confidence)


def _cut(pair: BalancedPair, step: int, solved: _Solved, top: int, rows: slice) -> Band:
    """The band at `rows` of the grid, from a solution that starts at its row `top`."""
    height, width = pair.noflash_clipped.shape

    def layers(strip: slice) -> NDArray[np.float32]:
        within = slice(strip.start - top * step, strip.stop - top * step)
        return share_out(pair.noflash[strip], [enlarge(part, step, within, width) for part in solved.parts])

    full = slice(rows.start * step, height if rows.stop == height // step else rows.stop * step)
    own = slice(rows.start - top, rows.stop - top)
    reflectance = camera_reflectance(solved.reflectance[:, own], pair)
    return Band(full, reflectance, solved.confidence[own], [part[own] for part in solved.parts], layers)


def camera_reflectance(reflectance: Planes, pair: BalancedPair) -> Image:
    """Balanced reflectance as the camera's RGB under the flash, (H, W, 3), with a sum of 1."""
    colour = reflectance * pair.balance.astype(np.float32)[:, None, None]
    return to_image(colour / (colour[0] + colour[1] + colour[2]))
