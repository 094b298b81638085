"""Sensor values to RGB, by steps that are all linear, so that flash minus no-flash is the flash alone."""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from twoshot.rigs.base.arrays import Image, Indices, Mask
from twoshot.rigs.base.bands import row_bands

# A site keeps its own colour, and takes the others from the mean of its neighbours: bilinear on Bayer.
_WEIGHTS = np.array([[1, 2, 1], [2, 2**24, 2], [1, 2, 1]], np.float32)
_BAYER_CODES: dict[tuple[int, ...], int] = {
    (0, 1, 1, 2): cv2.COLOR_BayerRGGB2RGB,
    (2, 1, 1, 0): cv2.COLOR_BayerBGGR2RGB,
    (1, 0, 2, 1): cv2.COLOR_BayerGRBG2RGB,
    (1, 2, 0, 1): cv2.COLOR_BayerGBRG2RGB,
}

# Takes a strip as rows of tiles, the part of it to keep, and where to put that.
_Interpolation = Callable[[NDArray[np.uint16], tuple[slice, slice], Image], None]


@dataclass(frozen=True)
class MosaicTile:
    """The square that repeats over a sensor: each site's colour (0 to 2), black level and clipping level.

    `white` is the raw value of full scale.
    """

    colours: Indices
    black: Image
    clip: NDArray[np.uint16]
    white: float

    @property
    def is_bayer(self) -> bool:
        """Whether the tile is one of the four Bayer patterns."""
        return tuple(self.colours.ravel().tolist()) in _BAYER_CODES

    @property
    def gain(self) -> float:
        """One scale for all sites, so that unequal black levels do not tint the picture."""
        return 1 / (self.white - float(self.black.min()))

    def weight_sums(self) -> Image:
        """For each colour and site, the weight of the samples in reach. Zero where there is none."""
        present = np.stack([self.colours == colour for colour in range(3)])
        steps = [(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1)]
        sums = sum(np.roll(present, step, (1, 2)) * w for step, w in zip(steps, _WEIGHTS.flat, strict=True))
        return np.asarray(sums, np.float32)


def demosaic(mosaic: NDArray[np.uint16], tile: MosaicTile) -> tuple[Image, Mask]:
    """RGB (H, W, 3), and the pixels that draw on a clipped site. Values below black stay negative."""
    height, width = mosaic.shape
    period = len(tile.colours)
    pixels, clipped = np.empty((height, width, 3), np.float32), np.zeros((height, width), bool)
    # Each strip has a margin of whole tiles, which repeats the nearest tile past an edge.
    columns = np.arange(width + 2 * period) % period
    clip = tile.clip[:, columns]
    interpolate = _bayer(tile, columns) if tile.is_bayer else _any_pattern(tile, columns)
    for rows in row_bands(mosaic.shape):
        wanted = np.arange((rows.start // period - 1) * period, -(-(rows.stop + 1) // period) * period)
        inside = np.where(wanted < 0, wanted + period, wanted)
        inside -= np.maximum(-(-(inside - height + 1) // period), 0) * period
        strip = np.empty((len(wanted), len(columns)), np.uint16)
        strip[:, period:-period] = mosaic[inside]
        strip[:, :period], strip[:, -period:] = strip[:, period : 2 * period], strip[:, -2 * period : -period]
        tiles = strip.reshape(-1, period, len(columns))
        keep = np.s_[rows.start - wanted[0] : rows.stop - wanted[0], period:-period]
        if strip.max() >= clip.min():
            full = (tiles >= clip).reshape(strip.shape)
            clipped[rows] = cv2.dilate(full.view(np.uint8), np.ones((3, 3)))[keep]
        interpolate(tiles, keep, pixels[rows])
    return pixels, clipped


def _any_pattern(tile: MosaicTile, columns: Indices) -> _Interpolation:
    black = tile.black[:, columns]
    present = np.stack([tile.colours[:, columns] == colour for colour in range(3)]).astype(np.float32)
    scale = (tile.gain / tile.weight_sums()[:, :, columns]).astype(np.float32)

    def interpolate(tiles: NDArray[np.uint16], keep: tuple[slice, slice], out: Image) -> None:
        signal = tiles - black
        planes = [cv2.filter2D((signal * sites).reshape(-1, len(columns)), -1, _WEIGHTS) for sites in present]
        for plane, factors in zip(planes, scale, strict=True):
            plane.reshape(tiles.shape)[...] *= factors
        cv2.merge([plane[keep] for plane in planes], out)

    return interpolate


def _bayer(tile: MosaicTile, columns: Indices) -> _Interpolation:
    """The same as `_any_pattern` in a fraction of the time, by OpenCV's whole-number demosaic."""
    code = _BAYER_CODES[tuple(tile.colours.ravel().tolist())]
    # With two spare bits, means of four sites need no rounding.
    scale = 4 if tile.white < 2**14 else 1
    black = float(tile.black.max())
    to_common_black = (black - tile.black[:, columns]).astype(np.uint16)

    def interpolate(tiles: NDArray[np.uint16], keep: tuple[slice, slice], out: Image) -> None:
        strip = tiles.reshape(-1, len(columns))
        levelled = cv2.addWeighted(strip, scale, np.tile(to_common_black, (len(tiles), 1)), scale, 0)
        rgb = cv2.cvtColor(levelled, code)[keep]
        cv2.addWeighted(rgb, tile.gain / scale, rgb, 0, -black * tile.gain, out, cv2.CV_32F)

    return interpolate


def bin_bayer(mosaic: NDArray[np.uint16], tile: MosaicTile) -> tuple[Image, Mask]:
    """As `demosaic`, with one pixel for each 2 × 2 tile."""
    height, width = mosaic.shape[0] // 2, mosaic.shape[1] // 2
    pixels, clipped = np.empty((height, width, 3), np.float32), np.zeros((height, width), bool)
    colours, black, clip = tile.colours.ravel(), tile.black.ravel().astype(float), tile.clip.ravel()
    # The first and last site of each colour. Red and blue have one, which is then averaged with itself.
    ends = [np.flatnonzero(colours == colour)[[0, -1]] for colour in range(3)]
    half = tile.gain / 2
    for rows in row_bands(pixels.shape):
        strip = np.ascontiguousarray(mosaic[2 * rows.start : 2 * rows.stop, : 2 * width])
        sites = [plane for y in (0, 1) for plane in cv2.split(strip[y::2].reshape(-1, width, 2))]
        if strip.max() >= clip.min():
            for plane, level in zip(sites, clip, strict=True):
                clipped[rows] |= plane >= level
        planes = [
            cv2.addWeighted(sites[a], half, sites[b], half, -half * (black[a] + black[b]), dtype=cv2.CV_32F)
            for a, b in ends
        ]
        cv2.merge(planes, pixels[rows])
    return pixels, clipped
