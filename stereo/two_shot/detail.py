"""Carry maps that were solved on a reduced pair up to full size, with the relief that lies between.

Within one matt paint, the no-flash colour is linear in the normal. So a 3 × 3 matrix for each reduced pixel
turns what the reduction lost of the photograph into what it lost of the normals.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from twoshot.rigs.base.arrays import Planes
from twoshot.stereo.two_shot.phases import combine, lost_tilt, split_phases
from twoshot.stereo.two_shot.planes import blurred
from twoshot.stereo.two_shot.problem import Frame, Lighting, Maps, Shots, Window

# Detail is kept as far as its energy, averaged over this many reduced pixels, exceeds this many variances.
_ENERGY_PX, _NOISE_MARGIN = 0.7, 1.3
# A unit step in paint colour looks like this many radians of tilt, for each time the pair was reduced. The
# pure flash explains all but a share of that, and adds this many times the no-flash frame's variance.
_LEAK, _LEAK_LEFT, _FLASH_NOISE = 1.0, 0.25, 3.0
# Where the pure flash is darker than the albedo by more than this, its detail is only noise.
_MOST_GAIN = 100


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
    solved: Solved, reduced: Shots, inner: Window, full: Shots, factor: int, out: Maps, *, denoise: bool
) -> None:
    """Fill `out`. It and `full` cover the `inner` part of `solved` and `reduced`, and may share memory."""
    white = full.lighting.whites[3].astype(np.float32)
    soft = np.array(cv2.split(reduced.noflash.pixels), np.float32)
    pure, to_normal = cv2.split(reduced.flash.pixels) - soft, _colour_to_normal(solved, full.lighting)
    noise = _tilt_noise(to_normal, soft, reduced.noflash, full.noflash)
    # Where the paint changes, the pure flash tells how. It is far noisier, so elsewhere it is not asked.
    leak = (_LEAK * factor * solved.paint_step) ** 2
    asked = leak / (leak + _FLASH_NOISE * noise + np.float32(1e-6))
    energy = np.zeros_like(asked[inner], order="C")
    sharp = np.empty((factor, factor, 6, *energy.shape), np.float32)
    split_phases(full.noflash.pixels, full.flash.pixels, sharp)
    lost_tilt(
        sharp,
        _framed([*soft, *pure, asked], inner),
        to_normal.reshape(9, *asked.shape)[:, *inner].copy(),
        energy,
    )

    variance = leak * ((1 - asked) ** 2 + _LEAK_LEFT**2)
    if denoise:
        variance += _NOISE_MARGIN * noise * (1 + _FLASH_NOISE * asked**2)
    rims = [
        (side.start, size - side.start - length)
        for side, size, length in zip(inner, asked.shape, energy.shape, strict=True)
    ]
    energy = np.pad(blurred(energy, _ENERGY_PX), rims, mode="edge") / factor**2
    keep = solved.matt * np.maximum(1 - variance / (energy + np.float32(1e-12)), 0)

    # The albedo takes its detail from the pure flash.
    maps, pure = solved.maps, pure / white[:, None, None]
    gain = solved.matt * np.minimum(maps[3:6].sum(axis=0) / pure.sum(axis=0).clip(1e-6), _MOST_GAIN)
    planes = _framed([*maps[:3], *(maps[3:6] - gain * pure), maps[6], keep, gain], inner)
    flash = np.array([1 / white, full.lighting.directions[3]], np.float32)
    combine(sharp, planes, flash, out.mask, out.normals, out.albedo, out.confidence)


def _framed(planes: list[Planes], inner: Window) -> Planes:
    """The inner part of the planes, and one cell around it. Past their edge, the edge is repeated."""
    rows, columns = (slice(side.start, side.stop + 2) for side in inner)
    return np.stack(
        [cv2.copyMakeBorder(plane, 1, 1, 1, 1, cv2.BORDER_REPLICATE)[rows, columns] for plane in planes]
    )


def _colour_to_normal(solved: Solved, lighting: Lighting) -> Planes:
    """Shape (3, 3, h, w). It takes the no-flash RGB to a multiple of the normal."""
    terms = np.concatenate([solved.colour, np.sqrt(solved.colour * np.roll(solved.colour, -1, axis=0))])
    colours = np.einsum("ikt,thw->ikhw", lighting.balanced_maps, terms)
    forward, inverse = np.einsum("ikhw,ijhw->kjhw", colours, solved.lights), np.empty_like(colours)
    for j, k in np.ndindex(3, 3):
        np.multiply(forward[k - 2, j - 2], forward[k - 1, j - 1], out=inverse[j, k])
        inverse[j, k] -= forward[k - 2, j - 1] * forward[k - 1, j - 2]
    volume = np.einsum("khw,khw->hw", inverse[0], forward[:, 0])
    inverse /= np.where(np.abs(volume) > 1e-12, volume, np.float32(1e-12))
    return np.asarray(inverse, np.float32)


def _tilt_noise(to_normal: Planes, soft: Planes, reduced: Frame, full: Frame) -> Planes:
    """The squared angle by which noise turns a full-size pixel's normal, and not the reduced one's."""
    shot, read = np.array([full.shot - reduced.shot, full.read - reduced.read], np.float32)[..., None, None]
    colour = np.maximum(soft, 0)
    scaled = np.einsum("jkhw,khw->jhw", to_normal, colour)
    variance = np.einsum("khw,khw->hw", to_normal[0] ** 2 + to_normal[1] ** 2, shot * colour + read)
    return np.asarray(variance / (np.einsum("jhw,jhw->hw", scaled, scaled) + 1e-12))
