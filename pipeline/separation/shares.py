"""Each light's share of each pixel's illumination (z of Hui et al. 2018, equation 9)."""

from dataclasses import replace

import numpy as np
from numba import njit

from twoshot.pipeline.separation.estimate import Estimate, clean
from twoshot.pipeline.separation.family import Samples
from twoshot.pipeline.separation.flaws import Flaws, Surroundings, around_gloss
from twoshot.pipeline.separation.frames import BLACK, Frames
from twoshot.pipeline.separation.paint import with_gloss
from twoshot.pipeline.separation.planes import blur
from twoshot.pipeline.separation.smoothing import fill, spread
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
    frames: Frames, flaws: Flaws, paint: Estimate, maps: Floats, bias: Planes, coarser: Planes | None = None
) -> Estimate:
    """The shares of the first two lights, denoised and filled. They may stray a little past 0 and 1.

    `maps`, (N, 3, 6), are the lights' balanced colour maps, and `bias` is from `fit_bias`.
    """
    relative = frames.ambient_variance / np.square(frames.ambient_level)
    measured = np.zeros((4, *relative.shape), np.float32)
    if len(maps) == 1:
        measured[0] = 1
        return Estimate(measured[:2], measured[2], flaws.reached * ~frames.ambient_clipped)
    variance = relative + _PAINT_ERROR * paint.variance * np.square(1 - flaws.gloss)
    ambient, level = frames.ambient, frames.ambient_level
    if flaws.gloss.any():
        # Demosaicing gives the pixels of a small highlight false colours, which cancel in their mean.
        mixing = np.minimum(2 * flaws.gloss, 1)
        ambient = np.stack([plane + mixing * (blur(plane) - plane) for plane in ambient])
        level = level + mixing * (blur(level) - level)
    colour = with_gloss(paint, flaws)
    if frames.demosaiced:
        variance += _FALSE_COLOUR * _colour_ripple(frames)
    _unmix(ambient / level, colour, variance, _three_maps(maps), len(maps), measured)
    _remove_bias(measured[:2], colour, bias)
    guide = np.zeros_like(measured[:2])
    guide[0] = np.log(measured[3] * level / frames.flash_level)
    guide_variance = 3 * (relative + frames.pure_variance / np.square(frames.flash_level))
    guide_variance += np.float32(_GUIDE_FLOOR**2)
    trust = np.maximum(flaws.shows_paint, flaws.gloss) * ~frames.ambient_clipped
    estimate = Estimate(measured[:2], measured[2], trust)
    cleaned = clean(estimate, guide, guide_variance, frames.edges, coarser, useless=_USELESS)
    if not frames.rendered:
        return cleaned
    # The tone curve's errors follow the picture's texture, so detail in the shares is not to be believed.
    broad = spread(cleaned.values.clip(0, 1), cleaned.certainty, frames.edges) if coarser is None else coarser
    return replace(cleaned, values=broad)


def _colour_ripple(frames: Frames) -> Plane:
    """The variance of the logarithm of the no-flash colour from one pixel to the next."""
    logs = np.log(np.maximum(frames.ambient, 0) / frames.ambient_level + np.float32(0.05))
    return blur(np.sum([np.square(plane - blur(plane)) for plane in logs], axis=0))


def sample_shares(samples: Samples, maps: Floats) -> Floats:
    """Each light's share, (K, N), of each sample. A step down counts as a step up."""
    sums = samples.ambient.sum(axis=1, keepdims=True)
    seen = samples.ambient / np.where(np.abs(sums) < BLACK, BLACK, sums)
    ambient, paint = (np.ascontiguousarray(part.T[:, None], np.float32) for part in (seen, samples.paint))
    out = np.empty((4, 1, len(seen)), np.float32)
    _unmix(ambient, paint, np.ones_like(out[0]), _three_maps(maps), len(maps), out)
    first, second = out[:2, 0].astype(float).clip(-2, 3)
    return np.stack([first, 1 - first] if len(maps) == 2 else [first, second, 1 - first - second], axis=1)


def _remove_bias(shares: Planes, paint: Planes, bias: Planes) -> None:
    """Each light's error on the paint counts as far as that light shines there."""
    side = bias.shape[-1]
    column, row = np.rint(paint[:2] * np.float32(side - 1))
    cells = (row * side + column).astype(np.intp)
    present = [np.clip(part, 0, 1) for part in (*shares, 1 - shares[0] - shares[1])]
    for tables, part in zip(bias, present, strict=False):
        for share, table in zip(shares, tables, strict=True):
            share -= part * table.take(cells, mode="clip")


