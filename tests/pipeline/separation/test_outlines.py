"""A red and a blue face, each under its own lamp, whose channels cross over at different columns."""

import numpy as np

from twoshot.capture.photograph import Noise
from twoshot.pipeline.separation.frames import BalancedPair
from twoshot.pipeline.separation.outlines import mix_outlines

REFLECTANCES = np.array([[0.7, 0.15, 0.1], [0.1, 0.45, 0.6]])
FIRST_LAMP = np.array([[0.5, 0.35, 0.2], [0.05, 0.035, 0.02]]) * REFLECTANCES
SECOND_LAMP = np.array([[0.02, 0.03, 0.05], [0.2, 0.3, 0.5]]) * REFLECTANCES
CLEAR = np.zeros((20, 30), bool)


def picture(sides):
    across = np.clip((np.arange(30)[:, None] - [13.6, 14.2, 14.5]) / [2, 1, 2], 0, 1)
    return np.tile((1 - across) * sides[0] + across * sides[1], (20, 1, 1)).astype(np.float32)


def mixed(parts, noflash, pure_flash):
    pair = BalancedPair(
        noflash, noflash + pure_flash, CLEAR, CLEAR, *[Noise(np.zeros(3), np.full(3, 1e-8))] * 2, np.ones(3)
    )
    return mix_outlines([parts], pair.frames(1, slice(0, 20)))[0]


def test_an_outline_is_split_as_the_mix_of_its_sides():
    noflash = picture(FIRST_LAMP + SECOND_LAMP)
    truth = picture(FIRST_LAMP) / noflash
    spoilt = truth.copy()
    spoilt[:, 14:17] = [0.0, 1.0, 0.0]
    found = mixed(spoilt, noflash, picture(0.4 * REFLECTANCES))
    assert np.abs(found - truth)[5:15, 14:17].mean() < np.abs(spoilt - truth)[5:15, 14:17].mean() / 5
    np.testing.assert_array_equal(found[:, :10], truth[:, :10])


def test_smooth_ground_keeps_its_own_split():
    parts = np.random.default_rng(0).random((20, 30, 3), np.float32)
    flat = picture(REFLECTANCES[[0, 0]])
    np.testing.assert_array_equal(mixed(parts, flat, flat), parts)
