"""Reduce normals over a mask, so that the background does not bleed into its edge."""

import cv2
import numpy as np

from twoshot.rigs.base.arrays import Image, Mask
from twoshot.rigs.base.bands import in_threads, row_bands
from twoshot.rigs.base.resampling import block_mean
from twoshot.rigs.base.vectors import unit


def block_normals(normals: Image, mask: Mask, factor: int) -> Image:
    """The unit mean normal of each square of `factor` pixels, whole or cut short; 0 outside the mask."""

    def reduce(rows: slice) -> Image:
        band = cv2.copyTo(normals[rows], mask[rows].view(np.uint8))
        band = cv2.copyMakeBorder(
            band, 0, -len(band) % factor, 0, -mask.shape[1] % factor, cv2.BORDER_CONSTANT
        )
        return unit(block_mean(np.asarray(band, np.float32), factor))

    return np.concatenate(in_threads(reduce, row_bands(mask.shape, factor * (1 + 32 // factor))))
