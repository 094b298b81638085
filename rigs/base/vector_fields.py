"""Vectors that lie along an array's first axis, a plane for each component. Whole pictures are fastest so."""

import numpy as np

from twoshot.rigs.base.arrays import Plane, Planes

TINY = np.float32(1e-6)


def dot(a: Planes, b: Planes) -> Plane:
    """The scalar product of two fields of vectors (3, ...)."""
    return np.asarray(a[0] * b[0] + a[1] * b[1] + a[2] * b[2])


def cross(a: Planes, b: Planes) -> Planes:
    """The vector product of two fields of vectors (3, ...)."""
    product = np.empty(np.broadcast_shapes(a.shape, b.shape), a.dtype)
    for axis, (i, j) in enumerate(((1, 2), (2, 0), (0, 1))):
        np.subtract(a[i] * b[j], a[j] * b[i], out=product[axis])
    return product


def length(vectors: Planes) -> Plane:
    """The length of each vector (3, ...), and never 0."""
    return np.asarray(np.sqrt(dot(vectors, vectors)) + TINY)
