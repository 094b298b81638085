"""Photographs on another pixel grid."""

from dataclasses import replace

import cv2
import numpy as np

from twoshot.capture.photograph import Photograph
from twoshot.rigs.base.arrays import Floats
from twoshot.rigs.base.resampling import block_any, block_mean

# Lanczos takes seconds on a full-size frame, whose demosaiced pixels are soft enough for bilinear. OpenCV's
# cubic is no middle way: it displaces a ramp by a twentieth of a pixel.
_MOST_LANCZOS_PIXELS = 4_000_000


def shrunk(photograph: Photograph, factor: int) -> Photograph:
    """A photograph whose sides are divided by `factor`, as far as they can be."""
    factor = min(factor, *photograph.clipped.shape)
    if factor == 1:
        return photograph
    clipped = block_any(photograph.clipped, factor)
    pixels = block_mean(photograph.pixels, factor)
    return replace(photograph, pixels=pixels, clipped=clipped, reduction=photograph.reduction * factor)


def warped(photograph: Photograph, homography: Floats) -> Photograph:
    """A photograph sampled where `homography` sends each pixel. Where it has no data, it is `clipped`."""
    size = photograph.clipped.shape[::-1]
    method = cv2.INTER_LANCZOS4 if photograph.clipped.size <= _MOST_LANCZOS_PIXELS else cv2.INTER_LINEAR
    flags = method | cv2.WARP_INVERSE_MAP
    pixels = cv2.warpPerspective(photograph.pixels, homography, size, None, flags, cv2.BORDER_REPLICATE)
    # Interpolation spreads a clipped pixel's error to its neighbours.
    dilated = cv2.dilate(photograph.clipped.view(np.uint8), np.ones((3, 3)))
    clipped = cv2.warpPerspective(
        dilated, homography, size, None, cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP, cv2.BORDER_CONSTANT, 1
    )
    return replace(photograph, pixels=np.asarray(pixels, np.float32), clipped=clipped.view(bool))
