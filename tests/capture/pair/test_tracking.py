import cv2
import numpy as np
import pytest

from tests.capture.pictures import noisy, room
from twoshot.capture.pair.tracking import Tiles, track

Y, X = (np.indices((120, 160)) - np.reshape([60, 80], (2, 1, 1))) / 50
BALL = np.dstack([X, -Y, np.sqrt((1 - X * X - Y * Y).clip(0))]) * (X * X + Y * Y < 1)[..., None]
WAVES = np.dstack([0.4 * np.cos(9 * X), 0.4 * np.cos(7 * Y), np.ones_like(X)])


def motions(normals, albedo, count, last_shift_px=0):
    turns = 0.35 + 2 * np.pi * np.arange(count) / count
    lights = np.c_[0.6 * np.cos(turns), 0.6 * np.sin(turns), np.full(count, 0.8)]
    frames = [albedo * (normals @ light).clip(0)[..., None] for light in lights]
    frames = [noisy(cv2.GaussianBlur(frame, (0, 0), 0.7), seed) for seed, frame in enumerate(frames)]
    frames[-1] = np.roll(frames[-1], last_shift_px, 1)
    tiles = Tiles(frames[0], count)
    for index, frame in enumerate(frames):
        tiles.keep(index, frame)
    found = track(tiles, lambda index: frames[index].sum(axis=2), lights)
    return {index: motion.shift_px for index, motion in found.items()}


@pytest.mark.parametrize("count", [3, 4, 5, 6, 8])
@pytest.mark.parametrize("normals", [BALL, WAVES], ids=["ball", "waves"])
def test_shading_that_follows_the_light_over_a_plain_object_is_no_motion(normals, count):
    assert not motions(normals, np.full(3, 0.6), count)


@pytest.mark.parametrize("count", [3, 4])
def test_a_pattern_shows_motion_under_few_lights(count):
    pattern = room(X.shape, flash_shadows=False)[1]
    assert motions(WAVES * [0.3, 0.3, 1], 2 * pattern, count, 3) == pytest.approx({count - 1: 3}, abs=0.15)
