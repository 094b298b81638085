"""Find the pixels where the model does not hold: the flash's shadows, and highlights in either frame.

In each, one frame departs from its surroundings and the other does not, whereas paint changes both.
"""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from twoshot.pipeline.separation.frames import Frames
from twoshot.pipeline.separation.planes import BLUR_VARIANCE, blur, ramp
from twoshot.rigs.base.arrays import Mask, Plane, Planes

# Shadows and highlights are sought up to these shares of the picture's side across.
_SHADOW_WIDTH, _HIGHLIGHT_WIDTH = 0.12, 0.06
# A flash's shadow is not black, as the room bounces some light in. Trust fades between these depths.
_SHADOW_DEPTH = math.log(2.5), math.log(4.5)
# A highlight adds at least this much to the paint under it.
_HIGHLIGHT_HEIGHT = math.log(1.4), math.log(2.2)
# A highlight is a few pixels across if a second blur lowers its logarithm by this much.
_SPARKLE_PEAK = 0.1
# A peak under five pixels across is gloss, however dim its place, as its logarithm rises between these.
_SMALL_PEAK = 0.25, 0.8
# A wide highlight is a dome: its logarithm bends this much even along its flattest line. A patch of light is
# not, having an outline at which a blur changes the logarithm by the first of the second pair.
_DOME_BEND, _DOME_SHARPNESS = (0.055, 0.11), (0.08, 0.04)
# A peak is no gloss, and all gloss, where it rises this far by slopes that the flash does not share.
_OWN_GLOSS = 0.3, 0.7
# Less gloss than the first of these may be a patch of light, and more than the second is a highlight.
_CLEAR_GLOSS = 0.15, 0.35
# Opening and closing follow the noise out to this many deviations. In a deep shadow it is all noise.
_NOISE_MARGIN, _MOST_MARGIN = 3, 0.7
# Matt paint is seldom brighter, against the flash, than the first of these percentiles of the pixels.
_MATT_PERCENTILE, _SURELY_GLOSS_PERCENTILE = 90, 97
# Below this share of the room's light, the pure flash is flicker and shutter error, or a guessed tone curve.
_FAINTEST_FLASH, _FAINTEST_RENDERED = 0.02, 0.06
# A rough exposure ratio leaves some of the room's light in the pure flash. It tints the paint where the
# room outshines the flash, in any channel, by the first of these and by the second times the median.
_OUTSHONE, _UNUSUALLY = 1.0, 1.5
# A pale patch in a lamp's shadow looks like a highlight of the flash. With this much trust left, it keeps its
# own paint, as its outline shuts out the neighbours. A true highlight has no outline without the flash.
_LEAST_MATT = 0.3


@dataclass(frozen=True)
class Background:
    """Logarithms, (6, H, W), with small dips closed or small peaks opened, and the highest matt ratio.

    The planes are the flash closed and opened, the no-flash level opened, and their ratio closed and opened.
    The sixth marks wide highlights. `least_matt` is the trust that is left in a highlight of the flash.
    Past `most_room`, of `_room_over_flash`, paints are doubted.
    """

    planes: Planes
    matt_ratio: float
    most_room: float
    least_matt: float = 0


@dataclass(frozen=True)
class Masks:
    """Maps from 0 to 1: the flash reaches the pixel; it shows the paint there; the room's light is gloss.

    `sparkle` is the gloss of highlights that are only a few pixels across.
    """

    flash_lit: Plane
    reflectance_valid: Plane
    specular: Plane
    small_highlight: Plane


def _logarithms(frames: Frames) -> tuple[Plane, Plane, Plane]:
    flash, noflash = np.log(blur(frames.flash_level)), np.log(blur(frames.noflash_level))
    return flash, noflash, noflash - flash


