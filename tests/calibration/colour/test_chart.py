import cv2
import numpy as np
import pytest

from twoshot.calibration.colour.camera_curves import any_camera
from twoshot.calibration.colour.chart_finding import PATCH_CENTRES, Chart, Patches, find_chart, read_patches
from twoshot.calibration.colour.chart_fit import ChartView, fit_chart
from twoshot.calibration.spectra import library
from twoshot.calibration.spectra.grid import WAVELENGTHS_NM, band, blackbody, led, smooth_covariance
from twoshot.capture.simulated.bench import camera_flash
from twoshot.capture.simulated.lights import coloured_leds
from twoshot.capture.simulated.scenes import colour_chart, room
from twoshot.capture.simulated.sensor import Sensor
from twoshot.capture.simulated.stage import Stage
from twoshot.capture.simulated.viewpoint import Viewpoint

VIEW = Viewpoint(size=(400, 300))
PITCH_PX = 24 / VIEW.pixel_mm
PLACES = (PATCH_CENTRES - [2.5, 1.5]) / 2.5


def photograph(scene, light=None):
    picture = Stage(scene, VIEW, samples=2).render([light or camera_flash()])
    return Sensor().noisy(picture, np.random.default_rng(0))


def true_centres(rotation_deg):
    cos, sin = np.cos(np.radians(rotation_deg)), np.sin(np.radians(rotation_deg))
    return 2.5 * PITCH_PX * PLACES @ [[cos, -sin], [sin, cos]] + VIEW.principal_px


@pytest.mark.parametrize("rotation_deg", [0, 45, 90, 197, 301])
def test_the_chart_is_found_in_any_rotation(rotation_deg):
    chart = find_chart(photograph(colour_chart(rotation_deg)))
    np.testing.assert_allclose(chart.pixels(), true_centres(rotation_deg), atol=0.4)
    assert chart.pitch_px == pytest.approx(PITCH_PX, rel=0.004)


@pytest.mark.parametrize("light", coloured_leds(), ids=lambda light: light.name)
def test_the_chart_is_found_under_one_coloured_led(light):
    chart = find_chart(photograph(colour_chart(160), light))
    np.testing.assert_allclose(chart.pixels(), true_centres(160), atol=1)


def test_the_chart_is_found_by_an_opencv_that_has_no_detector(monkeypatch):
    monkeypatch.delattr(cv2, "mcc", raising=False)
    for rotation_deg, light in ((45, None), (160, coloured_leds()[2])):
        chart = find_chart(photograph(colour_chart(rotation_deg), light))
        np.testing.assert_allclose(chart.pixels(), true_centres(rotation_deg), atol=1)
    assert find_chart(photograph(room())) is None


def test_a_tilted_chart_is_found_and_its_tilt_told():
    warp = np.array([[0.85, 0, 30], [0, 1, 0], [0, 0, 1]])
    chart = find_chart(cv2.warpPerspective(photograph(colour_chart()), warp, VIEW.size))
    np.testing.assert_allclose(chart.pixels(), Chart(warp).pixels(true_centres(0)), atol=0.5)
    assert chart.tilt_deg == pytest.approx(np.degrees(np.arccos(0.85)), abs=1)


@pytest.mark.parametrize("outward", [1.0, 1.22])
def test_rough_corners_in_any_order_give_the_chart(outward):
    centres = true_centres(110)
    corners = (centres[[23, 0, 5, 18]] - centres.mean(axis=0)) * outward + centres.mean(axis=0)
    chart = find_chart(photograph(colour_chart(110)), corners + np.array([[3, -2], [0, 3], [-3, 0], [2, 2]]))
    np.testing.assert_allclose(chart.pixels(), centres, atol=0.4)


def test_other_things_are_not_taken_for_the_chart():
    shuffled = np.random.default_rng(0).permutation(library.chart_reflectances())
    assert find_chart(photograph(colour_chart(reflectances=shuffled))) is None
    assert find_chart(photograph(room()), true_centres(0)[[0, 5, 18, 23]]) is None
    assert find_chart(photograph(colour_chart()), np.full((4, 2), 50.0)) is None
    assert find_chart(np.zeros((1, 900, 3), np.float32)) is None


def test_patches_are_read_past_dust_and_marked_when_clipped():
    picture, clipped = photograph(colour_chart()), np.zeros((300, 400), bool)
    chart = find_chart(picture)
    clean = read_patches(picture, clipped, chart)
    (dusty, blown) = np.rint(chart.pixels()[[23, 18]]).astype(int)
    picture[dusty[1] : dusty[1] + 3, dusty[0] : dusty[0] + 3] = 0.9
    clipped[blown[1] : blown[1] + 4, blown[0] : blown[0] + 4] = True
    patches = read_patches(picture, clipped, chart)
    np.testing.assert_allclose(patches.colours, clean.colours, rtol=0.01)
    assert np.flatnonzero(patches.clipped).tolist() == [18]


def fitted(lights, *, chart=None, spoil=lambda colours: colours):
    """The fit to a camera that is not the typical one, with each light uneven in its own way."""
    camera = np.c_[0.6 * band(603, 62) + 0.05 * band(520, 150), band(532, 95), 0.8 * band(462, 75)] + 0.004
    reference, views = library.chart_reflectances(), []
    for number, spectrum in enumerate(lights):
        fall = np.exp(
            0.15 * PLACES @ [np.cos(2 * number), np.sin(2 * number)] - 0.03 * (PLACES**2).sum(axis=1)
        )
        colours = spoil((reference if chart is None else chart) * spectrum @ camera * fall[:, None])
        patches = Patches(colours, 1e-3 * colours, np.zeros(24, bool))
        views.append(ChartView(patches, PLACES, is_flash=number == 0))
    fit = fit_chart(views, any_camera(), library.lamps(), reference)
    whites, true = np.array([light.spectrum for light in fit.lights]) @ fit.curves, np.array(lights) @ camera
    return fit, (np.linalg.norm(whites - true, axis=1) / np.linalg.norm(true, axis=1)).max()


LIGHTS = [blackbody(5500), led(640, 18), led(515, 30), led(448, 22)]


def test_spectra_and_whites_come_back_under_uneven_light_and_a_veil():
    fit, white_error = fitted(LIGHTS, spoil=lambda colours: colours + 0.01 * colours[18])
    assert white_error < 0.01
    peaks = [WAVELENGTHS_NM[light.spectrum.argmax()] for light in fit.lights[1:]]
    assert peaks == pytest.approx([640, 515, 448], abs=5)
    assert all(light.used.all() and light.residual < 0.015 for light in fit.lights)


def test_a_glaring_patch_is_dropped_and_does_no_harm():
    fit, white_error = fitted(
        LIGHTS, spoil=lambda colours: colours + np.outer(np.arange(24) == 9, 0.1 * colours[18])
    )
    assert white_error < 0.01
    assert all(np.flatnonzero(~light.used).tolist() == [9] for light in fit.lights)


def test_a_chart_of_another_batch_still_gives_the_whites():
    batch = np.random.default_rng(0).multivariate_normal(np.zeros(81), 0.02**2 * smooth_covariance(60), 24)
    fit, white_error = fitted(LIGHTS, chart=library.chart_reflectances() * np.exp(batch))
    assert white_error < 0.025
    assert all(0.008 < light.residual < 0.04 for light in fit.lights)


def test_a_dome_of_many_lights_is_fitted():
    fit, white_error = fitted([library.named_lamp("LED-B3") * (1 + number / 10) for number in range(10)])
    assert len(fit.lights) == 10 and white_error < 0.01
