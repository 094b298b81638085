"""How well two ways of measuring one object agree."""

from dataclasses import dataclass

import numpy as np

from twoshot.calibration.colour.colour_model import colour_terms
from twoshot.calibration.geometry.balls import angle_deg
from twoshot.capture.photograph import Pair
from twoshot.rigs.base.arrays import Floats, Image, Mask
from twoshot.rigs.base.bands import in_bands, row_bands

# Of the flash's shading. Bounced light alone leaves about this much in a shadow.
_LEAST_SHADING = 0.15


@dataclass(frozen=True)
class AngleFigures:
    """In degrees. `tilt_deg` is between the two mean normals: the part that no averaging removes."""

    mean_deg: float
    median_deg: float
    percentile_95_deg: float
    tilt_deg: float


def reached(pair: Pair, alone: Image, colour_map: Floats) -> Mask:
    """Where a light's own photograph is clearly lit, beside what the flash shows of each surface."""
    lit = np.empty(alone.shape[:2], bool)

    def judge(rows: slice) -> None:
        pure_flash = np.maximum(
            pair.flash.pixels[rows] - (0 if pair.flash_alone else pair.noflash.pixels[rows]), 0
        )
        lit[rows] = alone[rows].sum(axis=2) > _LEAST_SHADING * (
            colour_terms(pure_flash) @ colour_map.sum(axis=0)
        )

    in_bands(judge, lit.shape)
    return lit


def compare_normals(first: Image, second: Image, mask: Mask) -> tuple[Image, AngleFigures]:
    """The angle at each pixel, NaN outside the mask, and its figures."""
    angles = np.full(mask.shape, np.nan, np.float32)

    def compare(rows: slice) -> None:
        pair = (normals[rows][mask[rows]].astype(np.float64) for normals in (first, second))
        angles[rows][mask[rows]] = angle_deg(*pair)

    in_bands(compare, mask.shape)
    inside = angles[mask]
    median, high = np.percentile(inside, (50, 95))
    tilt = angle_deg(
        *(normals.sum(axis=(0, 1), where=mask[..., None], dtype=np.float64) for normals in (first, second))
    )
    return angles, AngleFigures(float(inside.mean(dtype=np.float64)), float(median), float(high), float(tilt))


def compare_layers(found: Image, reference: Image, mask: Mask) -> tuple[Image, float]:
    """Each pixel's error over the reference's root-mean-square level, and the whole SNR in dB."""
    errors, signal = np.full(mask.shape, np.nan, np.float32), 0.0
    for rows in row_bands(mask.shape):
        true = reference[rows][mask[rows]]
        errors[rows][mask[rows]] = np.sum((found[rows][mask[rows]] - true) ** 2, axis=1)
        signal += float(np.sum(true**2, dtype=np.float64))
    signal = max(signal, 1e-20)
    noise = max(float(np.nansum(errors, dtype=np.float64)), 1e-10 * signal)
    errors *= np.count_nonzero(mask) / signal
    return np.sqrt(errors, out=errors), float(10 * np.log10(signal / noise))
