import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from twoshot.calibration.geometry.balls import Ball, Outline, Pinhole, angle_deg
from twoshot.calibration.geometry.mirror_ball import bearing_at, fit_focal_length, meet, mirrored_rays
from twoshot.calibration.geometry.outlines import outlines_in_mask
from twoshot.rigs.base.vectors import unit

CAMERA = Pinhole((500.0, 400.0), (1500.0, 1500.0))
BALLS = [Ball(np.array([x, y, -20.0])) for x, y in ((-4, -3), (4, -2), (1, 3))]
MIDDLE = np.array([0, 0, -20.0])


def highlight(ball, lamp):
    """Where the normal lies midway between the ways to the lamp and to the camera."""
    point = ball.centre
    for _ in range(30):
        point = ball.centre + unit(unit(lamp - point) + unit(-point))
    return CAMERA.pixels(point)


@given(st.floats(-8, 8), st.floats(-8, 8), st.floats(-100, -10))
def test_a_ball_is_recovered_from_its_outline_however_far_off_the_axis(x, y, z):
    half = Ball(np.array([x, y, z])).rim(CAMERA)[:90]
    assert Ball.inside(Outline.through(half), CAMERA).centre == pytest.approx([x, y, z], abs=1e-3)


@given(st.floats(-12, 12), st.floats(-12, 12), st.floats(6, 40))
def test_rays_from_several_balls_meet_at_the_lamp(x, y, z):
    offset = np.array([x, y, z])
    starts, rays = mirrored_rays(
        BALLS, np.array([highlight(ball, MIDDLE + offset) for ball in BALLS]), CAMERA
    )
    bearing = meet(starts - MIDDLE, rays, 1e-4)
    assert bearing.direction * bearing.distance == pytest.approx(offset, abs=1e-5)
    alone = bearing_at(np.linalg.norm(offset), starts[:1] - MIDDLE, rays[:1])
    assert angle_deg(alone.direction, offset) < 1e-4


def test_parallel_rays_give_a_direction_and_no_distance():
    way = unit(np.array([1.0, 2, 3]))
    starts, rays = mirrored_rays(BALLS, np.array([highlight(ball, 1e9 * way) for ball in BALLS]), CAMERA)
    bearing = meet(starts - MIDDLE, rays, 1e-4)
    assert bearing.distance is None
    assert bearing.direction == pytest.approx(way)


def test_highlights_alone_tell_the_focal_length():
    lamps = MIDDLE + np.array([(8, 5, 10), (-8, 5, 10), (0, -9, 12)])
    spots = np.array([[highlight(ball, lamp) for ball in BALLS] for lamp in lamps])
    outlines = [Outline.through(ball.rim(CAMERA)) for ball in BALLS]
    focal, error = fit_focal_length(outlines, spots, Pinhole(CAMERA.principal_px, (3000.0, 3000.0)))
    assert focal == pytest.approx(1500, rel=1e-3)
    assert 0 < error < 0.03


def test_a_mask_gives_its_discs_despite_holes_specks_and_the_edge_of_the_frame():
    rows, columns = np.mgrid[:120, :200]
    mask = (np.hypot(columns - 60.3, rows - 55.6) < 40) | (np.hypot(columns - 175, rows - 60) < 40)
    mask[50:55, 50:55], mask[2:5, 2:5] = False, True
    found = np.array([[*outline.centre, outline.radius] for outline in outlines_in_mask(mask)])
    assert found == pytest.approx(np.array([[60.3, 55.6, 40], [175, 60, 40]]), abs=0.15)
