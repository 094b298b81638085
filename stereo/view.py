"""How pixels map to space: x right, y up, z toward the camera, origin at the camera."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from twoshot.rigs.base.arrays import Floats32


@dataclass(frozen=True)
class View:
    """A pinhole camera, or an orthographic one where `focal_px` is None.

    `principal_px` is (column, row), with pixel centres at whole numbers. `distance_mm` is the depth of
    the working point, and `pixel_mm` the size of a pixel there.
    """

    principal_px: tuple[float, float]
    focal_px: tuple[float, float] | None = None
    distance_mm: float | None = None
    pixel_mm: float | None = None

    @property
    def metric(self) -> bool:
        """Whether lengths are in millimetres. Otherwise they are in pixels at the working point."""
        return self.pixel_mm is not None or (self.focal_px is not None and self.distance_mm is not None)

    @property
    def pixel_size(self) -> float:
        """A pixel's width at the working point, in this view's unit."""
        if self.focal_px is not None and self.distance_mm is not None:
            return self.distance_mm / self.focal_px[0]
        return self.pixel_mm or 1.0

    def shrunk(self, factor: float) -> "View":
        """The view of the same scene on an image `factor` times smaller."""
        column, row = self.principal_px
        return replace(
            self,
            principal_px=((column + 0.5) / factor - 0.5, (row + 0.5) / factor - 0.5),
            focal_px=self.focal_px and (self.focal_px[0] / factor, self.focal_px[1] / factor),
            pixel_mm=self.pixel_mm and self.pixel_mm * factor,
        )

    def points(self, depth: Floats32) -> Floats32:
        """Each pixel's place in space, shape (H, W, 3), from its positive depth along the view axis."""
        return self.points_at(np.arange(depth.shape[1]), np.arange(depth.shape[0])[:, None], depth)

    def points_at(self, columns: NDArray[np.integer], rows: NDArray[np.integer], depth: Floats32) -> Floats32:
        """The places of these pixels, shape (..., 3). `columns` and `rows` broadcast against `depth`."""
        right = (columns - self.principal_px[0]).astype(np.float32)
        up = (self.principal_px[1] - rows).astype(np.float32)
        points = np.empty((*depth.shape, 3), np.float32)
        if self.focal_px is None:
            points[..., 0], points[..., 1] = right * self.pixel_size, up * self.pixel_size
        else:
            points[..., 0], points[..., 1] = right / self.focal_px[0] * depth, up / self.focal_px[1] * depth
        points[..., 2] = -depth
        return points
