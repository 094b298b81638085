"""Whether normals belong to one surface, and which mix-up of axes or lights would explain it if not.

On a surface, the slope along x changes with y as the slope along y changes with x. For normals n seen along
the ray (x, y, −1), with u = n × ∂n/∂x and v = n × ∂n/∂y, that is (Yuille and Snow 1997, in perspective)

    curl = (u_x + x u_z) + (v_y + y v_z) = 0.

Wrong lights or axes give D n in place of n, and the true u and v are then those found, times D. So each
mix-up is tried on a sample of u and v alone.

A half turn of all the lights keeps the curl at 0, and makes dents of bumps. So a flipped x cannot be told
from a flipped y. Nor does a plane show any mix-up, or a cylinder or a shallow dome a flip along its axis.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import cv2
import numpy as np
from numpy.typing import ArrayLike

from twoshot.rigs.base.arrays import Floats, Floats32, Image, Mask
from twoshot.rigs.base.resampling import block_any, block_mean
from twoshot.rigs.base.vectors import dot, unit
from twoshot.stereo.view import View

# The most cells of 2 × 2 pixels that are sampled at each scale, and the least that must hold some bend.
_CELLS, _LEAST_CELLS = 8000, 30
# A smaller bend between neighbours, in radians, is the rounding of a 16-bit map.
_LEAST_BEND = 1e-4
# Occluding edges bend most and fit no surface, so no cell weighs more than this quantile of the bends.
_EDGE_QUANTILE = 0.95

# A misfit is the curl's share of the bend. It is 0.6 for noise, and 0 for exact normals. Real scans have 0.05
# to 0.3, and 0.2 to 0.4 more if mirrored. One misfit is clearly less than another by this much, and by this
# ratio, and by this over the root of the number of cells, which is about four standard errors.
_MARGIN, _RATIO, _CHANCE = 0.1, 1.35, 2.0
# Misfits this close are a tie. With less than `_GOOD`, coarser scales could only add aliasing.
_TIE, _GOOD = 0.03, 0.15
# Uneven light or surface colour can bend a flat object's normals along one direction, which some mix-up
# always fits. Such normals are blamed on one only if it gains this much, and they vary by over 5°.
_GROSS_GAIN, _GROSS_SPREAD = 0.5, 0.087

_TURN_STEP_DEG = 15
# Up to this many lights are tried in every order. An order that nearly flattens the normals is not.
_PERMUTED_LIGHTS, _MOST_CONDITION = 4, 3.0
# Another axis is taken for z only if the normals then face the camera by this much more.
_MORE_FACING = 0.2


class Kind(Enum):
    """Each holds for the lights, or for a map's channels, up to a half turn."""

    ORDER = auto()
    FLIP = auto()
    SWAP = auto()
    OTHER_Z = auto()
    TURN = auto()
    MIRRORED_TURN = auto()


@dataclass(frozen=True)
class MixUp:
    """A way in which the truth may differ from what was stated.

    ORDER: light i truly stands where light `order[i]` was said to. FLIP negates x or y, and SWAP exchanges
    them. OTHER_Z: the true z is the stated axis `order[2]`. TURN: all is turned by `turn_deg`, anticlockwise
    in the picture.
    """

    kind: Kind
    order: tuple[int, ...] = ()
    turn_deg: int = 0


@dataclass(frozen=True)
class Integrability:
    """`better` are the mix-ups that fit clearly better, and as well as each other, the plainest first.

    With none, `confirmed` says that a mirror image would have shown. Otherwise the normals cannot tell.
    """

    confirmed: bool
    better: tuple[MixUp, ...] = ()


def check_integrability(
    normals: Image, mask: Mask, view: View, directions: ArrayLike | None = None
) -> Integrability:
    """Judge normals (H, W, 3), which were solved under lights of these `directions` (N, 3), if any.

    Each normal must come from its own pixel: a solver that knows what surfaces are like makes wrong lights
    look right. Noise hides the answer at fine scales and aliasing at coarse ones, so the finest that tells is
    heeded.
    """
    orders = [] if directions is None else list(_orders(np.asarray(directions, np.float64)))
    for cells in _scales(normals, mask, view):
        mix_ups, matrices = zip(*orders, *_other_axes(cells.mean_normal), *_IN_PLANE, strict=True)
        given, misfits = cells.misfit(np.eye(3)), [cells.misfit(matrix) for matrix in matrices]
        best = min(misfits)
        if cells.clearly_less(best, given):
            gross = given - best > _GROSS_GAIN and cells.spread > _GROSS_SPREAD
            if gross or cells.tells_from_mirror(matrices[misfits.index(best)]):
                return Integrability(confirmed=False, better=_plainest(mix_ups, misfits))
        elif cells.tells_from_mirror(np.eye(3)):
            return Integrability(confirmed=True)
        elif given < _GOOD:
            break
    return Integrability(confirmed=False)


def _plainest(mix_ups: Sequence[MixUp], misfits: Sequence[float]) -> tuple[MixUp, ...]:
    """The best of each kind that ties for first. A mirror at an odd angle must win by a clear margin."""
    scores = np.add(misfits, [_MARGIN * (mix_up.kind is Kind.MIRRORED_TURN) for mix_up in mix_ups])
    tied = [mix_ups[index] for index in np.argsort(-scores) if scores[index] < scores.min() + _TIE]
    best = {mix_up.kind: mix_up for mix_up in tied}
    return tuple(best[kind] for kind in Kind if kind in best)


