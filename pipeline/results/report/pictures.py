"""Pictures as a page holds them: 8-bit, compressed, and inside the page."""

import base64
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from twoshot.rigs.base.arrays import Bytes

# A three-light separation has 13 pictures. At this size, and a third more as text, they fit in 15 MB.
PICTURE_BYTES = 780_000
# Shared among all of a report's figures or frames, however many there are.
FIGURES_BYTES = 8 * PICTURE_BYTES
_QUALITIES = (95, 88, 78, 65, 45, 25, 10)


@dataclass(frozen=True)
class Picture:
    """A picture in a page."""

    name: str
    title: str
    caption: str
    uri: str
    width: int
    height: int


def picture(
    pixels: Bytes,
    name: str = "",
    title: str = "",
    caption: str = "",
    *,
    most_bytes: int = PICTURE_BYTES,
    exact: bool = False,
) -> Picture:
    """Compress a picture, as `data_uri` does."""
    height, width = pixels.shape[:2]
    return Picture(name, title, caption, data_uri(pixels, most_bytes=most_bytes, exact=exact), width, height)


def data_uri(pixels: Bytes, *, most_bytes: int = PICTURE_BYTES, exact: bool = False) -> str:
    """RGB or grey pixels as the best JPEG that fits `most_bytes`. With `exact`, as a PNG if that fits."""
    stored = cv2.cvtColor(pixels, cv2.COLOR_RGB2BGR) if pixels.ndim == 3 else pixels
    if exact:
        data = cv2.imencode(".png", stored)[1]
        if data.size <= most_bytes:
            return file_uri("png", data.tobytes())
    # Colour is kept at full resolution, since scripts compute with it.
    whole_colour = [cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444]
    for quality in _QUALITIES:
        data = cv2.imencode(".jpg", stored, [cv2.IMWRITE_JPEG_QUALITY, quality, *whole_colour])[1]
        if data.size <= most_bytes:
            break
    return file_uri("jpeg", data.tobytes())


def file_uri(kind: str, data: bytes) -> str:
    """The bytes of a "png" or "jpeg" file as the address of a picture."""
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


def within(values: NDArray[Any], longest_px: int, interpolation: int = cv2.INTER_AREA) -> NDArray[Any]:
    """A copy of a picture, reduced if a side is longer than this."""
    scale = min(1.0, longest_px / max(values.shape[:2]))
    size = max(1, round(values.shape[1] * scale)), max(1, round(values.shape[0] * scale))
    return cv2.resize(values, size, interpolation=interpolation)


def as_bytes(values: NDArray[Any]) -> Bytes:
    """Values from 0 to 1 as 8 bits, with no curve. NaN is 0."""
    return np.asarray(cv2.convertScaleAbs(np.fmax(values, np.float32(0)), alpha=255), np.uint8)


def in_colours(values: NDArray[Any], colours: int = cv2.COLORMAP_VIRIDIS) -> Bytes:
    """Values from 0 to 1 on a colour scale, as RGB."""
    return np.asarray(cv2.cvtColor(cv2.applyColorMap(as_bytes(values), colours), cv2.COLOR_BGR2RGB), np.uint8)


def css_colour(rgb: NDArray[Any]) -> str:
    """Three bytes as `#rrggbb`."""
    return f"#{bytes(rgb).hex()}"
