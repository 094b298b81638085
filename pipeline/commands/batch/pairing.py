"""Pair loose camera files by their times and their flash states."""

import re
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from twoshot.capture.files.folders import name_key
from twoshot.capture.files.reading import read_metadata, read_photograph
from twoshot.capture.pair.exposure import stated_ratio
from twoshot.capture.photograph import Metadata, Photograph
from twoshot.capture.resampling import shrunk
from twoshot.rigs.base.bands import core_count
from twoshot.rigs.errors import InputError

# Long enough to raise a flash and let it charge, and too short to change the object.
MOST_GAP_S = 60
# Where EXIF does not tell, the flash frame is this much brighter on the whole, and hardly darker anywhere.
_LEAST_GAIN = 1.05
_THUMBNAIL_PX = 32
_STATE_IN_NAME = re.compile(r"(no[-_ ]?flash|ambient)|flash", re.IGNORECASE)


@dataclass(frozen=True)
class LoosePair:
    """Two files, and in words why they belong together."""

    noflash: Path
    flash: Path
    reason: str


@dataclass(frozen=True)
class Pairing:
    """Every file is in a pair, or left over, or unreadable for the reason given."""

    pairs: tuple[LoosePair, ...]
    left_over: tuple[Path, ...]
    unreadable: dict[Path, str]


def pair_files(files: Sequence[Path], *, flash_alone: bool = False) -> Pairing:
    """Pair the files of one folder, given in name order.

    Names that differ only by `flash` and `noflash` are a pair. Otherwise a pair is two consecutive shots of
    one camera, close in time, of which one had the flash. With `flash_alone`, either may be the brighter.
    """
    unreadable: dict[Path, str] = {}

    def metadata(path: Path) -> Metadata:
        try:
            return read_metadata(path)
        except InputError as error:
            unreadable[path] = str(error)
            return Metadata()

    pairs = _by_name(files)
    named = {path for pair in pairs for path in (pair.noflash, pair.flash)}
    rest = [path for path in files if path not in named]
    with ThreadPoolExecutor(core_count()) as pool:
        shots = dict(zip(rest, pool.map(metadata, rest), strict=True))
    cameras: dict[tuple[str | None, str | None], list[Path]] = {}
    for path, shot in shots.items():
        if shot.time:
            cameras.setdefault((shot.camera, shot.serial), []).append(path)
    for paths in cameras.values():
        pairs += _by_time({path: shots[path] for path in paths}, unreadable, flash_alone)

    used = {path for pair in pairs for path in (pair.noflash, pair.flash)} | unreadable.keys()
    places = {path: place for place, path in enumerate(files)}
    return Pairing(
        tuple(sorted(pairs, key=lambda pair: places[pair.noflash])),
        tuple(path for path in files if path not in used),
        {path: unreadable[path] for path in files if path in unreadable},
    )


def _by_name(files: Sequence[Path]) -> list[LoosePair]:
    """The files whose names differ only by their last word for the flash's state."""
    halves: dict[str, dict[bool, Path]] = {}
    for path in files:
        if words := list(_STATE_IN_NAME.finditer(path.stem)):
            found = words[-1]
            rest = name_key(f"{path.stem[: found.start()]}/{path.stem[found.end() :]}")
            halves.setdefault(rest, {})[found[1] is None] = path
    return [LoosePair(half[False], half[True], "by name") for half in halves.values() if len(half) == 2]


def _by_time(shots: dict[Path, Metadata], unreadable: dict[Path, str], flash_alone: bool) -> list[LoosePair]:
    times = {path: shot.time for path, shot in shots.items() if shot.time}
    paths = sorted(times, key=times.__getitem__)
    # A studio strobe, or a gate in the sync line, leaves the same tag on every frame.
    tagged = flash_alone or {True, False} <= {shot.flash_fired for shot in shots.values()}
    order = _order_by_tags(shots) if tagged else _order_by_brightness(paths, unreadable)
    basis = "EXIF" if tagged else "brightness"

    # best[n] is the best score of the first n shots, and whether the last two of them are a pair.
    best: list[tuple[float, LoosePair | None]] = [(0, None), (0, None)]
    for count in range(2, len(paths) + 1):
        earlier, later = paths[count - 2 : count]
        gap_s = (times[later] - times[earlier]).total_seconds()
        found = order(earlier, later) if gap_s <= MOST_GAP_S else None
        # A close pair outweighs two loose ones. In a tie, no-flash first is the habit.
        score = best[count - 2][0] + 1 / (2 + gap_s) + (1e-6 if found == (earlier, later) else 0)
        if found and score > best[count - 1][0]:
            best.append((score, LoosePair(*found, f"{gap_s:.0f} s apart, flash known by {basis}")))
        else:
            best.append((best[count - 1][0], None))
    pairs, count = [], len(paths)
    while count > 1:
        pair = best[count][1]
        pairs += [pair] if pair else []
        count -= 2 if pair else 1
    return pairs


# Two files as (no-flash, flash), or None if both or neither had the flash.
_Order = Callable[[Path, Path], tuple[Path, Path] | None]


def _order_by_tags(shots: dict[Path, Metadata]) -> _Order:
    def order(first: Path, second: Path) -> tuple[Path, Path] | None:
        if bool(shots[first].flash_fired) == bool(shots[second].flash_fired):
            return None
        return (second, first) if shots[first].flash_fired else (first, second)

    return order


def _order_by_brightness(paths: Sequence[Path], unreadable: dict[Path, str]) -> _Order:
    def thumbnail(path: Path) -> Photograph | None:
        try:
            frame = read_photograph(path, half_size=True)
        except InputError as error:
            unreadable[path] = str(error)
            return None
        return shrunk(frame, max(1, max(frame.clipped.shape) // _THUMBNAIL_PX))

    with ThreadPoolExecutor(min(core_count(), 4)) as pool:
        thumbnails = dict(zip(paths, pool.map(thumbnail, paths), strict=True))

    def order(first: Path, second: Path) -> tuple[Path, Path] | None:
        one, other = thumbnails[first], thumbnails[second]
        if one is None or other is None or one.pixels.size != other.pixels.size:
            return None
        try:
            ratio = stated_ratio(one, other) or 1
        except InputError:
            return None
        # Sorted levels, so that it does not matter which way up each frame is tagged.
        before, after = (np.sort(frame.pixels.sum(axis=2), axis=None) for frame in (one, other))
        after /= ratio
        for dark, lit, files in ((before, after, (first, second)), (after, before, (second, first))):
            added = lit.sum() - dark.sum()
            if (
                lit.sum() > _LEAST_GAIN * dark.sum()
                and (dark - lit).clip(0).sum() < (_LEAST_GAIN - 1) * added
            ):
                return files
        return None

    return order
