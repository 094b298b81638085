"""Scenes of balls and boxes, traced exactly."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from twoshot.capture.simulated.surface import Coat, VisibleSurface, smoothstep
from twoshot.capture.simulated.viewpoint import Viewpoint
from twoshot.rigs.base.arrays import Floats, Image
from twoshot.rigs.base.vectors import dot, unit
from twoshot.rigs.keys import Vector


@dataclass(frozen=True)
class Sphere:
    """A sphere. `material` is a row of the scene's reflectances; `gloss` is as in `VisibleSurface`."""

    centre_mm: Vector
    radius_mm: float
    material: int = 0
    gloss: float = 0.0
    gloss_deg: float = 8.0

    def enter(self, origin: Image, step: Image) -> tuple[Image, Image]:
        """How far along each ray the ball is nearest to being hit, and by how many mm it is missed."""
        offset = np.array(self.centre_mm, np.float32) - origin
        speed = dot(step, step)
        closest = dot(offset, step) / speed
        aside = offset - step * closest[..., None]
        squared = dot(aside, aside)
        inside = np.sqrt(np.maximum(self.radius_mm**2 - squared, 0) / speed)
        return closest - inside, np.asarray(np.sqrt(squared) - self.radius_mm, np.float32)

    def normals(self, points: Image) -> Image:
        """The outward normals at points on the ball."""
        return unit(points - np.array(self.centre_mm, np.float32))


@dataclass(frozen=True)
class Box:
    """A box whose edges lie along the rows of `axes`."""

    centre_mm: Vector
    size_mm: Vector
    material: int = 0
    axes: Image = field(default_factory=lambda: np.eye(3, dtype=np.float32))
    gloss: float = 0.0
    gloss_deg: float = 8.0

    def enter(self, origin: Image, step: Image) -> tuple[Image, Image]:
        """How far along each ray the box is nearest to being hit, and about how many mm it is missed by."""
        first = np.full(origin.shape[:-1], -np.inf, np.float32)
        last = -first
        for axis, size in zip(self.axes, self.size_mm, strict=True):
            speed = step @ axis
            speed = np.where(np.abs(speed) < 1e-7, 1e-7, speed)
            middle = (float(axis @ self.centre_mm) - origin @ axis) / speed
            half = size / 2 / np.abs(speed)
            first, last = np.maximum(first, middle - half), np.minimum(last, middle + half)
        return np.minimum(first, last), (first - last) / 2

    def normals(self, points: Image) -> Image:
        """The outward normals at points on the box."""
        local = (points - np.array(self.centre_mm, np.float32)) @ self.axes.T
        face = np.argmax(np.abs(local) - np.array(self.size_mm) / 2, axis=-1)
        side = np.sign(np.take_along_axis(local, face[..., None], axis=-1))
        return np.asarray(self.axes[face] * side, np.float32)


Solid = Sphere | Box


def solids_surface(
    view: Viewpoint, objects: Sequence[Solid], backdrop: Sequence[Solid], reflectances: Floats
) -> VisibleSurface:
    """Objects, which are the mask and cast shadows, before a backdrop that must fill the picture."""
    origin, step = view.rays()
    solids = [*objects, *backdrop]
    depth = np.full(origin.shape[:2], np.inf, np.float32)
    seen = np.zeros(depth.shape, np.intp)
    for number, solid in enumerate(solids):
        along, miss = solid.enter(origin, step)
        nearer = (miss <= 0) & (along > 0) & (along < depth)
        depth[nearer], seen[nearer] = along[nearer], number
    points = origin + step * depth[..., None]
    normals = np.empty_like(points)
    for number, solid in enumerate(solids):
        normals[seen == number] = solid.normals(points[seen == number])

    def shadow(toward: Image, reach: Image, radius: float) -> Image:
        lit = np.ones_like(depth)
        for number, solid in enumerate(objects):
            along, miss = solid.enter(points, toward)
            # A convex solid cannot shade itself.
            between = (along > 0) & (along < reach) & (seen != number)
            lit[between] *= smoothstep(miss[between] / along[between], -radius, radius)
        return lit

    material = np.array([solid.material for solid in solids], np.intp)[seen]
    gloss = np.array([solid.gloss for solid in solids], np.float32)[seen]
    gloss_deg = np.array([solid.gloss_deg for solid in solids], np.float32)[seen]
    return VisibleSurface(
        points, normals, seen < len(objects), reflectances, (Coat(material),), shadow, gloss, gloss_deg
    )
