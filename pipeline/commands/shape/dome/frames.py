"""Decode a set's photographs into a scratch file, from which the solver reads a few rows of each."""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any

import cv2
import numpy as np
from numpy.typing import NDArray

from twoshot.capture.pair.alignment import Motion
from twoshot.capture.pair.exposure import stated_ratio
from twoshot.capture.pair.matching import matched
from twoshot.capture.pair.tracking import Tiles, track
from twoshot.capture.photograph import Photograph
from twoshot.capture.resampling import warped
from twoshot.pipeline.commands.inputs.light_frames import LitShot
from twoshot.rigs.base.arrays import Floats, Image, Plane
from twoshot.rigs.base.bands import row_bands

# Half floats round to 0.05%, which is far below a photograph's noise.
_STORED = np.dtype(np.float16)
# Frames decoded at once, whatever the cores: each takes 13 bytes a pixel.
_DECODERS = 2

Recolour = Callable[[int, slice, Image], Image]


class FrameStore:
    """Frames of one shape in an open file, as half floats with NaN where clipped."""

    def __init__(self, file: IO[bytes], first: Photograph, count: int) -> None:
        self._file, self._count = file, count
        self._height, self._width = first.pixels.shape[:2]
        # Each frame is stored over its own peak, as float files may hold any scale.
        self._gains = np.ones(count)
        self._lock = threading.Lock()
        self._tiles = Tiles(first.pixels, count)

    def fill(self, shots: Sequence[LitShot], first: Photograph, recolour: Recolour | None) -> bool:
        """Decode and store each shot turned and exposed as `first` is. True if exposures differed."""

        def store(index: int) -> bool:
            frame = first if shots[index].paths[0] == first.path else matched(first, shots[index].load())
            self._tiles.keep(index, frame.pixels)
            ratio = stated_ratio(first, frame) or 1.0
            peak = max(float(frame.pixels.max()), 0.0) or 1.0
            self._gains[index] = peak / ratio
            self._write(index, frame, 1 / peak, recolour)
            return ratio != 1

        pool = ThreadPoolExecutor(_DECODERS)
        try:
            differed = list(pool.map(store, range(len(shots))))
        finally:
            pool.shutdown(cancel_futures=True)
        return any(differed)

    def align(self, directions: Floats) -> dict[int, Motion]:
        """Resample the frames that moved onto the grid of most. Returns the motion of each of those."""
        motions = track(self._tiles, self._grey, directions)
        for index, motion in motions.items():
            self._write(index, warped(self._frame(index), motion.homography), 1, None)
        return motions

    def read(self, rows: slice) -> Image:
        """These rows of every frame, shape (N, rows, W, 3)."""
        stored = np.empty((self._count, rows.stop - rows.start, self._width, 3), _STORED)
        with self._lock:
            for index, frame in enumerate(stored):
                self._seek(index, rows.start)
                frame[:] = np.frombuffer(self._file.read(frame.nbytes), _STORED).reshape(frame.shape)
        return np.stack(
            [_scaled(frame, gain, cv2.CV_32F) for frame, gain in zip(stored, self._gains, strict=True)]
        )

    def _write(self, index: int, frame: Photograph, gain: float, recolour: Recolour | None) -> None:
        for rows in row_bands(frame.pixels.shape):
            band = recolour(index, rows, frame.pixels[rows]) if recolour else frame.pixels[rows]
            stored = _scaled(band, gain, cv2.CV_16F)
            stored[frame.clipped[rows]] = np.nan
            with self._lock:
                self._seek(index, rows.start)
                self._file.write(stored.data)

    def _frame(self, index: int) -> Photograph:
        """One frame over its own peak, which is what its clipped pixels get."""
        self._seek(index, 0)
        shape = self._height, self._width, 3
        stored = np.frombuffer(self._file.read(_STORED.itemsize * math.prod(shape)), _STORED).reshape(shape)
        pixels = _scaled(stored, 1, cv2.CV_32F)
        clipped = np.isnan(pixels[..., 0])
        pixels[clipped] = 1
        return Photograph(Path(), pixels, clipped)

    def _grey(self, index: int) -> Plane:
        return np.asarray(
            cv2.transform(self._frame(index).pixels, np.full((1, 3), self._gains[index])), np.float32
        )

    def _seek(self, index: int, row: int) -> None:
        self._file.seek((index * self._height + row) * self._width * 3 * _STORED.itemsize)


def _scaled(values: NDArray[Any], gain: float, depth: int) -> NDArray[Any]:
    """`gain` × `values` as another type. OpenCV converts half floats ten times as fast as NumPy."""
    if cv2.__version__.startswith("4."):  # It has no arithmetic on them.
        kind = _STORED if depth == cv2.CV_16F else np.float32
        return np.asarray(np.multiply(values, gain, dtype=np.float32), kind)
    flat = values.reshape(len(values), -1)
    return np.asarray(cv2.addWeighted(flat, gain, flat, 0, 0, dtype=depth)).reshape(values.shape)
