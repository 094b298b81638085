import cv2
import numpy as np
import pytest

from tests.capture.pictures import hand_held, moved, noisy, room
from twoshot.capture.files.reading import read_photograph
from twoshot.capture.pair.alignment import estimate_motion


def worst_error_px(found, truth, shape):
    points = np.array([[[x, y] for x in (0.1, 0.9) for y in (0.1, 0.9)]]) * shape[1::-1]
    return np.abs(cv2.perspectiveTransform(points, found) - cv2.perspectiveTransform(points, truth)).max()


@pytest.mark.parametrize(
    "motion",
    [
        (0.3, 0, 0),
        (0.5, -0.5, 0),
        (-2.3, 1.4, 0),
        (21, -14.5, 0),
        (0, 0, 0.3),
        (3, 2, -2.5),
        (4, -3, 1, 0.01),
    ],
)
def test_a_known_motion_is_found_under_other_lighting(motion):
    ambient, flash = room()
    truth = hand_held(ambient.shape, *motion)
    found = estimate_motion(noisy(ambient, 1), noisy(moved(0.2 * ambient + flash, truth), 2))
    assert worst_error_px(found.homography, truth, ambient.shape) < 0.1
    assert found.turn_deg == pytest.approx(motion[2], abs=0.05)


def test_a_large_picture_is_aligned_to_a_fraction_of_its_own_pixels():
    ambient, flash = (
        cv2.resize(part, (1920, 1440), interpolation=cv2.INTER_CUBIC) for part in room((480, 640))
    )
    truth = hand_held(ambient.shape, 17.4, -8.3, 0.5)
    lit = cv2.warpPerspective(ambient + flash, truth, (1920, 1440), borderMode=cv2.BORDER_REFLECT)
    assert worst_error_px(estimate_motion(ambient, lit).homography, truth, ambient.shape) < 0.2


@pytest.mark.parametrize("seed", range(4))
def test_a_change_of_lighting_is_not_taken_for_motion(seed):
    ambient, flash = room(seed=seed)
    assert estimate_motion(noisy(ambient, 1), noisy(ambient + flash, 2)).shift_px == 0


@pytest.mark.parametrize("shape", [(5, 5), (48, 48), (50, 700), (200, 200)])
@pytest.mark.parametrize("level", [0.0, 0.3])
def test_frames_with_no_detail_stand_still(shape, level):
    flat = np.full((*shape, 3), level, np.float32)
    assert estimate_motion(flat, flat).shift_px == 0
    assert estimate_motion(noisy(flat, 1), noisy(2 * flat, 2)).shift_px == 0


def test_of_the_benchmark_pairs_only_the_shifted_one_moves(shared):
    shifts = {}
    for case in (shared / "bench" / "cases").glob("s*/*"):
        frames = (read_photograph(case / name).pixels for name in ("noflash.png", "flash.png"))
        shifts[case.name] = estimate_motion(*frames).shift_px
    assert {name for name, shift in shifts.items() if shift} == {"two-shifted"}
