"""Vectors that lie along an array's last axis. Results keep the float type that they are given."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

_Float = TypeVar("_Float", bound=np.floating[Any])


def dot(first: NDArray[_Float], second: NDArray[_Float]) -> NDArray[_Float]:
    """The dot products, shape (...)."""
    return np.asarray(np.einsum("...i,...i->...", first, second))


def unit(vectors: NDArray[_Float]) -> NDArray[_Float]:
    """Each vector scaled to length 1. A vector of zeros stays so."""
    return np.asarray(vectors / np.sqrt(np.maximum(dot(vectors, vectors), 1e-30))[..., None])
