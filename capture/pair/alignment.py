"""How far the camera moved between two photographs whose lighting differs.

A small patch looks the same under any lighting but for a mix of its colour channels and a smooth ramp. So
each patch of one frame is fitted by those of the other, and the motion is the one that leaves least
unexplained. A patch counts by how well it fits, which leaves out shadows and highlights that only one frame
has. The fit runs from coarse to fine on a few hundred patches, so its cost hardly grows with the picture.
"""

from dataclasses import dataclass, field

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from twoshot.rigs.base.arrays import Floats, Image, Mask
from twoshot.rigs.base.resampling import block_mean

# The longest side of the reduced image in which patches are chosen, and the least side of the coarsest.
OVERVIEW_PX = 800
_COARSEST_PX = 48
_PATCHES = 256
# The largest shift that is looked for, as a share of each side.
_MOST_SHIFT = 0.15
# Past this share of the picture's long side, near and far things have moved by visibly different amounts.
LARGE_SHIFT = 0.02
# A patch is this many samples a side. Each is a Gaussian mean, which can be taken at any sub-pixel place.
_SIDE = 10
_REACH = 3
# The share of a patch's variance that the lighting model is taken to miss, however well it seems to fit.
_MODEL_FLOOR = 2e-3
_STEPS = 8
_SETTLED_PX = 0.02
# A motion counts if it reaches one of these pairs of a distance, in pixels, and a fall in the patches' mean
# log misfit. On real objects, lighting alone feigns up to a quarter of a pixel and a fall of 0.2.
_CONVINCING = ((0.15, 0.4), (0.6, 0.08))
# Expected sizes of the motion's terms, in half-widths of the picture: shift, turn and zoom, and the rest.
_PRIOR = np.array([1, 1, 0.03, 0.01, 0.001, 0.001, 0.005, 0.005])


@dataclass(frozen=True)
class Motion:
    """`homography` takes a pixel (x, y, 1) of the reference to its place in the other frame.

    `shift_px` is the median distance that the picture's details moved, and 0 if they stood still.
    `agreement`, 0 to 1, is how much of their detail the frames share once aligned. `evidence` is the fall in
    the patches' mean log misfit that the motion brings.
    """

    homography: Floats = field(default_factory=lambda: np.eye(3))
    shift_px: float = 0.0
    turn_deg: float = 0.0
    agreement: float = 1.0
    evidence: float = 0.0

    def reduced(self, factor: int) -> Floats:
        """The homography between the two frames once each is reduced by `factor`."""
        enlarge = np.array([[factor, 0, (factor - 1) / 2], [0, factor, (factor - 1) / 2], [0, 0, 1]])
        return np.asarray(np.linalg.inv(enlarge) @ self.homography @ enlarge)


