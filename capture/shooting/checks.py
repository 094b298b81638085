"""What a take's pixels say: whether the right lights were on, and what to change at the bench."""

import math
from dataclasses import dataclass

import numpy as np

from twoshot.capture.photograph import Photograph
from twoshot.rigs.base.arrays import Image
from twoshot.rigs.base.resampling import block_mean
from twoshot.rigs.errors import Notice

# Brightness is compared in about this many blocks along the long side, which averages the noise away.
_BLOCKS = 40
_SAMPLES = 2**16
# The peak ignores this share of the picture, which is left to specular highlights.
HIGHLIGHT_SHARE = 0.002
# Mains flicker and the shutter vary a frame by a few per cent, and the black level drifts a little.
_DRIFT = 0.04
_BLACK = 5e-4
# Light that only adds cannot darken this share of the blocks by a fifth.
_DARKENED_SHARE = 0.03
_DARKENED = 0.8
# A flash that fires before it has recycled gives less than this share of its usual light.
_RECYCLED = 0.8
# Aligning copes with the mirror's slap. Beyond this the tripod or the object was bumped.
_BUMP_PX = 1.5
_BUMP_OF_WIDTH = 5e-4
# A frame three stops under the no-flash frame holds no more than the light of a dim room.
_UNLIT = 0.125
_MOST_CLIPPED = 0.005
_LEAST_PEAK = 0.15
# Outside these shares of the other lights' brightness, the flash or the lights drown in the other's noise.
_FLASH_RANGE = (0.25, 6.0)


@dataclass(frozen=True)
class Glance:
    """A decoded frame's block means, a sample of its single pixels (N, 3), and the share that is clipped."""

    blocks: Image
    sample: Image
    clipped: float

    @property
    def mean(self) -> float:
        """The mean of all channels."""
        return float(self.blocks.mean())


