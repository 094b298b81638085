"""Find a set's shutter and LED levels by trial frames, which are kept with it."""

import logging
import math
from dataclasses import replace
from functools import partial

from twoshot.capture.devices.controllers.driver import duty
from twoshot.capture.sets.manifest import Setup
from twoshot.capture.sets.plan import Role, Sequence, Shot
from twoshot.capture.sets.set_writer import SetWriter
from twoshot.capture.shooting.checks import HIGHLIGHT_SHARE, Glance, flash_fault, glance_at, is_black
from twoshot.capture.shooting.metering import (
    CUT,
    LEAST_LEVEL,
    ExposureChange,
    dimming,
    pair_gains,
    steady_gains,
)
from twoshot.capture.shooting.review import decode
from twoshot.capture.shooting.setting_checks import UNBANDED_S
from twoshot.capture.shooting.shooter import Shooter
from twoshot.rigs.errors import InputError

log = logging.getLogger(__name__)

# Enough to come down from ten stops too bright.
TRIALS = 8
TRIAL_NOTE = "A trial frame of automatic exposure."
_MISFIRES = 2
# Lights of a dome that are tried, spread over its list.
_LIGHTS_TRIED = 4
# What shutters offer. Past 30 s most bodies need bulb mode.
_SHUTTER_RANGE_S = (1 / 4000, 30.0)


def find_exposure(shooter: Shooter, writer: SetWriter, full: Setup, start: Setup, fastest_s: float) -> Setup:
    """The setup that fills the range, searched from `start`. No LED goes above its level in `full`.

    LEDs are dimmed only where they would need a shutter faster than `fastest_s`, or to balance an LED flash.
    """
    if full.settings.shutter_s is None:
        raise InputError(
            f"{shooter.devices.camera.describe()} does not tell its shutter speed, so the exposure cannot be "
            "found. Leave out --auto-exposure, or name the `shutter` widget under [tether.widgets]."
        )
    setup, misfires = start, 0
    for trial in range(1, TRIALS + 1):
        log.info("Finding the exposure: trial %d, at %s", trial, setup.settings)
        gains = _meter(shooter, writer, setup)
        misfires += gains is None
        if misfires > _MISFIRES or (gains and gains.settled):
            break
        # A flash that cannot be seen may only be drowned by the steady lights.
        setup, before = _adjusted(shooter, setup, full, gains or ExposureChange(CUT), fastest_s), setup
        if gains and setup == before:
            break
    return _with_white_level(shooter, writer, full, setup) if writer.manifest.plan.white_frame else setup


def _with_white_level(shooter: Shooter, writer: SetWriter, full: Setup, setup: Setup) -> Setup:
    """The shutter is the pair's, so the white light can only be dimmed to suit it."""
    for _ in range(TRIALS if shooter.lighting.white_channels else 0):
        gains = steady_gains(_trial(shooter, writer, setup, Shot(Role.WHITE)))
        most, level = full.white_level or 1.0, setup.white_level or 1.0
        wanted = _dimmed(most, dimming(gains.steady * level, most))
        if gains.settled or wanted == level:
            break
        setup = setup.model_copy(update={"white_level": wanted})
    return setup


def _trial(shooter: Shooter, writer: SetWriter, setup: Setup, *shots: Shot) -> list[Glance]:
    frames = shooter.take(shots, setup, writer, 0)
    writer.judge(frames, TRIAL_NOTE)
    return [glance_at(photograph) for photograph in decode(writer.folder, frames)]


def _meter(shooter: Shooter, writer: SetWriter, setup: Setup) -> ExposureChange | None:
    """What a trial asks for, or None after a misfire."""
    trial, plan, lights = partial(_trial, shooter, writer, setup), writer.manifest.plan, len(setup.levels)
    if plan.sequence == Sequence.INTERVAL:
        return steady_gains(trial(Shot(Role.INTERVAL)))
    if plan.sequence == Sequence.LIGHTS:
        numbers = range(1, lights + 1, -(-lights // _LIGHTS_TRIED))
        return steady_gains([glance for number in numbers for glance in trial(Shot(Role.LIGHT, number))])
    noflash, flash = trial(*plan.pair)
    if noflash.sample.shape != flash.sample.shape:
        return None
    drowned, led_flash = noflash.clipped > HIGHLIGHT_SHARE, setup.flash_level is not None
    if is_black(flash) if plan.flash_alone else not drowned and flash_fault(noflash, flash):
        shooter.lighting.ask_again()
        return None
    if plan.flash_alone:  # Each frame fills the range by itself.
        return ExposureChange(
            steady_gains([noflash]).steady, steady_gains([flash]).steady if led_flash else 1.0
        )
    return pair_gains(noflash, flash, led_flash=led_flash)


def _adjusted(shooter: Shooter, setup: Setup, full: Setup, gains: ExposureChange, fastest_s: float) -> Setup:
    """Exposures are reckoned as the seconds that they would take with the LEDs at full."""
    shutter_s = setup.settings.shutter_s or 1.0
    dimmable = bool(full.levels) and set(full.levels) == set(shooter.lighting.channels)
    steady_s = gains.steady * shutter_s * (setup.levels[1] / full.levels[1] if dimmable else 1)
    flash_s = 0.0
    if setup.flash_level and full.flash_level:
        flash_s = gains.flash * shutter_s * setup.flash_level / full.flash_level
    # The longer need sets the shutter, as far as the other light can be dimmed to suit it.
    wanted_s = max(steady_s, flash_s) if dimmable else steady_s
    wanted_s = max(wanted_s, fastest_s, _SHUTTER_RANGE_S[0])
    least_s = min(steady_s if dimmable else math.inf, flash_s or math.inf)
    if dimming(least_s, wanted_s) < 1:
        # Many pulses leave fainter bands than few.
        wanted_s = min(max(wanted_s, UNBANDED_S), least_s / LEAST_LEVEL)
        wanted_s = max(wanted_s, fastest_s, _SHUTTER_RANGE_S[0]) if dimmable else steady_s
    settings = shooter.configure(replace(setup.settings, shutter_s=min(wanted_s, _SHUTTER_RANGE_S[1])))
    shutter_s = settings.shutter_s or 1.0
    share = dimming(steady_s, shutter_s) if dimmable else 1.0
    return Setup(
        settings=settings,
        levels={number: _dimmed(level, share) for number, level in full.levels.items()},
        flash_level=full.flash_level and _dimmed(full.flash_level, dimming(flash_s, shutter_s)),
        white_level=setup.white_level,
    )


def _dimmed(level: float, share: float) -> float:
    """A share of a level, on one of a controller's 255 steps so that the manifest says what was shown."""
    return level if share == 1 else duty(share * level) / 255
