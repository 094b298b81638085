"""Whether two frames can be compared pixel by pixel."""

from dataclasses import replace

import numpy as np

from twoshot.capture.files.exif import as_stored, upright
from twoshot.capture.pair.alignment import estimate_motion
from twoshot.capture.photograph import Photograph
from twoshot.rigs.errors import InputError


def matched(first: Photograph, second: Photograph) -> Photograph:
    """`second`, the same way up as `first`. Frames of another camera, kind or size are refused."""
    one, other = first.metadata, second.metadata
    for mine, theirs in ((one.camera, other.camera), (one.serial, other.serial)):
        if mine and theirs and mine.casefold() != theirs.casefold():
            raise InputError(
                f"{first.path} and {second.path} are from different cameras ({mine} and {theirs}). "
                "Shoot both with one camera, without moving it."
            )
    if _kind(first) != _kind(second):
        raise InputError(
            f"{first.path} is {_kind(first)} and {second.path} is {_kind(second)}, so they were not "
            "developed alike. Give two files of one kind, raw if you have them."
        )
    if first.orientation != second.orientation:
        second = replace(_better_turn(first, second), orientation=first.orientation)
    if first.pixels.shape != second.pixels.shape:
        sizes = [
            " × ".join(str(side * frame.reduction) for side in frame.clipped.shape[::-1])
            for frame in (first, second)
        ]
        raise InputError(
            f"{first.path} and {second.path} differ in size ({sizes[0]} and {sizes[1]} pixels). "
            "Give two frames of one view, with the same crop and image size."
        )
    return second


def _better_turn(first: Photograph, second: Photograph) -> Photograph:
    """A camera that points down tags its frames at random, but an editor's tag is right. Try both."""
    pixels, clipped = (
        upright(as_stored(array, second.orientation), first.orientation)
        for array in (second.pixels, second.clipped)
    )
    if pixels.shape != first.pixels.shape:
        return second
    pixels = np.ascontiguousarray(pixels)
    if second.pixels.shape == pixels.shape and not second.raw:
        as_tagged, turned = (estimate_motion(first.pixels, way).agreement for way in (second.pixels, pixels))
        if as_tagged >= turned:
            return second
    return replace(second, pixels=pixels, clipped=np.ascontiguousarray(clipped))


def _kind(frame: Photograph) -> str:
    if frame.raw or frame.rendered:
        return "a raw file" if frame.raw else "an 8-bit or HEIF picture"
    return f"a picture {'in a stated' if frame.srgb else 'with no'} colour space"
