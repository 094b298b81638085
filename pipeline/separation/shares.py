"""Each light's share of each pixel's illumination (z of Hui et al. 2018, equation 9)."""

from dataclasses import replace

import numpy as np

from twoshot.pipeline.separation.estimate import Estimate, clean
from twoshot.pipeline.separation.filters import inpaint, inpaint_smoothly
from twoshot.pipeline.separation.frames import BLACK, Frames
from twoshot.pipeline.separation.illuminant_basis import Samples
from twoshot.pipeline.separation.masks import Background, Masks, around_highlights
from twoshot.pipeline.separation.planes import blur
from twoshot.pipeline.separation.reflectance import with_highlights
from twoshot.pipeline.separation.unmixing import unmix
from twoshot.rigs.base.arrays import Floats, Plane, Planes

# A share that is noisier than this is better taken from its neighbours.
_USELESS = 0.12
# The error left in a pooled paint is this many times its tracked variance, as pooling takes pixels to be
# independent.
_PAINT_ERROR = 6.0
# A guessed tone curve moves a share by about this much.
_RENDERED_ERROR = 0.12
# A change in the room's light against the flash by less than this share does not stop pooling.
_GUIDE_FLOOR = 0.025
# Demosaicing leaves false colours at sharp edges, with this share of the variance of the colour's ripple.
_FALSE_COLOUR = 0.2


def estimate_shares(
    frames: Frames,
    masks: Masks,
    reflectance: Estimate,
    maps: Floats,
    bias: Planes,
    coarser: Planes | None = None,
) -> Estimate:
    """The shares of the first two lights, denoised and filled. They may stray a little past 0 and 1.

    `maps`, (N, 3, 6), are the lights' balanced colour maps, and `bias` is from `fit_bias`.
    """
    relative = frames.noflash_variance / np.square(frames.noflash_level)
    if len(maps) == 1:
        measured = np.zeros((3, *relative.shape), np.float32)
        measured[0] = 1
        return Estimate(measured[:2], measured[2], masks.flash_lit * ~frames.noflash_clipped)
    variance = relative + _PAINT_ERROR * reflectance.variance * np.square(1 - masks.specular)
    noflash, level = frames.noflash, frames.noflash_level
    if masks.specular.any():
        # Demosaicing gives the pixels of a small highlight false colours, which cancel in their mean.
        mixing = np.minimum(2 * masks.specular, 1)
        noflash = np.stack([plane + mixing * (blur(plane) - plane) for plane in noflash])
        level = level + mixing * (blur(level) - level)
    colour = with_highlights(reflectance, masks)
    if frames.demosaiced:
        variance += _FALSE_COLOUR * _colour_ripple(frames)
    unmixed = unmix(noflash / level, colour, variance, maps)
    _remove_bias(unmixed.shares, colour, bias)
    guide = np.zeros_like(unmixed.shares)
    guide[0] = np.log(unmixed.total * level / frames.flash_level)
    guide_variance = 3 * (relative + frames.pure_flash_variance / np.square(frames.flash_level))
    guide_variance += np.float32(_GUIDE_FLOOR**2)
    trust = np.maximum(masks.reflectance_valid, masks.specular) * ~frames.noflash_clipped
    estimate = Estimate(unmixed.shares, unmixed.variance, trust)
    cleaned = clean(estimate, guide, guide_variance, frames.edges, coarser, useless=_USELESS)
    if not frames.rendered:
        return cleaned
    # The tone curve's errors follow the picture's texture, so detail in the shares is not to be believed.
    broad = (
        inpaint_smoothly(cleaned.values.clip(0, 1), cleaned.confidence, frames.edges)
        if coarser is None
        else coarser
    )
    return replace(cleaned, values=broad)


def _colour_ripple(frames: Frames) -> Plane:
    """The variance of the logarithm of the no-flash colour from one pixel to the next."""
    logs = np.log(np.maximum(frames.noflash, 0) / frames.noflash_level + np.float32(0.05))
    return blur(np.sum([np.square(plane - blur(plane)) for plane in logs], axis=0))


def sample_shares(samples: Samples, maps: Floats) -> Floats:
    """Each light's share, (K, N), of each sample. A step down counts as a step up."""
    sums = samples.noflash.sum(axis=1, keepdims=True)
    seen = samples.noflash / np.where(np.abs(sums) < BLACK, BLACK, sums)
    noflash, reflectance = (
        np.ascontiguousarray(part.T[:, None], np.float32) for part in (seen, samples.reflectance)
    )
    first, second = (
        unmix(noflash, reflectance, np.ones_like(noflash[0]), maps).shares[:, 0].astype(float).clip(-2, 3)
    )
    return np.stack([first, 1 - first] if len(maps) == 2 else [first, second, 1 - first - second], axis=1)


def _remove_bias(shares: Planes, reflectance: Planes, bias: Planes) -> None:
    """Each light's error on the paint counts as far as that light shines there."""
    side = bias.shape[-1]
    column, row = np.rint(reflectance[:2] * np.float32(side - 1))
    cells = (row * side + column).astype(np.intp)
    present = [np.clip(part, 0, 1) for part in (*shares, 1 - shares[0] - shares[1])]
    for tables, part in zip(bias, present, strict=False):
        for share, table in zip(shares, tables, strict=True):
            share -= part * table.take(cells, mode="clip")


def diffuse_shares(frames: Frames, masks: Masks, background: Background, shares: Estimate) -> Planes:
    """What each of three lights gives to the paint under a highlight, as a share of the whole; elsewhere 0.

    It is what the light gives next to the highlight. One lamp's highlight must not darken another's layer.
    """
    near, diffuse_part = around_highlights(frames, masks, background)
    beside = Estimate(
        inpaint(shares.values, shares.confidence * (1 - near), frames.edges), shares.variance, near
    )
    return np.asarray(beside.parts * near * diffuse_part)


def final_shares(frames: Frames, shares: Estimate, masks: Masks, diffuse: Planes) -> Planes:
    """Three positive shares, to any scale, with `matt_shares` as a floor.

    A sparkle is the image of one lamp, so there the largest share gains on the rest. In a rendered picture no
    share is cut off sharply at zero, as its large errors would show as black blotches.
    """
    parts = shares.parts
    if frames.rendered:
        raw = np.concatenate([shares.values, 1 - shares.values[:1] - shares.values[1:]])
        parts = (raw + np.hypot(raw, np.float32(_RENDERED_ERROR))) / 2
    final = np.square(parts)
    final *= masks.small_highlight
    final += 1 - masks.small_highlight
    final *= parts
    final /= final[0] + final[1] + final[2]
    return np.asarray(np.maximum(final, diffuse, out=final))
