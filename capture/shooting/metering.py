"""Automatic exposure: from trial frames, the shutter and LED levels to try next."""

from dataclasses import dataclass

import numpy as np

from twoshot.capture.shooting.checks import HIGHLIGHT_SHARE, Glance, peak

# The brightest frame's peak. Above it lies room for the next object and for specular highlights.
TARGET = 0.75
# A clipped frame does not say by how much, so it is cut by two stops.
CUT = 0.25
_MOST_GAIN = 64.0
# The steady lights' peak is kept within these multiples of the flash's, where the flash cannot be changed.
_MOST_STEADY = 2.0
_LEAST_STEADY = 0.2
# A shutter's steps are a third of a stop apart, so nearer than this cannot be had.
_SETTLED = 1.2
# Below this, 8-bit dimming is too coarse to trust.
LEAST_LEVEL = 0.04


@dataclass(frozen=True)
class ExposureChange:
    """By how much the exposure to the steady lights, and to an LED flash, should change."""

    steady: float
    flash: float = 1.0

    @property
    def settled(self) -> bool:
        """Whether a change is not worth another trial."""
        return all(1 / _SETTLED < gain < _SETTLED for gain in (self.steady, self.flash))


def steady_gains(frames: list[Glance]) -> ExposureChange:
    """Bring the brightest of some frames without flash to the target."""
    if max(frame.clipped for frame in frames) > HIGHLIGHT_SHARE:
        return ExposureChange(CUT)
    return ExposureChange(TARGET / max(TARGET / _MOST_GAIN, *(peak(frame.sample) for frame in frames)))


def pair_gains(noflash: Glance, flash: Glance, *, led_flash: bool) -> ExposureChange:
    """Fill the range of the flash frame, with the flash as bright as the steady lights where it can be."""
    steady, pure = noflash.sample, flash.sample - noflash.sample
    steady_peak = max(peak(steady), TARGET / _MOST_GAIN / 2)
    pure_peak = max(peak(pure), TARGET / _MOST_GAIN / 2)
    clipped = flash.clipped > HIGHLIGHT_SHARE
    if led_flash:
        if clipped:
            return ExposureChange(CUT, CUT)
        both = TARGET / max(1.0, peak(steady / steady_peak + pure / pure_peak))
        return ExposureChange(both / steady_peak, both / pure_peak)
    if noflash.clipped > HIGHLIGHT_SHARE:
        return ExposureChange(CUT)
    least, most = (share * pure_peak / steady_peak for share in (_LEAST_STEADY, _MOST_STEADY))
    if clipped:
        return ExposureChange(max(least, 0.5))
    tried = np.geomspace(least, most, 32)
    fitting = [gain for gain in tried if peak(gain * steady + pure) <= TARGET]
    return ExposureChange(float(fitting[-1]) if fitting else least)


def dimming(wanted_s: float, shutter_s: float) -> float:
    """The share of its full level at which an LED gives, in `shutter_s`, the light of `wanted_s` at full."""
    share = wanted_s / shutter_s
    # Dimming is by pulses, which can band the picture, so it is not worth a shutter's step.
    return 1.0 if share > 1 / _SETTLED else max(LEAST_LEVEL, share)
