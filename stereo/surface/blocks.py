"""Reduce a picture over a mask, so that the background does not bleed into its edge."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from twoshot.rigs.base.arrays import Mask


def block_normals(normals: NDArray[np.float32], mask: Mask, factor: int) -> NDArray[np.float32]:
    """The unit mean normal of each square of `factor` pixels, and 0 where the mask holds none of them."""
    sums = np.zeros((-(-mask.shape[0] // factor), -(-mask.shape[1] // factor), 3), np.float32)
    _add_blocks(np.ascontiguousarray(normals), np.ascontiguousarray(mask), factor, sums)
    sums /= np.maximum(np.sqrt(np.einsum("...k,...k->...", sums, sums)), 1e-9)[..., None]
    return sums


@njit(cache=True, nogil=True, error_model="numpy")
def _add_blocks(picture: NDArray[np.float32], mask: Mask, factor: int, sums: NDArray[np.float32]) -> None:
    for row in range(mask.shape[0]):
        line = sums[row // factor]
        for block in range(sums.shape[1]):
            for column in range(block * factor, min((block + 1) * factor, mask.shape[1])):
                if mask[row, column]:
                    for channel in range(3):
                        line[block, channel] += picture[row, column, channel]
