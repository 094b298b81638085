"""The pixels, and the pairs of pixels, from which the lights are found."""

import itertools
import math
from dataclasses import dataclass

import cv2
import numpy as np

from twoshot.pipeline.separation.estimate import Estimate
from twoshot.pipeline.separation.filters import denoise
from twoshot.pipeline.separation.frames import BLACK, Frames
from twoshot.pipeline.separation.illuminant_basis import Samples
from twoshot.pipeline.separation.masks import Masks
from twoshot.pipeline.separation.planes import BLUR_VARIANCE, blur
from twoshot.rigs.base.arrays import Floats, Indices, Mask, Plane, Planes

_CLOUD_PIXELS, _PAINT_PAIRS, _SHADOW_PAIRS = 30_000, 2_000, 4_000
# The pairs of each direction and distance that are looked at.
_CANDIDATES = 15_000
# Distances within a pair: past the blur of a paint edge, and across sharp and soft shadow edges.
_PAINT_GAPS_PX, _SHADOW_GAPS_PX = (6,), (3, 5, 8)
# Two pixels are one paint if the logarithms of their colours differ by less than this, beyond noise.
_SAME_PAINT = 0.015
# They are on one smooth surface if the logarithms of the flash's level do.
_SAME_SURFACE = 0.06
# Across a paint edge, a greater change in the room's level against the flash's is a change of surface.
_STEADY_LIGHT = 0.3
# Each end of such a pair is clear of the edge: its own paint ripples by less than this share of the change.
_CLEAR_OF_EDGE = 0.3
# A shadow edge changes the light by at least this share.
_LEAST_STEP = 0.05
# A second difference is blind to smooth shading, so it is worth more than a first.
_BEND_WORTH = 4.0
# A change of paint leaks this much of its variance into a step, and the other lights drift by this share.
_PAINT_LEAK, _SHADING_DRIFT = 0.05, 0.02
# Demosaicing and alignment leave false colours where the logarithm of the flash changes by this much.
_SHARP_EDGE = 0.25
# The colour model's error in a white: on grey paint, and for each unit of the paint's log saturation.
_GREY_ERROR, _COLOUR_ERROR = 0.003, 0.02


@dataclass(frozen=True)
class ShadowEdges:
    """Steps in the light on one paint. `step` holds the difference across each, and `mean` the mean.

    A step's colour has a variance of `colour_variance`, plus `level_variance` times its squared distance from
    the mean's colour.
    """

    step: Samples
    mean: Samples
    weight: Floats
    colour_variance: Floats
    level_variance: Floats


@dataclass(frozen=True)
class Evidence:
    """Sound pixels, and edges of paint and of shadow.

    `error` is the standard error of a pixel's illumination, of which `noise` is the part due to noise.
    """

    pixels: Samples
    weight: Floats
    error: Floats
    noise: Floats
    material_edges: tuple[Samples, Samples]
    shadow_edges: ShadowEdges
    rendered: bool


@dataclass(frozen=True)
class _Field:
    """Blurred frames as lists of pixels. Variances are relative."""

    valid: Mask
    ratio: Floats
    reflectance: Floats
    level: Plane
    flash: Plane
    reflectance_variance: Plane
    flash_variance: Plane
    noflash_variance: Plane

    def samples(self, where: Indices) -> Samples:
        reflectance = self.reflectance[where].astype(float)
        return Samples(self.ratio[where] * reflectance, reflectance)

    def reflectance_change(self, one: Indices, other: Indices) -> Floats:
        """The variance over channels of the change in the paint's logarithm."""
        red, green, blue = np.log(self.reflectance[one] / self.reflectance[other]).T
        return np.asarray(((red - green) ** 2 + (green - blue) ** 2 + (blue - red) ** 2) / 9)

    def pairs(self, gaps: tuple[int, ...]) -> tuple[Indices, Indices]:
        """Sound pixels at these distances, in four directions."""
        height, width = self.valid.shape
        starts = np.flatnonzero(self.valid)
        random, found = np.random.default_rng(0), []
        for gap in gaps:
            slant = round(gap / math.sqrt(2))
            for down, right in ((0, gap), (gap, 0), (slant, slant), (slant, -slant)):
                one = starts[random.random(len(starts)) < _CANDIDATES / max(len(starts), 1)]
                rows, columns = np.divmod(one, width)
                one = one[(rows + down < height) & (columns + right >= 0) & (columns + right < width)]
                other = one + down * width + right
                found.append(np.stack([one, other])[:, self.valid.ravel()[other]])
        one, other = np.concatenate(found, axis=1)
        return one, other


