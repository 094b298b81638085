"""Share the no-flash photograph out among the lights, so that the layers always sum to it."""

import numpy as np
from numpy.typing import NDArray

from twoshot.calibration.spectra import Floats
from twoshot.capture.photograph import Image
from twoshot.pipeline.separation.frames import Frames
from twoshot.pipeline.separation.planes import Planes, ramp, to_image

# A model may predict no light in a channel. Each light keeps this much, so that the shares stay defined.
_LEAST_COLOUR = 1e-4
# The summed error of a pixel's three chromaticities, beyond its noise, at which the model fades out.
_MISFIT = 0.06, 0.2


def channel_shares(paint: Planes, shares: Planes, maps: Floats, frames: Frames | None = None) -> list[Image]:
    """The part of each channel, (H, W, 3), that is due to each light but the last.

    `shares`, (N, H, W), are positive, and `maps`, (N, 3, 6), take the terms of `paint`, (3, H, W). Where the
    colour of `frames` is far from the model's, as where it clipped, all channels are shared alike: each in
    its own proportion would give the layers opposite tints.
    """
    if len(maps) == 1:
        return []
    terms = np.concatenate([paint, paint[1:], paint[:1]])
    terms[3:] *= paint
    np.sqrt(terms[3:], out=terms[3:])
    lit = (maps.reshape(-1, 6).astype(np.float32) @ terms.reshape(6, -1)).reshape(len(maps), *paint.shape)
    np.maximum(lit, np.float32(_LEAST_COLOUR), out=lit)
    lit *= shares[: len(maps), None]
    total = lit.sum(axis=0)
    parts = lit[:-1] / total
    if frames is not None:
        level = total.sum(axis=0)
        misfit = np.abs(frames.ambient / frames.ambient_level - total / level).sum(axis=0)
        misfit -= 6 * np.sqrt(frames.ambient_variance) / frames.ambient_level
        alike = ramp(misfit, *_MISFIT)
        parts *= 1 - alike
        parts += lit[:-1].sum(axis=1, keepdims=True) * (alike / level)
    return [to_image(part) for part in parts]


def share_out(noflash: Image, parts: list[Image]) -> NDArray[np.float32]:
    """The layers, (N, H, W, 3), from the `channel_shares` of all lights but the last."""
    layers = np.empty((len(parts) + 1, *noflash.shape), np.float32)
    rest = noflash
    for layer, part in zip(layers, parts, strict=False):
        rest = np.subtract(rest, np.multiply(noflash, part, out=layer), out=layers[-1])
    if not parts:
        layers[0] = noflash
    return layers
