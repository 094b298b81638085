"""The detail that a reduced mesh lacks, as a normal map in its tangent space."""

from collections.abc import Callable

import numpy as np
from numba import njit

from twoshot.rigs.base.arrays import Bytes, Floats, Floats32
from twoshot.rigs.base.vectors import unit
from twoshot.stereo.surface.mesh import Mesh


def tangents_of(normals: Floats32) -> Floats32:
    """Unit vectors along the surface, toward the picture's right. Normal × tangent points up it."""
    tangents = np.stack([normals[:, 2], np.zeros(len(normals), np.float32), -normals[:, 0]], axis=1)
    tangents[np.abs(tangents).max(axis=1) < 1e-6] = 1, 0, 0
    return unit(tangents)


def detail_bands(mesh: Mesh, normals: Floats32) -> Callable[[slice], Bytes]:
    """A function that gives rows of the 8-bit texture which turns the mesh's normals into `normals`."""
    pixels = mesh.pixels[mesh.measured]
    (rows, row), (columns, column) = (np.unique(pixels[:, axis], return_inverse=True) for axis in (0, 1))
    grid = np.zeros((len(rows) + 1, len(columns) + 1, 3), np.float32)
    grid[row, column] = mesh.normals[mesh.measured]
    down = np.interp(np.arange(normals.shape[0]), rows, np.arange(len(rows)))
    across = np.interp(np.arange(normals.shape[1]), columns, np.arange(len(columns)))

    def band(lines: slice) -> Bytes:
        texels = np.empty(normals[lines].shape, np.uint8)
        _bake(np.ascontiguousarray(normals[lines]), grid, down[lines], across, texels)
        return texels

    return band


@njit(cache=True, nogil=True, error_model="numpy")
def _bake(normals: Floats32, grid: Floats32, down: Floats, across: Floats, texels: Bytes) -> None:
    """`down` and `across` give each pixel's place on the grid of vertex normals."""
    line = np.zeros((grid.shape[1], 3))
    for row in range(len(down)):
        top = int(down[row])
        for column in range(len(line)):
            for k in range(3):
                upper = grid[top, column, k]
                line[column, k] = upper + (down[row] - top) * (grid[top + 1, column, k] - upper)
        for column in range(len(across)):
            left = int(across[column])
            share = across[column] - left
            x = line[left, 0] + share * (line[left + 1, 0] - line[left, 0])
            y = line[left, 1] + share * (line[left + 1, 1] - line[left, 1])
            z = line[left, 2] + share * (line[left + 1, 2] - line[left, 2])
            a, b, c = normals[row, column, 0], normals[row, column, 1], normals[row, column, 2]
            right, up, out, level = 0.0, 0.0, 1.0, x * x + z * z
            if level > 1e-12 and a * a + b * b + c * c > 0:
                by_level, by_length = 1 / np.sqrt(level), 1 / np.sqrt(level + y * y)
                right = (a * z - c * x) * by_level
                up = (b * level - y * (a * x + c * z)) * by_level * by_length
                out = max((a * x + b * y + c * z) * by_length, 0.0)
            texels[row, column, 0] = min(128 + 127.5 * right, 255.0)
            texels[row, column, 1] = min(128 + 127.5 * up, 255.0)
            texels[row, column, 2] = min(128 + 127.5 * out, 255.0)