def valid_pixels(frames: Frames, reflectance: Estimate, masks: Masks, region: Mask) -> Mask:
    """Matt pixels whose paint was measured, clear of any that are not."""
    valid = region & (reflectance.confidence > 0.6) & (masks.specular < 0.1) & (frames.above_noise > 0.5)
    return np.asarray(cv2.erode(valid.astype(np.uint8), np.ones((3, 3), np.uint8)), bool)


def gather_evidence(frames: Frames, reflectance: Estimate, valid: Mask) -> Evidence:
    """Samples from the `sound` pixels, of which there must be some."""
    flash, level = blur(frames.flash_level), blur(frames.noflash_level)
    lit = np.stack([blur(plane) for plane in reflectance.parts * frames.flash_level])
    ratio = np.stack([blur(plane) for plane in frames.noflash]) / lit
    noflash_variance = 3 * BLUR_VARIANCE * frames.noflash_variance / level**2
    field = _Field(
        valid,
        _listed(ratio),
        _listed(lit / flash),
        (level / flash).ravel(),
        np.log(flash).ravel(),
        9 * reflectance.variance.ravel(),
        (3 * BLUR_VARIANCE * frames.pure_flash_variance / flash**2).ravel(),
        noflash_variance.ravel(),
    )
    chosen = _thinned(np.flatnonzero(valid), _CLOUD_PIXELS)
    colour, noise = _denoised(ratio, noflash_variance / 3 + reflectance.variance, valid)
    reflectances = field.reflectance[chosen].astype(float)
    # The darkest pixels are lit by bounced light alone, which has the colour of the walls.
    brightness = field.level[chosen] / np.median(field.level[chosen])
    contrast = cv2.morphologyEx(np.log(flash), cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)).ravel()[chosen]
    return Evidence(
        Samples(colour[chosen] * reflectances, reflectances),
        np.minimum(brightness, 1).astype(float) / (1 + (contrast / _SHARP_EDGE) ** 4),
        np.sqrt(model_error(reflectances) ** 2 + noise[chosen]),
        np.sqrt(noise[chosen]).astype(float),
        _material_edges(field),
        _shadow_edges(field),
        frames.rendered,
    )


def _listed(planes: Planes) -> Floats:
    return np.ascontiguousarray(planes.reshape(len(planes), -1).T)


def _thinned(indices: Indices, most: int) -> Indices:
    return indices if len(indices) <= most else np.random.default_rng(0).choice(indices, most, replace=False)


def _denoised(ratio: Planes, variance: Plane, valid: Mask) -> tuple[Floats, Plane]:
    """The colour of the ratio with no noise or stray pixel, which would push the hull outward."""
    colour = ratio[:2] / np.maximum(ratio.sum(axis=0), BLACK)
    variance = np.where(valid, variance + _GREY_ERROR**2, 1).astype(np.float32)
    colour, variance = denoise(colour.clip(-1, 2), variance, np.zeros_like(colour), variance, (1, 2))
    red, green = (cv2.medianBlur(plane, 3) for plane in colour)
    return _listed(np.stack([red, green, 1 - red - green])), variance.ravel()


