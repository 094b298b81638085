"""Stacks of planes (N, H, W), and normals as two such planes.

A normal is held as its stereographic projection (u, v) = (x, y) / (1 + z). It has no singular point up to
and past 90°, and a small step of length d in it is a turn of between d and 2d radians in any direction.
"""

import cv2
import numpy as np

from twoshot.rigs.base.arrays import Planes


def to_stereographic(vectors: Planes) -> Planes:
    """(u, v) and length, shape (3, ...), of vectors (3, ...). One that faces away is laid on the horizon."""
    x, y, z = vectors[0], vectors[1], np.maximum(vectors[2], np.float32(1e-9))
    length = np.sqrt(x * x + y * y + z * z)
    return np.stack([x / (length + z), y / (length + z), length])


def to_normals(tilt: Planes) -> Planes:
    """Unit vectors (3, ...) from (u, v)."""
    scale = 2 / (1 + tilt[0] ** 2 + tilt[1] ** 2)
    return np.stack([tilt[0] * scale, tilt[1] * scale, scale - 1])


def blurred(plane: Planes, sigma_px: float) -> Planes:
    """A Gaussian blur."""
    size = 2 * round(2.5 * sigma_px) + 1
    return np.asarray(cv2.GaussianBlur(plane, (size, size), sigma_px), np.float32)


def local_means(planes: Planes, weight: Planes, sigma_px: float) -> Planes:
    """Each plane's weighted Gaussian mean."""
    total = blurred(weight, sigma_px) + np.float32(1e-20)
    return np.stack([blurred(plane * weight, sigma_px) / total for plane in planes])


def filled(planes: Planes, weight: Planes) -> Planes:
    """The planes where `weight` is 1, and where it is 0 their mean over the nearest pixels that have some."""
    rows, columns = weight.shape
    if max(rows, columns) == 1:
        return planes
    total = np.asarray(cv2.pyrDown(weight), np.float32)
    small = np.stack([cv2.pyrDown(plane * weight) for plane in planes]) / (total + np.float32(1e-20))
    around = [cv2.pyrUp(plane, dstsize=(columns, rows)) for plane in filled(small, np.minimum(4 * total, 1))]
    return np.asarray(planes * weight + np.stack(around) * (1 - weight), np.float32)


def enlarged(planes: Planes, factor: int, shape: tuple[int, ...]) -> Planes:
    """The planes interpolated onto a grid `factor` times finer, and cut to `shape`."""
    result = np.empty((len(planes), *shape), np.float32)
    for plane, target in zip(planes, result, strict=True):
        target[:] = cv2.resize(plane, None, fx=factor, fy=factor)[: shape[0], : shape[1]]
    return result


def amounts(vectors: Planes, total: Planes) -> Planes:
    """The amounts (3, ...) of three vectors (3, 3, ...) that make `total` (3, ...), by Cramer's rule."""
    minors = np.empty_like(vectors)
    for i, k in np.ndindex(3, 3):
        first, second = vectors[i - 2], vectors[i - 1]
        minors[i, k] = first[k - 2] * second[k - 1] - first[k - 1] * second[k - 2]
    volume = np.einsum("k...,k...->...", minors[0], vectors[0])
    return np.asarray(np.einsum("ik...,k...->i...", minors, total) * (volume / (volume**2 + 1e-30)))
