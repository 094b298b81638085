"""From a photograph of a plain card to a flat field, and from flat fields to beams and vignetting."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from twoshot.calibration.geometry.flat_field import FlatField
from twoshot.rigs.base.arrays import Floats, Image, Mask
from twoshot.rigs.base.vectors import unit

# Cells along the longer side. Each averages away the card's grain and the sensor's noise.
_CELLS = 96
# Spline spans along the longer side: enough for a lens's rings of light, too few for dust or a crease.
_SPANS = 10
_STIFFNESS = 0.02
# Light changes by less than this share from one cell to the next, and a card's edge by more.
_EDGE = 0.08
_NODES = 65
# Past the card the surface is a guess, which must not run away.
_MOST_BEYOND = 1.5
# A bare LED has the exponent 1, and a beam 120° wide. Over a card, a wider one is as good as even.
_WIDEST_EXPONENT = 0.7


@dataclass(frozen=True)
class CardFit:
    """`colour` is the card's RGB at the working point, and `residual` each cell's relative miss, or NaN."""

    flat: FlatField
    colour: Floats
    residual: Floats

    @property
    def scatter(self) -> float:
        """The root-mean-square residual."""
        return float(np.sqrt(np.nanmean(self.residual**2)))


@dataclass(frozen=True)
class Beam:
    """A lamp's unit axis, pointing outward, and its beam's full width at half strength."""

    axis: Floats
    width_deg: float


def to_cells(picture: Image) -> Floats:
    """A picture's mean over each cell."""
    scale = min(1.0, _CELLS / max(picture.shape[:2]))
    size = max(2, round(picture.shape[1] * scale)), max(2, round(picture.shape[0] * scale))
    return np.asarray(cv2.resize(picture, size, interpolation=cv2.INTER_AREA), np.float64)


def cell_pixels(cells: tuple[int, ...], shape: tuple[int, ...]) -> Floats:
    """The (column, row) of each cell's middle in a photograph of this shape."""
    rows, columns = ((np.arange(cells[axis]) + 0.5) * shape[axis] / cells[axis] - 0.5 for axis in (0, 1))
    return np.stack(np.meshgrid(columns, rows), axis=-1)


