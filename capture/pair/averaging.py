"""Repeats of one shot as a single photograph."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from twoshot.capture.files.reading import read_photograph
from twoshot.capture.pair.exposure import stated_ratio
from twoshot.capture.pair.matching import matched
from twoshot.capture.photograph import Photograph
from twoshot.rigs.base.bands import row_bands
from twoshot.rigs.errors import InputError

log = logging.getLogger(__name__)

Paths = Path | str | Sequence[Path | str]


def load_average(paths: Paths, ambient: Paths = (), *, half_size: bool = False) -> Photograph:
    """The mean of some frames, less that of the `ambient` ones, at the first frame's exposure.

    Nothing is aligned. Two frames are in memory at a time, however many there are.
    """
    files = as_paths(paths)
    if not files:
        raise InputError("No photograph was given. Name at least one.")
    log.info("Decoding %s", files[0].name)
    total = read_photograph(files[0], half_size=half_size)
    for path in files[1:]:
        log.info("Decoding %s", path.name)
        add_into(total, read_photograph(path, half_size=half_size), 1)
    if len(files) > 1:
        np.divide(total.pixels, len(files), out=total.pixels)
    if as_paths(ambient):
        add_into(total, load_average(ambient, half_size=half_size), -1)
    return total


def as_paths(paths: Paths) -> list[Path]:
    """One path or several, as a list."""
    return [Path(paths)] if isinstance(paths, Path | str) else [Path(path) for path in paths]


def add_into(total: Photograph, frame: Photograph, weight: float) -> None:
    """Add a multiple of a frame to `total`, in place and at the exposure of `total`."""
    frame = matched(total, frame)
    gain = np.float32(weight / (stated_ratio(total, frame) or 1))
    for rows in row_bands(total.pixels.shape):
        total.pixels[rows] += gain * frame.pixels[rows]
    np.logical_or(total.clipped, frame.clipped, out=total.clipped)