def matt_shares(frames: Frames, flaws: Flaws, surroundings: Surroundings, shares: Estimate) -> Planes:
    """What each of three lights gives to the paint under a highlight, as a share of the whole; elsewhere 0.

    It is what the light gives next to the highlight. One lamp's highlight must not darken another's layer.
    """
    near, diffuse = around_gloss(frames, flaws, surroundings)
    beside = Estimate(fill(shares.values, shares.certainty * (1 - near), frames.edges), shares.variance, near)
    return np.asarray(beside.parts * near * diffuse)


def final_shares(frames: Frames, shares: Estimate, flaws: Flaws, matt: Planes) -> Planes:
    """Three positive shares, to any scale, with `matt_shares` as a floor.

    A sparkle is the image of one lamp, so there the largest share gains on the rest. In a rendered picture no
    share is cut off sharply at zero, as its large errors would show as black blotches.
    """
    parts = shares.parts
    if frames.rendered:
        raw = np.concatenate([shares.values, 1 - shares.values[:1] - shares.values[1:]])
        parts = (raw + np.hypot(raw, np.float32(_RENDERED_ERROR))) / 2
    final = np.square(parts)
    final *= flaws.sparkle
    final += 1 - flaws.sparkle
    final *= parts
    final /= final[0] + final[1] + final[2]
    return np.asarray(np.maximum(final, matt, out=final))


def _three_maps(maps: Floats) -> Planes:
    """Colour maps as the kernels take them: float32, and filled up to three with zeros."""
    return np.concatenate([maps, np.zeros((3 - len(maps), 3, 6))]).astype(np.float32)


@njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
def _unmix(ambient: Planes, paint: Planes, variance: Plane, maps: Planes, count: int, out: Planes) -> None:
    """Solve each pixel by Cramer's rule, into `out`: two shares, their variance, and the shadings' sum."""
    height, width = variance.shape
    lit = np.empty((3, 3, width), np.float32)
    roots = np.empty((3, width), np.float32)
    tiny, floor = np.float32(1e-12), np.float32(0.05)
    for y in range(height):
        for channel in range(3):
            after = (channel + 1) % 3
            for x in range(width):
                roots[channel, x] = np.sqrt(paint[channel, y, x] * paint[after, y, x])
        for light in range(count):
            for channel in range(3):
                m = maps[light, channel]
                for x in range(width):
                    linear = m[0] * paint[0, y, x] + m[1] * paint[1, y, x] + m[2] * paint[2, y, x]
                    lit[light, channel, x] = (
                        linear + m[3] * roots[0, x] + m[4] * roots[1, x] + m[5] * roots[2, x]
                    )
        if count == 2:
            # The misfit is a third colour: that which weighted least squares would leave.
            for channel in range(3):
                i, j = (channel + 1) % 3, (channel + 2) % 3
                for x in range(width):
                    level = max(ambient[channel, y, x], np.float32(0)) + floor
                    normal = lit[0, i, x] * lit[1, j, x] - lit[0, j, x] * lit[1, i, x]
                    lit[2, channel, x] = normal * level * np.sqrt(level)
        third = np.float32(count - 2)
        for x in range(width):
            a0, a1, a2 = lit[0, 0, x], lit[0, 1, x], lit[0, 2, x]
            b0, b1, b2 = lit[1, 0, x], lit[1, 1, x], lit[1, 2, x]
            c0, c1, c2 = lit[2, 0, x], lit[2, 1, x], lit[2, 2, x]
            p0, p1, p2 = b1 * c2 - b2 * c1, b2 * c0 - b0 * c2, b0 * c1 - b1 * c0
            q0, q1, q2 = c1 * a2 - c2 * a1, c2 * a0 - c0 * a2, c0 * a1 - c1 * a0
            t0 = p0 + q0 + third * (a1 * b2 - a2 * b1)
            t1 = p1 + q1 + third * (a2 * b0 - a0 * b2)
            t2 = p2 + q2 + third * (a0 * b1 - a1 * b0)
            n0, n1, n2 = ambient[0, y, x], ambient[1, y, x], ambient[2, y, x]
            inverse = np.float32(1) / (a0 * p0 + a1 * p1 + a2 * p2 + tiny)
            total = max((t0 * n0 + t1 * n1 + t2 * n2) * inverse, floor)
            scale = inverse / total
            first, second = (p0 * n0 + p1 * n1 + p2 * n2) * scale, (q0 * n0 + q1 * n1 + q2 * n2) * scale
            gain = (p0 - first * t0) ** 2 + (p1 - first * t1) ** 2 + (p2 - first * t2) ** 2
            gain += (q0 - second * t0) ** 2 + (q1 - second * t1) ** 2 + (q2 - second * t2) ** 2
            out[0, y, x], out[1, y, x], out[3, y, x] = first, second, total
            out[2, y, x] = np.float32(0.5) * gain * scale * scale * variance[y, x]
