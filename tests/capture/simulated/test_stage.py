import numpy as np
import pytest

from twoshot.calibration.spectra.grid import band, blackbody
from twoshot.calibration.spectra.library import chart_reflectances, typical_camera
from twoshot.capture.simulated import scenes, stage
from twoshot.capture.simulated.lights import SimulatedLight, direction_at
from twoshot.capture.simulated.medallion import medallion
from twoshot.capture.simulated.pigments import OCHRE
from twoshot.capture.simulated.relief import height_field
from twoshot.capture.simulated.stage import Stage
from twoshot.capture.simulated.viewpoint import Viewpoint

WHITE = blackbody(5000)
# One pixel is one millimetre, and the middle pixel is on the axis.
FLAT = Viewpoint((101, 101), field_mm=101, perspective=False)


def shading(scene, light, view=FLAT):
    rendered = Stage(scene, view)
    return rendered.render([light])[..., 1] / rendered.white(light)[1]


def test_a_pixel_is_the_integral_over_wavelength():
    light = SimulatedLight(band(600, 20), 0.5, direction_at(0, 60))
    seen = Stage(height_field(np.zeros((1, 1)), reflectances=OCHRE), FLAT).render([light])
    response = typical_camera() * light.spectrum[:, None]
    np.testing.assert_allclose(seen[7, 9], 0.5 * 0.5 * OCHRE @ response / response.sum(0).max(), rtol=1e-5)


def test_normals_have_x_right_and_y_up():
    slope = Stage(height_field(lambda x, y: 0.5 * x + 0.25 * y), FLAT)
    np.testing.assert_allclose(slope.normals[50, 50], np.array([-2, -1, 4]) / 21**0.5, atol=1e-5)
    assert slope.depth[0, 100] == pytest.approx(600 - 25 - 12.5)


@pytest.mark.parametrize("perspective", [False, True])
def test_normals_are_square_to_the_surface_that_depth_describes(perspective):
    view = Viewpoint((120, 90), distance_mm=300, perspective=perspective)
    ball = Stage(scenes.matt_ball((30, 10, -300), 60), view)
    origin, step = view.rays()
    points = origin + step * ball.depth[..., None]
    np.testing.assert_allclose((points - (30, 10, -300))[ball.mask] / 60, ball.normals[ball.mask], atol=1e-3)
    relief = Stage(height_field(300 - ball.depth), view)
    inner = ball.mask & (ball.normals[..., 2] > 0.8)
    np.testing.assert_allclose(relief.normals[inner], ball.normals[inner], atol=0.01)


def test_a_wall_casts_a_shadow_as_long_as_trigonometry_says():
    wall = height_field(lambda x, y: 20.0 * (x >= 0), reflectances=np.ones(81))
    row = shading(wall, SimulatedLight(WHITE, direction=direction_at(0, 45), radius_deg=0.1))[50]
    assert row[32:48].max() == 0
    np.testing.assert_allclose(row[np.r_[:28, 53:101]], 0.5**0.5, rtol=1e-4)


def test_a_ball_shades_the_wall_behind_it():
    row = shading(
        scenes.matt_ball(radius_mm=15, backdrop=1), SimulatedLight(WHITE, direction=direction_at(0, 45))
    )[50]
    far_edge = 50 - 15 - 15 * 2**0.5
    assert row[round(far_edge) + 3 : 34].max() == 0
    assert row[round(far_edge) - 3] == pytest.approx(0.5**0.5)


def test_a_near_light_falls_off_with_distance_and_off_its_axis():
    card, cosine = scenes.white_card(1), np.cos(np.radians(45))
    bare = shading(card, SimulatedLight(WHITE, position_mm=(0, 0, -550)))
    assert (bare[50, 50], bare[50, 100]) == pytest.approx((1, cosine**3), rel=1e-4)
    beam = shading(card, SimulatedLight(WHITE, position_mm=(0, 0, -550), beam_deg=45))
    assert beam[50, 100] == pytest.approx(cosine**3 / 2, rel=1e-4)


def test_vignetting_is_the_loss_in_the_corners():
    card = shading(scenes.white_card(1), SimulatedLight(WHITE), Viewpoint((301, 201), vignetting=0.4))
    assert (card[100, 150], card[0, 0]) == pytest.approx((1, 0.6), abs=0.005)


def test_a_mirror_ball_shows_the_lamp_where_reflection_puts_it():
    picture = shading(
        scenes.mirror_balls(radius_mm=48, backdrop=0), SimulatedLight(WHITE, direction=direction_at(90, 60))
    )
    assert np.unravel_index(picture.argmax(), picture.shape) == (50 - 24, 50)


def test_a_turned_chart_has_its_first_patch_in_the_turned_corner():
    chart = Stage(scenes.colour_chart(90, pitch_mm=14), FLAT)
    seen = WHITE[:, None] * chart.curves
    np.testing.assert_allclose(
        chart.albedo(WHITE)[50 + 35, 50 - 21], chart_reflectances()[0] @ seen / seen.sum(0), rtol=1e-5
    )


@pytest.mark.parametrize("scene", [medallion(gloss=0.2), scenes.room(seed=3)])
def test_a_picture_too_large_to_trace_shows_the_same_scene(scene, monkeypatch):
    light, view = SimulatedLight(WHITE, direction=direction_at(120, 40)), Viewpoint((300, 200))
    traced = Stage(scene, view).render([light])
    monkeypatch.setattr(stage, "MAX_TRACED_PIXELS", 240 * 160)
    enlarged = Stage(scene, view).render([light])
    assert 0.97 < np.corrcoef(traced.ravel(), enlarged.ravel())[0, 1] < 0.9999
