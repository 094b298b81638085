"""Each light's share of each pixel's illumination (z of Hui et al. 2018, equation 9)."""

from dataclasses import replace

import numpy as np

from twoshot.pipeline.separation.estimate import Estimate, clean
from twoshot.pipeline.separation.filters import inpaint, inpaint_smoothly
from twoshot.pipeline.separation.frames import BLACK, Frames
from twoshot.pipeline.separation.illuminant_basis import Samples
from twoshot.pipeline.separation.masks import Background, Masks, around_highlights
from twoshot.pipeline.separation.planes import blur, ripple
from twoshot.pipeline.separation.reflectance import with_highlights
from twoshot.pipeline.separation.tuning import Tuning
from twoshot.pipeline.separation.unmixing import unmix
from twoshot.rigs.base.arrays import Floats, Planes


def estimate_shares(
    frames: Frames,
    masks: Masks,
    reflectance: Estimate,
    maps: Floats,
    bias: Planes,
    coarser: Planes | None = None,
) -> Estimate:
    """The shares of the first two lights, denoised and inpainted. They may stray a little past 0 and 1.

    `maps`, (N, 3, 6), are the lights' balanced colour maps, and `bias` is from `fit_bias`.
    """
    tuning = frames.tuning
    relative = frames.noflash_variance / np.square(frames.noflash_level)
    if len(maps) == 1:
        measured = np.zeros((3, *relative.shape), np.float32)
        measured[0] = 1
        return Estimate(measured[:2], measured[2], masks.flash_lit * ~frames.noflash_clipped)
    variance = relative + tuning.reflectance_variance_gain * reflectance.variance * np.square(
        1 - masks.specular
    )
    noflash, level = frames.noflash, frames.noflash_level
    if masks.specular.any():
        # Demosaicing gives the pixels of a small highlight false colours, which cancel in their mean.
        mixing = np.minimum(2 * masks.specular, 1)
        noflash = np.stack([plane + mixing * (blur(plane) - plane) for plane in noflash])
        level = level + mixing * (blur(level) - level)
    colour = with_highlights(reflectance, masks)
    if frames.demosaiced:
        logs = np.log(np.maximum(frames.noflash, 0) / frames.noflash_level + np.float32(0.05))
        variance += tuning.false_colour * ripple(logs)
    unmixed = unmix(noflash / level, colour, maps, tuning)
    shares, share_variance = unmixed.shares(variance)
    _remove_bias(shares, colour, bias)
    guide = np.zeros_like(shares)
    guide[0] = np.log(unmixed.total * level / frames.flash_level)
    guide_variance = 3 * (relative + frames.pure_flash_variance / np.square(frames.flash_level))
    guide_variance += np.float32(tuning.share_guide_floor**2)
    trust = np.maximum(masks.reflectance_valid, masks.specular) * ~frames.noflash_clipped
    estimate = Estimate(shares, share_variance, trust)
    cleaned = clean(estimate, (guide, guide_variance), frames, coarser, tuning.useless_share)
    if not frames.rendered:
        return cleaned
    # The tone curve's errors follow the picture's texture, so detail in the shares is not to be believed.
    if coarser is None:
        coarser = inpaint_smoothly(cleaned.values.clip(0, 1), cleaned.confidence, frames.edges, tuning)
    return replace(cleaned, values=coarser)


def sample_shares(samples: Samples, maps: Floats, tuning: Tuning) -> Floats:
    """Each light's share, (K, N), of each sample. A step down counts as a step up."""
    sums = samples.noflash.sum(axis=1, keepdims=True)
    seen = samples.noflash / np.where(np.abs(sums) < BLACK, BLACK, sums)
    noflash, colour = (np.ascontiguousarray(rgb.T[:, None], "f") for rgb in (seen, samples.reflectance))
    shares = unmix(noflash, colour, maps, tuning).shares(np.ones_like(noflash[0]))[0]
    first, second = shares[:, 0].astype(float).clip(-2, 3)
    return np.stack([first, 1 - first] if len(maps) == 2 else [first, second, 1 - first - second], axis=1)


def _remove_bias(shares: Planes, reflectance: Planes, bias: Planes) -> None:
    """Each light's bias on the material counts as far as that light shines there."""
    side = bias.shape[-1]
    column, row = np.rint(reflectance[:2] * np.float32(side - 1))
    cells = (row * side + column).astype(np.intp)
    present = [np.clip(part, 0, 1) for part in (*shares, 1 - shares[0] - shares[1])]
    for tables, part in zip(bias, present, strict=False):
        for share, table in zip(shares, tables, strict=True):
            share -= part * table.take(cells, mode="clip")


def diffuse_shares(frames: Frames, masks: Masks, background: Background, shares: Estimate) -> Planes:
    """What each of three lights reflects diffusely under a highlight, as a share of the whole; elsewhere 0.

    It is what the light gives next to the highlight. One lamp's highlight must not darken another's layer.
    """
    near, diffuse_part = around_highlights(frames, masks, background)
    beside = inpaint(shares.values, shares.confidence * (1 - near), frames.edges, frames.tuning)
    return np.asarray(Estimate(beside, shares.variance, near).parts * near * diffuse_part)


def final_shares(frames: Frames, shares: Estimate, masks: Masks, diffuse: Planes) -> Planes:
    """Three positive shares, to any scale, with `diffuse_shares` as a floor.

    A small highlight h mirrors one lamp, so the largest share gains: z ∝ z (1 - h + h z²). In a rendered
    picture no share is cut off sharply at zero, as its large errors would show as black blotches.
    """
    parts = shares.parts
    if frames.rendered:
        raw = np.concatenate([shares.values, 1 - shares.values[:1] - shares.values[1:]])
        parts = (raw + np.hypot(raw, np.float32(frames.tuning.rendered_error))) / 2
    final = np.square(parts)
    final *= masks.small_highlight
    final += 1 - masks.small_highlight
    final *= parts
    final /= final[0] + final[1] + final[2]
    return np.asarray(np.maximum(final, diffuse, out=final))
