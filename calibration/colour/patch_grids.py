"""Find grids of 6 × 4 flat squares, for an OpenCV that has no chart detector."""

from collections.abc import Iterator

import cv2
import numpy as np
from numpy.typing import NDArray

from twoshot.rigs.base.arrays import Floats

# Edges of several strengths are tried, in grey levels over three pixels, since the noise is not known.
_EDGE_LEVELS = (4, 8, 16)
_LEAST_PATCH_PX = 60
_LEAST_PATCHES = 12
# The seeds that are tried, of those with the most squares of their size around them.
_SEEDS = 6


def grid_outlines(display: NDArray[np.uint8]) -> Iterator[Floats]:
    """The centres (4, 2) of each grid's corner patches. Those that merge with the card may be missing."""
    smooth = cv2.GaussianBlur(cv2.medianBlur(np.ascontiguousarray(display), 3), (0, 0), 1.5)
    edges = cv2.morphologyEx(smooth, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)).max(axis=2)
    for level in _EDGE_LEVELS:
        squares = _squares(np.asarray(edges < level, np.uint8))
        centres = squares.mean(axis=1)
        sides = np.linalg.norm(squares[:, 0] - squares[:, 2], axis=1) / np.sqrt(2)
        alike = np.abs(np.log(sides / sides[:, None])) < 0.35
        alike &= np.linalg.norm(centres - centres[:, None], axis=2) < 9 * sides[:, None]
        for seed in np.argsort(-alike.sum(axis=1), kind="stable")[:_SEEDS]:
            if alike[seed].sum() >= _LEAST_PATCHES:
                yield from _outline(centres[alike[seed]], squares[seed])


def _squares(flat: NDArray[np.uint8]) -> Floats:
    """The corners (N, 4, 2) of the flat regions that are about square."""
    found = []
    for contour in cv2.findContours(flat, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]:
        if (area := cv2.contourArea(contour)) >= _LEAST_PATCH_PX:
            box = cv2.minAreaRect(contour)
            if area > 0.7 * box[1][0] * box[1][1] and min(box[1]) > 0.55 * max(box[1]):
                found.append(cv2.boxPoints(box))
    return np.array(found, float).reshape(-1, 4, 2)


def _outline(centres: Floats, seed: Floats) -> Iterator[Floats]:
    """Number the centres outward from the seed, along its sides, and fit a homography to them."""
    offsets = centres - seed.mean(axis=0)
    distances = np.linalg.norm(offsets, axis=1)
    steps = []
    for side in np.diff(seed[:3], axis=0):
        length = np.linalg.norm(side)
        along = (np.abs(offsets @ side) > 0.95 * distances * length) & (distances > length / 2)
        if not along.any():
            return
        steps.append(offsets[along][distances[along].argmin()])
    places = offsets @ np.linalg.pinv(np.array(steps))
    for reach in (1, 2, 3, 5):
        whole = np.rint(places)
        fits = (np.abs(places - whole).max(axis=1) < 0.25) & (np.abs(whole).max(axis=1) <= reach)
        homography = cv2.findHomography(centres[fits], whole[fits])[0] if fits.sum() >= 5 else None
        if homography is not None:
            places = cv2.perspectiveTransform(centres[None], homography)[0]
    if homography is None or fits.sum() < _LEAST_PATCHES:
        return
    low, high = whole[fits].min(axis=0), whole[fits].max(axis=0)
    if sorted(high - low) == [3, 5]:
        corners = np.array([[low, (high[0], low[1]), high, (low[0], high[1])]], float)
        yield np.asarray(cv2.perspectiveTransform(corners, np.linalg.pinv(homography))[0], float)
