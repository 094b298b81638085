"""Triangles over a depth map."""

import math
from dataclasses import dataclass

import numpy as np

from twoshot.rigs.base.arrays import Floats32, Indices, Indices32, Mask
from twoshot.rigs.base.vectors import unit
from twoshot.stereo.errors import ShapeError
from twoshot.stereo.surface.depth import Surface
from twoshot.stereo.view import View

# An edge of the mesh that crosses a jump is cut if it is also steeper than this slope (63°). A gentler
# one is a scratch in the normals, and a hole there would be the greater fault.
_CUT_SLOPE = 2.0
# The least thickness of a solid, as a share of its width or height: 3 mm for a print of 100 mm.
_BASE_SHARE = 0.03


@dataclass(frozen=True)
class Mesh:
    """Triangles that wind anticlockwise seen from outside, in the view's axes and unit.

    Each vertex stands on the ray of its pixel (row, column). Those that `measured` leaves out are a
    solid's back.
    """

    vertices: Floats32
    normals: Floats32
    pixels: Indices
    faces: Indices32
    measured: Mask


def build_mesh(
    surface: Surface, normals: Floats32, view: View, *, most_faces: int, solid: bool = False
) -> Mesh:
    """A mesh on the finest even grid of pixels that `most_faces` allows.

    An open mesh is cut at depth jumps. A solid is watertight, so it has walls there.
    """
    inside = np.isfinite(surface.depth)
    pitch = max(1.0, math.sqrt((4 if solid else 2) * np.count_nonzero(inside) / most_faces))
    while True:
        rows, columns = (_lines(np.flatnonzero(inside.any(axis=axis)), pitch) for axis in (1, 0))
        depth = surface.depth[np.ix_(rows, columns)]
        across, down = np.isfinite(np.diff(depth, axis=1)), np.isfinite(np.diff(depth, axis=0))
        if not solid:
            size = view.pixel_size
            across &= ~_cuts(depth, surface.jumps[0, rows] | ~inside[rows], columns, size)
            down &= ~_cuts(depth.T, (surface.jumps[1][:, columns] | ~inside[:, columns]).T, rows, size).T
        faces = _triangles(across, down)
        faces, rim = _unpinched(faces) if solid else (faces, faces[:0])
        count = 2 * (len(faces) + len(rim)) if solid else len(faces)
        if count <= most_faces:
            break
        pitch *= 1.005 * math.sqrt(count / most_faces)
    if not len(faces):
        raise ShapeError("The mask is too thin to hold a single face.")
    used = np.zeros(depth.size, np.bool_)
    used[faces] = True
    number = (np.cumsum(used) - 1).astype(np.int32)
    row, column = np.divmod(np.flatnonzero(used), len(columns))
    pixels, faces = np.column_stack([rows[row], columns[column]]), number[faces]
    vertices = view.points_at(pixels[:, 1], pixels[:, 0], depth[row, column])
    # On a coarser grid the normals are those of the faces, and a texture holds what they lack.
    shading = _face_normals(vertices, faces) if pitch > 1 else normals[pixels[:, 0], pixels[:, 1]]
    shading[~shading.any(axis=1)] = 0, 0, 1
    front = Mesh(vertices, unit(shading), pixels, faces, np.ones(len(vertices), np.bool_))
    return _closed(front, number[rim], view) if solid else front


def _lines(occupied: Indices, pitch: float) -> Indices:
    """Rows or columns about `pitch` apart, from the first occupied one to the last."""
    first, last = occupied[[0, -1]]
    return np.asarray(np.rint(np.linspace(first, last, 1 + int((last - first) / pitch))), np.intp)


def _cuts(depth: Floats32, broken: Mask, columns: Indices, size: float) -> Mask:
    """Which edges along the grid's rows to cut. `broken` holds those rows at full width."""
    crossing = np.logical_or.reduceat(broken, columns, axis=1)[:, :-1]
    return np.asarray(crossing & (np.abs(np.diff(depth, axis=1)) > _CUT_SLOPE * size * np.diff(columns)))


def _triangles(across: Mask, down: Mask) -> Indices32:
    """A triangle for each corner of a cell at which two sound edges meet, with no overlap."""
    width = down.shape[1]
    top, bottom, left, right = across[:-1], across[1:], down[:, :-1], down[:, 1:]
    free = ~(top & left) & ~(bottom & right)
    row, column, kind = np.nonzero(
        np.stack([top & left, bottom & right, top & right & free, bottom & left & free], axis=-1)
    )
    corners = np.array([[0, width, 1], [1, width, width + 1], [0, width + 1, 1], [0, width, width + 1]])
    return np.asarray((row * width + column)[:, None] + corners[kind], np.int32)


def _unpinched(faces: Indices32) -> tuple[Indices32, Indices32]:
    """The faces less those that meet at a vertex alone, where walls would touch; and the rim's edges."""
    while True:
        edges = np.stack([faces.ravel(), np.roll(faces, -1, axis=1).ravel()], axis=1)
        keys = edges.min(axis=1).astype(np.int64) << 32 | edges.max(axis=1)
        _, first, counts = np.unique(keys, return_index=True, return_counts=True)
        rim = edges[first[counts == 1]]
        pinched = np.flatnonzero(np.bincount(rim[:, 0]) > 1)
        if not len(pinched):
            return faces, rim
        faces = faces[~np.isin(faces, pinched).any(axis=1)]


def _face_normals(vertices: Floats32, faces: Indices32) -> Floats32:
    """The sum of the normals of the faces at each vertex, weighted by their areas."""
    first, second, third = (vertices[corner] for corner in faces.T)
    areas = np.cross(second - first, third - first)
    sums = [np.bincount(faces.ravel(), axis.repeat(3), len(vertices)) for axis in areas.T]
    return np.asarray(np.stack(sums, axis=1), np.float32)


def _closed(front: Mesh, rim: Indices32, view: View) -> Mesh:
    """Add a flat back, and walls that follow the pixels' rays, so that they cannot cross the surface."""
    count = len(front.vertices)
    base = -front.vertices[:, 2].min() + _BASE_SHARE * np.ptp(front.vertices[:, :2], axis=0).max()
    back = view.points_at(front.pixels[:, 1], front.pixels[:, 0], np.full(count, base, np.float32))
    start, end = rim.T
    walls = np.column_stack([end, start, start + count, end, start + count, end + count]).reshape(-1, 3)
    return Mesh(
        np.concatenate([front.vertices, back]),
        np.concatenate([front.normals, np.tile(np.array([0, 0, -1], np.float32), (count, 1))]),
        np.concatenate([front.pixels, front.pixels]),
        np.concatenate([front.faces, walls, front.faces[:, ::-1] + count]),
        np.arange(2 * count) < count,
    )
