"""The frames of a time-lapse, one at a time: from a folder, a capture set or a video."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from twoshot.calibration.srgb import decode_srgb
from twoshot.capture.capture_set import CaptureSet, is_capture_set, load_capture_set
from twoshot.capture.files.quiet import quietly
from twoshot.capture.folders import list_photographs
from twoshot.capture.photograph import Photograph
from twoshot.capture.plan import Role
from twoshot.capture.reading import read_photograph
from twoshot.capture.resampling import shrunk
from twoshot.rigs.errors import InputError, Notice
from twoshot.rigs.limits import MAX_FRAMES, MAX_PIXELS

VIDEO_SUFFIXES = (".avi", ".m4v", ".mkv", ".mov", ".mp4", ".mpg", ".mts", ".webm")

# Compression pulls a clipped area below 255.
_CLIPPED_FROM = 250
# A container's count of frames may be an estimate from its duration.
_COUNT_SLACK = 0.95


@dataclass(frozen=True)
class Series:
    """A time-lapse. `files` are its photographs in order, or its one video."""

    files: tuple[Path, ...]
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

    def name(self, number: int) -> str:
        """What messages call a frame."""
        return f"frame {number}" if self.is_video else self.files[number - 1].name


def open_series(source: Path) -> Series:
    """The frames in a folder in natural order, an interval capture set, or a video file."""
    if is_capture_set(source):
        shots = load_capture_set(source)
        return Series(shots.require(Role.INTERVAL), capture_set=shots)
    if source.is_dir():
        if not (files := list_photographs(source)):
            raise InputError(f"{source} holds no photographs. Give the folder that has the frames in it.")
        return Series(tuple(files))
    if not source.is_file():
        raise InputError(f"{source} does not exist. Give a folder of frames, or a video.")
    if source.suffix.lower() not in VIDEO_SUFFIXES:
        raise InputError(
            f"{source} is neither a folder nor a video. Give a folder of frames, or a file that ends in "
            f"{', '.join(VIDEO_SUFFIXES)}."
        )
    return Series((source,), is_video=True)


def _video_frames(path: Path, numbers: range) -> Iterator[tuple[int, Photograph]]:
    with quietly():
        video = cv2.VideoCapture(str(path.resolve()), cv2.CAP_FFMPEG, [cv2.CAP_PROP_N_THREADS, 1])
    try:
        stated, number = _stated_frames(path, video, numbers), 0
        while number + 1 < numbers.stop:
            with quietly():
                if not video.grab():
                    break
                number += 1
                picture = video.retrieve()[1] if number in numbers else None
            if picture is not None:
                yield number, _linearised(path, np.asarray(picture, np.uint8))
        if number < max(1, _COUNT_SLACK * min(stated, numbers.stop - 1) - 1):
            raise InputError(
                f"{path} breaks off after {number} of its {stated} frames. Copy it again, or export the "
                "frames that play as a folder of pictures."
            )
    finally:
        video.release()


def _stated_frames(path: Path, video: cv2.VideoCapture, numbers: range) -> int:
    """The number of frames by the header, which is also checked against the limits."""
    if not video.isOpened():
        raise InputError(
            f"{path} could not be opened as a video. Check that it plays, or export its frames as pictures."
        )
    if video.get(cv2.CAP_PROP_FRAME_WIDTH) * video.get(cv2.CAP_PROP_FRAME_HEIGHT) > MAX_PIXELS:
        raise InputError(f"{path} has frames over the limit of {MAX_PIXELS // 10**6} MP. Export it smaller.")
    stated = max(0, int(video.get(cv2.CAP_PROP_FRAME_COUNT)))
    if min(stated, numbers.stop - numbers.start) // numbers.step > MAX_FRAMES:
        raise InputError(f"{path} has {stated:,} frames, over the limit of {MAX_FRAMES:,}. Raise --every.")
    return stated


def _linearised(path: Path, blue_first: cv2.typing.MatLike) -> Photograph:
    table = decode_srgb(np.arange(256, dtype=np.float32) / 255)
    pixels = np.asarray(cv2.LUT(cv2.cvtColor(blue_first, cv2.COLOR_BGR2RGB), table), np.float32)
    clipped = cv2.inRange(blue_first, np.zeros(3), np.full(3, _CLIPPED_FROM - 1.0)) == 0
    warning = Notice(
        f"{path.name} was read as 8-bit sRGB. The camera's tone curve is unknown, so accuracy suffers.",
        "Shoot raw frames.",
    )
    return Photograph(path, pixels, clipped, rendered=True, srgb=True, warnings=(warning,))
