"""The frames of a time-lapse, one at a time: from a folder, a capture set or a video."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from twoshot.calibration.colour.srgb import decode_srgb
from twoshot.capture.files.folders import list_photographs
from twoshot.capture.files.quiet import quietly
from twoshot.capture.files.reading import read_photograph
from twoshot.capture.photograph import Photograph
from twoshot.capture.resampling import shrunk
from twoshot.capture.sets.capture_set import CaptureSet, is_capture_set, load_capture_set
from twoshot.capture.sets.plan import Role
from twoshot.rigs.base.limits import MAX_FRAMES, MAX_PIXELS
from twoshot.rigs.errors import InputError, Notice

VIDEO_SUFFIXES = (".avi", ".m4v", ".mkv", ".mov", ".mp4", ".mpg", ".mts", ".webm")

# Compression pulls a clipped area below 255.
_CLIPPED_FROM = 250
# A container's count of frames may be an estimate from its duration.
_COUNT_SLACK = 0.95


@dataclass(frozen=True)
class Series:
    """A time-lapse. `files` are its photographs in order, or its one video."""

    files: tuple[Path, ...]
    stated_frames: int
    is_video: bool = False
    capture_set: CaptureSet | None = None

    def frames(self, numbers: range, *, half_size: bool = False) -> Iterator[tuple[int, Photograph]]:
        """Those of these frames that exist, with their numbers. The first frame is number 1."""
        if self.is_video:
            for number, frame in _video_frames(self.files[0], numbers):
                yield number, shrunk(frame, 2) if half_size else frame
        else:
            for number, path in enumerate(self.files, 1):
                if number in numbers:
                    yield number, read_photograph(path, half_size=half_size)

    def every(self, step: int) -> range:
        """The numbers of every `step`th frame, running past the end, which a video may misstate."""
        if step < 1:
            raise InputError("--every must be 1 or more.")
        if self.stated_frames > MAX_FRAMES * step:
            raise InputError(
                f"{self.files[0]} has {self.stated_frames:,} frames, and the limit is {MAX_FRAMES:,}. "
                "Raise --every."
            )
        return range(1, MAX_FRAMES * step + 1, step)

    def warnings(self, found: range) -> tuple[Notice, ...]:
        """What is amiss with the series, once these frames of it have been read."""
        if self.capture_set:
            return self.capture_set.warnings
        if len(found) * found.step >= _COUNT_SLACK * self.stated_frames - 1:
            return ()
        problem = (
            f"{self.files[0].name} states {self.stated_frames} frames, but breaks off near {found.stop - 1}."
        )
        return (Notice(problem, "If it was not trimmed on purpose, copy it again."),)

    def name(self, number: int) -> str:
        """What messages call a frame."""
        return f"frame {number}" if self.is_video else self.files[number - 1].name


def open_series(source: Path) -> Series:
    """The frames in a folder in natural order, an interval capture set, or a video file."""
    if is_capture_set(source):
        shots = load_capture_set(source)
        frames = shots.require(Role.INTERVAL)
        return Series(frames, len(frames), capture_set=shots)
    if source.is_dir():
        if not (files := list_photographs(source)):
            raise InputError(f"{source} holds no photographs. Give the folder that has the frames in it.")
        return Series(tuple(files), len(files))
    if not source.is_file():
        raise InputError(f"{source} does not exist. Give a folder of frames, or a video.")
    if source.suffix.lower() not in VIDEO_SUFFIXES:
        raise InputError(
            f"{source} is neither a folder nor a video. Give a folder of frames, or a file that ends in "
            f"{', '.join(VIDEO_SUFFIXES)}."
        )
    with _opened(source) as video:
        return Series((source,), max(0, int(video.get(cv2.CAP_PROP_FRAME_COUNT))), is_video=True)


@contextmanager
def _opened(path: Path) -> Iterator[cv2.VideoCapture]:
    with quietly():
        video = cv2.VideoCapture(str(path.resolve()), cv2.CAP_FFMPEG, [cv2.CAP_PROP_N_THREADS, 1])
    try:
        if not video.isOpened():
            raise InputError(
                f"{path} could not be opened as a video. Check that it plays, or export its frames."
            )
        if video.get(cv2.CAP_PROP_FRAME_WIDTH) * video.get(cv2.CAP_PROP_FRAME_HEIGHT) > MAX_PIXELS:
            raise InputError(
                f"{path} has frames over the limit of {MAX_PIXELS // 10**6} MP. Export it smaller."
            )
        yield video
    finally:
        video.release()


def _video_frames(path: Path, numbers: range) -> Iterator[tuple[int, Photograph]]:
    with _opened(path) as video:
        for number in range(1, numbers.stop):
            with quietly():
                if not video.grab():
                    return
                picture = video.retrieve()[1] if number in numbers else None
            if picture is not None:
                yield number, _linearised(path, np.asarray(picture, np.uint8))


def _linearised(path: Path, blue_first: cv2.typing.MatLike) -> Photograph:
    table = decode_srgb(np.arange(256, dtype=np.float32) / 255)
    pixels = np.asarray(cv2.LUT(cv2.cvtColor(blue_first, cv2.COLOR_BGR2RGB), table), np.float32)
    clipped = cv2.inRange(blue_first, np.zeros(3), np.full(3, _CLIPPED_FROM - 1.0)) == 0
    warning = Notice(
        f"{path.name} was read as 8-bit sRGB. The camera's tone curve is unknown, so accuracy suffers.",
        "Shoot raw frames.",
    )
    return Photograph(path, pixels, clipped, rendered=True, srgb=True, warnings=(warning,))
