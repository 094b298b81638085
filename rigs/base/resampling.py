"""Pictures on a grid that is coarser by a whole factor, and back."""

import cv2
import numpy as np

from twoshot.rigs.base.arrays import Image, Mask


def block_mean(picture: Image, factor: int) -> Image:
    """The mean of each square of `factor` pixels. Squares that the edge cuts short are dropped."""
    if factor == 1:
        return picture
    height, width = picture.shape[0] // factor, picture.shape[1] // factor
    whole = picture[: height * factor, : width * factor]
    return np.asarray(cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA), np.float32)


def block_any(flags: Mask, factor: int) -> Mask:
    """Whether each square that `block_mean` averages holds a true pixel."""
    height, width = flags.shape[0] // factor, flags.shape[1] // factor
    rows = np.asarray(flags[: height * factor].reshape(height, factor, -1).any(axis=1))
    return np.asarray(np.logical_or.reduce([rows[:, x : width * factor : factor] for x in range(factor)]))


def enlarge(picture: Image, factor: int, rows: slice, width: int) -> Image:
    """These rows of a picture that `block_mean` made, interpolated back to its former size."""
    if factor == 1:
        return picture[rows]
    first, last = rows.start // factor - 1, rows.stop // factor + 1
    part = picture[np.arange(first, last + 1).clip(0, len(picture) - 1)]
    padded = cv2.copyMakeBorder(part, 0, 0, 0, 2, cv2.BORDER_REPLICATE)
    large = cv2.resize(padded, None, fx=factor, fy=factor, interpolation=cv2.INTER_LINEAR)
    return np.asarray(large[rows.start - first * factor : rows.stop - first * factor, :width], np.float32)
