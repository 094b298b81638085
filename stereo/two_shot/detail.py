"""Carry maps that were solved on a reduced pair up to full size, with the relief that lies between.

Within one matt paint, the no-flash colour is linear in the normal. So a 3 × 3 matrix for each reduced pixel
turns what the reduction lost of the photograph into what it lost of the normals.
"""

from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from numba import njit

from twoshot.stereo.two_shot.planes import blurred
from twoshot.stereo.two_shot.problem import Frame, Lighting, Maps, Planes, Shots

# Detail is kept as far as its energy, averaged over this many reduced pixels, exceeds this many variances.
_ENERGY_PX, _NOISE_MARGIN = 0.7, 1.3
# A unit step in paint colour looks like this many radians of tilt, for each time the pair was reduced. The
# pure flash explains all but a share of that, and adds this many times the no-flash frame's variance.
_LEAK, _LEAK_LEFT, _FLASH_NOISE = 1.0, 0.25, 3.0
# The flash's shading is not divided out of the albedo at a more grazing cosine than this.
_GRAZING = 0.2
_compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath=True)


@dataclass(frozen=True)
class Solved:
    """A window of the reduced pair: `maps` (7, h, w) holds normals, albedo and confidence.

    `colour` (3, h, w) is the paint's, and `lights` (3, 3, h, w) each LED's vector times the paint's gain.
    `matt` is 1 where all lights reach a matt, unclipped pixel, and `paint_step` is the change of paint there.
    """

    maps: Planes
    colour: Planes
    lights: Planes
    matt: Planes
    paint_step: Planes


def add_detail(
    solved: Solved,
    reduced: Shots,
    full: Shots,
    factor: int,
    inner: tuple[slice, slice],
    out: Maps,
    *,
    denoise: bool,
) -> None:
    """Fill `out`, which covers the `inner` part of `full`. The three windows show the same place."""
    white, shape = full.lighting.whites[3].astype(np.float32), full.shape
    to_normal, pure = _colour_to_normal(solved, full.lighting), reduced.flash.pixels - reduced.noflash.pixels
    noise = _tilt_noise(to_normal, reduced.noflash, full.noflash)
    # Where the paint changes, the pure flash tells how. It is far noisier, so elsewhere it is not asked.
    leak = (_LEAK * factor * solved.paint_step) ** 2
    asked = leak / (leak + _FLASH_NOISE * noise + np.float32(1e-6))
    detail, energy = np.empty((*shape, 3), np.float32), np.zeros(solved.matt.shape, np.float32)
    soft = _enlarged(reduced.noflash.pixels, factor), _enlarged(cv2.merge([pure, asked]), factor)
    _lost_tilt(full.noflash.pixels, full.flash.pixels, *soft, to_normal, factor, detail, energy)

    variance = leak * ((1 - asked) ** 2 + _LEAK_LEFT**2)
    if denoise:
        variance += _NOISE_MARGIN * noise * (1 + _FLASH_NOISE * asked**2)
    energy = blurred(energy, _ENERGY_PX) / factor**2 + np.float32(1e-12)
    keep = solved.matt * np.maximum(1 - variance / energy, 0)

    pure_flash = np.stack(cv2.split(pure)) / white[:, None, None]
    albedo = solved.maps[3:6]
    gain = solved.matt * np.minimum(albedo.sum(axis=0) / pure_flash.sum(axis=0).clip(1e-6), 100)
    _combine(
        _enlarged(cv2.merge([*solved.maps[:3], keep]), factor),
        _enlarged(cv2.merge([*(albedo - gain * pure_flash), gain]), factor),
        detail,
        full.noflash.pixels,
        full.flash.pixels,
        np.stack([1 / white, full.lighting.directions[3].astype(np.float32)]),
        inner[0].start,
        inner[1].start,
        out.mask,
        out.normals,
        out.albedo,
    )
    rows, columns = out.mask.shape
    sureness = _enlarged(solved.maps[6], factor)[inner][:rows, :columns]
    np.multiply(sureness, out.mask, out=out.confidence)


def _enlarged(picture: Any, factor: int) -> Planes:
    return np.asarray(cv2.resize(picture, None, fx=factor, fy=factor), np.float32)


def _colour_to_normal(solved: Solved, lighting: Lighting) -> Planes:
    """Shape (h, w, 3, 3). It takes the no-flash RGB to a multiple of the normal."""
    terms = np.concatenate([solved.colour, np.sqrt(solved.colour * np.roll(solved.colour, -1, axis=0))])
    colours = np.einsum("ikt,thw->ikhw", lighting.balanced_maps, terms)
    forward = np.einsum("ikhw,ijhw->kjhw", colours, solved.lights)
    cyclic = ((1, 2), (2, 0), (0, 1))
    inverse = np.array(
        [
            [forward[a, c] * forward[b, d] - forward[a, d] * forward[b, c] for a, b in cyclic]
            for c, d in cyclic
        ]
    )
    volume = np.einsum("khw,khw->hw", inverse[0], forward[:, 0])
    inverse /= np.where(np.abs(volume) > 1e-12, volume, np.float32(1e-12))
    return np.ascontiguousarray(inverse.transpose(2, 3, 0, 1))


