"""Where the simulated camera stands, and what each of its pixels looks at."""

import math
from dataclasses import dataclass, replace

import numpy as np

from twoshot.rigs.base.arrays import Image


@dataclass(frozen=True)
class Viewpoint:
    """A camera at the origin that looks down -z at the working plane, `distance_mm` away.

    `size` is (width, height) in pixels, and the shorter side spans `field_mm` of that plane.
    `vignetting` is the share of light lost in the corners.
    """

    size: tuple[int, int] = (320, 240)
    distance_mm: float = 600.0
    field_mm: float = 200.0
    perspective: bool = True
    vignetting: float = 0.0

    @property
    def pixel_mm(self) -> float:
        """A pixel's width on the working plane."""
        return self.field_mm / min(self.size)

    @property
    def focal_px(self) -> float:
        """The focal length of a perspective view."""
        return self.distance_mm / self.pixel_mm

    @property
    def principal_px(self) -> tuple[float, float]:
        """The column and row of the optical axis."""
        return (self.size[0] - 1) / 2, (self.size[1] - 1) / 2

    def scaled(self, factor: float) -> "Viewpoint":
        """The same view with `factor` times as many pixels along each side."""
        return replace(self, size=(round(self.size[0] * factor), round(self.size[1] * factor)))

    def plane(self) -> tuple[Image, Image]:
        """The x and y at which each pixel's ray crosses the working plane, each (H, W)."""
        column, row = self.principal_px
        x = (np.arange(self.size[0], dtype=np.float32) - column) * self.pixel_mm
        y = (row - np.arange(self.size[1], dtype=np.float32)) * self.pixel_mm
        across, up = np.meshgrid(x, y)
        return np.asarray(across, np.float32), np.asarray(up, np.float32)

    def rays(self) -> tuple[Image, Image]:
        """Each pixel's origin and step, both (H, W, 3): it sees `origin + depth * step`."""
        x, y = self.plane()
        across = np.stack([x, y, np.zeros_like(x)], axis=-1)
        ahead = np.broadcast_to(np.array([0, 0, -1], np.float32), across.shape)
        if self.perspective:
            return np.zeros_like(across), ahead + across / self.distance_mm
        return across, ahead

    def project(self, points: Image) -> tuple[Image, Image]:
        """The column and row at which points (..., 3) are seen."""
        scale = self.focal_px / -points[..., 2] if self.perspective else 1 / self.pixel_mm
        column, row = self.principal_px
        across, down = column + points[..., 0] * scale, row - points[..., 1] * scale
        return np.asarray(across, np.float32), np.asarray(down, np.float32)

    def transmission(self) -> Image:
        """The share of light that the lens passes to each pixel, (H, W). It falls as a cos⁴ law does."""
        x, y = self.plane()
        corner = math.hypot(*self.size) * self.pixel_mm / 2
        steepness = (1 - self.vignetting) ** -0.5 - 1
        return np.asarray((1 + steepness * (x * x + y * y) / corner**2) ** -2, np.float32)
