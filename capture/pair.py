"""Load a flash/no-flash pair, and make its two frames comparable pixel by pixel."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from twoshot.capture.alignment import Motion, estimate_motion
from twoshot.capture.averaging import Paths, add_into, as_paths, check_alike, load_average
from twoshot.capture.exposure import stated_ratio
from twoshot.capture.noise import estimate_noise
from twoshot.capture.photograph import Pair
from twoshot.capture.resampling import warped


def load_pair(
    noflash: Paths,
    flash: Paths,
    *,
    ambient: Paths = (),
    exposure_ratio: float | None = None,
    align: bool = True,
    half_size: bool = False,
) -> Pair:
    """Two frames, or two sets of repeats, on the no-flash frame's grid and exposure."""
    with ThreadPoolExecutor(2) as pool:
        dark, lit = pool.map(lambda paths: load_average(paths, half_size=half_size), (noflash, flash))
    check_alike(dark, lit)
    noise = estimate_noise([dark], half_size=half_size)
    ratio = exposure_ratio or stated_ratio(dark, lit) or 1.0
    motion = estimate_motion(dark.pixels, lit.pixels) if align else Motion()
    if motion.shift_px:
        lit = warped(lit, motion.homography)
    if ratio != 1:
        np.divide(lit.pixels, ratio, out=lit.pixels)
    if as_paths(ambient):
        room = load_average(ambient, half_size=half_size)
        add_into(dark, room, -1)
        add_into(lit, room, -1)
    return Pair(dark, lit, noise, motion.shift_px, ratio, (), (*dark.warnings, *lit.warnings))
