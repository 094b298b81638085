"""Normals from the numbers of a normal map, as other tools store them."""

from collections.abc import Callable

import numpy as np

from twoshot.rigs.base.arrays import Image, Mask
from twoshot.rigs.base.bands import in_bands
from twoshot.rigs.base.vectors import dot
from twoshot.stereo.errors import ShapeError

Coding = Callable[[Image], Image]

# Black, white and mid-grey backgrounds decode to lengths of 1.73, 1.73 and 0.
_SHORTEST, _LONGEST = 0.5, 1.5
# Eight bits leave lengths off by up to 0.007. A coding that is no worse than this needs no rival.
_ROUNDING = 0.01
# Maps made by filters are not quite of unit length, but photographs are further off than this.
_NOT_NORMALS = 0.2
_SAMPLES = 200_000

_CODE = 1 / 255
# Where 0 lies among the codes is read from at least this many colours, each tilted by 7° or more.
_LEAST_TILTED, _TILTED = 100, 0.12
# One of the two codes beside 0 is level ground if it has this share of their pixels.
_LEVEL_SHARE = 0.75


def _blue_unsigned(values: Image) -> Image:
    return np.concatenate([2 * values[..., :2] - 1, values[..., 2:]], axis=-1)


def _blue_absent(values: Image) -> Image:
    vectors = 2 * values - 1
    rest = 1 - vectors[..., 0] ** 2 - vectors[..., 1] ** 2
    vectors[..., 2] = np.where(rest >= 0, np.sqrt(np.abs(rest)), np.nan)
    return vectors


def decode_normals(values: Image, mask: Mask | None, linearise: Coding) -> tuple[Image, Mask, str | None]:
    """Unit normals, written over `values`; where there is one; and words for the coding, if it is unusual.

    The coding is the one that gives vectors of unit length. `linearise` undoes a display curve.
    """
    if values.ndim != 3:
        raise ShapeError("It is grey, and a normal map has three channels. A height map cannot be used.")
    step = 1 + int((values.size / 3 / _SAMPLES) ** 0.5)
    sample = values[::step, ::step][mask[::step, ::step] if mask is not None else ...].reshape(-1, 3)
    if len(sample) < 100 and mask is not None:
        sample = values[mask]
    # Backgrounds are black, grey or white, which hardly any normal is.
    sample = sample[(np.abs(sample) < _LONGEST).all(axis=1)]
    sample = sample[np.ptp(sample, axis=1) > _ROUNDING]
    name, coding = _best_coding(sample, linearise)
    offset, levels = 0.0, [np.nan, np.nan]
    if np.allclose(sample / _CODE, np.rint(sample / _CODE), rtol=0, atol=0.01):
        offset, levels = 0.0 if name else _code_offset(sample, coding), _level_values(sample, coding)
    known = np.empty(values.shape[:2], np.bool_)

    def decode(rows: slice) -> None:
        vectors = coding(np.clip(values[rows], -_LONGEST, _LONGEST) - np.float32(offset))
        for axis, level in enumerate(levels):
            vectors[..., axis][values[rows, :, axis] == level] = 0
        length = np.sqrt(dot(vectors, vectors))
        known[rows] = (length > _SHORTEST) & (length < _LONGEST) & (True if mask is None else mask[rows])
        values[rows] = vectors / np.where(known[rows], length, 1)[..., None]
        values[rows][~known[rows]] = 0

    in_bands(decode, known.shape)
    return values, known, name


def _best_coding(sample: Image, linearise: Coding) -> tuple[str | None, Coding]:
    refusal = ShapeError(
        "It does not hold normals that face the camera. Give a tangent-space normal map, which looks "
        "mostly lilac, and a --mask if its background is coloured."
    )
    if not len(sample):
        raise refusal
    codings: list[tuple[str | None, Coding]] = [
        (None, lambda values: 2 * values - 1),
        (None, lambda values: values),
        ("stores z from 0 to 1 in blue", _blue_unsigned),
        ("was saved through the sRGB curve", lambda values: 2 * linearise(values) - 1),
    ]
    if not sample[:, 2].any():
        codings = [("leaves out z", _blue_absent)]
    decoded = [np.nan_to_num(coding(sample)) for _, coding in codings]
    errors = [float(np.median(np.abs(np.linalg.norm(vectors, axis=1) - 1))) for vectors in decoded]
    best = int(np.argmin(errors))
    if errors[best] > _ROUNDING or errors[0] < 2 * errors[best] + 1e-4:
        best = 1 if sample.min() < -_ROUNDING and len(codings) > 1 else 0
    if errors[best] > _NOT_NORMALS or np.mean(decoded[best][:, 2] > 0) < 0.75:
        raise refusal
    return codings[best]


def _code_offset(sample: Image, coding: Coding) -> float:
    """What to take off an 8-bit map's values: some tools put 0 at code 128, or at 127, and not between them.

    An offset d adds d (x + y) to a unit vector's length. Near level, z rounds to 255, which misleads.
    """
    vectors = coding(np.unique(sample, axis=0)).astype(
        np.float64
    )  # Pixels of one colour share their rounding.
    x, y, z = vectors[np.hypot(vectors[:, 0], vectors[:, 1]) > _TILTED].T
    if len(x) < _LEAST_TILTED:
        return 0.0
    terms, excess = np.column_stack([x + y, z, np.ones_like(z)]), np.sqrt(x * x + y * y + z * z) - 1
    inverse = np.linalg.pinv(terms)
    fit = inverse @ excess
    error = np.std(excess - terms @ fit) * np.linalg.norm(inverse[0])
    offset = fit[0] / 2
    return float(np.sign(offset)) * _CODE / 2 if abs(offset) > max(_CODE / 4, 2 * error) else 0.0


def _level_values(sample: Image, coding: Coding) -> list[float]:
    """For red and for green, the value that stands for no tilt though it is a little off, or else NaN.

    With 0 between two codes, a gentle surface has both alike, and level ground only one.
    """
    levels = []
    for values, tilts in zip(sample.T[:2], coding(sample).T[:2], strict=True):
        near, counts = np.unique(values[np.abs(tilts) < 2 * _CODE], return_counts=True)
        level = len(near) and counts.max() > _LEVEL_SHARE * counts.sum()
        levels.append(float(near[counts.argmax()]) if level else np.nan)
    return levels
