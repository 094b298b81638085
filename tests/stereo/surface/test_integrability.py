import itertools

import cv2
import numpy as np
import pytest

from tests.stereo.surfaces import centred, dome, hills, leaning_ball, seen, unit
from twoshot.stereo.surface.integrability import Kind, MixUp, check_integrability

SHAPE = (90, 120)
VIEW, ALL = centred(SHAPE), np.ones(SHAPE, bool)
HILLS = seen(hills, SHAPE, VIEW)[0]
BENCH = unit(np.array([[-0.497, 0.287, 0.819], [0.497, 0.287, 0.819], [0, -0.574, 0.819]]))
UNEVEN = unit(np.array([[-0.6, 0.1, 0.8], [0.3, 0.5, 0.8], [0.2, -0.4, 0.9]]))


def noisy(normals, sigma, seed=0):
    return unit(normals + np.random.default_rng(seed).normal(0, sigma, normals.shape))


def judged(normals, directions=None, mask=ALL, view=VIEW):
    return check_integrability(unit(normals), mask, view, directions)


def solved(true, stated):
    """What least squares makes of the hills, lit from `true`."""
    return judged(HILLS @ true.T @ np.linalg.pinv(stated).T, stated)


def engraved_vase(x, y):
    return np.sqrt(70**2 - x**2) + 0.1 * np.sin(x / 2 + np.cos(y / 3)) * np.cos(y / 2)


@pytest.mark.parametrize("sigma", [0, 0.02])
@pytest.mark.parametrize(
    "normals",
    [HILLS, leaning_ball(SHAPE)[0], seen(engraved_vase, SHAPE, VIEW)[0]],
    ids=["hills", "ball", "vase"],
)
def test_right_axes_are_confirmed_and_wrong_ones_named(normals, sigma):
    normals = noisy(normals, sigma)
    assert judged(normals).confirmed and judged(normals * [-1, -1, 1]).confirmed
    assert judged(normals * [1, -1, 1]).better == judged(normals * [-1, 1, 1]).better == (MixUp(Kind.FLIP),)
    assert judged(normals[..., [1, 0, 2]]).better == (MixUp(Kind.SWAP),)
    assert judged(normals[..., [0, 2, 1]]).better == (MixUp(Kind.OTHER_Z, (0, 2, 1)),)


@pytest.mark.parametrize("signs", [(1, 1, 1), (-1, 1, 1), (1, -1, 1)])
def test_a_wide_lens_and_a_background_of_rubbish_do_not_mislead(signs):
    view, mask = centred(SHAPE, focal_px=(90, 100), distance_mm=100), np.indices(SHAPE).sum(axis=0) > 60
    normals = noisy(seen(hills, SHAPE, view, 100)[0], 0.1) * signs
    normals[~mask] = np.nan
    found = judged(normals, None, mask, view)
    assert found.confirmed if min(signs) > 0 else found.better == (MixUp(Kind.FLIP),)


@pytest.mark.parametrize("lights", [BENCH, UNEVEN], ids=["symmetric", "uneven"])
@pytest.mark.parametrize("order", list(itertools.permutations(range(3)))[1:])
def test_each_order_of_three_lights_is_named(lights, order):
    assert solved(lights, lights).confirmed
    assert solved(lights[list(order)], lights).better[0] == MixUp(Kind.ORDER, order)


@pytest.mark.parametrize("degrees", [-60, 30, 90])
def test_lights_that_are_turned_are_named_with_the_angle(degrees):
    turned = dome(12) @ cv2.Rodrigues(np.radians([0, 0, degrees]))[0].T
    assert MixUp(Kind.TURN, turn_deg=degrees) in solved(turned, dome(12)).better


@pytest.mark.parametrize("sigma", [0, 0.003, 0.05])
@pytest.mark.parametrize(
    "height",
    [
        lambda x, y: 0.2 * x,
        lambda x, y: np.sqrt(70**2 - x**2),
        lambda x, y: np.sqrt(80**2 - (x + y) ** 2 / 2),
        lambda x, y: np.sqrt(400**2 - x**2 - y**2),
        lambda x, y: np.sin((x + 0.4 * y) / 1.5),
        lambda x, y: np.sin(x / 2) + np.sin(y / 3),
    ],
    ids=["plane", "cylinder", "leaning cylinder", "shallow dome", "fine ridges", "weave"],
)
def test_a_surface_that_a_mirror_image_fits_as_well_is_neither_confirmed_nor_blamed(height, sigma):
    found = judged(noisy(seen(height, SHAPE, VIEW)[0], sigma), BENCH)
    assert not found.confirmed and not found.better


def test_noise_stripes_of_colour_and_uneven_light_on_a_flat_object_blame_nothing():
    y, x = np.indices(SHAPE)
    for tilts in ([0 * x, 0.03 * np.sin(x / 7)], [0.001 * (x + y), -0.0005 * (x + y)]):
        assert not judged(noisy(np.dstack([*tilts, ALL]), 0.002), BENCH).better
    for seed, side in enumerate([1, 2, *[8, 12, 24] * 10]):
        found = judged(noisy(np.full((side, side, 3), (0, 0, 1)), 0.05, seed), BENCH, ALL[:side, :side])
        assert not found.confirmed and not found.better


def test_scanned_objects_are_confirmed_and_their_mirror_images_named(shared):
    cases = sorted(shared.glob("bench/cases/integrate*/*"))
    for case in cases:
        normals = cv2.imread(str(case / "normals.png"), -1)[..., ::-1] / 32767.5 - 1
        mask = cv2.imread(str(case / "mask.png"), 0) > 127
        assert judged(normals, BENCH, mask).confirmed, case.name
        assert judged(normals * [1, -1, 1], None, mask).better == (MixUp(Kind.FLIP),), case.name
    assert cases
