"""Pictures as stacks of planes, shape (C, H, W), in which per-pixel sums run fastest."""

import cv2
import numpy as np

from twoshot.rigs.base.arrays import Image, Plane, Planes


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


def morphology(plane: Plane, kind: int, side: int) -> Plane:
    """One of OpenCV's `MORPH_` operations, over a square."""
    return np.asarray(cv2.morphologyEx(plane, kind, np.ones((side, side), np.uint8)))


def ripple(planes: Planes) -> Plane:
    """The local variance from one pixel to the next, summed over the planes."""
    return blur(np.sum([np.square(plane - blur(plane)) for plane in planes], axis=0))


def ramp(values: Plane, zero_at: float, one_at: float) -> Plane:
    """0 up to one value, 1 from the other, and straight between."""
    ramped = values - np.float32(zero_at)
    ramped *= np.float32(1 / (one_at - zero_at))
    return np.clip(ramped, 0, 1, out=ramped)
