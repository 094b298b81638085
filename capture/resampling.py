"""Photographs on another pixel grid."""

from dataclasses import replace

import cv2
import numpy as np
from numpy.typing import NDArray

from twoshot.capture.photograph import Image, Mask, Photograph

# A strip's temporaries should stay in cache. Cores are filled by working on several frames at once.
_STRIP_PIXELS = 2**17
# Lanczos takes seconds on a full-size frame, whose demosaiced pixels are soft enough for bilinear. OpenCV's
# cubic is no middle way: it displaces a ramp by a twentieth of a pixel.
_MOST_LANCZOS_PIXELS = 4_000_000


def strips(shape: tuple[int, ...]) -> list[slice]:
    """Slices of rows that cover an image."""
    step = max(32, _STRIP_PIXELS // shape[1])
    return [slice(top, min(top + step, shape[0])) for top in range(0, shape[0], step)]


def reduced(pixels: Image, factor: int) -> Image:
    """The mean of each square of `factor` pixels. Rows and columns that are left over are dropped."""
    height, width = pixels.shape[0] // factor, pixels.shape[1] // factor
    whole = pixels[: height * factor, : width * factor]
    return np.asarray(cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA), np.float32)


def any_in_squares(flags: Mask, factor: int) -> Mask:
    """Whether each square that `reduced` averages holds a true pixel."""
    height, width = flags.shape[0] // factor, flags.shape[1] // factor
    rows = np.asarray(flags[: height * factor].reshape(height, factor, -1).any(axis=1))
    return np.asarray(np.logical_or.reduce([rows[:, x : width * factor : factor] for x in range(factor)]))


def shrunk(photograph: Photograph, factor: int) -> Photograph:
    """A photograph whose sides are divided by `factor`, as far as they can be."""
    factor = min(factor, *photograph.clipped.shape)
    if factor == 1:
        return photograph
    clipped = any_in_squares(photograph.clipped, factor)
    pixels = reduced(photograph.pixels, factor)
    return replace(photograph, pixels=pixels, clipped=clipped, reduction=photograph.reduction * factor)


def warped(photograph: Photograph, homography: NDArray[np.float64]) -> Photograph:
    """A photograph sampled where `homography` sends each pixel. Where it has no data, it is `clipped`."""
    size = photograph.clipped.shape[::-1]
    method = cv2.INTER_LANCZOS4 if photograph.clipped.size <= _MOST_LANCZOS_PIXELS else cv2.INTER_LINEAR
    pixels = cv2.warpPerspective(
        photograph.pixels,
        homography,
        size,
        None,
        method | cv2.WARP_INVERSE_MAP,
        cv2.BORDER_REPLICATE,
    )
    # Interpolation spreads a clipped pixel's error to its neighbours.
    spread = cv2.dilate(photograph.clipped.view(np.uint8), np.ones((3, 3)))
    clipped = cv2.warpPerspective(
        spread, homography, size, None, cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP, cv2.BORDER_CONSTANT, 1
    )
    return replace(photograph, pixels=np.asarray(pixels, np.float32), clipped=clipped.view(bool))
