"""Normals from the numbers of a normal map, as other tools store them."""

from collections.abc import Callable

import numpy as np

from twoshot.rigs.base.arrays import Image, Mask
from twoshot.rigs.base.bands import in_bands
from twoshot.rigs.base.vectors import dot
from twoshot.stereo.errors import ShapeError
from twoshot.stereo.surface.blocks import block_normals
from twoshot.stereo.surface.steps import facing_of
from twoshot.stereo.view import View

Coding = Callable[[Image], Image]

# Black, white and mid-grey backgrounds decode to lengths of 1.73, 1.73 and 0.
_SHORTEST, _LONGEST = 0.5, 1.5
# Eight bits leave lengths off by up to 0.007. A coding that is no worse than this needs no rival.
_ROUNDING = 0.01
# Maps made by filters are not quite of unit length, but photographs are further off than this.
_NOT_NORMALS = 0.2
_SAMPLES = 200_000

# The green axis is called flipped if this many more twists disagree than agree, as a share of all.
_FLIPPED_SHARE = 0.15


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
    known = np.empty(values.shape[:2], np.bool_)

    def decode(rows: slice) -> None:
        vectors = coding(np.clip(values[rows], -_LONGEST, _LONGEST))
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


def green_looks_flipped(normals: Image, mask: Mask, view: View) -> bool:
    """Whether the normals would make a truer surface with y negated.

    On any surface the slope along x changes with y as the slope along y changes with x. A flipped axis
    makes the two opposite. Noise hides that at fine scales and blur at coarse ones, so two are tried.
    """
    fine = 1 + int((np.count_nonzero(mask) / _SAMPLES) ** 0.5)
    agreement = 0.0
    for factor in (fine, 4 * fine):
        small = block_normals(normals, mask, factor)
        facing = np.where(small.any(axis=2), facing_of(small, view.shrunk(factor)), np.nan)
        down, across = np.diff(small[..., 0] / facing, axis=0), np.diff(small[..., 1] / facing, axis=1)
        twists = -(down[:, 1:] + down[:, :-1]) * (across[1:] + across[:-1])
        signs = np.sign(twists[np.abs(twists) > 1e-8])
        # Chance alone leaves a mean of about 1 / √count.
        if len(signs) and abs(signs.mean()) > max(abs(agreement), 5 / len(signs) ** 0.5):
            agreement = float(signs.mean())
    return agreement < -_FLIPPED_SHARE
