"""Which frames of a series moved, when each has another light.

Three frames under different lights span nearly any shading of a patch, so as the three channels of one
reference they leave a change of light little room to feign motion. Small tiles of each frame, kept as it is
decoded, show cheaply that most series stood still.
"""

from collections.abc import Callable, Sequence

import cv2
import numpy as np

from twoshot.capture.pair.alignment import Motion, estimate_motion, nearby_motion, overview_factor
from twoshot.rigs.base.arrays import Floats, Image, Plane
from twoshot.rigs.base.resampling import block_mean

_REFERENCES, _LAPS = 3, 2
# Frames this near are in one place, and an earlier place is kept if it has this share of the most frames.
_ONE_PLACE_PX, _CLEAR_LEAD = 1.0, 0.7
# Tiles along each side of the picture, and their side in pixels.
_GRID, _TILE_PX = 7, 20
# A motion counts if it reaches one of these pairs of a distance, in pixels, and its evidence.
# On a real coin, raking light feigns 0.6 px with weak evidence.
_CONVINCING = ((0.35, 0.5), (1.0, 0.2), (2.0, 0.08))
# It takes more to start on the work of aligning a whole series, and more still under a light below this
# height, whose long shadows feign over a pixel on a real leaf.
_JUMP, _GRAZING_Z = ((0.85, 0.5), (2.0, 0.08)), 0.35
# On a plain ball, a change of light feigns 3 px with less evidence than this. Fewer than three references do
# not span a shading, so then the frames must share this much of their detail too, as surface colours do.
_SURE_EVIDENCE, _SURE_AGREEMENT = 0.3, 0.95
# Tiles call for a closer look from this distance and evidence, or below this agreement.
_SUSPECT, _LEAST_AGREEMENT = (0.2, 0.15), 0.6


