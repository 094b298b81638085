import numpy as np
import pytest

from tests.stereo.surfaces import angles, centred, hills, leaning_ball, seen, unit
from twoshot.calibration.colour.srgb import decode_srgb, encode_srgb
from twoshot.stereo.errors import ShapeError
from twoshot.stereo.surface.normal_map import decode_normals, green_looks_flipped

SHAPE = (90, 120)
NORMALS = seen(hills, SHAPE, centred(SHAPE))[0]
CODED = (NORMALS + 1) / 2


def eight_bits(values):
    return (np.rint(values * 255) / 255).astype(np.float32)


@pytest.mark.parametrize(
    ("values", "unusual"),
    [
        (eight_bits(CODED), False),
        (NORMALS, False),
        (eight_bits(np.dstack([CODED[..., :2], NORMALS[..., 2]])), True),
        (eight_bits(CODED * [1, 1, 0]), True),
        (eight_bits(encode_srgb(CODED)), True),
    ],
    ids=["usual", "signed", "z from 0 to 1", "two channels", "sRGB curve"],
)
def test_each_coding_gives_the_same_normals(values, unusual):
    normals, known, coding = decode_normals(values.copy(), None, decode_srgb)
    assert known.all()
    assert angles(normals, NORMALS).max() < 1
    assert bool(coding) == unusual


@pytest.mark.parametrize("background", [0, 0.5, 1, np.nan])
def test_a_plain_background_holds_no_normal(background):
    values = CODED.copy()
    values[:70] = background
    normals, known, _ = decode_normals(values, None, decode_srgb)
    assert known[70:].all()
    assert not known[:70].any()
    assert not normals[:70].any()


@pytest.mark.parametrize(
    "values",
    [
        CODED[..., 0],
        CODED[..., [0, 0, 0]],
        1 - CODED,
        np.random.default_rng(0).random((*SHAPE, 3), np.float32),
    ],
    ids=["height map", "grey", "facing away", "noise"],
)
def test_other_pictures_are_refused(values):
    with pytest.raises(ShapeError):
        decode_normals(values.copy(), None, decode_srgb)


@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.parametrize("normals", [NORMALS, leaning_ball(SHAPE)[0]], ids=["hills", "ball"])
def test_a_flipped_green_axis_is_noticed(normals, noise):
    normals = unit(normals + np.random.default_rng(0).normal(0, noise, normals.shape))
    mask, view = np.ones(SHAPE, bool), centred(SHAPE)
    assert not green_looks_flipped(normals, mask, view)
    assert green_looks_flipped(unit(normals * [1, -1, 1]), mask, view)


def test_noise_alone_is_not_called_flipped():
    for seed in range(20):
        normals = unit(np.random.default_rng(seed).normal([0, 0, 20], size=(24, 24, 3)))
        assert not green_looks_flipped(normals, np.ones((24, 24), bool), centred((24, 24)))
