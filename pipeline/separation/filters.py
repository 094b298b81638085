"""Denoise, inpaint and upsample maps without crossing edges."""

import cv2
import numpy as np
from numba import njit

from twoshot.pipeline.separation.planes import blur
from twoshot.pipeline.separation.tuning import TUNING, Tuning
from twoshot.rigs.base.arrays import Floats, Plane, Planes


def denoise(
    values: Planes,
    variance: Plane,
    guide: Planes,
    guide_variance: Plane,
    steps: tuple[int, ...],
    tuning: Tuning,
) -> tuple[Planes, Plane]:
    """Average two planes over the neighbours that differ by no more than noise, and give the new variance.

    An à-trous filter that tracks its variance (Schied et al. 2017). Neighbours must agree in `guide` too,
    shape (2, H, W). The result depends on pixels as far away as the sum of `steps`.
    """
    for step in steps:
        values, variance = _denoise_once(
            values, variance, guide, guide_variance, step, tuning.denoise_tolerance
        )
    return values, variance


@njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
def _denoise_once(
    values: Planes, variance: Plane, guide: Planes, noise: Plane, step: int, tolerance: float
) -> tuple[Planes, Plane]:
    height, width = variance.shape
    denoised, reduced = np.empty_like(values), np.empty_like(variance)
    sums = np.empty((2, width), np.float32)
    squares, total = np.empty(width, np.float32), np.empty(width, np.float32)
    one, softness = np.float32(1), np.float32(0.19 / tolerance)
    for y in range(height):
        for x in range(width):
            sums[0, x] = sums[1, x] = squares[x] = total[x] = 0
        for tap in range(9):
            down, right = tap // 3 - 1, tap % 3 - 1
            row, shift = y + down * step, right * step
            if not 0 <= row < height:
                continue
            spatial = np.float32((2 - abs(down)) * (2 - abs(right)))
            # Unsigned indices need no test for wrapping, so that the loop is vectorised.
            here, there = np.uint64(max(0, -shift)), np.uint64(max(0, shift))
            for offset in range(np.uint64(max(0, width - abs(shift)))):
                a, b = here + offset, there + offset
                precision = one / (variance[y, a] + variance[row, b])
                own = (values[0, y, a] - values[0, row, b]) ** 2 + (values[1, y, a] - values[1, row, b]) ** 2
                other = (guide[0, y, a] - guide[0, row, b]) ** 2 + (guide[1, y, a] - guide[1, row, b]) ** 2
                alike = one / (one + softness * (own * precision + other / (noise[y, a] + noise[row, b])))
                weight = spatial * precision * variance[y, a] * (alike * alike) ** 2
                sums[0, a] += weight * values[0, row, b]
                sums[1, a] += weight * values[1, row, b]
                squares[a] += weight * weight * variance[row, b]
                total[a] += weight
        for x in range(width):
            denoised[0, y, x] = sums[0, x] / total[x]
            denoised[1, y, x] = sums[1, x] / total[x]
            reduced[y, x] = squares[x] / total[x] ** 2
    return denoised, reduced


def load_kernels() -> None:
    """Have numba start up and load the first kernel, which takes half a second, while other work goes on."""
    planes = np.ones((2, 1, 1), np.float32)
    denoise(planes, planes[0], planes, planes[0], (1,), TUNING)


def inpaint(values: Planes, confidence: Plane, edges: Planes, tuning: Tuning) -> Planes:
    """Each pixel's values as its confident neighbours have them, nearness being measured around `edges`.

    Normalised convolution by the recursive filter of Gastal and Oliveira 2011.
    """
    # The floor gives an answer where nothing is confident.
    weights = confidence.astype(np.float64) ** 4 + 1e-200
    sums = np.concatenate([values * weights, weights[None]])
    links = [_links(edges, tuning), _links(edges.transpose(0, 2, 1), tuning)]
    for link in links * 2:
        _sweep(sums, link)
        sums = np.ascontiguousarray(sums.transpose(0, 2, 1))
    return np.asarray(sums[:-1] / sums[-1], np.float32)


