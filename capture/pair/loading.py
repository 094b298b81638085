"""Load a flash/no-flash pair, and make its two frames comparable pixel by pixel."""

import logging
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from twoshot.capture.pair.alignment import LARGE_SHIFT, Motion, estimate_motion, overview_factor
from twoshot.capture.pair.averaging import Paths, add_into, as_paths, load_average
from twoshot.capture.pair.banding import banding
from twoshot.capture.pair.checks import Comparison
from twoshot.capture.pair.exposure import stated_gain
from twoshot.capture.pair.matching import matched
from twoshot.capture.pair.noise import estimate_noise
from twoshot.capture.photograph import Noise, Pair, Photograph
from twoshot.capture.resampling import shrunk, warped
from twoshot.rigs.errors import InputError, Notice

log = logging.getLogger(__name__)

# No sensor spans more than this between two usable exposures of one scene.
_MOST_RATIO = 2.0**14
_LEAST_SIDE_PX = 8


def load_pair(
    noflash: Paths,
    flash: Paths,
    *,
    ambient: Paths = (),
    exposure_ratio: float | None = None,
    align: bool = True,
    half_size: bool = False,
    flash_alone: bool = False,
) -> Pair:
    """Two frames, or two sets of repeats, on the no-flash frame's grid and at its exposure.

    The `ambient` frames are subtracted from both. `exposure_ratio` is the flash frame's exposure over the
    no-flash frame's; by default it comes from EXIF or, if the frames prove that it is not 1, from shadows.
    `flash_alone` says that the no-flash frame's lights were off in the flash frame.
    """
    if exposure_ratio is not None and not 1 / _MOST_RATIO <= exposure_ratio <= _MOST_RATIO:
        raise InputError(
            f"--exposure-ratio is {exposure_ratio:g}, and must lie between 1/{_MOST_RATIO:g} and "
            f"{_MOST_RATIO:g}. Give the flash frame's exposure over the no-flash frame's, such as 0.25 for "
            "two stops less."
        )
    with ThreadPoolExecutor(2) as pool:
        dark, lit = pool.map(lambda paths: load_average(paths, half_size=half_size), (noflash, flash))
        # Of two tags that disagree, the one that leaves the sensor unturned is the likelier to suit the rig.
        if dark.raw and lit.orientation == 1 != dark.orientation:
            dark = matched(lit, dark)
        lit = matched(dark, lit)
        factor = overview_factor(dark.pixels.shape)
        small_dark, small_lit = pool.map(lambda frame: shrunk(frame, factor), (dark, lit))
        for frame in (small_dark, small_lit):
            _require_colour(frame)
        # Shutter and aperture leave a file's noise model as it is. ISO amplifies it, and repeats lower it.
        iso = stated_gain(dark, lit)
        repeats = len(as_paths(flash)) / len(as_paths(noflash))
        gains = iso / repeats, iso**2 / repeats
        measuring = pool.submit(estimate_noise, dark, lit, gains)
        log.info("Comparing the frames")
        overviews = small_dark.pixels, small_lit.pixels
        motion = estimate_motion(dark.pixels, lit.pixels, overviews) if align else Motion()
        noise = measuring.result()

    if motion.shift_px:
        small_lit = warped(small_lit, motion.reduced(factor))
    comparison = Comparison(small_dark, small_lit, _averaged(noise, factor), motion.agreement)
    exposure = (comparison.settle_alone if flash_alone else comparison.settle)(exposure_ratio)
    bands = () if flash_alone else banding(small_dark, small_lit, exposure.ratio)
    if exposure.ratio != 1:
        np.divide(lit.pixels, exposure.ratio, out=lit.pixels)
    noises = [noise, noise.scaled(gains[0] / exposure.ratio, gains[1] / exposure.ratio**2)]
    assumptions = [*exposure.assumptions]
    warnings = [*(dark.warnings or lit.warnings), *exposure.warnings, *bands]
    if not (dark.raw or dark.srgb or dark.warnings):
        assumptions.append(f"{dark.path.name} has no colour profile, and was read as linear camera RGB.")
    if motion.shift_px:
        log.info("Aligning the frames")
        lit = warped(lit, motion.homography)
        shift_px = motion.shift_px * dark.reduction
        assumptions.append(
            f"The camera moved by {shift_px:.1f} px and turned by {abs(motion.turn_deg):.2f}°, so "
            f"{lit.path.name} was resampled to match {dark.path.name}."
        )
        if motion.shift_px > LARGE_SHIFT * max(dark.clipped.shape):
            problem = f"The camera moved by {shift_px:.0f} px, so near and far edges may not both line up."
            warnings.append(Notice(problem, "Use a tripod."))
    if as_paths(ambient):
        room = matched(dark, load_average(ambient, half_size=half_size))
        # The flash frame is by now at the other's exposure.
        for frame in (dark, replace(lit, metadata=dark.metadata, orientation=dark.orientation)):
            add_into(frame, room, -1)
        glow = room.pixels[::factor, ::factor].mean(axis=(0, 1), dtype=np.float64).clip(0)
        noises = [replace(own, read=own.read + own.shot * glow) for own in noises]
    notes = tuple(assumptions), tuple(warnings)
    return Pair(
        dark,
        lit,
        noises[0],
        noises[1],
        motion.shift_px,
        exposure.ratio,
        *notes,
        exposure.estimated,
        flash_alone,
    )


def _averaged(noise: Noise, factor: int) -> Noise:
    """The noise that means over many pixels show, as that of one pixel reduced by `factor`."""
    share = noise.grain_px / factor**2
    return Noise(noise.shot * share, noise.read * share)


def _require_colour(frame: Photograph) -> None:
    pixels = frame.pixels
    if min(pixels.shape[:2]) < _LEAST_SIDE_PX:
        raise InputError(f"{frame.path} is too small or too narrow to work on. Give the full photograph.")
    if (
        np.ptp(pixels) > 0
        and (pixels[..., 0] == pixels[..., 1]).all()
        and (pixels[..., 1] == pixels[..., 2]).all()
    ):
        raise InputError(
            f"{frame.path} is monochrome, and lights are told apart by colour. Give a colour photograph."
        )
