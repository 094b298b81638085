"""Pictures as stacks of planes, shape (C, H, W), in which per-pixel sums run fastest."""

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from twoshot.capture.photograph import Image

# Both hold float32. They are typed loosely, as NumPy's stubs widen any array that meets a Python float.
Plane = NDArray[np.floating[Any]]
Planes = NDArray[np.floating[Any]]


def to_planes(image: Image) -> Planes:
    """(H, W, C) as (C, H, W)."""
    return np.stack(cv2.split(image))


def to_image(planes: Planes) -> Image:
    """(C, H, W) as (H, W, C)."""
    return np.asarray(cv2.merge(list(planes)), np.float32)


def blur(plane: Plane) -> Plane:
    """The 3 × 3 binomial mean."""
    return np.asarray(cv2.GaussianBlur(plane, (3, 3), 0), np.float32)


# `blur` leaves this much of the variance of independent noise.
BLUR_VARIANCE = 0.14


def shrink(picture: Image, step: int) -> Image:
    """The mean of each block of `step` pixels squared. Blocks that the edge cuts short are dropped."""
    if step == 1:
        return picture
    height, width = picture.shape[0] // step, picture.shape[1] // step
    whole = picture[: height * step, : width * step]
    return np.asarray(cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA), np.float32)


def enlarge(picture: Image, step: int, rows: slice, width: int) -> Image:
    """These rows of a picture that `shrink` made, interpolated back to its former size."""
    if step == 1:
        return picture[rows]
    first, last = rows.start // step - 1, rows.stop // step + 1
    part = picture[np.arange(first, last + 1).clip(0, len(picture) - 1)]
    padded = cv2.copyMakeBorder(part, 0, 0, 0, 2, cv2.BORDER_REPLICATE)
    large = cv2.resize(padded, None, fx=step, fy=step, interpolation=cv2.INTER_LINEAR)
    return np.asarray(large[rows.start - first * step : rows.stop - first * step, :width], np.float32)


def ramp(values: Plane, zero_at: float, one_at: float) -> Plane:
    """0 up to one value, 1 from the other, and straight between."""
    ramped = values - np.float32(zero_at)
    ramped *= np.float32(1 / (one_at - zero_at))
    return np.clip(ramped, 0, 1, out=ramped)
