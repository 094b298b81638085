"""Surfaces whose normals and depth are known exactly."""

import numpy as np

from twoshot.stereo.view import View


def unit(vectors):
    return (vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)).astype(np.float32)


def angles(first, second):
    """Degrees between unit vectors, accurate when small."""
    return np.degrees(2 * np.arcsin(np.linalg.norm(first - second, axis=-1).clip(0, 2) / 2))


def centred(shape, **keys):
    return View(((shape[1] - 1) / 2, (shape[0] - 1) / 2), **keys)


def seen(height, shape, view, distance=0.0):
    """Normals and depth of the surface that stands `height(x, y)` out of the plane at `distance`."""
    depth = np.full(shape, distance, np.float32)
    for _ in range(30 if view.focal_px else 1):
        x, y, _ = np.moveaxis(view.points(depth).astype(float), -1, 0)
        depth = (distance - height(x, y)).astype(np.float32)
    step = 1e-4
    slopes = height(x - step, y) - height(x + step, y), height(x, y - step) - height(x, y + step)
    return unit(np.stack([*slopes, np.full(shape, 2 * step)], axis=-1)), depth


def hills(x, y):
    return 6 * np.sin(x / 11) * np.cos(y / 7 + 1) + 0.2 * x


def leaning_ball(shape):
    """A ball that sinks into wavy ground on the left, and overhangs it on the right. Orthographic, in px."""
    radius = shape[0] / 3

    def height(x, y):
        ground = radius / 20 * np.sin(5 * x / radius) * np.cos(3 * y / radius)
        square = radius**2 - x**2 - y**2
        return np.where(square > 0, np.maximum(np.sqrt(np.abs(square)) + 0.6 * x, ground), ground)

    return seen(height, shape, centred(shape))


def dome(count):
    """Directions spread evenly down to 60° from the view axis."""
    turns = np.arange(count) + 0.5
    z = 1 - 0.5 * turns / count
    return np.column_stack(
        [np.sqrt(1 - z**2) * np.cos(2.4 * turns), np.sqrt(1 - z**2) * np.sin(2.4 * turns), z]
    )
