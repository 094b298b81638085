"""What the two-shot solvers take and give."""

from dataclasses import dataclass, replace
from typing import TypeVar

import cv2
import numpy as np
from numpy.typing import NDArray

from twoshot.rigs.base.arrays import Floats, Mask, Planes
from twoshot.rigs.base.bands import in_bands, row_bands
from twoshot.stereo.errors import ShapeError
from twoshot.stereo.lights import Light, check_spread
from twoshot.stereo.two_shot.finish import Finish
from twoshot.stereo.view import View

Window = tuple[slice, slice]
_Value = TypeVar("_Value", np.float32, np.uint8)

# Below this ratio of least to greatest singular value, unmixing multiplies noise and error over tenfold.
_LEAST_COLOUR_SPREAD = 0.05


@dataclass(frozen=True)
class Frame:
    """Linear camera RGB (H, W, 3), with variance `shot` × value + `read` in each channel.

    `grain_px` pixels share one sample of that noise, as after demosaicing.
    """

    pixels: Planes
    clipped: Mask
    shot: Floats
    read: Floats
    grain_px: float = 1.0

    def reduced(self, factor: int) -> "Frame":
        """The means of squares of `factor` pixels."""
        if factor == 1:
            return self
        samples = 1 + (factor**2 - 1) / self.grain_px
        return Frame(
            block_means(self.pixels, factor),
            coverage(self.clipped, factor) > 255 // 10,
            self.shot / samples,
            self.read / samples,
            self.grain_px * samples / factor**2,
        )

    def __getitem__(self, window: Window) -> "Frame":
        return replace(self, pixels=self.pixels[window], clipped=self.clipped[window])


@dataclass(frozen=True)
class Lighting:
    """Three coloured lights and, last in `lights` and `whites` (4, 3), the flash.

    `colour_maps` (3, 3, 6) give a paint's RGB under each light from the terms r, g, b, √(rg), √(gb), √(br)
    of its RGB under the flash. `gain_covariance` (3, 3) is that of the log of the factors by which they
    miss a paint's brightness.
    """

    lights: tuple[Light, ...]
    whites: Floats
    colour_maps: Floats
    gain_covariance: Floats

    @property
    def directions(self) -> Floats:
        """Toward each light from the working point, shape (4, 3)."""
        return np.array([light.direction for light in self.lights])

    @property
    def balanced_maps(self) -> Planes:
        """The colour maps for the terms of a paint's RGB over the flash's white."""
        white = self.whites[3]
        return np.asarray(self.colour_maps * np.r_[white, np.sqrt(white * np.roll(white, -1))], np.float32)


@dataclass(frozen=True)
class Shots:
    """A pair, and how it was lit and seen."""

    noflash: Frame
    flash: Frame
    lighting: Lighting
    view: View

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.noflash.pixels.shape[0], self.noflash.pixels.shape[1]

    def reduced(self, factor: int) -> "Shots":
        """The same pair, `factor` times smaller."""
        noflash, flash = self.noflash.reduced(factor), self.flash.reduced(factor)
        return Shots(noflash, flash, self.lighting, self.view.shrunk(factor))

    def __getitem__(self, window: Window) -> "Shots":
        """A window of the frames. The view stays that of the whole."""
        return replace(self, noflash=self.noflash[window], flash=self.flash[window])


@dataclass(frozen=True)
class Maps:
    """Unit normals and albedo, both (H, W, 3), and confidence (H, W) from 0 to 1. All are 0 outside `mask`.

    Albedo is the paint's camera RGB under the flash, over that of a white card. `finish` is the one that
    was fitted, if any was.
    """

    normals: Planes
    albedo: Planes
    confidence: Planes
    mask: Mask
    finish: Finish | None = None

    def __getitem__(self, window: Window) -> "Maps":
        return Maps(self.normals[window], self.albedo[window], self.confidence[window], self.mask[window])


def check_lighting(directions: Floats, whites: Floats) -> None:
    """Refuse lights from which no normal can be told. The flash is last in both arrays."""
    check_spread(directions)
    balanced = whites[:3] / whites[3]
    spread = np.linalg.svd(balanced / np.linalg.norm(balanced, axis=1, keepdims=True), compute_uv=False)
    if spread[2] < _LEAST_COLOUR_SPREAD * spread[0]:
        raise ShapeError(
            "The lights' colours are too alike for the camera to tell their shadings apart. "
            "Use a red, a green and a blue light, then run `twoshot calibrate chart`."
        )


def reduced_mask(mask: Mask, factor: int) -> Mask:
    """The squares of `factor` pixels that lie nine tenths in the mask, or else those that lie most in it."""
    cover = coverage(mask, factor)
    return np.asarray(cover >= min(230, cover.max()))


def coverage(mask: Mask, factor: int) -> NDArray[np.uint8]:
    """How much of each square of `factor` pixels lies in the mask, from 0 to 255."""
    if not mask.any():
        return np.zeros((-(-mask.shape[0] // factor), -(-mask.shape[1] // factor)), np.uint8)
    return block_means(mask.view(np.uint8) * np.uint8(255), factor)


def block_means(picture: NDArray[_Value], factor: int) -> NDArray[_Value]:
    """The mean of each square of `factor` pixels. The last row and column are repeated to fill theirs."""
    rows, columns = (-(-side // factor) for side in picture.shape[:2])
    means = np.empty((rows, columns, *picture.shape[2:]), picture.dtype)

    def reduce(band: slice) -> None:
        part = picture[band.start * factor : band.stop * factor]
        below, right = -part.shape[0] % factor, -part.shape[1] % factor
        whole = cv2.copyMakeBorder(part, 0, below, 0, right, cv2.BORDER_REPLICATE) if below or right else part
        cv2.resize(whole, (columns, band.stop - band.start), means[band], interpolation=cv2.INTER_AREA)

    work = rows, columns * factor**2
    if len(row_bands(work)) == 1:  # A tile, which already has a thread of its own.
        reduce(slice(0, rows))
    else:
        in_bands(reduce, work)
    return means
