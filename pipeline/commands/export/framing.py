"""Which part of a scan becomes a texture, and at what size."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from twoshot.pipeline.commands.export.options import LEAST_SIDE_PX, ExportOptions
from twoshot.pipeline.commands.export.sources import StoredShape
from twoshot.rigs.base.arrays import Image
from twoshot.rigs.errors import InputError
from twoshot.stereo.surface.textures import seamless
from twoshot.stereo.view import View

# A seamless texture spends this share of each side on the fade between its edges.
_OVERLAP = 1 / 8
# A smaller scan may still be brought to a usual size of texture.
_MOST_ENLARGED_PX = 4096


@dataclass(frozen=True)
class Framing:
    """The `box` of the scan is resampled to the shape `resized`, and then overlapped down to `shape`."""

    box: tuple[slice, slice]
    resized: tuple[int, int]
    shape: tuple[int, int]
    view: View

    def texture(self, cropped: Image) -> Image:
        """The texture of a map that has been cut to the box. That map is used up."""
        if cropped.shape[:2] != self.resized:
            how = cv2.INTER_AREA if max(self.resized) < max(cropped.shape) else cv2.INTER_LINEAR
            cropped = np.asarray(cv2.resize(cropped, self.resized[::-1], interpolation=how), np.float32)
        return np.ascontiguousarray(seamless(cropped, self.shape))


def framing_of(scan: StoredShape, options: ExportOptions) -> Framing:
    """The framing that the options ask for, if the scan allows it."""
    rows, columns = scan.mask.shape
    left, top, width, height = options.crop or (0, 0, columns, rows)
    box = slice(top, top + height), slice(left, left + width)
    if options.crop and (
        min(left, top) < 0
        or min(width, height) < LEAST_SIDE_PX
        or left + width > columns
        or top + height > rows
    ):
        raise InputError(
            f"{scan.result.folder} is {columns} × {rows} pixels. Give --crop a left, top, width and height "
            f"that lie inside it, of at least {LEAST_SIDE_PX} pixels a side."
        )
    if not scan.mask[box].any():
        raise InputError(f"--crop holds none of the object. See {scan.result.folder / 'mask.png'}.")
    most = max(width, height, _MOST_ENLARGED_PX)
    if options.size and options.size > most:
        raise InputError(f"--size {options.size} would add no detail to this scan. Give at most {most}.")
    kept = 1 - _OVERLAP * options.tile
    scale = options.size / (kept * max(width, height)) if options.size else 1.0

    def sides(share: float) -> tuple[int, int]:
        return max(1, round(share * height)), max(1, round(share * width))

    column, row = scan.view.principal_px
    view = replace(scan.view, principal_px=(column - left, row - top)).shrunk(1 / scale)
    if not view.metric:  # Lengths stay in the scan's own pixels.
        view = replace(view, pixel_mm=1 / scale)
    if options.tile:  # A tile has no perspective, or its mesh would not meet its neighbours'.
        view = View(view.principal_px, pixel_mm=view.pixel_size)
    return Framing(box, sides(scale), sides(scale * kept), view)
