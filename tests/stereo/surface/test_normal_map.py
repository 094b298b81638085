import numpy as np
import pytest

from tests.stereo.surfaces import angles, centred, hills, seen, unit
from twoshot.calibration.colour.srgb import decode_srgb, encode_srgb
from twoshot.stereo.errors import ShapeError
from twoshot.stereo.surface.normal_map import decode_normals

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


CODES = {
    "128 + 127 n": lambda n: np.rint(128 + 127 * n),
    "127 + 127 n": lambda n: np.rint(127 + 127 * n),
    "rounded": lambda n: np.floor(127.5 * (n + 1) + 0.5),
    "cut off": lambda n: np.floor(127.5 * (n + 1)),
    "two channels": lambda n: np.rint(128 + 127 * n) * [1, 1, 0],
    "sRGB curve": lambda n: np.rint(255 * encode_srgb((n + 1) / 2)),
}


def decoded(codes):
    return decode_normals((codes / 255).astype(np.float32), None, decode_srgb)[0]


@pytest.mark.parametrize("coding", CODES)
@pytest.mark.parametrize("height", [0.5, 8])
def test_level_ground_in_eight_bits_is_level(coding, height):
    boss = seen(lambda x, y: height * (1 - (x * x + y * y) / 900).clip(0) ** 2, SHAPE, centred(SHAPE))[0]
    assert not decoded(CODES[coding](boss))[:10, :, :2].any()


@pytest.mark.parametrize("coding", list(CODES)[:4])
def test_eight_bits_add_no_tilt_to_rough_ground(coding):
    rough = unit(NORMALS + np.random.default_rng(0).normal(0, 0.02, NORMALS.shape))
    error = (decoded(CODES[coding](rough)) - rough).mean(axis=(0, 1))
    assert np.abs(error).max() < 5e-4  # Half a code is 4e-3.
