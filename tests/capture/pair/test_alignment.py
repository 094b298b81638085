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


def detail_mismatch(one, other):
    """One less the correlation of two frames' band-passed logarithms: a measure that the aligner lacks."""
    logs = (np.log(frame.sum(axis=2).clip(0) + 0.01) for frame in (one, other))
    details = [cv2.GaussianBlur(log, (0, 0), 0.8) - cv2.GaussianBlur(log, (0, 0), 3) for log in logs]
    return 1 - np.corrcoef([detail[10:-10, 10:-10].ravel() for detail in details])[0, 1]


def test_of_the_benchmark_pairs_only_those_that_truly_moved_are_aligned(shared):
    shifted = set()
    for case in (shared / "bench" / "cases").glob("s*/*"):
        noflash, flash = (read_photograph(case / name).pixels for name in ("noflash.png", "flash.png"))
        motion = estimate_motion(noflash, flash)
        if motion.shift_px and case.parent.name == "separate-gels":
            # Some of these real photographs drift by part of a pixel.
            inverse = np.linalg.inv(motion.homography)
            assert motion.shift_px < 0.5
            assert detail_mismatch(noflash, moved(flash, inverse)) < 0.9 * detail_mismatch(noflash, flash)
        elif motion.shift_px:
            shifted.add(case.name)
    assert shifted == {"two-shifted"}