def _material_edges(field: _Field) -> tuple[Samples, Samples]:
    one, other = field.pairs(_PAINT_GAPS_PX)
    noise = np.sqrt(field.reflectance_variance[one] + field.reflectance_variance[other])
    change = np.sqrt(field.reflectance_change(one, other))
    logs = np.log(field.reflectance).reshape(*field.valid.shape, 3)
    ripple = cv2.morphologyEx(logs, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)).reshape(-1, 3)
    clear = np.maximum(ripple[one].mean(axis=1), ripple[other].mean(axis=1)) < _CLEAR_OF_EDGE * change
    differs = clear & (change > _SAME_PAINT + 3 * noise)
    steady = np.abs(np.log(field.level[one] / field.level[other])) < _STEADY_LIGHT
    positive = np.minimum(field.ratio[one], field.ratio[other]).min(axis=1) > 0
    kept = _thinned(np.flatnonzero(differs & steady & positive), _PAINT_PAIRS)
    return field.samples(one[kept]), field.samples(other[kept])


def _shadow_edges(field: _Field) -> ShadowEdges:
    """Where one light is cut off and the flash is not, the step has that light's colour alone."""
    near = field.pairs(_SHADOW_GAPS_PX)
    one, other = field.pairs(tuple(2 * gap for gap in _SHADOW_GAPS_PX))
    middle = np.ravel_multi_index(
        tuple(
            np.add(np.unravel_index(one, field.valid.shape), np.unravel_index(other, field.valid.shape)) // 2
        ),
        field.valid.shape,
    )
    far = np.stack([one, middle, other])[:, field.valid.ravel()[middle]]
    found = _steps(field, np.stack(near), (1, -1), 1), _steps(field, far, (1, -2, 1), _BEND_WORTH)
    step, mean, reflectance, weight, colour_variance, level_variance = map(
        np.concatenate, zip(*found, strict=True)
    )
    return ShadowEdges(
        Samples(step, reflectance), Samples(mean, reflectance), weight, colour_variance, level_variance
    )


def _steps(field: _Field, places: Indices, taps: tuple[int, ...], sample_weight: float) -> tuple[Floats, ...]:
    """The fields of `ShadowEdges`, for a difference with these taps at each column of `places`."""
    weighted = np.array(taps)[:, None] * field.level[places]
    size = np.abs(weighted.sum(axis=0)) / np.linalg.norm(weighted, axis=0)
    places, size = places[:, size > _LEAST_STEP], size[size > _LEAST_STEP]
    reflectance_change = np.max(
        [field.reflectance_change(*two) for two in itertools.pairwise(places)], axis=0
    )
    flash = field.flash[places]
    flash_change = (taps @ flash) ** 2 + (flash[0] - flash[-1]) ** 2 / 4
    flash_variance = field.flash_variance[places].mean(axis=0)
    weight = np.minimum(size, 0.5) * np.exp(
        -0.5 * reflectance_change / (_SAME_PAINT**2 + 2 * field.reflectance_variance[places].mean(axis=0))
        - 0.5 * flash_change / (_SAME_SURFACE**2 + np.square(taps).sum() * flash_variance)
    )
    kept = _thinned(np.flatnonzero(weight > 0.1 * _LEAST_STEP), _SHADOW_PAIRS)
    noise, gain = field.noflash_variance[places].mean(axis=0), 0.5 / size**2
    colour_variance = gain * (noise + _PAINT_LEAK * reflectance_change)
    level_variance = gain * (noise + flash_variance + _SHADING_DRIFT**2 + flash_change / 5)
    reflectance, ratios = (
        field.reflectance[places[:, kept]].mean(axis=0, dtype=float),
        field.ratio[places[:, kept]],
    )
    return (
        np.tensordot(taps, ratios, 1) * reflectance,
        ratios.mean(axis=0) * reflectance,
        reflectance,
        sample_weight * weight[kept],
        colour_variance[kept] + model_error(reflectance) ** 2,
        level_variance[kept],
    )


def model_error(reflectances: Floats) -> Floats:
    return np.asarray(_GREY_ERROR + _COLOUR_ERROR * np.log(reflectances).std(axis=1))
