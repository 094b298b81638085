"""A pair as two plain arrays, and back to the `Pair` that the solvers take.

Arrays lose what the files knew: clipping, noise, the camera's matrix, and whether a tone curve was guessed.
So `read_pair` keeps that for as long as its arrays live. For other arrays it is recovered from the pixels.
"""

import weakref
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import ArrayLike

from twoshot._arrays import clipped_pixels, float_array, mask_array
from twoshot.capture.pair.checks import Comparison
from twoshot.capture.pair.loading import load_pair
from twoshot.capture.pair.noise import estimate_noise
from twoshot.capture.photograph import Noise, Pair, Photograph, RawColour
from twoshot.pipeline.argument_names import naming_arguments
from twoshot.pipeline.commands.inputs.pair import PairInput, optics_of
from twoshot.rigs.base.arrays import Image
from twoshot.rigs.errors import InputError
from twoshot.rigs.rigfile import load_rig
from twoshot.rigs.schema import Rig

_LEAST_SIDE_PX = 8
# These pixels are kept, to tell whether an array has been written to.
_SAMPLE = np.s_[::7, ::7]
# Interpolated columns bend by rounding alone. In float16, that is still under this share of their neighbours.
_INTERPOLATED_BEND = 0.2
_BARE = (
    "The arrays are not as `read_pair` returned them, so they were taken for linear camera RGB, aligned and "
    "at one exposure. Their noise and clipping were found from their pixels."
)

_Window = tuple[slice, slice]


@dataclass(frozen=True)
class _Reading:
    """What `read_pair` knew. The photographs of `pair` hold only their `_SAMPLE`."""

    pair: Pair
    flash: weakref.ref[Image]


# By the `id` of the no-flash array.
_readings: dict[int, _Reading] = {}


@naming_arguments
def read_pair(
    noflash: Path | str,
    flash: Path | str,
    *,
    exposure_ratio: float | None = None,
    align: bool = True,
    flash_alone: bool = False,
) -> tuple[Image, Image]:
    """Two photographs in linear light, aligned and at one exposure: each (H, W, 3) float32, with black at 0.

    Raw files give the camera's own RGB, with no white balance and full scale at 1. `exposure_ratio` is the
    flash frame's exposure over the other's, and by default comes from EXIF or the shadows. `flash_alone`
    says that the other lights were off for the flash.

    Pass these two arrays on, or one crop of both, and the other functions also know the files' clipping,
    noise, colour matrix and warnings. A copy, or an array that was written to, has only its pixels.

    >>> noflash, flash = twoshot.read_pair("noflash.dng", "flash.dng")
    >>> noflash.shape, noflash.dtype
    ((120, 160, 3), dtype('float32'))
    >>> pure_flash = flash - noflash
    """
    pair = load_pair(
        Path(noflash), Path(flash), exposure_ratio=exposure_ratio, align=align, flash_alone=flash_alone
    )
    dark, lit = (np.require(one.pixels, np.float32, ["C", "O"]) for one in (pair.noflash, pair.flash))
    sampled = _with_pixels(pair, dark[_SAMPLE].copy(), lit[_SAMPLE].copy())
    _readings[id(dark)] = _Reading(sampled, weakref.ref(lit))
    weakref.finalize(dark, _readings.pop, id(dark))
    return dark, lit


def pair_input(
    noflash: ArrayLike,
    flash: ArrayLike,
    rig: Rig | Path | str | None,
    mask: ArrayLike | None,
    flash_alone: bool = False,
) -> PairInput:
    """What `open_pair` gives a command. The pixels are copies, which a solver may overwrite."""
    dark = float_array("noflash", noflash, ("H", "W", 3))
    lit = float_array("flash", flash, dark.shape)
    if min(dark.shape[:2]) < _LEAST_SIDE_PX:
        raise InputError(f"`noflash` has shape {dark.shape}. Give at least {_LEAST_SIDE_PX} pixels each way.")
    region, bench = mask_array(mask, dark.shape), load_rig(rig)
    pair = _recalled(noflash, flash) or _recovered(dark, lit, flash_alone)
    pair = replace(pair, flash_alone=pair.flash_alone or flash_alone)
    pair = _with_pixels(pair, *(np.nan_to_num(one, posinf=0, neginf=0) for one in (dark, lit)))
    return PairInput(pair, bench, region, optics_of(pair.noflash, bench), ())


def _with_pixels(pair: Pair, dark: Image, lit: Image) -> Pair:
    return replace(pair, noflash=replace(pair.noflash, pixels=dark), flash=replace(pair.flash, pixels=lit))


def _recalled(noflash: ArrayLike, flash: ArrayLike) -> Pair | None:
    """The pair as it was read, if these are its unchanged arrays or one crop of both."""
    if not (isinstance(noflash, np.ndarray) and isinstance(flash, np.ndarray)):
        return None
    dark, lit = (one if one.base is None else one.base for one in (noflash, flash))
    reading = _readings.get(id(dark))
    if reading is None or reading.flash() is not lit:
        return None
    pair, window = reading.pair, _window(noflash, dark)
    if window is None or window != _window(flash, lit):
        return None
    frames = []
    for frame, whole in ((pair.noflash, dark), (pair.flash, lit)):
        if not np.array_equal(frame.pixels, whole[_SAMPLE]):
            return None
        frames.append(replace(frame, clipped=frame.clipped[window] | ~np.isfinite(whole[window]).all(axis=2)))
    return replace(pair, noflash=frames[0], flash=frames[1])


def _window(view: Image, whole: Image) -> _Window | None:
    """The rows and columns of `whole` that `view` shows, if it is a plain crop."""
    if view.strides != whole.strides or view.dtype != whole.dtype:
        return None
    top, left = divmod((view.ctypes.data - whole.ctypes.data) // whole.strides[1], whole.shape[1])
    return slice(top, top + view.shape[0]), slice(left, left + view.shape[1])


def _recovered(dark: Image, lit: Image, flash_alone: bool) -> Pair:
    """The pair, as far as its pixels tell. One with no flash is refused."""
    raw = RawColour() if _is_demosaiced(dark) else None
    frames = []
    for name, pixels in (("`noflash`", dark), ("`flash`", lit)):
        clipped = clipped_pixels(pixels)
        if raw:  # A clipped site spoils the colours that were interpolated from it.
            clipped = cv2.dilate(clipped.view(np.uint8), np.ones((3, 3))).view(bool)
        frames.append(Photograph(Path(name), np.nan_to_num(pixels, posinf=0, neginf=0), clipped, raw=raw))
    noise = estimate_noise(frames[0], frames[1])
    of_means = Noise(noise.shot * noise.grain_px, noise.read * noise.grain_px)
    try:
        compared = Comparison(frames[0], frames[1], of_means, agreement=1.0)
        warnings = (compared.settle_alone if flash_alone else compared.settle)(1.0).warnings
    except InputError as error:
        cause = str(error).partition(". ")[0]
        raise InputError(f"{cause}. Give the no-flash array first, and both at one exposure.") from None
    return Pair(frames[0], frames[1], noise, noise, assumptions=(_BARE,), warnings=warnings)


def _is_demosaiced(picture: Image) -> bool:
    """Whether neighbours share their noise: a bilinear demosaic interpolates red in every other column."""
    red = np.nan_to_num(picture[:: 1 + len(picture) // 200, :, 0], posinf=0, neginf=0)
    bend = np.abs(np.diff(red, 2, axis=1))
    even, odd = bend[:, ::2].mean(), bend[:, 1::2].mean()
    return bool(min(even, odd) < _INTERPOLATED_BEND * max(even, odd))
