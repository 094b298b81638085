"""A pair as the solver sees it: balanced so that the flash is white, on a grid of any coarseness."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from twoshot.capture.photograph import Noise, Pair
from twoshot.pipeline.separation.clipping import clipping_mask, find_clip_level
from twoshot.pipeline.separation.planes import blur, ramp, to_planes
from twoshot.pipeline.separation.tone_curve import ToneCurve, fit_tone_curve
from twoshot.pipeline.separation.tuning import TUNING, Tuning
from twoshot.rigs.base.arrays import Floats, Image, Mask, Plane, Planes
from twoshot.rigs.base.bands import in_bands
from twoshot.rigs.base.resampling import block_mean

# No sum of channels counts as less than this, so that black has a logarithm.
BLACK = 1e-6
_CLIP_LEVEL_PIXELS = 100_000


@dataclass(frozen=True)
class Frames:
    """The no-flash photograph and the pure flash, each (3, H, W) over the flash's white.

    Each variance is that of one channel's noise. `rendered` marks a pair whose tone curve was guessed, and
    `demosaiced` a grid so fine that each pixel has colours borrowed from its neighbours. `clipping` rises
    to 1 where a rendered no-flash photograph has clipped to white.
    """

    noflash: Planes
    pure_flash: Planes
    noflash_variance: Plane
    pure_flash_variance: Plane
    noflash_clipped: Mask
    flash_clipped: Mask
    rendered: bool
    demosaiced: bool
    clipping: Plane
    tuning: Tuning

    @cached_property
    def noflash_level(self) -> Plane:
        """The sum of the no-flash channels, and no less than its noise."""
        return _level(self.noflash, self.noflash_variance)

    @cached_property
    def flash_level(self) -> Plane:
        """The sum of the pure flash's channels, and no less than its noise."""
        return _level(self.pure_flash, self.pure_flash_variance)

    @cached_property
    def above_noise(self) -> Plane:
        """0 where the no-flash photograph is lost in its noise, up to 1."""
        return ramp(blur(self.noflash_level) / np.sqrt(3 * self.noflash_variance), *self.tuning.above_noise)

    @cached_property
    def edges(self) -> Planes:
        """The logarithm of the no-flash photograph, damped near its noise. It guides inpainting."""
        floor = 0.05 * self.noflash_level + 8 * np.sqrt(self.noflash_variance)
        return np.asarray(np.log(np.maximum(self.noflash, 0) + floor))


def _level(planes: Planes, variance: Plane) -> Plane:
    return np.asarray(np.maximum(planes[0] + planes[1] + planes[2], np.sqrt(3 * variance) + BLACK))


@dataclass(frozen=True)
class BalancedPair:
    """Aligned no-flash and flash photographs, (H, W, 3), and the camera's RGB of white under the flash.

    `rough_ratio` says that their exposure ratio was read from the shadows of rendered files. With
    `flash_alone`, the other lights were off for the flash photograph, which is then the pure flash itself.
    """

    noflash: Image
    flash: Image
    noflash_clipped: Mask
    flash_clipped: Mask
    noflash_noise: Noise
    flash_noise: Noise
    flash_white: Floats
    rendered: bool = False
    curve: ToneCurve = field(default_factory=ToneCurve)
    rough_ratio: bool = False
    tuning: Tuning = TUNING
    flash_alone: bool = False

    @classmethod
    def of_pair(cls, pair: Pair, flash_white: Floats, tuning: Tuning = TUNING) -> "BalancedPair":
        """The arrays of a loaded pair."""
        dark, lit, curve = pair.noflash, pair.flash, fit_tone_curve(pair, tuning)
        arrays = dark.pixels, lit.pixels, dark.clipped, lit.clipped, pair.noflash_noise, pair.flash_noise
        rough_ratio = dark.rendered and pair.ratio_estimated
        return cls(*arrays, flash_white, dark.rendered, curve, rough_ratio, tuning, pair.flash_alone)

    @property
    def balance(self) -> Floats:
        """What each channel is divided by. It keeps the photographs' scale."""
        return np.asarray(self.flash_white / self.flash_white.mean())

    @cached_property
    def clip_level(self) -> float:
        """The value at which a rendered no-flash photograph clips. Infinite for any other."""
        step = self.step_for(_CLIP_LEVEL_PIXELS)
        return find_clip_level(self.noflash[::step, ::step], self.tuning) if self.rendered else math.inf

    def step_for(self, pixels: float) -> int:
        """The smallest block that leaves at most this many pixels, and a row and a column."""
        height, width = self.noflash_clipped.shape
        return min(math.ceil(math.sqrt(height * width / pixels)), height, width)

    def frames(self, step: int, rows: slice) -> Frames:
        """These rows of the grid whose pixels are blocks of `step` squared."""
        source = slice(rows.start * step, rows.stop * step)
        gains = (1 / self.balance).astype(np.float32)[:, None, None]
        noflash, lit = (to_planes(block_mean(shot[source], step)) for shot in (self.noflash, self.flash))
        noflash *= gains
        lit *= gains
        dark = self._variance(noflash, self.noflash_noise, step)
        bright = self._variance(lit, self.flash_noise, step)
        if self.curve.contrast:
            straight = [planes * gains for planes in self.curve.undone(noflash / gains, lit / gains)]
            dark *= _gain(noflash, straight[0], dark) ** 2
            bright *= _gain(lit, straight[1], bright) ** 2
            noflash, lit = straight
        tuning, share = self.tuning, self.tuning.clipped_share
        clipping = clipping_mask(noflash, self.clip_level, tuning) if self.rendered else np.zeros_like(dark)
        if not self.flash_alone:
            lit -= noflash
            bright += dark
        clipped = _clipped_blocks(self.noflash_clipped[source], step, share)
        flash_clipped = _clipped_blocks(self.flash_clipped[source], step, share)
        demosaiced = step == 1 and bool(self.noflash_noise.grain_px.max() > 1)
        planes = noflash, lit, dark, bright, clipped, flash_clipped
        return Frames(*planes, self.rendered, demosaiced, clipping, tuning)

    def _variance(self, planes: Planes, noise: Noise, step: int) -> Plane:
        """The channels' mean variance, as that of independent pixels whose means are as noisy as these."""
        averaging = noise.grain_px / step**2 / 3
        shot = (noise.shot * averaging / self.balance).astype(np.float32)
        read = np.float32((noise.read * averaging / self.balance**2).sum() + BLACK**2)
        # Blurred, or else a pixel that noise made darker would count as less noisy.
        shot_variance = blur(shot[0] * planes[0] + shot[1] * planes[1] + shot[2] * planes[2])
        return np.asarray(np.maximum(shot_variance, 0) + read)

    def whole_frames(self, step: int) -> Frames:
        """All the rows of a coarse grid."""
        height, width = (side // step for side in self.noflash_clipped.shape)
        bands = in_bands(lambda rows: self.frames(step, rows), (height, width * step))
        names = [name for name, value in vars(bands[0]).items() if isinstance(value, np.ndarray)]
        joined = vars(bands[0]).copy()
        joined.update({name: np.concatenate([vars(band)[name] for band in bands], axis=-2) for name in names})
        return Frames(**joined)


def _gain(before: Planes, after: Planes, variance: Plane) -> Plane:
    return blur(_level(after, variance)) / blur(_level(before, variance))


def _clipped_blocks(clipped: Mask, step: int, share: float) -> Mask:
    if step == 1:
        return clipped
    if not clipped.any():
        return np.zeros((clipped.shape[0] // step, clipped.shape[1] // step), bool)
    return block_mean(clipped.astype(np.float32), step) > share
