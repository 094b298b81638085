"""Share the no-flash photograph out among the lights, so that the layers always sum to it."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from twoshot.calibration.colour.colour_model import root_terms
from twoshot.pipeline.separation.frames import Frames
from twoshot.pipeline.separation.illuminant_basis import DIAGONAL_BASIS
from twoshot.pipeline.separation.tuning import TUNING
from twoshot.rigs.base.arrays import Floats, Image, Plane, Planes


def channel_shares(
    reflectance: Planes, shares: Planes, maps: Floats, frames: Frames | None = None
) -> list[Image]:
    """The part of each channel, (H, W, 3), that is due to each light but the last.

    Light i gives cᵢ = zᵢ Mᵢ t(ρ), for positive `shares` z (N, H, W), `maps` M (N, 3, 6) and `reflectance` ρ
    (3, H, W). Its part is (1 - a) cᵢ / Σ c + a |cᵢ| / Σ |c|, where |c| sums the channels. The weight a rises
    where `frames` misfit the model, since channels shared apart would then give the layers opposite tints.
    A rendered picture fits no model of reflectance, so there ρ is grey, and a is its clipping mask.
    """
    if len(maps) == 1:
        return []
    tuning = frames.tuning if frames else TUNING
    # With no frames, every misfit is excused.
    seen, excused, alike = reflectance, np.full_like(reflectance[0], 1e6), np.zeros_like(reflectance[0])
    if frames and frames.rendered:
        whites = maps.sum(axis=2).clip(tuning.rendered_grey)
        maps, alike = np.tensordot(whites, DIAGONAL_BASIS, 1), frames.clipping
        reflectance = np.ones_like(reflectance)
    elif frames:
        seen = frames.noflash / frames.noflash_level
        excused = 6 * np.sqrt(frames.noflash_variance) / frames.noflash_level
    terms, observed = (reflectance, root_terms(reflectance, axis=0)), (seen, excused, alike)
    return list(_share_channels(terms, shares, maps.astype(np.float32), observed, tuning.misfit))


@njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
def _share_channels(
    terms: tuple[Planes, Planes],
    shares: Planes,
    maps: Planes,
    observed: tuple[Planes, Plane, Plane],
    misfits: tuple[float, float],
) -> Planes:
    (reflectance, roots), (seen, excused, least_alike), (height, width) = terms, observed, shares.shape[1:]
    parts, lit = np.empty((len(maps) - 1, height, width, 3), np.float32), np.zeros((3, 3, width), np.float32)
    total, part = np.empty((3, width), np.float32), np.empty((3, width), np.float32)
    by_channel, by_sum = np.empty(width, np.float32), np.empty(width, np.float32)
    # A model may predict no light in a channel. Each light keeps a little, so that the parts stay defined.
    one, least = np.float32(1), np.float32(1e-4)
    start, slope = np.float32(misfits[0]), np.float32(1 / (misfits[1] - misfits[0]))
    for y in range(height):
        for light in range(len(maps)):
            for channel in range(3):
                m = maps[light, channel]
                for x in range(width):
                    colour = m[0] * reflectance[0, y, x] + m[3] * roots[0, y, x]
                    colour += m[1] * reflectance[1, y, x] + m[4] * roots[1, y, x]
                    colour += m[2] * reflectance[2, y, x] + m[5] * roots[2, y, x]
                    lit[light, channel, x] = max(colour, least) * shares[light, y, x]
        for channel in range(3):
            for x in range(width):
                total[channel, x] = lit[0, channel, x] + lit[1, channel, x] + lit[2, channel, x]
        for x in range(width):
            scale = one / (total[0, x] + total[1, x] + total[2, x])
            misfit = abs(seen[0, y, x] - total[0, x] * scale) + abs(seen[1, y, x] - total[1, x] * scale)
            misfit += abs(seen[2, y, x] - total[2, x] * scale) - excused[y, x]
            alike = min(max((misfit - start) * slope, least_alike[y, x]), one)
            by_channel[x], by_sum[x] = one - alike, alike * scale
        for light in range(len(parts)):
            for channel in range(3):
                for x in range(width):
                    whole = lit[light, 0, x] + lit[light, 1, x] + lit[light, 2, x]
                    own = lit[light, channel, x] / total[channel, x]
                    part[channel, x] = own * by_channel[x] + whole * by_sum[x]
            for x in range(width):
                for channel in range(3):
                    parts[light, y, x, channel] = part[channel, x]
    return parts


def share_out(noflash: Image, parts: list[Image]) -> NDArray[np.float32]:
    """The layers, (N, H, W, 3), from the `channel_shares` of all lights but the last."""
    layers = np.empty((len(parts) + 1, *noflash.shape), np.float32)
    rest = noflash
    for layer, part in zip(layers, parts, strict=False):
        rest = np.subtract(rest, np.multiply(noflash, part, out=layer), out=layers[-1])
    if not parts:
        layers[0] = noflash
    return layers