def overview_factor(shape: tuple[int, ...]) -> int:
    """The reduction that brings a picture to at most `OVERVIEW_PX`."""
    return max(1, min(-(-max(shape[:2]) // OVERVIEW_PX), min(shape[:2])))


def estimate_motion(reference: Image, moved: Image, overviews: tuple[Image, Image] | None = None) -> Motion:
    """The motion between two linear (H, W, 3) frames, whatever their lighting and exposure.

    `overviews` saves time if both are already at hand, reduced by `overview_factor`.
    """
    factor = overview_factor(reference.shape)
    small = overviews or (block_mean(reference, factor), block_mean(moved, factor))
    if min(small[0].shape[:2]) < _COARSEST_PX:
        return Motion()
    frame = _Frame(reference.shape)
    levels = [_Level(frame, *small, factor, _details(*small, factor))]
    pair, scale = small, factor
    while min(pair[0].shape[:2]) >= 2 * _COARSEST_PX:
        pair, scale = (block_mean(pair[0], 2), block_mean(pair[1], 2)), 2 * scale
        levels.insert(0, _Level(frame, *pair, scale, _details(*pair, scale)))
    if factor > 1:
        levels.append(_Level(frame, reference, moved, 1, levels[-1].points, spacing=1 + factor // 6))

    still = np.zeros(8)
    starts = [np.r_[shift * scale / frame.radius, np.zeros(6)] for shift in _rough_shifts(*pair)]
    terms = min((still, *starts), key=levels[0].misfit)
    for level in levels:
        # A coarse level sees mostly the lighting, and may be wrong. Each finer one can start afresh.
        terms = level.refine(min((still, terms), key=level.misfit))

    judges = levels[-2 if factor > 1 else -1 :]
    agreement = 1 - float(np.exp(min(level.misfit(terms) for level in judges)))
    if not any(level.confirms(terms) for level in judges):
        return Motion(agreement=agreement)
    distances = frame.distances(levels[-1].points, terms)
    turn_deg = float(np.degrees(np.arctan2(terms[2], 1 + terms[3])))
    evidence = max(level.misfit(still) - level.misfit(terms) for level in judges)
    return Motion(frame.homography(terms), float(np.median(distances)), turn_deg, agreement, evidence)


def nearby_motion(reference: Image, moved: Image, points: Floats) -> Motion:
    """The small motion that best fits the patches at these points (x, y), however weak its evidence."""
    frame, still = _Frame(reference.shape), np.zeros(8)
    level = _Level(frame, reference, moved, 1, points)
    terms = level.refine(still, steps=2)
    before, after = level.misfit(still), level.misfit(terms)
    shift_px = float(np.quantile(frame.distances(points, terms), 0.75))
    return Motion(frame.homography(terms), shift_px, 0, 1 - float(np.exp(after)), before - after)


class _Frame:
    """A homography as eight terms about the picture's centre: x, y, turn, zoom, two shears, two tilts."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.centre = (np.array([shape[1], shape[0]]) - 1) / 2
        self.radius = max(shape[:2]) / 2

    def homography(self, terms: Floats) -> Floats:
        x, y, turn, zoom, stretch, shear, tilt_x, tilt_y = terms
        centred = [
            [1 + zoom + stretch, shear - turn, x],
            [shear + turn, 1 + zoom - stretch, y],
            [-tilt_x, -tilt_y, 1],
        ]
        to_pixels = np.array([[self.radius, 0, self.centre[0]], [0, self.radius, self.centre[1]], [0, 0, 1]])
        return np.asarray(to_pixels @ centred @ np.linalg.inv(to_pixels))

    def move(self, points: Floats, terms: Floats) -> Floats:
        moved = np.c_[points, np.ones(len(points))] @ self.homography(terms).T
        return np.asarray(moved[:, :2] / moved[:, 2:])

    def distances(self, points: Floats, terms: Floats) -> Floats:
        return np.asarray(np.linalg.norm(self.move(points, terms) - points, axis=1))

    def slopes(self, points: Floats) -> Floats:
        """How each point moves with each term, in pixels, shape (N, 2, 8)."""
        x, y = ((points - self.centre) / self.radius).T
        one, zero = np.ones_like(x), np.zeros_like(x)
        across = [one, zero, -y, x, x, y, x * x, x * y]
        down = [zero, one, x, y, -y, x, x * y, y * y]
        return np.asarray(np.moveaxis(np.array([across, down]), 2, 0) * self.radius)


class _Level:
    """The patches of one scale. `points` are their centres, in pixels of the full picture."""

    def __init__(
        self, frame: _Frame, reference: Image, moved: Image, scale: int, points: Floats, spacing: int = 1
    ) -> None:
        self.points = points
        self._frame, self._moved, self._scale, self._spacing = frame, moved, scale, spacing
        patches, _, self._usable = self._sample(reference, points)
        # An orthonormal basis of each patch's colour channels. The ridge drops those that repeat another.
        values = patches.astype(np.float64)
        energies, axes = np.linalg.eigh(values @ values.mT)
        ridge = 1e-6 * energies[:, -1:] + 1e-30
        self._basis = (axes.mT @ values / np.sqrt(energies.clip(0) + ridge)[..., None]).astype(np.float32)

    def misfit(self, terms: Floats) -> float:
        """The mean log of the share of each patch's variance that the reference does not explain."""
        patches, _, inside = self._sample(self._moved, self._frame.move(self.points, terms))
        shares = _energy(self._unexplained(_unit(patches)[0]))
        judged = (inside & self._usable)[:, None] & (_energy(patches) > 0)
        return float(np.log(shares[judged] + _MODEL_FLOOR).sum() / max(judged.sum(), shares.size / 2))

    def confirms(self, terms: Floats) -> bool:
        """Whether the motion is more than a change of lighting could feign at this scale."""
        distance = np.quantile(self._frame.distances(self.points, terms), 0.9) / (self._scale * self._spacing)
        gain = self.misfit(np.zeros(8)) - self.misfit(terms)
        return any(distance >= least_px and gain >= least_gain for least_px, least_gain in _CONVINCING)

    def refine(self, terms: Floats, steps: int = _STEPS) -> Floats:
        """Gauss-Newton steps on `misfit`."""
        slopes = self._frame.slopes(self.points) / self._scale
        for _ in range(steps):
            places = self._frame.move(self.points, terms)
            patches, gradients, inside = self._sample(self._moved, places, with_gradients=True)
            patches, size = _unit(patches)
            residual = self._unexplained(patches)
            weights = (inside & self._usable)[:, None] / (_energy(residual) + _MODEL_FLOOR)
            columns = []
            for gradient in gradients:
                along = (patches * gradient).sum(axis=2, keepdims=True)
                columns.append((self._unexplained(gradient) - residual * along) / size)
            jacobian = np.stack(columns, axis=1).reshape(len(slopes), 2, -1)
            weighted = jacobian * np.repeat(weights.astype(np.float32), _SIDE**2, axis=1)[:, None]
            curvature = (slopes.mT @ (weighted @ jacobian.mT) @ slopes).sum(axis=0)
            cost_gradient = (slopes.mT @ (weighted @ residual.reshape(len(slopes), -1, 1))).sum(axis=0)[:, 0]
            step = -np.linalg.solve(curvature + np.diag(_PRIOR**-2), cost_gradient + terms / _PRIOR**2)
            terms = terms + step
            if np.abs(slopes @ step).max() < _SETTLED_PX * self._spacing:
                break
        return terms

    def _unexplained(self, patches: Image) -> Image:
        return np.asarray(patches - (patches @ self._basis.mT) @ self._basis)

    def _sample(
        self, image: Image, points: Floats, with_gradients: bool = False
    ) -> tuple[Image, list[Image], Mask]:
        """Patches (N, 3, samples) less their ramps, their x and y gradients, and which lie in the image."""
        spacing = self._spacing
        span = (_SIDE + 2 * _REACH) * spacing
        starts = (points + 0.5) / self._scale - 0.5 - (span - 1) / 2
        corners = np.rint(starts.clip(0, [image.shape[1] - span, image.shape[0] - span])).astype(int)
        offsets = starts - corners
        inside = (np.abs(offsets) <= 0.5).all(axis=1)
        crops = sliding_window_view(image, (span, span), axis=(0, 1))[corners[:, 1], corners[:, 0]]

        centres = (span - 1) / 2 + spacing * (np.arange(_SIDE) - (_SIDE - 1) / 2)
        gaps = np.arange(span) - centres[:, None] - offsets.clip(-0.5, 0.5).T[..., None, None, None]
        gaps = (gaps / spacing).astype(np.float32)
        bells = np.exp(-0.5 * gaps**2)
        bells /= bells.sum(axis=-1, keepdims=True)
        crops = crops - crops[..., :1, :1]  # So that a flat patch is exactly 0.
        rows = bells[1] @ crops
        patches = _without_ramps(rows @ bells[0].mT)
        if not with_gradients:
            return patches, [], inside
        steeps = bells * (gaps - (bells * gaps).sum(axis=-1, keepdims=True)) / spacing
        gradients = [rows @ steeps[0].mT, steeps[1] @ crops @ bells[0].mT]
        return patches, [_without_ramps(gradient) for gradient in gradients], inside


_RAMPS = np.linalg.qr(np.c_[np.ones(_SIDE**2), np.indices((_SIDE, _SIDE)).reshape(2, -1).T])[0].astype("f")


def _without_ramps(patches: Image) -> Image:
    flat = patches.reshape(-1, _SIDE**2)
    return np.asarray(flat - flat @ _RAMPS @ _RAMPS.T).reshape(-1, 3, _SIDE**2)


def _energy(patches: Image) -> Image:
    return np.asarray(np.einsum("ncs,ncs->nc", patches, patches))


def _unit(patches: Image) -> tuple[Image, Image]:
    """Patches of unit length, and their lengths. A flat one has infinite length, and so drops out."""
    energy = _energy(patches)[..., None]
    size = np.sqrt(np.where(energy > 0, energy, np.inf), dtype=np.float32)
    return np.asarray(patches / size, np.float32), size


def _edges(image: Image) -> Image:
    """Edge strength, on a scale where dim and bright parts count about alike."""
    root = np.sqrt(np.maximum(cv2.transform(image, np.ones((1, 3))), 0))
    smooth = cv2.GaussianBlur(root, (5, 5), 1)
    return np.asarray(cv2.magnitude(cv2.Sobel(smooth, -1, 1, 0), cv2.Sobel(smooth, -1, 0, 1)), np.float32)


def _details(reference: Image, moved: Image, scale: int) -> Floats:
    """The strongest edge in each cell of a grid, among those near an edge of the other frame too."""
    margin = _SIDE // 2 + _REACH
    strength = (_edges(reference) * cv2.dilate(_edges(moved), np.ones((5, 5))))[
        margin:-margin, margin:-margin
    ]
    cell = min(max(6, int(np.sqrt(strength.size / (2 * _PATCHES)))), min(strength.shape))
    rows, columns = strength.shape[0] // cell, strength.shape[1] // cell
    grid = strength[: rows * cell, : columns * cell].reshape(rows, cell, columns, cell).swapaxes(1, 2)
    cells = grid.reshape(rows * columns, -1)
    chosen = np.argsort(-cells.max(axis=1), kind="stable")[:_PATCHES]
    down, across = np.divmod(cells[chosen].argmax(axis=1), cell)
    places = np.c_[chosen % columns * cell + across, chosen // columns * cell + down] + margin
    return np.asarray((places + 0.5) * scale - 0.5)


def _rough_shifts(reference: Image, moved: Image) -> Floats:
    """The few shifts (x, y) at which the frames' edges overlap most, for Gauss-Newton to start from."""
    middle, whole = (np.sqrt(_edges(frame)) for frame in (reference, moved))
    middle, whole = (edges - cv2.GaussianBlur(edges, (0, 0), 2) for edges in (middle, whole))
    down, across = (int(_MOST_SHIFT * side) for side in middle.shape)
    overlap = cv2.matchTemplate(whole, middle[down:-down, across:-across], cv2.TM_CCORR)
    peaks = np.argwhere((overlap == cv2.dilate(overlap, np.ones((3, 3)))) & (overlap > 0))
    best = peaks[np.argsort(-overlap[tuple(peaks.T)], kind="stable")[:3]]
    return np.asarray(best[:, ::-1] - [across, down], np.float64)
