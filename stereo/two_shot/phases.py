"""The full-size kernels of `detail`.

A picture `factor` times finer than a grid is held as factor² phases, shape (factor, factor, N, h, w), each on
that grid. Interpolating the grid then has the same weights along a whole row, and every loop vectorises.
"""

from typing import Any

import numpy as np
from numba import njit

from twoshot.rigs.base.arrays import Mask, Planes

# The flash's shading is not divided out of the albedo at a more grazing cosine than this.
_GRAZING = 0.2
_compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
_real = np.float32


@_compiled
def split_phases(noflash: Planes, flash: Planes, sharp: Planes) -> None:
    """Fill `sharp` with the no-flash RGB and then the pure flash's. The last row and column are repeated."""
    factor, _, _, rows, columns = sharp.shape
    for row, down, across in np.ndindex(rows, factor, factor):
        y = np.uintp(min(row * factor + down, len(noflash) - 1))
        for i in range(columns):
            x = np.uintp(min(i * factor + across, noflash.shape[1] - 1))
            for k in range(3):
                sharp[down, across, k, row, i] = noflash[y, x, k]
                sharp[down, across, 3 + k, row, i] = flash[y, x, k] - noflash[y, x, k]


@_compiled
def _interpolate(planes: Planes, row: int, down: int, across: int, factor: int, line: Planes) -> None:
    """Fill `line` (N, w) with one row of one phase of the planes, which have a frame of one cell."""
    dy, dx = (down + 0.5) / factor - 0.5, (across + 0.5) / factor - 0.5
    near, far, beside = row + 1, row + (2 if dy > 0 else 0), np.uintp(2 if dx > 0 else 0)
    wy, wx = _real(abs(dy)), _real(abs(dx))
    for k in range(len(planes)):
        for i in range(line.shape[1]):
            j = beside + np.uintp(i)
            first = planes[k, near, i + 1] + wx * (planes[k, near, j] - planes[k, near, i + 1])
            second = planes[k, far, i + 1] + wx * (planes[k, far, j] - planes[k, far, i + 1])
            line[k, i] = first + wy * (second - first)


@_compiled
def _unit(x: Any, y: Any, z: Any) -> Any:
    scale = _real(1) / np.sqrt(x * x + y * y + z * z + _real(1e-20))
    return x * scale, y * scale, z * scale


@_compiled
def _normal(m: Any, r: Any, g: Any, b: Any) -> Any:
    return _unit(
        m[0] * r + m[1] * g + m[2] * b, m[3] * r + m[4] * g + m[5] * b, m[6] * r + m[7] * g + m[8] * b
    )


@_compiled
def lost_tilt(sharp: Planes, soft: Planes, m: Planes, energy: Planes) -> None:
    """Replace the no-flash RGB of `sharp` by the change of normal that `soft` lacks, and sum its squares.

    `soft` (7, h + 2, w + 2) holds the two reduced colours, and how far to follow the pure flash's change of
    paint. `m` (9, h, w) is the matrix from colour to normal.
    """
    factor, _, _, rows, columns = sharp.shape
    line = np.empty((7, columns), np.float32)
    for y, down, across in np.ndindex(rows, factor, factor):
        _interpolate(soft, y, down, across, factor, line)
        own = sharp[down, across]
        for k in range(3):
            for i in range(columns):
                repainted = own[3 + k, y, i] / max(line[3 + k, i], _real(1e-5))
                line[k, i] *= _real(1) + line[6, i] * (repainted - _real(1))
        for i in range(columns):
            matrix = (m[0, y, i], m[1, y, i], m[2, y, i], m[3, y, i], m[4, y, i], m[5, y, i])
            whole = (*matrix, m[6, y, i], m[7, y, i], m[8, y, i])
            fine = _normal(whole, own[0, y, i], own[1, y, i], own[2, y, i])
            coarse = _normal(whole, line[0, i], line[1, i], line[2, i])
            dx, dy, dz = fine[0] - coarse[0], fine[1] - coarse[1], fine[2] - coarse[2]
            own[0, y, i], own[1, y, i], own[2, y, i] = dx, dy, dz
            energy[y, i] += dx * dx + dy * dy + dz * dz


@_compiled
def combine(
    sharp: Planes,
    soft: Planes,
    flash: Planes,
    mask: Mask,
    normals: Planes,
    albedo: Planes,
    confidence: Planes,
) -> None:
    """Fill the last three. `flash` (2, 3) holds 1 over its white, and its direction.

    `soft` (9, h + 2, w + 2) holds the normal, the albedo's offset, the confidence, the share of the change of
    normal to keep, and the albedo's gain on the pure flash.
    """
    factor, columns = len(sharp), sharp.shape[4]
    line, grazing = np.empty((9, columns), np.float32), _real(_GRAZING)
    lx, ly, lz = flash[1, 0], flash[1, 1], flash[1, 2]
    for row, across in np.ndindex(len(mask), factor):
        y, down = row // factor, row % factor
        _interpolate(soft, y, down, across, factor, line)
        own = sharp[down, across]
        for i in range(columns):
            sx, sy, sz = _unit(line[0, i], line[1, i], line[2, i])
            keep = line[7, i]
            nx, ny, nz = _unit(
                sx + keep * own[0, y, i], sy + keep * own[1, y, i], max(sz + keep * own[2, y, i], _real(1e-6))
            )
            line[0, i], line[1, i], line[2, i] = nx, ny, nz
            line[8, i] *= max(sx * lx + sy * ly + sz * lz, grazing) / max(
                nx * lx + ny * ly + nz * lz, grazing
            )
        for i in range((mask.shape[1] - across + factor - 1) // factor):
            x = np.uintp(i * factor + across)
            inside = _real(mask[row, x])
            confidence[row, x] = inside * line[6, i]
            for k in range(3):
                normals[row, x, k] = inside * line[k, i]
                albedo[row, x, k] = inside * (line[3 + k, i] + line[8, i] * own[3 + k, y, i] * flash[0, k])
