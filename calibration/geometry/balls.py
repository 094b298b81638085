"""Balls as a camera sees them: from an outline to a sphere, and from a pixel on it to a normal."""

from dataclasses import dataclass

import numpy as np

from twoshot.rigs.base.arrays import Floats
from twoshot.rigs.base.vectors import unit

# With a focal length this long, perspective moves no direction by 0.01°, and the maths needs no second case.
DISTANT_FOCAL_PX = (1e8, 1e8)


@dataclass(frozen=True)
class Pinhole:
    """A camera at the origin that looks along -z. Pixels are (column, row), centred on whole numbers."""

    principal_px: tuple[float, float]
    focal_px: tuple[float, float] = DISTANT_FOCAL_PX

    def rays(self, pixels: Floats) -> Floats:
        """The unit vector from the camera through each pixel, shape (..., 3)."""
        slopes = (pixels - self.principal_px) / self.focal_px * (1, -1)
        return unit(np.concatenate([slopes, np.full_like(slopes[..., :1], -1)], axis=-1))

    def pixels(self, points: Floats) -> Floats:
        """Where points in space show, shape (..., 2)."""
        return np.asarray(points[..., :2] / points[..., 2:] * (-1, 1) * self.focal_px + self.principal_px)


@dataclass(frozen=True)
class Outline:
    """Points (N, 2) on a ball's edge in the picture, and the circle that comes nearest to them."""

    points: Floats
    centre: Floats
    radius: float

    @classmethod
    def through(cls, points: Floats) -> "Outline":
        """The outline with these points."""
        middle = points.mean(axis=0)
        offsets = points - middle
        terms = np.column_stack([2 * offsets, np.ones(len(points))])
        solution = np.linalg.lstsq(terms, np.sum(offsets**2, axis=1))[0]
        return cls(points, middle + solution[:2], float(np.sqrt(solution[2] + solution[:2] @ solution[:2])))

    @classmethod
    def circle(cls, column: float, row: float, radius: float) -> "Outline":
        """The outline of a circle."""
        return cls.through(np.array([column, row]) + radius * compass(90))

    @property
    def scatter_px(self) -> float:
        """The root-mean-square distance of the points from the circle."""
        return float(np.std(np.hypot(*(self.points - self.centre).T)))


@dataclass(frozen=True)
class Ball:
    """A sphere of radius 1, so that lengths are in radii."""

    centre: Floats

    @classmethod
    def inside(cls, outline: Outline, camera: Pinhole) -> "Ball":
        """The ball with this outline. Rays that graze it form a cone, seen as an ellipse off the axis."""
        rays = camera.rays(outline.points)
        axis = camera.rays(outline.centre)
        # Stereographic projection from the cone's far side keeps it a circle, however narrow it is.
        for _ in range(2):
            frame = _frame_around(axis)
            flat = Outline.through(rays @ frame.T / (1 + rays @ axis)[:, None])
            axis = unit(axis + 2 * flat.centre @ frame)
        return cls(axis / np.sin(2 * np.arctan(flat.radius)))

    def normals(self, rays: Floats) -> Floats:
        """The normal where each ray meets the ball, and NaN where it misses."""
        aside = (rays @ self.centre)[..., None] * rays - self.centre
        inside = 1 - np.sum(aside**2, axis=-1, keepdims=True)
        return np.asarray(aside - np.sqrt(np.where(inside >= 0, inside, np.nan)) * rays)

    def outline_miss_px(self, outline: Outline, camera: Pinhole) -> float:
        """The root-mean-square distance of an outline's points from the ball's own edge."""
        radii = np.linalg.norm(np.cross(camera.rays(outline.points), self.centre), axis=1)
        return float(np.sqrt(np.mean((radii - 1) ** 2)) * outline.radius)

    def rim(self, camera: Pinhole, count: int = 180) -> Floats:
        """Pixels on the ball's outline, shape (count, 2)."""
        distance = np.linalg.norm(self.centre)
        ring = compass(count) @ _frame_around(self.centre / distance)
        return camera.pixels(self.centre + ring / np.sqrt(1 - distance**-2))


def angle_deg(first: Floats, second: Floats) -> Floats:
    """The angle between vectors (..., 3) of any length."""
    sine = np.linalg.norm(np.cross(first, second), axis=-1)
    return np.asarray(np.degrees(np.arctan2(sine, np.sum(first * second, axis=-1))))


def compass(count: int) -> Floats:
    """Unit vectors (count, 2) evenly around a circle."""
    turn = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.column_stack([np.cos(turn), np.sin(turn)])


def _frame_around(axis: Floats) -> Floats:
    right = unit(np.cross(axis, (0.0, 1.0, 0.0)))
    return np.array([right, np.cross(right, axis)])
