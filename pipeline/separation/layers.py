"""Share the no-flash photograph out among the lights, so that the layers always sum to it."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from twoshot.pipeline.separation.frames import Frames
from twoshot.pipeline.separation.illuminant_basis import DIAGONAL_BASIS
from twoshot.rigs.base.arrays import Floats, Image, Plane, Planes

# A model may predict no light in a channel. Each light keeps this much, so that the shares stay defined.
_LEAST_COLOUR = 1e-4
# The summed error of a pixel's three chromaticities, beyond its noise, at which the model fades out.
_MISFIT = 0.06, 0.2
# No misfit is as large as this.
_NEVER = 1e6
# A tone curve makes a light look purer than it is, so each channel of its white is at least this.
_RENDERED_GREY = 0.02


def channel_shares(
    reflectance: Planes, shares: Planes, maps: Floats, frames: Frames | None = None
) -> list[Image]:
    """The part of each channel, (H, W, 3), that is due to each light but the last.

    `shares`, (N, H, W), are positive, and `maps`, (N, 3, 6), take the terms of `paint`, (3, H, W). Where the
    colour of `frames` is far from the model's, as where it clipped, all channels are shared alike: each in
    its own proportion would give the layers opposite tints. A rendered picture fits no
    model of paint, so there only the lights' whites count, and less so as it burns out.
    """
    if len(maps) == 1:
        return []
    parts = np.empty((len(maps) - 1, *reflectance.shape[1:], 3), np.float32)
    seen, excused, alike = reflectance, np.full_like(reflectance[0], _NEVER), np.zeros_like(reflectance[0])
    if frames is not None and frames.rendered:
        whites = maps.sum(axis=2).clip(_RENDERED_GREY)
        maps, alike = np.tensordot(whites, DIAGONAL_BASIS, 1), frames.clipping
        reflectance = np.ones_like(reflectance)
    elif frames is not None:
        seen = frames.noflash / frames.noflash_level
        excused = 6 * np.sqrt(frames.noflash_variance) / frames.noflash_level
    _share_channels(reflectance, shares, maps.astype(np.float32), seen, excused, alike, parts)
    return list(parts)


@njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
def _share_channels(
    reflectance: Planes,
    shares: Planes,
    maps: Planes,
    seen: Planes,
    excused: Plane,
    least_alike: Plane,
    parts: Planes,
) -> None:
    height, width = excused.shape
    lit, rows = np.zeros((3, 3, width), np.float32), np.empty((8, width), np.float32)
    one, least = np.float32(1), np.float32(_LEAST_COLOUR)
    start, slope = np.float32(_MISFIT[0]), np.float32(1 / (_MISFIT[1] - _MISFIT[0]))
    for y in range(height):
        for channel in range(3):
            after = (channel + 1) % 3
            for x in range(width):
                rows[channel, x] = np.sqrt(reflectance[channel, y, x] * reflectance[after, y, x])
        for light in range(len(maps)):
            for channel in range(3):
                m = maps[light, channel]
                for x in range(width):
                    colour = (
                        m[0] * reflectance[0, y, x]
                        + m[1] * reflectance[1, y, x]
                        + m[2] * reflectance[2, y, x]
                    )
                    colour += m[3] * rows[0, x] + m[4] * rows[1, x] + m[5] * rows[2, x]
                    lit[light, channel, x] = max(colour, least) * shares[light, y, x]
        for channel in range(3):
            for x in range(width):
                rows[channel, x] = lit[0, channel, x] + lit[1, channel, x] + lit[2, channel, x]
        for x in range(width):
            scale = one / (rows[0, x] + rows[1, x] + rows[2, x])
            misfit = abs(seen[0, y, x] - rows[0, x] * scale) + abs(seen[1, y, x] - rows[1, x] * scale)
            misfit += abs(seen[2, y, x] - rows[2, x] * scale) - excused[y, x]
            alike = min(max((misfit - start) * slope, least_alike[y, x]), one)
            rows[3, x], rows[4, x] = one - alike, alike * scale
        for light in range(len(parts)):
            for channel in range(3):
                for x in range(width):
                    whole = lit[light, 0, x] + lit[light, 1, x] + lit[light, 2, x]
                    own = lit[light, channel, x] / rows[channel, x]
                    rows[5 + channel, x] = own * rows[3, x] + whole * rows[4, x]
            for x in range(width):
                for channel in range(3):
                    parts[light, y, x, channel] = rows[5 + channel, x]


def share_out(noflash: Image, parts: list[Image]) -> NDArray[np.float32]:
    """The layers, (N, H, W, 3), from the `channel_shares` of all lights but the last."""
    layers = np.empty((len(parts) + 1, *noflash.shape), np.float32)
    rest = noflash
    for layer, part in zip(layers, parts, strict=False):
        rest = np.subtract(rest, np.multiply(noflash, part, out=layer), out=layers[-1])
    if not parts:
        layers[0] = noflash
    return layers