class Tiles:
    """For each frame, a grey mosaic of small tiles: the most detailed one in each part of `sample`."""

    def __init__(self, sample: Image, count: int) -> None:
        factor = overview_factor(sample.shape)
        # A large picture is soft at the scale of its pixels.
        self._spacing = 1 + factor // 6
        span = _TILE_PX * self._spacing
        fits = min(sample.shape[:2]) >= _GRID * span / 2
        self.mosaics = np.zeros((count * fits, _GRID * _TILE_PX, _GRID * _TILE_PX), np.float16)
        self._windows: list[tuple[slice, slice]] = []
        if not fits:
            return
        root = np.sqrt(block_mean(sample, factor).sum(axis=2).clip(0))
        detail = cv2.blur(np.abs(cv2.Laplacian(cv2.GaussianBlur(root, (5, 5), 1), -1)), (3, 3))
        for rows in np.array_split(np.arange(len(detail)), _GRID):
            for columns in np.array_split(np.arange(detail.shape[1]), _GRID):
                row, column = divmod(int(detail[np.ix_(rows, columns)].argmax()), len(columns))
                centre = factor * np.array([rows[row], columns[column]])
                top, left = np.clip(centre - span // 2, 0, np.array(sample.shape[:2]) - span)
                self._windows.append(np.s_[top : top + span, left : left + span])

    def keep(self, index: int, pixels: Image) -> None:
        """Take the tiles of one frame."""
        if self._windows:
            tiles = np.array(
                [block_mean(pixels[window], self._spacing).sum(axis=2) for window in self._windows]
            )
            mosaic = tiles.reshape(_GRID, _GRID, _TILE_PX, _TILE_PX).swapaxes(1, 2)
            self.mosaics[index] = mosaic.reshape(self.mosaics.shape[1:]) / max(np.abs(tiles).max(), 1e-30)

    def may_differ(self, index: int, others: Sequence[int]) -> bool:
        """Whether a frame may lie elsewhere than those others."""
        centres = np.indices((_GRID, _GRID), np.float64).reshape(2, -1).T * _TILE_PX + (_TILE_PX - 1) / 2
        reference, own = (
            _channels(list(self.mosaics[chosen].astype("f"))) for chosen in (list(others), [index])
        )
        motion = nearby_motion(reference, own, centres)
        suspect = motion.shift_px >= _SUSPECT[0] and motion.evidence >= _SUSPECT[1]
        return suspect or motion.agreement < _LEAST_AGREEMENT


def track(tiles: Tiles, grey: Callable[[int], Plane], directions: Floats) -> dict[int, Motion]:
    """The motion of each frame that lies elsewhere than most do.

    `grey` gives a whole frame, and `directions` (N, 3) are those of the frames' lights.
    """
    count = len(tiles.mosaics)

    def before(index: int, most: int = _REFERENCES) -> list[int]:
        return [(index - back) % count for back in range(1, min(most, count // 2, _REFERENCES) + 1)]

    def jumped(index: int) -> bool:
        others = before(index)
        bars = _JUMP[1:] if directions[[index, *others], 2].min() < _GRAZING_Z else _JUMP
        if not tiles.may_differ(index, others):
            return False
        motion = _motion(_channels([grey(other) for other in others]), grey(index), bars)
        sure = motion.agreement >= _SURE_AGREEMENT or len(others) == _REFERENCES
        return sure and motion.evidence >= _SURE_EVIDENCE

    jumps = list(filter(jumped, range(count)))
    if not jumps:
        return {}
    # The end of the longest run between jumps is the first reference.
    runs = zip(np.roll(jumps, 1), jumps, strict=True)
    length, end = max(((end - start - 1) % count + 1, end) for start, end in runs)
    reference = _channels([grey(index) for index in before(end, length)])
    shape = reference.shape
    motions = _from_home([_motion(reference, grey(index)) for index in range(count)], shape)
    del reference
    for _ in range(_LAPS):
        last, motions = motions, _from_home(_against_the_rest(motions, grey, directions), shape)
        if all(
            abs(new.shift_px - old.shift_px) < _SUSPECT[0] for new, old in zip(motions, last, strict=True)
        ):
            break
    return {index: motion for index, motion in enumerate(motions) if motion.shift_px}


def _against_the_rest(
    motions: list[Motion], grey: Callable[[int], Plane], directions: Floats
) -> list[Motion]:
    """Each frame's motion anew. Its reference is the sum of all others, aligned, times their directions."""

    def share(index: int, plane: Plane, motion: Motion) -> Image:
        if motion.shift_px:
            how, size = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, plane.shape[::-1]
            plane = np.asarray(
                cv2.warpPerspective(plane, motion.homography, size, None, how, cv2.BORDER_REPLICATE)
            )
        # Adding 1 keeps the sums above zero, and they span the same shadings.
        return np.asarray(plane[..., None] * (1 + directions[index]).astype(np.float32))

    total = share(0, grey(0), motions[0])
    for index in range(1, len(motions)):
        total += share(index, grey(index), motions[index])
    found = []
    for index, motion in enumerate(motions):
        plane = grey(index)
        total -= share(index, plane, motion)
        found.append(_motion(total, plane))
        total += share(index, plane, found[-1])
    return found


def _motion(reference: Image, plane: Plane, bars: Sequence[tuple[float, float]] = _CONVINCING) -> Motion:
    motion = estimate_motion(reference, _channels([plane]))
    convincing = any(motion.shift_px >= px and motion.evidence >= least for px, least in bars)
    return motion if convincing else Motion()


def _channels(planes: Sequence[Plane]) -> Image:
    return np.asarray(cv2.merge([planes[channel % len(planes)] for channel in range(3)]), np.float32)


def _from_home(motions: Sequence[Motion], shape: tuple[int, ...]) -> list[Motion]:
    """The motions, taken from where clearly the most frames lie, or else from the earliest such place."""
    points = np.array([[[x * shape[1], y * shape[0]] for x in (0.2, 0.8) for y in (0.2, 0.8)]])

    def places(homographies: Floats) -> Floats:
        return np.array([cv2.perspectiveTransform(points, homography)[0] for homography in homographies])

    homographies = np.array([motion.homography / motion.homography[2, 2] for motion in motions])
    found = places(homographies)
    together = np.linalg.norm(found[:, None] - found, axis=3).mean(axis=2) < _ONE_PLACE_PX
    votes = together.sum(axis=1)
    home = together[np.argmax(votes >= _CLEAR_LEAD * votes.max())]
    homographies = homographies @ np.linalg.inv(np.median(homographies[home], axis=0))
    distances = np.linalg.norm(places(homographies) - points, axis=2).mean(axis=1)
    return [
        Motion(homography, float(distance)) if distance >= _CONVINCING[0][0] else Motion()
        for homography, distance in zip(homographies, distances, strict=True)
    ]
