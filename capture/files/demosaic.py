"""Sensor values to RGB, by steps that are all linear, so that flash minus no-flash is the flash alone."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from twoshot.capture.photograph import Image, Mask
from twoshot.capture.resampling import strips

# A site keeps its own colour, and takes the others from the mean of its neighbours: bilinear on Bayer.
_WEIGHTS = np.array([[1, 2, 1], [2, 2**24, 2], [1, 2, 1]], np.float32)


@dataclass(frozen=True)
class Tile:
    """The square that repeats over a sensor: each site's colour (0 to 2), black level and clipping level.

    `white` is the raw value of full scale.
    """

    colours: NDArray[np.intp]
    black: NDArray[np.float32]
    clip: NDArray[np.uint16]
    white: float

    @property
    def gain(self) -> float:
        """One scale for all sites, so that unequal black levels do not tint the picture."""
        return 1 / (self.white - float(self.black.min()))

    def weight_sums(self) -> NDArray[np.float32]:
        """For each colour and site, the weight of the samples in reach. Zero where there is none."""
        present = np.stack([self.colours == colour for colour in range(3)])
        steps = [(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1)]
        sums = sum(np.roll(present, step, (1, 2)) * w for step, w in zip(steps, _WEIGHTS.flat, strict=True))
        return np.asarray(sums, np.float32)


def demosaic(mosaic: NDArray[np.uint16], tile: Tile, out: Image, clipped: Mask) -> None:
    """Fill `out` (H, W, 3) and `clipped` (H, W), which may be turned views of upright arrays.

    A pixel is clipped if any sample that it draws on is. Values below black stay negative.
    """
    height, width = mosaic.shape
    period = len(tile.colours)
    columns = np.arange(-1, width + 1) % period
    black, clip = tile.black[:, columns], tile.clip[:, columns]
    present = np.stack([tile.colours[:, columns] == colour for colour in range(3)]).astype(np.float32)
    scale = (tile.gain / tile.weight_sums()[:, :, columns]).astype(np.float32)

    for rows in strips(mosaic.shape):
        # Past an edge stands the nearest site of the same colour. Whole periods let the tables broadcast.
        wanted = np.arange(rows.start // period * period - period, -(-(rows.stop + 1) // period) * period)
        inside = np.where(wanted < 0, wanted + period, wanted)
        inside -= np.maximum(-(-(inside - height + 1) // period), 0) * period
        band = np.empty((len(wanted), width + 2), np.uint16)
        band[:, 1:-1] = mosaic[inside]
        band[:, 0], band[:, -1] = band[:, period], band[:, -1 - period]
        periods = band.reshape(-1, period, width + 2)
        keep = np.s_[rows.start - wanted[0] : rows.stop - wanted[0], 1:-1]

        full = (periods >= clip).reshape(band.shape)
        clipped[rows] = cv2.dilate(full.view(np.uint8), np.ones((3, 3)))[keep] if full.any() else False
        signal = periods - black
        planes = []
        for colour in range(3):
            plane = cv2.filter2D((signal * present[colour]).reshape(band.shape), -1, _WEIGHTS)
            plane.reshape(periods.shape)[...] *= scale[colour]
            planes.append(plane[keep])
        put(out[rows], planes)


def bin_bayer(mosaic: NDArray[np.uint16], tile: Tile, out: Image, clipped: Mask) -> None:
    """Fill `out` (H/2, W/2, 3) and `clipped` with one pixel for each 2 × 2 tile."""
    width = out.shape[1]
    shares = tile.gain / np.bincount(tile.colours.ravel())

    for rows in strips(out.shape):
        planes: dict[int, Image] = {}
        full = np.zeros((rows.stop - rows.start, width), bool)
        for (y, x), colour in np.ndenumerate(tile.colours):
            sites = np.ascontiguousarray(mosaic[2 * rows.start + y : 2 * rows.stop : 2, x : 2 * width : 2])
            full |= sites >= tile.clip[y, x]
            signal = sites - tile.black[y, x]
            signal *= np.float32(shares[colour])
            planes[int(colour)] = signal + planes[int(colour)] if int(colour) in planes else signal
        clipped[rows] = full
        put(out[rows], [planes[colour] for colour in range(3)])


def put(target: Image, planes: list[NDArray[np.float32]]) -> None:
    """Interleave three planes into part of an image."""
    if target.flags.c_contiguous:
        cv2.merge(planes, target)
    else:
        # Moving each pixel as one item is several times as quick as moving its three values.
        target.view("V12")[...] = cv2.merge(planes).view("V12")