def _tilt_noise(to_normal: Planes, reduced: Frame, full: Frame) -> Planes:
    """The squared angle by which noise turns a full-size pixel's normal, and not the reduced one's."""
    shot, read = (full.shot - reduced.shot).astype(np.float32), (full.read - reduced.read).astype(np.float32)
    colour = np.maximum(reduced.pixels, 0)
    length2 = (np.einsum("hwjk,hwk->jhw", to_normal, colour) ** 2).sum(axis=0)
    return np.asarray(
        np.einsum("hwjk,hwk->hw", to_normal[:, :, :2] ** 2, shot * colour + read) / (length2 + 1e-12)
    )


@_compiled
def _unit(x: Any, y: Any, z: Any) -> Any:
    scale = np.float32(1) / np.sqrt(x * x + y * y + z * z + np.float32(1e-20))
    return x * scale, y * scale, z * scale


@_compiled
def _normal(m: Planes, r: Any, g: Any, b: Any) -> Any:
    x, y = m[0, 0] * r + m[0, 1] * g + m[0, 2] * b, m[1, 0] * r + m[1, 1] * g + m[1, 2] * b
    return _unit(x, y, m[2, 0] * r + m[2, 1] * g + m[2, 2] * b)


@_compiled
def _lost_tilt(
    noflash: Planes,
    flash: Planes,
    soft: Planes,
    soft_pure: Planes,
    to_normal: Planes,
    factor: int,
    detail: Planes,
    energy: Planes,
) -> None:
    """The normal of each pixel's own colour, less that of the soft colour in the pixel's own paint."""
    rows, columns, _ = detail.shape
    one, tiny = np.float32(1), np.float32(1e-5)
    for y in range(rows):
        for cell in range(-(-columns // factor)):
            m, total = to_normal[y // factor, cell], np.float32(0)
            for x in range(np.uintp(cell * factor), np.uintp(min((cell + 1) * factor, columns))):
                r, g, b, asked = noflash[y, x, 0], noflash[y, x, 1], noflash[y, x, 2], soft_pure[y, x, 3]
                fine = _normal(m, r, g, b)
                r = soft[y, x, 0] * (
                    one - asked + asked * (flash[y, x, 0] - r) / max(soft_pure[y, x, 0], tiny)
                )
                g = soft[y, x, 1] * (
                    one - asked + asked * (flash[y, x, 1] - g) / max(soft_pure[y, x, 1], tiny)
                )
                b = soft[y, x, 2] * (
                    one - asked + asked * (flash[y, x, 2] - b) / max(soft_pure[y, x, 2], tiny)
                )
                coarse = _normal(m, r, g, b)
                dx, dy, dz = fine[0] - coarse[0], fine[1] - coarse[1], fine[2] - coarse[2]
                detail[y, x, 0], detail[y, x, 1], detail[y, x, 2] = dx, dy, dz
                total += dx * dx + dy * dy + dz * dz
            energy[y // factor, cell] += total


@_compiled
def _combine(
    tilted: Planes,
    painted: Planes,
    detail: Planes,
    noflash: Planes,
    flash: Planes,
    lamp: Planes,
    top: int,
    left: int,
    mask: Any,
    normals: Planes,
    albedo: Planes,
) -> None:
    """`tilted` is the soft normal and the share of detail to keep; `painted` an offset and a gain."""
    lx, ly, lz, grazing = lamp[1, 0], lamp[1, 1], lamp[1, 2], np.float32(_GRAZING)
    for row in range(mask.shape[0]):
        y = np.uintp(top + row)
        for column in range(mask.shape[1]):
            if not mask[row, column]:
                continue
            x = np.uintp(left + column)
            sx, sy, sz = _unit(tilted[y, x, 0], tilted[y, x, 1], tilted[y, x, 2])
            keep = tilted[y, x, 3]
            nx, ny, nz = _unit(
                sx + keep * detail[y, x, 0],
                sy + keep * detail[y, x, 1],
                max(sz + keep * detail[y, x, 2], np.float32(1e-6)),
            )
            normals[row, column, 0], normals[row, column, 1], normals[row, column, 2] = nx, ny, nz
            gain = (
                painted[y, x, 3]
                * max(sx * lx + sy * ly + sz * lz, grazing)
                / max(nx * lx + ny * ly + nz * lz, grazing)
            )
            for k in range(3):
                albedo[row, column, k] = (
                    painted[y, x, k] + gain * (flash[y, x, k] - noflash[y, x, k]) * lamp[0, k]
                )