def find_background(frames: Frames, region: Mask, *, rough_ratio: bool) -> Background:
    """What each pixel of a whole picture is compared with."""
    flash, noflash, ratio = _logarithms(frames)
    planes = [
        _filtered(flash, cv2.MORPH_CLOSE, _SHADOW_WIDTH),
        _filtered(flash, cv2.MORPH_OPEN, _HIGHLIGHT_WIDTH),
        _filtered(noflash, cv2.MORPH_OPEN, _HIGHLIGHT_WIDTH),
        _filtered(ratio, cv2.MORPH_CLOSE, _HIGHLIGHT_WIDTH),
        _filtered(ratio, cv2.MORPH_OPEN, _SHADOW_WIDTH),
        np.zeros_like(ratio),
    ]
    usual = float(np.median(_room_over_flash(frames)[region])) if rough_ratio else math.inf
    matt_ratio = float(np.percentile(ratio[region], _MATT_PERCENTILE))
    return Background(np.stack(planes), matt_ratio, max(_OUTSHONE, _UNUSUALLY * usual))


def _room_over_flash(frames: Frames) -> Plane:
    """The ratio in the channel where it is highest. An error in a weak channel matters less."""
    floor = 0.1 * blur(frames.flash_level)
    ratios = [
        blur(room) / (np.maximum(blur(pure_flash), 0) + floor)
        for room, pure_flash in zip(frames.noflash, frames.pure_flash, strict=True)
    ]
    return np.asarray(np.max(ratios, axis=0))


def _filtered(plane: Plane, kind: int, width: float) -> Plane:
    side = int(width * math.sqrt(plane.size)) | 1
    return np.asarray(cv2.morphologyEx(plane, kind, np.ones((side, side), np.uint8)))


def for_layers(background: Background, frames: Frames, region: Mask) -> Background:
    """The same, weighed for making layers and not for finding lights.

    A highlight of the flash takes in its faint skirt, which would leave a ring. The room's gloss must be
    clearer, since matt paint that is taken for gloss is split wrongly, unless it is a dome. And a patch whose
    outline shows in both frames is a face or a paint, however much it stands out in one.
    """
    flash, noflash, ratio = _logarithms(frames)
    planes = background.planes.copy()
    planes[0] = np.minimum(planes[0], flash + _own_height(-flash, noflash, _SHADOW_WIDTH))
    # The flash's highlights may lie beside the room's, and are no outline.
    own = _filtered(_own_height(noflash, planes[1], _HIGHLIGHT_WIDTH), cv2.MORPH_DILATE, _HIGHLIGHT_WIDTH / 3)
    planes[2] = noflash - (noflash - planes[2]) * ramp(own, *_OWN_GLOSS)
    planes[1] = np.maximum(planes[1], flash - _own_height(flash, 2 * noflash, _HIGHLIGHT_WIDTH))
    planes[5] = _domes(noflash, ratio)
    clear = ramp(np.minimum(flash - planes[1], planes[3] - ratio), *_HIGHLIGHT_HEIGHT)
    skirt = _HIGHLIGHT_HEIGHT[0] * blur(_filtered(clear, cv2.MORPH_DILATE, _HIGHLIGHT_WIDTH / 2))
    planes[1] -= skirt
    planes[3] += skirt
    matt_ratio = float(np.percentile(ratio[region], _SURELY_GLOSS_PERCENTILE))
    return Background(planes, matt_ratio, background.most_room, _LEAST_MATT)


def _own_height(plane: Plane, other: Plane, width: float) -> Plane:
    """The height of each peak along both its row and its column, less the slopes that `other` has too."""
    side, heights = int(width * math.sqrt(plane.size)) | 1, []
    for axis, window in enumerate(((side, 1), (1, side))):
        slope, shared = (np.diff(part, axis=axis, prepend=part.take([0], axis)) for part in (plane, other))
        own = np.cumsum(slope - np.clip(slope, -np.abs(shared), np.abs(shared)), axis=axis)
        heights.append(cv2.morphologyEx(own, cv2.MORPH_TOPHAT, np.ones(window, np.uint8)))
    return np.asarray(np.minimum(*heights))


