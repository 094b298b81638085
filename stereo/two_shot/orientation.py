"""Turn or mirror a picture, so that the network meets an eighth as many arrangements of lights."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from twoshot.rigs.base.arrays import Floats, Planes


@dataclass(frozen=True)
class Orientation:
    """One of the square's eight symmetries: x and y take these signs, and are then swapped or not."""

    x_sign: int
    y_sign: int
    swapped: bool

    @classmethod
    def of(cls, directions: Floats) -> "Orientation":
        """That which puts the first of three lights furthest right, and the others anticlockwise from it."""

        def merit(one: Orientation) -> tuple[bool, float]:
            turned = one.components(directions.T)
            return bool(np.linalg.det([turned[0], turned[1], np.ones(3)]) > 0), float(turned[0, 0])

        return max((cls(*choice) for choice in product((1, -1), (1, -1), (False, True))), key=merit)

    @property
    def inverse(self) -> "Orientation":
        """The way back."""
        return Orientation(self.y_sign, self.x_sign, True) if self.swapped else self

    def picture(self, planes: Planes) -> Planes:
        """Maps (..., H, W), turned. Rows run down, so swapping x and y mirrors in the rising diagonal."""
        flipped = planes[..., :: self.y_sign, :: self.x_sign]
        return np.ascontiguousarray(flipped[..., ::-1, ::-1].swapaxes(-1, -2) if self.swapped else flipped)

    def components(self, vectors: Planes) -> Planes:
        """Vectors (3, ...), turned where they stand."""
        x, y = self.x_sign * vectors[0], self.y_sign * vectors[1]
        return np.stack([y, x, vectors[2]] if self.swapped else [x, y, vectors[2]])

    def vectors(self, planes: Planes) -> Planes:
        """A map of vectors (3, H, W), turned."""
        return self.components(self.picture(planes))
