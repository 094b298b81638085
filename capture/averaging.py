"""Repeats of one shot as a single photograph."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from twoshot.capture.exposure import stated_ratio
from twoshot.capture.photograph import Photograph
from twoshot.capture.reading import read_photograph
from twoshot.capture.resampling import strips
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
    check_alike(total, frame)
    gain = np.float32(weight / (stated_ratio(total, frame) or 1))
    for rows in strips(total.pixels.shape):
        total.pixels[rows] += gain * frame.pixels[rows]
    np.logical_or(total.clipped, frame.clipped, out=total.clipped)


def check_alike(first: Photograph, second: Photograph) -> None:
    """Refuse two frames that cannot be compared pixel by pixel."""
    one, other = first.metadata, second.metadata
    for mine, theirs in ((one.camera, other.camera), (one.serial, other.serial)):
        if mine and theirs and mine.casefold() != theirs.casefold():
            raise InputError(
                f"{first.path} and {second.path} are from different cameras ({mine} and {theirs}). "
                "Shoot both with one camera, without moving it."
            )
    if _kind(first) != _kind(second):
        raise InputError(
            f"{first.path} is {_kind(first)} and {second.path} is {_kind(second)}, so they were not developed "
            "alike. Give two files of one kind, raw if you have them."
        )
    if first.pixels.shape != second.pixels.shape:
        sizes = [f"{frame.pixels.shape[1]} × {frame.pixels.shape[0]}" for frame in (first, second)]
        raise InputError(
            f"{first.path} and {second.path} differ in size ({sizes[0]} and {sizes[1]} pixels). "
            "Give two frames of one view, with the same crop and image size."
        )


def _kind(photograph: Photograph) -> str:
    return (
        "a raw file"
        if photograph.raw
        else "an 8-bit picture"
        if photograph.rendered
        else "a developed picture"
    )