def glance_at(photograph: Photograph) -> Glance:
    """Reduce a frame to what the checks need."""
    pixels = photograph.pixels
    height, width = pixels.shape[:2]
    step = max(1, math.isqrt(height * width // _SAMPLES))
    blocks = block_mean(pixels, max(1, min(height, width, max(height, width) // _BLOCKS)))
    return Glance(blocks, pixels[::step, ::step].reshape(-1, 3).copy(), float(photograph.clipped.mean()))


def peak(sample: Image) -> float:
    """The brightest channel of the brightest pixels, specular highlights aside."""
    return float(np.quantile(sample.max(axis=1), 1 - HIGHLIGHT_SHARE))


def is_brighter(frame: Glance, than: Glance) -> bool:
    """Whether a frame holds more light than drift and noise explain."""
    return frame.mean > (1 + _DRIFT) * than.mean + _BLACK / 4


def flash_fault(noflash: Glance, flash: Glance) -> Notice | None:
    """Why the flash cannot have fired in the second frame alone."""
    if noflash.clipped > 0.9:
        return Notice(
            "The no-flash frame is white all over.", "Shorten the exposure, or add --auto-exposure."
        )
    if is_brighter(noflash, flash):
        return Notice(
            "The no-flash frame is the brighter, so the flash fired in the wrong frame or a light went out.",
            "Check `flash` under [tether], and the lights' power.",
        )
    if not is_brighter(flash, noflash):
        return Notice(
            "The two frames are equally bright, so the flash did not fire, or fired in both.",
            "Check that it is on and charged, that the shutter is mechanical, and `flash` under [tether].",
        )
    return None


def lone_flash_fault(noflash: Glance, flash: Glance) -> Notice | None:
    """Why the second frame cannot be that of the flash alone."""
    if is_black(flash) or (noflash.clipped < _MOST_CLIPPED and flash.mean < _UNLIT * noflash.mean):
        return Notice(
            "The flash frame is dark, so the flash did not fire.",
            "Check that it is on and charged, that the shutter is mechanical, and `flash` under [tether].",
        )
    if noflash.clipped < _MOST_CLIPPED and _is_the_same(flash, noflash):
        return Notice(
            "The two frames look the same, so the lights were not switched.",
            "Check each light's `channel`, and darken the room.",
        )
    return None


def white_fault(white: Glance, *, noflash: Glance | None, ambient: Glance | None) -> Notice | None:
    """Why a frame cannot be that of the white light alone."""
    remedy = "Check `channel` under [white_light], its wiring and its aim."
    unlit = (noflash and white.mean < _UNLIT * noflash.mean) or (ambient and not is_brighter(white, ambient))
    if is_black(white) or unlit:
        return Notice("The white frame shows none of the white light.", remedy)
    if noflash and _is_the_same(white, noflash):
        return Notice("The white frame looks just like the no-flash frame.", remedy)
    return None


def flash_light(noflash: Glance, flash: Glance, *, alone: bool) -> float:
    """The mean of the flash's own light. It is `alone` where the other lights were off."""
    return flash.mean if alone else flash.mean - noflash.mean


def pair_fault(
    noflash: Glance, flash: Glance, *, alone: bool, shift_px: float, width_px: int, usual_flash: float | None
) -> Notice | None:
    """Why a pair must be shot again. `usual_flash` is the flash's mean light in an earlier repeat."""
    if fault := (lone_flash_fault if alone else flash_fault)(noflash, flash):
        return fault
    if is_black(noflash):
        return Notice(
            "The no-flash frame is black.", "Check that the lights are on, or lengthen the exposure."
        )
    if is_bump(shift_px, width_px):
        return Notice(
            f"The picture moved by {shift_px:.1f} px between the two frames.",
            "Tighten the tripod, steady the object, and keep off a springy floor.",
        )
    if not alone and _is_darker_in_places(flash, noflash):
        return Notice(
            "Part of the flash frame is darker than the no-flash frame, so a light or the scene changed.",
            "Keep the lights steady, and stand still while the pair is shot.",
        )
    if usual_flash and (share := flash_light(noflash, flash, alone=alone) / usual_flash) < _RECYCLED:
        return Notice(
            f"The flash gave {share:.0%} of its light in the first pair.",
            "Set it to manual power, and raise `recycle_s` under [tether].",
        )
    return None


def is_bump(shift_px: float, width_px: int) -> bool:
    """Whether a shift is more than a camera on a sound tripod shows."""
    return shift_px > max(_BUMP_PX, _BUMP_OF_WIDTH * width_px)


def ambient_fault(ambient: Glance, noflash: Glance | None) -> Notice | None:
    """Why a frame cannot be one with the lights and the flash off."""
    if noflash and (not is_brighter(noflash, ambient) or _is_darker_in_places(noflash, ambient)):
        return Notice(
            "The ambient frame is as bright as the no-flash frame, so a light stayed on or the flash fired.",
            "Check each light's `channel`, and darken the room.",
        )
    return None


def light_fault(
    frame: Glance, name: str, *, noflash: Glance | None, ambient: Glance | None, others: list[Glance]
) -> Notice | None:
    """Why a frame cannot be that of one light alone. `others` are recent frames of other lights."""
    remedy = "Check its `channel`, its wiring and its aim."
    if is_black(frame) or (ambient and not is_brighter(frame, ambient)):
        return Notice(f"The frame of {name} shows none of its light.", remedy)
    if noflash and _is_darker_in_places(noflash, frame):
        return Notice(f"The frame of {name} holds more than its light, so the flash may have fired.", remedy)
    if any(_is_the_same(frame, other) for other in others):
        problem = f"The frame of {name} looks just like that of the light before."
        return Notice(problem, f"{remedy} If it should, as on a flat card, add --no-checks.")
    return None


def exposure_advice(frame: Glance, name: str) -> list[Notice]:
    """What to change if a frame clips, or leaves most of the range unused."""
    if frame.clipped > _MOST_CLIPPED:
        problem = f"{frame.clipped:.1%} of {name} is clipped."
        return [Notice(problem, "Close the aperture or lower the ISO by a stop, or add --auto-exposure.")]
    if (top := peak(frame.sample)) < _LEAST_PEAK:
        stops = math.log2(0.7 / max(top, _BLACK))
        problem = f"The highlights of {name} reach only {top:.0%} of the range, so it is noisy."
        return [Notice(problem, f"Give it {stops:.0f} stops more light, or add --auto-exposure.")]
    return []


def pair_advice(noflash: Glance, flash: Glance, *, alone: bool) -> list[Notice]:
    """What would make a usable pair better."""
    advice = exposure_advice(flash, "the flash frame")
    if alone:  # Neither frame is subtracted from the other, so their balance does not matter.
        return advice + exposure_advice(noflash, "the no-flash frame")
    strength = max(flash_light(noflash, flash, alone=False), 1e-6) / max(noflash.mean, 1e-6)
    stops = abs(math.log2(strength))
    if strength < _FLASH_RANGE[0]:
        problem = f"The flash adds only {strength:.0%} to the other lights, so colours will be noisy."
        advice.append(
            Notice(problem, f"Raise its power by {stops:.0f} stops, or shorten the shutter as much.")
        )
    elif strength > _FLASH_RANGE[1]:
        problem = f"The flash is {strength:.0f} times as bright as the other lights, which will be noisy."
        advice.append(
            Notice(problem, f"Lower its power by {stops:.0f} stops, or lengthen the shutter as much.")
        )
    return advice


def _is_the_same(frame: Glance, other: Glance) -> bool:
    """Whether two frames differ by noise alone, which a block mean averages away."""
    difference = frame.blocks - other.blocks
    blocks = block_mean(difference, min(8, *difference.shape[:2]))
    return bool(max(np.abs(difference).mean(), 8 * np.abs(blocks).mean()) < _DRIFT * frame.mean)


def is_black(frame: Glance) -> bool:
    """Whether a frame holds no light at all."""
    return bool(frame.blocks.max() < 4 * _BLACK)


def _is_darker_in_places(frame: Glance, than: Glance) -> bool:
    floor = 2 * _BLACK + _DRIFT * than.mean
    return bool((frame.blocks < _DARKENED * than.blocks - floor).any(axis=2).mean() > _DARKENED_SHARE)
