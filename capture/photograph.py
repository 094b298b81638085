"""Photographs in memory."""

from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from twoshot.rigs.base.arrays import Floats, Image, Mask
from twoshot.rigs.errors import Notice


@dataclass(frozen=True)
class Metadata:
    """What a file says of its shot. None is "not stated". `sensor_width_mm` is the frame's long side.

    `baseline_exposure_ev` is how many stops a DNG's values lie below what its ISO implies.
    """

    camera: str | None = None
    serial: str | None = None
    lens: str | None = None
    iso: float | None = None
    shutter_s: float | None = None
    f_number: float | None = None
    focal_length_mm: float | None = None
    flash_fired: bool | None = None
    time: datetime | None = None
    sensor_width_mm: float | None = None
    baseline_exposure_ev: float = 0.0


@dataclass(frozen=True)
class RawColour:
    """The colour data of a raw file: XYZ to camera RGB (3, 3), and the as-shot multipliers (3,)."""

    xyz_to_camera: Floats | None = None
    white_balance: Floats | None = None


@dataclass(frozen=True)
class Photograph:
    """Upright linear RGB, shape (H, W, 3), with black at 0 and full scale at 1.

    `raw` is set when the pixels are a sensor's own RGB, read from a raw file. `rendered` marks a
    display image, such as a JPEG, whose tone curve could only be guessed. `srgb` says that the
    primaries are sRGB's. `clipped` is also true where a file is transparent or holds no number.
    `orientation` is the EXIF turn that has been applied, and each side is the file's over `reduction`.
    """

    path: Path
    pixels: Image
    clipped: Mask
    metadata: Metadata = field(default_factory=Metadata)
    raw: RawColour | None = None
    rendered: bool = False
    warnings: tuple[Notice, ...] = ()
    srgb: bool = False
    orientation: int = 1
    reduction: int = 1


@dataclass(frozen=True)
class Noise:
    """One frame's noise in each channel: variance = `shot` × value + `read`. All have shape (3,).

    Demosaicing makes neighbours share their noise: the mean of n pixels, for n well above `grain_px`, has
    the variance of one pixel × `grain_px` / n.
    """

    shot: Floats
    read: Floats
    grain_px: Floats = field(default_factory=lambda: np.ones(3))

    def scaled(self, shot_gain: float, read_gain: float) -> "Noise":
        """The noise with each term multiplied. A frame multiplied by g has gains of g and g²."""
        return Noise(self.shot * shot_gain, self.read * read_gain, self.grain_px)


@dataclass(frozen=True)
class Pair:
    """A no-flash photograph, and a flash photograph brought onto its pixel grid and its exposure.

    `flash.clipped` is also true where alignment left no data. `assumptions` says what was done to
    make the two comparable. The flash frame had `exposure_ratio` times the other's exposure, and has been
    divided by it. `ratio_estimated` says that it was read from shadows. Each noise is of the pixels as held.
    With `flash_alone`, the other lights were off in the flash frame, which is then the pure flash itself.
    """

    noflash: Photograph
    flash: Photograph
    noflash_noise: Noise
    flash_noise: Noise
    shift_px: float = 0.0
    exposure_ratio: float = 1.0
    assumptions: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()
    ratio_estimated: bool = False
    flash_alone: bool = False