def find_card(colours: Floats) -> Mask:
    """The cells of the smooth patch at the middle of the frame."""
    tone = np.log(np.maximum(colours.sum(axis=2), 1e-6))
    square = np.ones((3, 3), np.uint8)
    step = cv2.morphologyEx(tone, cv2.MORPH_GRADIENT, square) / 2
    # A narrow beam falls steeply, but evenly.
    smooth = step < _EDGE + np.minimum(cv2.medianBlur(step.astype(np.float32), 5), _EDGE)
    labels = cv2.connectedComponents(smooth.astype(np.uint8), connectivity=4)[1]
    height, width = labels.shape
    middle = labels[height * 2 // 5 : height * 3 // 5 + 1, width * 2 // 5 : width * 3 // 5 + 1]
    counts = np.bincount(middle.ravel(), minlength=2)[1:]
    card = (labels == counts.argmax() + 1) & (counts.max() > 0)
    return np.asarray(cv2.erode(card.astype(np.uint8), square), bool)


def fit_card(
    colours: Floats, on_card: Mask, shape: tuple[int, ...], principal_px: tuple[float, float]
) -> CardFit:
    """A smooth surface through the card's cells that passes over its blemishes.

    A P-spline (Eilers and Marx 1996) with Cauchy weights w: min Σ w (log value − B c)² + stiffness |Δ³c|².
    """
    spans = [max(2, round(_SPANS * side / max(shape[:2]))) for side in shape[:2]]
    down, across = map(_splines, [(np.arange(n) + 0.5) / n for n in on_card.shape], spans)
    terms = np.kron(down, across)[on_card.ravel()]
    tone = np.log(colours[on_card].sum(axis=1))
    # Third differences, so that beyond the card the fall-off keeps its curve.
    eyes = np.eye(spans[0] + 3), np.eye(spans[1] + 3)
    bends = [
        np.kron(np.diff(eyes[0], order, axis=0), np.diff(eyes[1], 3 - order, axis=0)) for order in range(4)
    ]
    stiffness = _STIFFNESS * sum(bend.T @ bend for bend in bends)
    weights = np.ones(len(tone))
    for _ in range(4):
        weighted = terms.T * weights
        coefficients = np.linalg.lstsq(weighted @ terms + stiffness, weighted @ tone)[0]
        miss = tone - terms @ coefficients
        weights = 1 / (1 + (miss / (4 * np.median(np.abs(miss)) + 0.002)) ** 2)

    def surface(rows: Floats, columns: Floats) -> Floats:
        grid = coefficients.reshape(spans[0] + 3, -1)
        return np.asarray(_splines(rows, spans[0]) @ grid @ _splines(columns, spans[1]).T)

    column, row = np.clip((np.array(principal_px) + 0.5) / shape[1::-1], 0, 1)
    middle = surface(np.array([row]), np.array([column])).item()
    nodes = surface(*(np.linspace(0, 1, max(2, round(_NODES * side / max(shape[:2])))) for side in shape[:2]))
    nodes = np.clip(nodes, tone.min() - np.log(_MOST_BEYOND), tone.max() + np.log(_MOST_BEYOND))
    residual = np.full(on_card.shape, np.nan)
    residual[on_card] = miss
    colour = weights @ colours[on_card]
    flat = FlatField(np.exp(nodes - middle), (shape[1], shape[0]))
    return CardFit(flat, colour / colour.sum() * np.exp(middle), residual)


def _splines(places: Floats, spans: int) -> Floats:
    """Cubic B-splines on even coefficients over 0..1, shape (len(places), spans + 3)."""
    from scipy.interpolate import BSpline

    return np.asarray(BSpline.design_matrix(places, np.arange(-3, spans + 4) / spans, 3).toarray())


def fit_beams(
    gains: Sequence[Floats], offsets: Floats, positions: Sequence[Floats], corner: float
) -> tuple[float, list[Beam | None], float]:
    """Split what fall-off leaves unexplained into the lens's share and each lamp's.

    `gains` are (N,) for each lamp, at the card's points `offsets` (N, 3). Those and the lamps' `positions`
    are from the working point, and the frame's corner is `corner` from it. The lens dims all lamps in
    circles about that point, while a slanting beam draws ellipses:
    log gain = a r² + b r⁴ + exponent × log cos(angle to the axis) + constant.

    Returns the share of light lost in the corners, each beam that is narrow enough to tell, and the
    root-mean-square relative miss.
    """
    radial = np.sum(offsets**2, axis=1) / corner**2
    axes = [unit(-position) for position in positions]
    tone = np.log(np.concatenate(gains))
    for _ in range(4):
        terms = np.zeros((len(gains), len(offsets), 2 + 4 * len(gains)))
        terms[..., 0], terms[..., 1] = radial, radial**2
        sideways = [np.linalg.svd(axis[None])[2][1:] for axis in axes]
        for index, (position, axis, sides) in enumerate(zip(positions, axes, sideways, strict=True)):
            rays = unit(offsets - position)
            cosine = np.maximum(rays @ axis, 0.05)
            own = np.column_stack([np.log(cosine), rays @ sides.T / cosine[:, None], np.ones(len(rays))])
            terms[index, :, 2 + 4 * index : 6 + 4 * index] = own
        system = terms.reshape(len(tone), -1)
        solution = np.linalg.lstsq(system, tone)[0]
        exponents, tilts = solution[2::4], solution[2:].reshape(-1, 4)[:, 1:3]
        axes = [
            unit(axis + np.clip(tilt / exponent, -0.3, 0.3) @ sides) if exponent > _WIDEST_EXPONENT else axis
            for axis, sides, tilt, exponent in zip(axes, sideways, tilts, exponents, strict=True)
        ]
    beams = [
        Beam(axis, float(2 * np.degrees(np.arccos(0.5 ** (1 / exponent)))))
        if exponent > _WIDEST_EXPONENT
        else None
        for axis, exponent in zip(axes, exponents, strict=True)
    ]
    miss = float(np.sqrt(np.mean((system @ solution - tone) ** 2)))
    return float(1 - np.exp(solution[:2].sum())), beams, miss
