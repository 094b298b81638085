"""Patches of one paint, and the gains by which the colour maps miss each."""

from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from numba import njit
from numpy.typing import NDArray

from twoshot.rigs.base.arrays import Indices32, Mask, Planes
from twoshot.stereo.two_shot.paint import BLUE, BRIGHTNESS, RED, VARIANCE

# Regions whose mean colours lie this close, beyond their noise, are one paint.
_SAME_COLOUR, _NOISE_VARIANCES = 0.006, 10.0
# A pooled colour already holds about this many pixels.
_POOLED_PIXELS = 40.0
# A greater difference in log albedo, beyond noise, parts two paints even of one colour.
_SAME_ALBEDO = 0.2
# The flash's shading is not divided out at a more grazing cosine than this.
_GRAZING = 0.2
# Smaller patches show too little to fit three gains to, and more patches would take too long.
_LEAST_PIXELS, _MOST_PATCHES = 30, 200
# A pixel may belong to a patch found this many cells away.
_REACH = 2
# A colour this far from every patch nearby is of a paint that the survey did not see.
_UNSEEN_COLOUR = 0.03
# Brightness holds shading too, so a contrast in it counts only this much as a difference in colour.
_BRIGHTNESS_SHARE = 0.03
_CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
_compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath=True)


@dataclass(frozen=True)
class Patches:
    """`cores` (h, w) numbers the pixels well inside each patch, and is -1 elsewhere. `paint` is theirs.

    `gains` (N + 1, 3) are each patch's factors on the three lights. The last row is for any other paint.
    """

    cores: Indices32
    paint: Planes
    gains: Planes

    def __getitem__(self, window: tuple[slice, slice]) -> "Patches":
        return Patches(self.cores[window].copy(), self.paint[:, *window].copy(), self.gains)

    def gains_of(self, paint: Planes, factor: int) -> Planes:
        """The gains (3, H, W) of a paint map that is `factor` times finer, from the like patches nearby."""
        gains = np.empty((3, *paint.shape[1:]), np.float32)
        _look_up(self.cores, self.paint, self.gains, paint, factor, gains)
        return gains


def patch_cores(paint: Planes, flash_shading: Planes, mask: Mask) -> Indices32:
    """Number the patches from 0, by merging the most alike neighbours first. Their rims are left at -1."""
    numbers = np.arange(mask.size, dtype=np.int32).reshape(mask.shape)
    across, down = mask[:, :-1] & mask[:, 1:], mask[:-1] & mask[1:]
    first = np.r_[numbers[:, :-1][across], numbers[:-1][down]]
    second = np.r_[numbers[:, 1:][across], numbers[1:][down]]
    means = np.concatenate(
        [paint[:BRIGHTNESS], np.log(paint[BRIGHTNESS:] / flash_shading.clip(_GRAZING))]
    ).reshape(4, -1)
    red, blue, _, level = means.take(first, axis=1) - means.take(second, axis=1)
    apart = red**2 + blue**2 + red * blue + (level * (_SAME_COLOUR / _SAME_ALBEDO)) ** 2
    order = np.argsort((2000 * np.log1p(1e8 * apart)).astype(np.uint16), kind="stable")  # A radix sort.
    least = _LEAST_PIXELS
    while True:
        roots = _merge(first[order], second[order], means.astype(np.float64), least)
        labels = np.where(mask, roots.reshape(mask.shape), -1).astype(np.float32)
        core = mask & (cv2.erode(labels, _CROSS) == cv2.dilate(labels, _CROSS))
        core &= np.bincount(roots).take(roots).reshape(mask.shape) >= least
        found, numbered = np.unique(labels[core], return_inverse=True)
        if len(found) <= _MOST_PATCHES:
            break
        least *= 2
    cores = np.full(mask.shape, -1, np.int32)
    cores[core] = numbered
    return cores


@_compiled
def _root(parents: Indices32, pixel: Any) -> Any:
    while parents[pixel] != pixel:
        parents[pixel] = parents[parents[pixel]]
        pixel = parents[pixel]
    return pixel


