"""Make maps fit to be textures: with no gaps, and with edges that meet. All work in place."""

from collections.abc import Callable

import cv2
import numpy as np

from twoshot.rigs.base.arrays import Image, Mask
from twoshot.rigs.base.bands import in_bands

# A plane is fitted to about this many pixels.
_PLANE_PIXELS = 100_000


def edge_padding(mask: Mask) -> Callable[[Image], None]:
    """A function that gives each pixel off the mask the value of the nearest one on it."""
    if mask.all():
        return lambda values: None
    outside = ~mask
    # The pixels on the mask are labelled from 1, row by row.
    labels = cv2.distanceTransformWithLabels(
        outside.view(np.uint8), cv2.DIST_L2, 5, labelType=cv2.DIST_LABEL_PIXEL
    )[1]
    nearest = np.flatnonzero(mask).astype(np.int32)[np.asarray(labels, np.int32) - 1]

    def pad(values: Image) -> None:
        def fill(rows: slice) -> None:
            values[rows][outside[rows]] = values[np.divmod(nearest[rows][outside[rows]], mask.shape[1])]

        in_bands(fill, mask.shape)

    return pad


def level(height_px: Image, normals: Image) -> None:
    """Take the best plane from heights (H, W), and its slopes from their normals, which lose unit length."""
    step = 1 + int((height_px.size / _PLANE_PIXELS) ** 0.5)
    rows, columns = (np.arange(side, dtype=np.float32) for side in height_px.shape)
    down, right = (grid.ravel() for grid in np.meshgrid(rows[::step], columns[::step], indexing="ij"))
    plane = np.linalg.lstsq(np.c_[down, right, np.ones(len(down))], height_px[::step, ::step].ravel())[0]
    by_row, by_column, offset = plane.tolist()
    height_px -= by_row * rows[:, None] + offset
    height_px -= by_column * columns
    normals[..., 0] += by_column * normals[..., 2]
    normals[..., 1] -= by_row * normals[..., 2]


def seamless(values: Image, shape: tuple[int, int]) -> Image:
    """The top left `shape` of a map, into whose first rows and columns those beyond it are faded."""
    for side in shape:
        overlap = len(values) - side
        share = np.sin(np.linspace(0, np.pi / 2, overlap, dtype=np.float32)) ** 2
        share = share.reshape(-1, *[1] * (values.ndim - 1))
        values[:overlap] = share * values[:overlap] + (1 - share) * values[side:]
        values = values[:side].swapaxes(0, 1)
    return values