def inpaint_smoothly(values: Planes, confidence: Plane, edges: Planes, tuning: Tuning) -> Planes:
    """As `inpaint`, but only broad confident areas count, and only the outlines of things stop them.

    It suits a map of the light that is noisy everywhere, as texture and stray pixels leave no blotch.
    """
    side = tuning.broad * float(np.sqrt(confidence.size))
    weights = np.asarray(confidence * cv2.GaussianBlur(confidence, (0, 0), side), np.float32)
    outlines = np.stack([cv2.medianBlur(plane, 5) for plane in edges])
    # A gap is filled along rows and columns, which leaves streaks in a wide one. A second pass evens them.
    broad = inpaint(inpaint(values, weights, outlines, tuning), np.ones_like(weights), outlines, tuning)
    # The median rounds each corner off and leaves outlines jagged. Such pixels go back to their own side.
    kept = 1 / (1 + np.square(edges - outlines).sum(axis=0) / np.float32(3 * tuning.alike**2))
    return np.stack([blur(plane) for plane in inpaint(broad, kept, edges, tuning)])


def _links(edges: Planes, tuning: Tuning) -> Plane:
    """How much passes from each row to the next: exp(-distance), in the domain transform."""
    jumps = np.maximum(np.abs(np.diff(edges, axis=1)).mean(axis=0) - tuning.edge_floor, 0)
    distance = (1 + tuning.edge_px * jumps) / tuning.inpaint_reach_px
    return np.ascontiguousarray(np.exp(-np.minimum(distance, 20)), np.float32)


@njit(cache=True, nogil=True, error_model="numpy")
def _sweep(sums: Floats, links: Plane) -> None:
    count, height, width = sums.shape
    for plane in range(count):
        for y in range(1, height):
            for x in range(width):
                sums[plane, y, x] += links[y - 1, x] * (sums[plane, y - 1, x] - sums[plane, y, x])
        for y in range(height - 2, -1, -1):
            for x in range(width):
                sums[plane, y, x] += links[y, x] * (sums[plane, y + 1, x] - sums[plane, y, x])


def upsample(
    values: Planes, coarse_edges: Planes, edges: Planes, step: int, top: int, tuning: Tuning
) -> Planes:
    """Four coarse planes on a band of a grid `step` times finer, which starts at row `top`.

    Joint bilateral upsampling (Kopf et al. 2007): a pixel follows the coarse pixels that look like it.
    """
    sums, total = _upsample(values, coarse_edges, edges, step, top, tuning.alike)
    return np.asarray(np.divide(sums, total, out=sums))


@njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
def _upsample(
    values: Planes, coarse: Planes, edges: Planes, step: int, top: int, alike: float
) -> tuple[Planes, Plane]:
    height, width = edges.shape[1:]
    sums, total = np.zeros((4, height, width), np.float32), np.zeros((height, width), np.float32)
    # A coarse row with each pixel repeated, so that the inner loop reads in order and is vectorised.
    row_values = np.empty((4, width + 2 * step), np.float32)
    row_edges = np.empty((3, width + 2 * step), np.float32)
    tents = np.empty((3, width), np.float32)
    for side in range(3):
        for x in range(width):
            tents[side, x] = 1.5 - abs(side - 0.5 - (x % step + 0.5) / step)
    one, softness = np.float32(1), np.float32(1 / (3 * alike**2))
    for row in range(top // step - 1, (top + height - 1) // step + 2):
        held = min(max(row, 0), coarse.shape[1] - 1)
        for x in range(width + 2 * step):
            column = min(max(x // step - 1, 0), coarse.shape[2] - 1)
            for plane in range(4):
                row_values[plane, x] = values[plane, held, column]
            for plane in range(3):
                row_edges[plane, x] = coarse[plane, held, column]
        for y in range(max((row - 1) * step - top, 0), min((row + 2) * step - top, height)):
            upright = np.float32(1.5 - abs(row + 0.5 - (top + y + 0.5) / step))
            for side in range(3):
                for a in range(np.uint64(width)):
                    b = a + np.uint64(side * step)
                    unlike = (
                        (edges[0, y, a] - row_edges[0, b]) ** 2
                        + (edges[1, y, a] - row_edges[1, b]) ** 2
                        + (edges[2, y, a] - row_edges[2, b]) ** 2
                    )
                    weight = upright * tents[side, a] / (one + softness * unlike) ** 2
                    for plane in range(4):
                        sums[plane, y, a] += weight * row_values[plane, b]
                    total[y, a] += weight
    return sums, total
