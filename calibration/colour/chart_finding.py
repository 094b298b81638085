"""Find a 24-patch ColorChecker in a photograph, and read its patches.

Chart coordinates are (column, row), with the centre of dark skin at (0, 0) and that of black at (5, 3).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import ArrayLike

from twoshot.calibration.colour.patch_grids import grid_outlines
from twoshot.calibration.spectra import library
from twoshot.rigs.base.arrays import Floats, Image, Indices, Mask

PATCH_NAMES = (
    *("dark skin", "light skin", "blue sky", "foliage", "blue flower", "bluish green"),
    *("orange", "purplish blue", "moderate red", "purple", "yellow green", "orange yellow"),
    *("blue", "green", "red", "yellow", "magenta", "cyan"),
    *("white", "neutral 8", "neutral 6.5", "neutral 5", "neutral 3.5", "black"),
)
PATCH_CENTRES = np.array([(column, row) for row in range(4) for column in range(6)], np.float64)
# Half the side of the square that is read, in pitches: well inside a patch, even in soft focus.
READ_RADIUS = 0.22

_CORNERS = PATCH_CENTRES[[0, 5, 23, 18]]
_OUTWARD = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
# Corners may be the corner patches' centres, their outer corners, or the card's: so many pitches further out.
_MARGINS = (0.0, 0.42, 0.7)
_WORKING_PX = 2000
_CELL_PX = 48
# A chart's patches correlate with the reference above 0.9 under any broad light, and other grids below 0.7.
_MIN_LIKENESS = 0.8
# A patch whose outline lies further than this from the grid, in pitches, has run into its neighbour.
_MAX_OFF_GRID = 0.03
# A patch is clipped if more than this share of it is; a hot pixel or two do no harm.
_MAX_CLIPPED = 0.02


@dataclass(frozen=True)
class Chart:
    """`homography`, shape (3, 3), takes chart coordinates to pixels."""

    homography: Floats

    def pixels(self, places: ArrayLike = PATCH_CENTRES) -> Floats:
        """Where chart coordinates (..., 2) lie in the photograph, as (column, row)."""
        mapped = np.asarray(places) @ self.homography[:, :2].T + self.homography[:, 2]
        return np.asarray(mapped[..., :2] / mapped[..., 2:])

    @property
    def pitch_px(self) -> float:
        """The distance between neighbouring patches, at the middle, along the axis that is not tilted."""
        return float(self._stretches()[0])

    @property
    def tilt_deg(self) -> float:
        """How far the chart is turned away from the camera, by its foreshortening."""
        longer, shorter = self._stretches()
        return float(np.degrees(np.arccos(shorter / longer)))

    def _stretches(self) -> Floats:
        middle, steps = PATCH_CENTRES.mean(axis=0), np.eye(2) / 2
        spans = self.pixels(middle + steps) - self.pixels(middle - steps)
        return np.asarray(np.linalg.svd(spans, compute_uv=False))


@dataclass(frozen=True)
class Patches:
    """Each patch's mean colour and its standard error, both (24, 3), and whether it is clipped (24,)."""

    colours: Floats
    errors: Floats
    clipped: Mask


def find_chart(picture: Image, corners: Floats | None = None) -> Chart | None:
    """The chart in linear RGB under a broad light, in any rotation, or None.

    `corners`, shape (4, 2), are the chart's four corners in pixels, in any order.
    """
    shrink = max(1.0, max(picture.shape[:2]) / _WORKING_PX)
    small = _resized(picture, 1 / shrink)
    to_full, to_small = _scaling(small.shape, picture.shape), _scaling(picture.shape, small.shape)
    for outline in _outlines(small) if corners is None else [Chart(to_small).pixels(corners)]:
        placings = _placings(outline)
        if placings:
            chart = _centred(small, max(placings, key=lambda placing: _likeness(small, placing)))
            if _likeness(small, chart) > _MIN_LIKENESS:
                return Chart(to_full @ chart.homography)
    return None


def read_patches(picture: Image, clipped: Mask, chart: Chart) -> Patches:
    """The middle of each patch, less dust and hot pixels. A patch off the frame counts as clipped."""
    reach = int(np.clip(READ_RADIUS * chart.pitch_px, 1, 40))
    values, inside, rows, columns = _samples(picture, chart, 2 * reach + 1)
    offsets = np.abs(values - np.median(values, axis=1, keepdims=True))
    kept = offsets <= 6 * np.median(offsets, axis=1, keepdims=True) + 1e-4
    # Demosaicing leaves about one independent value in four pixels.
    errors = np.std(values, axis=1, where=kept) / np.sqrt(kept.sum(axis=1) / 4)
    spoilt = (clipped[rows, columns] | ~inside).mean(axis=1) > _MAX_CLIPPED
    return Patches(np.mean(values, axis=1, where=kept), errors, spoilt)


def _samples(picture: Image, chart: Chart, side: int) -> tuple[Floats, Mask, Indices, Indices]:
    steps = np.linspace(-READ_RADIUS, READ_RADIUS, side)
    grid = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    wanted = np.rint(chart.pixels(PATCH_CENTRES[:, None] + grid))
    held = np.nan_to_num(wanted).clip(0, [picture.shape[1] - 1, picture.shape[0] - 1]).astype(np.intp)
    rows, columns = held[..., 1], held[..., 0]
    return picture[rows, columns].astype(np.float64), np.all(held == wanted, axis=-1), rows, columns


