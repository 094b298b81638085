import numpy as np
import pytest

from twoshot.stereo.errors import ShapeError
from twoshot.stereo.lights import Light, check_spread
from twoshot.stereo.view import View

WORKING_POINT = np.array([0.0, 0, -600])


def test_a_near_light_has_unit_strength_at_the_working_point_and_falls_off():
    light = Light.near((0, 300, -200), 600)
    assert np.allclose(light.at(WORKING_POINT), [0, 0.6, 0.8])
    assert np.allclose(light.at(np.array([0.0, -300, -1000])), [0, 0.15, 0.2])


def test_a_beam_is_half_as_strong_at_half_its_width():
    light, off = Light.near((0, 0, -100), 600, beam_deg=40), np.radians(20)
    point = np.array([500 * np.sin(off), 0, -100 - 500 * np.cos(off)])
    assert np.linalg.norm(light.at(point)) == pytest.approx(0.5, rel=1e-4)
    aimed = Light.near((0, 0, -100), 600, beam_deg=40, axis=(np.sin(off), 0, -np.cos(off)))
    assert np.linalg.norm(aimed.at(point)) == pytest.approx(2, rel=1e-4)


@pytest.mark.parametrize("light", [Light((0.6, 0, 0.8)), Light.near((300, 0, -200), 600)])
def test_a_flat_field_replaces_the_model_on_the_card(light):
    flat = np.linspace(0.8, 1.2, 20, dtype=np.float32).reshape(4, 5)
    measured = Light(light.direction, light.position_mm, light.working_point_mm, flat=flat)
    vectors = measured.over(View((2, 1.5), (20, 20), 600), np.full((4, 5), 600, np.float32))
    assert np.allclose(vectors[..., 2], 0.8 * flat)


def test_impossible_lights_are_refused():
    with pytest.raises(ShapeError, match="working point"):
        Light.near((0, 0, -600), 600)
    with pytest.raises(ShapeError, match="points away"):
        Light.near((0, 0, -100), 600, beam_deg=40, axis=(0, 0, 1))
    with pytest.raises(ShapeError, match="one plane"):
        check_spread([(0.6, 0, 0.8), (-0.6, 0, 0.8), (0, 0.01, 1)])


def test_a_flat_field_stays_in_place_on_a_reduced_image_that_overhangs_the_frame():
    flat = np.tile(1 + (np.arange(100, dtype=np.float32) - 49.5) / 100, (100, 1))
    light, view = Light((0, 0, 1), flat=flat, principal_share=(0.3, 0.5)), View((29.5, 49.5)).shrunk(30)
    assert np.allclose(light.over(view, np.ones((4, 4), np.float32))[0, :3, 2], [0.65, 0.95, 1.25], atol=1e-3)