@_compiled
def _merge(first: Indices32, second: Indices32, means: NDArray[np.float64], least: int) -> Indices32:
    """Each pixel's root. Two passes join like regions, and a third gives small ones to a neighbour."""
    parents, sizes = np.empty(means.shape[1], np.int32), np.empty(means.shape[1])
    for pixel in range(len(parents)):
        parents[pixel], sizes[pixel] = pixel, 1
    for last in (False, False, True):
        for edge in range(len(first)):
            a, b = _root(parents, first[edge]), _root(parents, second[edge])
            if a == b:
                continue
            red, blue = means[RED, a] - means[RED, b], means[BLUE, a] - means[BLUE, b]
            variance = means[VARIANCE, a] / max(1.0, sizes[a] / _POOLED_PIXELS)
            variance += means[VARIANCE, b] / max(1.0, sizes[b] / _POOLED_PIXELS)
            alike = red * red + blue * blue + red * blue < _SAME_COLOUR**2 + _NOISE_VARIANCES * variance
            alike &= (
                means[BRIGHTNESS, a] - means[BRIGHTNESS, b]
            ) ** 2 < _SAME_ALBEDO**2 + _POOLED_PIXELS * _NOISE_VARIANCES * variance
            if min(sizes[a], sizes[b]) < least if last else alike:
                sizes[a] += sizes[b]
                for plane in range(4):
                    means[plane, a] += (means[plane, b] - means[plane, a]) * sizes[b] / sizes[a]
                parents[b] = a
    for pixel in range(len(parents)):
        parents[pixel] = _root(parents, np.int32(pixel))
    return parents


@_compiled
def _look_up(
    cores: Indices32, seen: Planes, table: Planes, paint: Planes, factor: int, gains: Planes
) -> None:
    real = np.float32
    rows, columns = cores.shape
    # For each cell, the nearest cell of each patch within reach: its number, distance, row and column.
    near, other = np.empty(((2 * _REACH + 1) ** 2, 4), np.int64), len(table) - 1
    for row, column in np.ndindex(rows, columns):
        count = 0
        for y in range(max(row - _REACH, 0), min(row + _REACH + 1, rows)):
            for x in range(max(column - _REACH, 0), min(column + _REACH + 1, columns)):
                if cores[y, x] < 0:
                    continue
                k, distance = 0, (y - row) ** 2 + (x - column) ** 2
                while k < count and near[k, 0] != cores[y, x]:
                    k += 1
                if k == count or distance < near[k, 1]:
                    near[k, 0], near[k, 1], near[k, 2], near[k, 3] = cores[y, x], distance, y, x
                    count = max(count, k + 1)
        for y in range(row * factor, min((row + 1) * factor, paint.shape[1])):
            for x in range(column * factor, min((column + 1) * factor, paint.shape[2])):
                total = real(1) / (real(_UNSEEN_COLOUR**2) + real(4) * paint[VARIANCE, y, x]) ** 2
                a, b, c = total * table[other, 0], total * table[other, 1], total * table[other, 2]
                for k in range(count):
                    patch, j, i = near[k, 0], near[k, 2], near[k, 3]
                    red, blue = paint[RED, y, x] - seen[RED, j, i], paint[BLUE, y, x] - seen[BLUE, j, i]
                    ours, theirs = paint[BRIGHTNESS, y, x], seen[BRIGHTNESS, j, i]
                    contrast = real(2 * _BRIGHTNESS_SHARE) * (ours - theirs) / (ours + theirs)
                    apart = red * red + blue * blue + red * blue + contrast * contrast
                    weight = real(1) / (apart + paint[VARIANCE, y, x] + real(_SAME_COLOUR**2)) ** 2
                    a, b, c = (
                        a + weight * table[patch, 0],
                        b + weight * table[patch, 1],
                        c + weight * table[patch, 2],
                    )
                    total += weight
                gains[0, y, x], gains[1, y, x], gains[2, y, x] = a / total, b / total, c / total