def _resized(picture: Image, scale: float) -> Image:
    size = max(1, round(picture.shape[1] * scale)), max(1, round(picture.shape[0] * scale))
    how = cv2.INTER_AREA if scale < 1 else cv2.INTER_LINEAR
    return np.asarray(cv2.resize(picture, size, interpolation=how), np.float32)


def _scaling(source: tuple[int, ...], target: tuple[int, ...]) -> Floats:
    across, down = target[1] / source[1], target[0] / source[0]
    return np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1]])


def _outlines(picture: Image) -> Iterator[Floats]:
    """What OpenCV's detector takes for a chart, in several renderings, as it is made for JPEGs."""
    longest = max(picture.shape[:2])
    for size_px, bright in ((1000, 99), (1000, 60), (2000, 99), (500, 99), (2000, 60)):
        if size_px > max(1000, 2 * longest):
            continue
        copy = _resized(picture, min(2.0, size_px / longest))
        if min(copy.shape[:2]) < _CELL_PX:
            continue
        white = np.percentile(copy[::4, ::4], bright, axis=(0, 1)).clip(1e-6)
        display = (255 * (copy / white).clip(0, 1) ** (1 / 2.2)).astype(np.uint8)[..., ::-1]
        if not hasattr(cv2, "mcc"):  # It came with OpenCV 5.
            yield from map(Chart(_scaling(copy.shape, picture.shape)).pixels, grid_outlines(display))
            continue
        cv2.setRNGSeed(0)
        detector = cv2.mcc.CCheckerDetector.create()
        try:
            found = detector.process(cv2.medianBlur(display, 3))
        except cv2.error:  # It asserts on some grids that are not charts.
            continue
        for checker in detector.getListColorChecker() if found else ():
            yield Chart(_scaling(copy.shape, picture.shape)).pixels(np.array(checker.getBox()))


def _placings(outline: Floats) -> list[Chart]:
    """Every way in which a chart can fill a quadrilateral."""
    offsets = outline - outline.mean(axis=0)
    ring = outline[np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0]))].astype(np.float32)
    if not cv2.isContourConvex(ring) or cv2.contourArea(ring) < 24 * 9:
        return []
    return [
        Chart(
            np.asarray(
                cv2.getPerspectiveTransform(
                    (_CORNERS + margin * _OUTWARD).astype(np.float32), np.roll(ring[::way], turn, axis=0)
                ),
                np.float64,
            )
        )
        for margin in _MARGINS
        for way in (1, -1)
        for turn in range(4)
    ]


def _likeness(picture: Image, chart: Chart) -> float:
    """The correlation of the pixels in the patches with the reference, whatever the light's colour."""
    seen = np.sqrt(_samples(picture, chart, 5)[0].clip(0))
    reference = np.sqrt(library.chart_reflectances() @ library.typical_camera())[:, None]
    # Under a coloured light, the channel that it lights is the one that resembles the reference.
    weights = (seen**2).mean(axis=(0, 1)) + 1e-12
    seen, reference = seen - seen.mean(axis=(0, 1)), reference - reference.mean(axis=(0, 1))
    norms = np.sqrt((seen**2).mean(axis=(0, 1)) * (reference**2).mean(axis=(0, 1)))
    return float(np.average((seen * reference).mean(axis=(0, 1)) / (norms + 1e-12), weights=weights))


def _centred(picture: Image, chart: Chart) -> Chart:
    """The chart moved onto the centres of its patches' outlines, to a fraction of a pixel."""
    cell = np.array([[1, 0, 0.5 - _CELL_PX], [0, 1, 0.5 - _CELL_PX], [0, 0, _CELL_PX]])
    brightness = cv2.GaussianBlur(picture.sum(axis=2), (0, 0), max(0.5, chart.pitch_px / 60))
    for _ in range(3):
        found = {}
        for number, (column, row) in enumerate(PATCH_CENTRES):
            to_pixels = chart.homography @ [[1, 0, column], [0, 1, row], [0, 0, 1]] @ cell
            around = cv2.warpPerspective(
                brightness, to_pixels, (2 * _CELL_PX,) * 2, flags=cv2.WARP_INVERSE_MAP | cv2.INTER_LINEAR
            )
            centre = _outline_centre(np.asarray(around, np.float32))
            if centre is not None:
                found[number] = Chart(to_pixels).pixels(centre)
        if len(found) < 10:
            break
        homography, _ = cv2.findHomography(
            PATCH_CENTRES[list(found)],
            np.array(list(found.values())),
            cv2.RANSAC,
            max(0.75, _MAX_OFF_GRID * chart.pitch_px),
        )
        if homography is None:
            break
        chart = Chart(np.asarray(homography, np.float64))
    return chart


def _outline_centre(around: Image) -> Floats | None:
    """The centre of the patch in the middle of two by two pitches, if it stands clear of the black frame."""
    middle = slice(_CELL_PX - _CELL_PX // 6, _CELL_PX + _CELL_PX // 6)
    patch, frame = np.median(around[middle, middle]), np.percentile(around, 5)
    if patch < 1.5 * frame:
        return None
    _, labels, stats, centres = cv2.connectedComponentsWithStats(
        (around > (patch + frame) / 2).astype(np.uint8), connectivity=4
    )
    label = labels[_CELL_PX, _CELL_PX]
    sides = stats[label, [cv2.CC_STAT_WIDTH, cv2.CC_STAT_HEIGHT]] / _CELL_PX
    return (
        np.asarray(centres[label], np.float64) if label and 0.5 < sides.min() <= sides.max() < 1.1 else None
    )