def around_highlights(frames: Frames, masks: Masks, background: Background) -> tuple[Plane, Plane]:
    """How near each pixel is to a highlight of the room's lights, and the share of it that is not glare."""
    _, noflash, ratio = _logarithms(frames)
    glare = np.minimum(noflash - background.planes[2], ratio - background.planes[4])
    near = blur(_filtered(ramp(masks.specular, *_CLEAR_GLOSS), cv2.MORPH_DILATE, _HIGHLIGHT_WIDTH / 3))
    return near, np.exp(-np.maximum(glare, 0))


def with_margin(background: Background) -> Background:
    """The same, made lenient by a pixel, for a finer grid on which an edge may lie anywhere in that pixel."""
    window = np.ones((3, 3), np.uint8)
    moves = (cv2.erode, cv2.dilate, cv2.dilate, cv2.erode, cv2.dilate, cv2.erode)
    planes = [move(plane, window) for move, plane in zip(moves, background.planes, strict=True)]
    return replace(background, planes=np.stack(planes))


def _domes(noflash: Plane, ratio: Plane) -> Plane:
    """1 round each smooth peak that falls away on all sides, both in the photograph and against the flash."""
    scale = _HIGHLIGHT_WIDTH * math.sqrt(noflash.size) / 10
    bends = []
    for plane in (noflash, ratio):
        soft = cv2.GaussianBlur(plane, (0, 0), scale)
        xx, yy, xy = (cv2.Sobel(soft, -1, *order, scale=scale**2 / 4) for order in ((2, 0), (0, 2), (1, 1)))
        bends.append(-(xx + yy) / 2 - np.hypot((xx - yy) / 2, xy))
    sharpness = _filtered(np.abs(noflash - blur(noflash)), cv2.MORPH_DILATE, _HIGHLIGHT_WIDTH / 3)
    tops = ramp(np.minimum(*bends), *_DOME_BEND) * ramp(sharpness, *_DOME_SHARPNESS)
    return blur(_filtered(tops, cv2.MORPH_DILATE, 0.75 * _HIGHLIGHT_WIDTH))


def _small_peaks(plane: Plane) -> Plane:
    return np.asarray(cv2.morphologyEx(plane, cv2.MORPH_TOPHAT, np.ones((5, 5), np.uint8)))


def find_masks(frames: Frames, background: Background) -> Masks:
    """Compare frames with surroundings on the same grid."""
    flash, noflash, ratio = _logarithms(frames)
    flash_closed, flash_opened, ambient_opened, ratio_closed, ratio_opened, domes = background.planes
    variance = frames.noflash_variance / np.square(frames.noflash_level)
    variance += frames.pure_flash_variance / np.square(frames.flash_level)
    noise = np.minimum(_NOISE_MARGIN * np.sqrt(3 * BLUR_VARIANCE * variance), _MOST_MARGIN)
    outshone = ratio - ratio_opened - noise
    faintest = -math.log(_FAINTEST_RENDERED if frames.rendered else _FAINTEST_FLASH)
    flash_lit = ramp(np.minimum(flash_closed - flash, outshone), *_SHADOW_DEPTH[::-1])
    glare = np.minimum(noflash - ambient_opened, outshone)
    specular = ramp(np.minimum(glare, ratio - background.matt_ratio), 0, _HIGHLIGHT_HEIGHT[1])
    specular = np.maximum(specular, domes) * (1 - np.exp(-np.maximum(glare, 0)))
    specular = np.maximum(
        specular, ramp(np.minimum(_small_peaks(noflash), _small_peaks(ratio)) - noise, *_SMALL_PEAK)
    )
    flash_lit *= ramp(ratio, faintest, faintest - math.log(2))
    if math.isfinite(background.most_room):
        flash_lit *= ramp(_room_over_flash(frames), 2 * background.most_room, background.most_room)
    diffuse = ramp(np.minimum(flash - flash_opened, ratio_closed - ratio - noise), *_HIGHLIGHT_HEIGHT[::-1])
    diffuse = np.maximum(diffuse, np.float32(background.least_matt))
    unclipped = ~(frames.flash_clipped | frames.noflash_clipped)
    small_highlight = specular * ramp(noflash - blur(noflash), 0, _SPARKLE_PEAK)
    return Masks(flash_lit, flash_lit * diffuse * unclipped, specular, small_highlight)
