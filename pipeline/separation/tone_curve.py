"""Undo the tone curve of a rendered pair, as far as the pair itself shows one.

A camera bends each channel by an S-shaped curve, so that a colour is richer in the shadows and paler toward
white. That looks like a second lamp. But across most edges the light's colour does not change. So with n and
f the log steps of no-flash and pure flash, the curve minimises mean log(ε² + 3 var(n - f) / (|n|² + |f|²)).
"""

from dataclasses import dataclass, replace

import numpy as np

from twoshot.capture.photograph import Pair
from twoshot.capture.resampling import shrunk
from twoshot.pipeline.separation.tuning import TUNING, Tuning
from twoshot.rigs.base.arrays import Image, Mask

# The curves are Hill functions, fixed by the stored format. Per unit of contrast, the slope at white falls by
# the first factor, and the power in the shadows grows by the second. Cameras' own looks lie from 1 to 2.
_SHOULDER, _POWER = 4.0, 0.3
MOST_CONTRAST = 2.0
_CONTRASTS = np.linspace(0, MOST_CONTRAST, 9)
# A curve is straight below about this value, and so has a slope at black.
_FOOT = 0.002
# Edges are sought on a picture about this long, between pixels this far apart.
_OVERVIEW_PX, _GAPS_PX = 200, (2, 4)
# The share of pixels that lie below the flash's deepest true shadow, and the least sum that counts in it.
_STRAY_SHARE, _DARK_SHARE = 0.002, 0.05


@dataclass(frozen=True)
class ToneCurve:
    """A curve of some `contrast`, where 0 is none.

    The flash frame was divided by `divisor` with the curve in it. Without, its exposure ratio is `ratio`.
    """

    contrast: float = 0.0
    divisor: float = 1.0
    ratio: float = 1.0

    def undone(self, noflash: Image, flash: Image) -> tuple[Image, Image]:
        """Both frames in linear light, at one exposure."""
        lit = undo_tone_curve(flash * np.float32(self.divisor), self.contrast)
        return undo_tone_curve(noflash, self.contrast), lit / np.float32(self.ratio)

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What to tell the user."""
        if not self.contrast:
            return ()
        ratio = f" Without it, the exposure ratio is {self.ratio:.3g}." if self.ratio != self.divisor else ""
        return (
            f"The pair shows a camera's tone curve, of contrast {self.contrast:g} out of {MOST_CONTRAST:g}. "
            f"It was undone for measuring the light, and is still in the pictures written.{ratio}",
        )


def undo_tone_curve(values: Image, contrast: float) -> Image:
    """Values with the curve taken out. Black and white stay, as does whatever lies beyond them."""
    if not contrast:
        return values
    shown, (slope, power, black, white) = values.clip(0, 1), _shape(contrast)
    linear = (shown * slope / (1 - (1 - slope) * shown) + _FOOT * slope) ** (1 / power)
    return np.asarray((linear - black) / (white - black) + (values - shown), np.float32)


def apply_tone_curve(values: Image, contrast: float) -> Image:
    """The inverse of `undo_tone_curve`."""
    if not contrast:
        return values
    shown, (slope, power, black, white) = values.clip(0, 1), _shape(contrast)
    sunk = (shown * (white - black) + black) ** power - _FOOT * slope
    return np.asarray(sunk / (slope + (1 - slope) * sunk) + (values - shown), np.float32)


def _shape(contrast: float) -> tuple[float, float, float, float]:
    slope, power = _SHOULDER**-contrast, 1 + _POWER * contrast
    return slope, power, (_FOOT * slope) ** (1 / power), (1 + _FOOT * slope) ** (1 / power)


def fit_tone_curve(pair: Pair, tuning: Tuning = TUNING) -> ToneCurve:
    """The likeliest curve. A pair that is not rendered, shares no light or has too few edges has none."""
    if not pair.noflash.rendered or pair.flash_alone:
        return ToneCurve()
    factor = max(1, round(max(pair.noflash.clipped.shape) / _OVERVIEW_PX))
    dark, lit = shrunk(pair.noflash, factor), shrunk(pair.flash, factor)
    unclipped, stated = ~(dark.clipped | lit.clipped), pair.exposure_ratio
    noflash, flash = dark.pixels, lit.pixels
    usable = np.minimum(noflash, flash * stated) > tuning.curve_darkest
    usable &= flash - noflash > tuning.curve_least_flash * flash
    ends = _edges(noflash, flash, unclipped & usable.all(axis=2), tuning)
    if len(ends[0]) < tuning.curve_edges[0]:
        return ToneCurve()
    curves = [ToneCurve(float(contrast), stated, stated) for contrast in _CONTRASTS]
    if pair.ratio_estimated:
        lowest = [_lowest_quotient(*curve.undone(noflash, flash), unclipped) for curve in curves]
        ratios = (stated * low / lowest[0] for low in lowest)
        curves = [replace(curve, ratio=ratio) for curve, ratio in zip(curves, ratios, strict=True)]
    costs = [_misfit(*one.undone(*ends), tuning) + tuning.contrast_penalty * one.contrast for one in curves]
    return curves[int(np.argmin(costs))]


def _lowest_quotient(noflash: Image, flash: Image, unclipped: Mask) -> float:
    """A ratio that was read from shadows moves with the curve as the flash's deepest shadow does."""
    dark, lit = (frame[unclipped].sum(axis=1) for frame in (noflash, flash))
    clear = dark > _DARK_SHARE * np.quantile(dark, 0.95)
    return max(float(np.quantile(lit[clear] / dark[clear], _STRAY_SHARE)), 1e-6)


def _edges(noflash: Image, flash: Image, usable: Mask, tuning: Tuning) -> tuple[Image, Image]:
    """Both ends of each edge, (K, 2, 3), in each frame."""
    places = np.where(usable, np.arange(usable.size).reshape(usable.shape), -1)
    pairs = np.concatenate(
        [np.c_[grid[gap:].ravel(), grid[:-gap].ravel()] for grid in (places, places.T) for gap in _GAPS_PX]
    )
    ends = np.stack([frame.reshape(-1, 3)[pairs[(pairs >= 0).all(axis=1)]] for frame in (noflash, flash)])
    ends = ends[:, np.abs(_steps(ends)).max(axis=2).min(axis=0) > tuning.curve_step]
    dark, lit = ends[:, :: max(1, ends.shape[1] // tuning.curve_edges[1])]
    return dark, lit


def _steps(ends: Image) -> Image:
    return np.asarray(np.log(ends[..., 0, :] / ends[..., 1, :]))


def _misfit(noflash: Image, flash: Image, tuning: Tuning) -> float:
    """How much the light's colour changes across the edges, against their size, which a curve scales too."""
    noflash_steps, flash_steps = (
        _steps(noflash),
        _steps(np.maximum(flash - noflash, tuning.curve_least_flash / 5 * flash)),
    )
    change = 3 * (noflash_steps - flash_steps).var(axis=1) / (noflash_steps**2 + flash_steps**2).sum(axis=1)
    return float(np.log(tuning.curve_misfit**2 + change).mean())
