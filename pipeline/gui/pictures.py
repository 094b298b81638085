"""Photographs as the page shows them, and a test shot's histogram."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from twoshot.calibration.colour.srgb import encode_srgb
from twoshot.capture.files.reading import read_photograph
from twoshot.capture.sets.capture_set import load_capture_set
from twoshot.pipeline.results.report.pictures import as_bytes, data_uri, within

_LONGEST_PX = 2400
# The histogram spans this many stops under full scale, in sixths of a stop.
STOPS, _BINS = 10, 60
# This share of the picture is shown as white.
_WHITE_SHARE = 0.005


@dataclass(frozen=True)
class Shown:
    """A photograph of `width` by `height`, reduced. `histogram` is each raw channel's counts, 1 at most."""

    uri: str
    width: int
    height: int
    histogram: list[list[float]]
    clipped: float


def shown(path: Path) -> Shown:
    """A photograph in the camera's own RGB, brightened to fill the range."""
    return _shown(path, path.stat().st_mtime_ns)


def shape_of(path: Path) -> tuple[int, int]:
    """A photograph's rows and columns."""
    picture = shown(path)
    return picture.height, picture.width


def trial_shots(folder: Path) -> dict[str, object]:
    """The histogram of each frame of a test shot, by its role."""
    taken = load_capture_set(folder)
    frames = {frame.role: shown(folder / frame.file) for frame in taken.frames}
    return {
        "settings": str(taken.manifest.setup.settings),
        "stops": STOPS,
        "warnings": taken.manifest.warnings,
        "frames": [
            {"role": role, "histogram": f.histogram, "clipped": f.clipped} for role, f in frames.items()
        ],
    }


@lru_cache(16)
def _shown(path: Path, _changed: int) -> Shown:
    photograph = read_photograph(path)
    height, width = photograph.clipped.shape
    step = max(1, max(height, width) // 1000)
    stops = np.log2(photograph.pixels[::step, ::step].reshape(-1, 3).clip(1e-9, 1))
    counts = np.array([np.histogram(channel, _BINS, (-STOPS, 0))[0] for channel in stops.T])
    small = within(photograph.pixels, _LONGEST_PX)
    white = max(float(np.quantile(small[::4, ::4].max(axis=2), 1 - _WHITE_SHARE)), 2.0**-STOPS)
    uri = data_uri(as_bytes(encode_srgb(small / np.float32(white))))
    # The root keeps a few clipped pixels in sight beside a large backdrop.
    heights = np.sqrt(counts / max(counts.max(), 1)).round(3).tolist()
    return Shown(uri, width, height, heights, float(photograph.clipped.mean()))
