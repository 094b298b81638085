"""Denoise and fill maps without crossing edges."""

import cv2
import numpy as np
from numba import njit

from twoshot.pipeline.separation.planes import blur
from twoshot.rigs.base.arrays import Floats, Plane, Planes

# A neighbour counts half when its squared difference is about this many times what noise gives.
_TOLERANCE = 14.0
# Filling fades by a factor of e over this many pixels of flat ground.
_FILL_REACH_PX = 6.0
# Steps in the logarithm of the photograph below this are texture, and above it each unit is as far as this.
_EDGE_FLOOR, _EDGE_PX = 0.03, 150.0
# A coarse pixel counts a quarter when the logarithms of its channels differ by this much from a fine one's.
_ALIKE = 0.1
# A sure area is broad at this share of the picture's side.
_BROAD = 0.015


def denoise(
    values: Planes, variance: Plane, guide: Planes, guide_variance: Plane, steps: tuple[int, ...]
) -> tuple[Planes, Plane]:
    """Average two planes over the neighbours that differ by no more than noise, and give the new variance.

    An à-trous filter that tracks its variance (Schied et al. 2017). Neighbours must agree in `guide` too,
    shape (2, H, W). The result depends on pixels as far away as the sum of `steps`.
    """
    for step in steps:
        denoised, reduced = np.empty_like(values), np.empty_like(variance)
        _denoise_once(values, variance, guide, guide_variance, step, denoised, reduced)
        values, variance = denoised, reduced
    return values, variance


@njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
def _denoise_once(
    values: Planes, variance: Plane, guide: Planes, noise: Plane, step: int, denoised: Planes, reduced: Plane
) -> None:
    height, width = variance.shape
    sums = np.empty((4, width), np.float32)
    one, softness = np.float32(1), np.float32(0.19 / _TOLERANCE)
    for y in range(height):
        for x in range(width):
            sums[0, x] = sums[1, x] = sums[2, x] = sums[3, x] = 0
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
                sums[2, a] += weight * weight * variance[row, b]
                sums[3, a] += weight
        for x in range(width):
            denoised[0, y, x] = sums[0, x] / sums[3, x]
            denoised[1, y, x] = sums[1, x] / sums[3, x]
            reduced[y, x] = sums[2, x] / sums[3, x] ** 2


def load_kernels() -> None:
    """Have numba start up and load the first kernel, which takes half a second, while other work goes on."""
    planes = np.ones((2, 1, 1), np.float32)
    denoise(planes, planes[0], planes, planes[0], (1,))


def inpaint(values: Planes, confidence: Plane, edges: Planes) -> Planes:
    """Each pixel's values as its certain neighbours have them, nearness being measured around `edges`.

    Normalised convolution by the recursive filter of Gastal and Oliveira 2011.
    """
    # The floor gives an answer where nothing is certain.
    weights = confidence.astype(np.float64) ** 4 + 1e-200
    sums = np.concatenate([values * weights, weights[None]])
    links = [_links(edges), _links(edges.transpose(0, 2, 1))]
    for link in links * 2:
        _sweep(sums, link)
        sums = np.ascontiguousarray(sums.transpose(0, 2, 1))
    return np.asarray(sums[:-1] / sums[-1], np.float32)


def inpaint_smoothly(values: Planes, confidence: Plane, edges: Planes) -> Planes:
    """As `fill`, but smooth: only broad sure areas speak, and only the outlines of things stop them.

    It suits a map of the light that is unsure everywhere, as texture and stray sure pixels leave no blotch.
    """
    side = _BROAD * float(np.sqrt(confidence.size))
    weights = np.asarray(confidence * cv2.GaussianBlur(confidence, (0, 0), side), np.float32)
    outlines = np.stack([cv2.medianBlur(plane, 5) for plane in edges])
    # A gap is filled along rows and columns, which leaves streaks in a wide one. A second pass evens them.
    broad = inpaint(inpaint(values, weights, outlines), np.ones_like(weights), outlines)
    # The median rounds each corner off and leaves outlines jagged. Such pixels go back to their own side.
    kept = 1 / (1 + np.square(edges - outlines).sum(axis=0) / np.float32(3 * _ALIKE**2))
    return np.stack([blur(plane) for plane in inpaint(broad, kept, edges)])


def _links(edges: Planes) -> Plane:
    """How much passes from each row to the next."""
    jumps = np.maximum(np.abs(np.diff(edges, axis=1)).mean(axis=0) - _EDGE_FLOOR, 0)
    return np.ascontiguousarray(np.exp(-np.minimum((1 + _EDGE_PX * jumps) / _FILL_REACH_PX, 20)), np.float32)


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


def upsample(values: Planes, coarse_edges: Planes, edges: Planes, step: int, top: int) -> Planes:
    """Four coarse planes on a band of a grid `step` times finer, which starts at row `top`.

    Joint bilateral upsampling (Kopf et al. 2007): a pixel follows the coarse pixels that look like it.
    """
    sums = np.zeros((5, *edges.shape[1:]), np.float32)
    _upsample(values, coarse_edges, edges, step, top, sums)
    sums[:4] /= sums[4]
    return sums[:4]


@njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
def _upsample(values: Planes, coarse: Planes, edges: Planes, step: int, top: int, sums: Planes) -> None:
    height, width = edges.shape[1:]
    # A coarse row with each pixel repeated, so that the inner loop reads in order and is vectorised.
    inpaint_smoothly = np.empty((7, width + 2 * step), np.float32)
    tents = np.empty((3, width), np.float32)
    for side in range(3):
        for x in range(width):
            tents[side, x] = 1.5 - abs(side - 0.5 - (x % step + 0.5) / step)
    one, softness = np.float32(1), np.float32(1 / (3 * _ALIKE**2))
    for row in range(top // step - 1, (top + height - 1) // step + 2):
        held = min(max(row, 0), coarse.shape[1] - 1)
        for x in range(width + 2 * step):
            column = min(max(x // step - 1, 0), coarse.shape[2] - 1)
            for plane in range(4):
                inpaint_smoothly[plane, x] = values[plane, held, column]
            for plane in range(3):
                inpaint_smoothly[4 + plane, x] = coarse[plane, held, column]
        for y in range(max((row - 1) * step - top, 0), min((row + 2) * step - top, height)):
            upright = np.float32(1.5 - abs(row + 0.5 - (top + y + 0.5) / step))
            for side in range(3):
                for a in range(np.uint64(width)):
                    b = a + np.uint64(side * step)
                    unlike = (
                        (edges[0, y, a] - inpaint_smoothly[4, b]) ** 2
                        + (edges[1, y, a] - inpaint_smoothly[5, b]) ** 2
                        + (edges[2, y, a] - inpaint_smoothly[6, b]) ** 2
                    )
                    weight = upright * tents[side, a] / (one + softness * unlike) ** 2
                    for plane in range(4):
                        sums[plane, y, a] += weight * inpaint_smoothly[plane, b]
                    sums[4, y, a] += weight