@dataclass(frozen=True)
class _Cells:
    """`bends` (2, N, 3) are u and v, and `rays` (N, 2) x and y. `weights` sum to 1, and are worth `count`."""

    bends: Floats32
    rays: Floats32
    weights: Floats32
    count: float
    mean_normal: Floats32

    @property
    def spread(self) -> float:
        """The normals' standard deviation, in radians."""
        return math.sqrt(max(0.0, 1 - float(self.mean_normal @ self.mean_normal)))

    def misfit(self, matrix: Floats) -> float:
        """The curl's mean share of the bend, if the normals found are `matrix` times the true ones."""
        true = self.bends @ matrix.astype(np.float32)
        flat, aslant = true[..., :2], self.rays * true[..., 2:]
        # Perspective shows a half turn, but too faintly to rely on, so the better of the two counts.
        return min(self._share(*(flat + sign * aslant)) for sign in (1, -1)[: 1 + int(self.rays.any())])

    def _share(self, u: Floats32, v: Floats32) -> float:
        return float(self.weights @ (np.abs(u[:, 0] + v[:, 1]) / np.sqrt(dot(u, u) + dot(v, v) + 1e-24)))

    def clearly_less(self, misfit: float, other: float) -> bool:
        return other > max(misfit + max(_MARGIN, _CHANCE / math.sqrt(self.count)), _RATIO * misfit)

    def tells_from_mirror(self, matrix: Floats) -> bool:
        """Whether this reading of the normals fits clearly better than each mirror image of it."""
        misfit = self.misfit(matrix)
        return all(self.clearly_less(misfit, self.misfit(matrix @ mirror)) for mirror in _MIRRORS.values())


def _scales(normals: Image, mask: Mask, view: View) -> Iterator[_Cells]:
    """Cells at full size, then at each halving. Blocks that touch the background are left out."""
    while (area := np.count_nonzero(mask)) >= _LEAST_CELLS and min(mask.shape) >= 2:
        if cells := _sample(normals, mask, view, 1 + math.isqrt(area // _CELLS)):
            yield cells
        normals, mask, view = block_mean(normals, 2), ~block_any(~mask, 2), view.shrunk(2)


def _sample(normals: Image, mask: Mask, view: View, step: int) -> _Cells | None:
    rows, columns = (step * places for places in np.nonzero(mask[:-1:step, :-1:step]))
    corners = np.add.outer([0, 0, 1, 1], rows), np.add.outer([0, 1, 0, 1], columns)
    found = normals[corners]
    whole = (mask[corners] & found.any(axis=-1) & np.isfinite(found).all(axis=-1)).all(axis=0)
    upper_left, upper_right, lower_left, lower_right = unit(found[:, whole])
    along_x = np.cross(upper_left + lower_left, upper_right + lower_right)
    along_y = np.cross(lower_left + lower_right, upper_left + upper_right)
    focal = np.array(view.focal_px or (math.inf, math.inf))
    aspect = focal[1] / focal[0] if view.focal_px else 1
    bends = np.stack([along_x / 4, along_y * (aspect / 4)]).astype(np.float32)
    sizes = np.sqrt(np.square(bends).sum(axis=(0, 2)))
    bent = sizes > _LEAST_BEND
    if np.count_nonzero(bent) < _LEAST_CELLS:
        return None
    weights = np.minimum(sizes[bent], np.quantile(sizes[bent], _EDGE_QUANTILE))
    weights /= weights.sum()
    places = np.column_stack([columns, rows])[whole][bent] + 0.5
    rays = ((places - view.principal_px) * (1, -1) / focal).astype(np.float32)
    return _Cells(bends[:, bent], rays, weights, 1 / float(weights @ weights), upper_left[bent].mean(axis=0))


def _orders(directions: Floats) -> Iterator[tuple[MixUp, Floats]]:
    """Every order of a few lights. Of many, the list backward, and slipped by one."""
    stated = tuple(range(len(directions)))
    slipped = [stated[::-1], stated[1:] + stated[:1], stated[-1:] + stated[:-1]]
    solve = np.linalg.pinv(directions)
    for order in itertools.permutations(stated) if len(stated) <= _PERMUTED_LIGHTS else slipped:
        matrix = solve @ directions[list(order)]
        if order != stated and np.linalg.cond(matrix) < _MOST_CONDITION:
            yield MixUp(Kind.ORDER, order), matrix


def _other_axes(mean_normal: Floats32) -> Iterator[tuple[MixUp, Floats]]:
    for order in itertools.permutations(range(3)):
        if abs(mean_normal[order[2]]) > abs(mean_normal[2]) + _MORE_FACING:
            for sign in (1, -1):
                yield MixUp(Kind.OTHER_Z, order), np.eye(3)[:, order] * (1, sign, 1)


def _turn(degrees: int) -> Floats:
    return np.asarray(cv2.Rodrigues(np.array([0, 0, -math.radians(degrees)]))[0])


_ANGLES = range(_TURN_STEP_DEG - 90, 91, _TURN_STEP_DEG)
_MIRRORS = {degrees: _turn(degrees) * (1, -1, 1) for degrees in _ANGLES}
_IN_PLANE = [
    *((MixUp({0: Kind.FLIP, 90: Kind.SWAP}.get(at, Kind.MIRRORED_TURN)), _MIRRORS[at]) for at in _ANGLES),
    *((MixUp(Kind.TURN, turn_deg=degrees), _turn(degrees)) for degrees in _ANGLES if degrees),
]
