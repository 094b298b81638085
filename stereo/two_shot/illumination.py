"""The light vectors at each point of the object, in the frame of the eye's ray there.

In that frame the camera is on the z axis, so that the solvers need know nothing of perspective.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from twoshot.rigs.base.arrays import Image, Planes
from twoshot.rigs.base.vector_fields import length
from twoshot.stereo.lights import Light
from twoshot.stereo.two_shot.problem import Window
from twoshot.stereo.view import View

# Light varies slowly, and so does depth as far as light is concerned.
_GRID_POINTS = 20_000


@dataclass(frozen=True)
class Illumination:
    """`lights` (4, 3, h, w) and the direction to the `eye` (3, h, w), on blocks of `factor` pixels squared.

    Where they are the same everywhere, h and w are 1. The flash is `flash_power` times as strong as they say.
    """

    lights: Planes
    eye: Planes
    factor: int
    flash_power: float = 1.0

    def lights_over(self, window: Window, factor: int) -> Planes:
        """The light vectors over a window of the grid of blocks of `factor` pixels."""
        powers = np.array([1, 1, 1, self.flash_power], np.float32)[:, None, None, None]
        return self._sampled(self.lights * powers, window, factor)

    def to_camera(self, normals: Planes, window: Window, factor: int) -> Planes:
        """Normals (3, H, W) over such a window, from the frames of their rays to the camera's."""
        return (
            normals if (self.eye[2] == 1).all() else _turned(normals, self._sampled(self.eye, window, factor))
        )

    def _sampled(self, planes: Planes, window: Window, factor: int) -> Planes:
        if planes.shape[-2:] == (1, 1):
            return planes
        (rows, columns), scale = window, factor / self.factor
        left, top = ((side.start + 0.5) * scale - 0.5 for side in (columns, rows))
        move, size = (
            np.array([[scale, 0, left], [0, scale, top]]),
            (columns.stop - columns.start, rows.stop - rows.start),
        )
        how = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        flat = planes.reshape(-1, *planes.shape[-2:])
        sampled = [cv2.warpAffine(plane, move, size, None, how, cv2.BORDER_REPLICATE) for plane in flat]
        return np.array(sampled, np.float32).reshape(*planes.shape[:-2], *size[::-1])


def grid_factor(shape: tuple[int, int]) -> int:
    """The side of the blocks on which a picture's illumination is held."""
    return min(math.ceil(math.sqrt(math.prod(shape) / _GRID_POINTS)), *shape)


def illumination(
    lights: Sequence[Light], view: View, shape: tuple[int, int], depth: Image | None = None
) -> Illumination:
    """The lights over an object at this `depth` on the `grid_factor` grid, or else over the working plane."""
    factor = grid_factor(shape)
    view = view.shrunk(factor)
    if depth is None:
        varies = view.focal_px or any(light.position_mm or light.flat is not None for light in lights)
        grid = [-(-side // factor) if varies else 1 for side in shape]
        depth = np.full(grid, view.distance_mm or 1, np.float32)
    vectors = np.stack([np.moveaxis(light.over(view, depth), 2, 0) for light in lights])
    if view.focal_px is None:
        return Illumination(vectors, np.array([0, 0, 1], np.float32)[:, None, None], factor)
    eye = -np.moveaxis(view.points(depth), 2, 0)
    eye = np.ascontiguousarray(eye / length(eye))
    back = eye * np.array([-1, -1, 1], np.float32)[:, None, None]
    return Illumination(np.stack([_turned(vector, back) for vector in vectors]), eye, factor)


def depth_for_lights(normals: Planes, factor: int, view: View, shape: tuple[int, int]) -> Image:
    """Depth for `illumination`, from normals on blocks of `factor` pixels. It goes on where they are 0."""
    from twoshot.stereo.surface.depth import integrate_normals

    vectors, mask = np.ascontiguousarray(np.moveaxis(normals, 0, 2)), np.asarray(normals.any(axis=0))
    depth = integrate_normals(vectors, mask, view.shrunk(factor), smooth=True).depth
    _, nearest = cv2.distanceTransformWithLabels(
        (~mask).view(np.uint8), cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL
    )
    block = grid_factor(shape)
    scale, (rows, columns) = block / factor, (-(-side // block) for side in shape)
    move = np.array([[scale, 0, (scale - 1) / 2], [0, scale, (scale - 1) / 2]])
    how = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return np.asarray(
        cv2.warpAffine(
            depth[mask][np.asarray(nearest, np.intp) - 1],
            move,
            (columns, rows),
            None,
            how,
            cv2.BORDER_REPLICATE,
        ),
        np.float32,
    )


def _turned(vectors: Planes, to: Planes) -> Planes:
    """Vectors (3, ...) under the least rotation that takes the z axis to the unit vector `to`."""
    across = to[0] * vectors[0] + to[1] * vectors[1]
    along = vectors[2] - across / (1 + to[2])
    return np.stack([vectors[0] + to[0] * along, vectors[1] + to[1] * along, to[2] * vectors[2] - across])
