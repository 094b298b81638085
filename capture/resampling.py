"""Photographs on another pixel grid."""

from dataclasses import replace

import cv2
import numpy as np

from twoshot.capture.photograph import Image, Mask, Photograph


def reduced(pixels: Image, factor: int) -> Image:
    """The mean of each square of `factor` pixels. Rows and columns that are left over are dropped."""
    height, width = pixels.shape[0] // factor, pixels.shape[1] // factor
    whole = pixels[: height * factor, : width * factor]
    return np.asarray(cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA), np.float32)


def any_in_squares(flags: Mask, factor: int) -> Mask:
    """Whether each square that `reduced` averages holds a true pixel."""
    height, width = flags.shape[0] // factor, flags.shape[1] // factor
    rows = flags[: height * factor].reshape(height, factor, -1).any(axis=1)
    return np.asarray(np.logical_or.reduce([rows[:, x : width * factor : factor] for x in range(factor)]))


def halved(photograph: Photograph) -> Photograph:
    """A photograph at half its width and height."""
    if min(photograph.clipped.shape) < 2:
        return photograph
    return replace(
        photograph, pixels=reduced(photograph.pixels, 2), clipped=any_in_squares(photograph.clipped, 2)
    )
