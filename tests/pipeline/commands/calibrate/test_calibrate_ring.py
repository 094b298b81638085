"""The recommended starter, calibrated on a bench whose LEDs and camera it knows nothing of."""

from dataclasses import replace

import numpy as np
import pytest

from tests.pipeline.commands.calibrate import benches
from twoshot.calibration.colour.colour_model import colour_terms
from twoshot.calibration.colour.optics import resolve_optics
from twoshot.calibration.geometry.balls import angle_deg
from twoshot.calibration.spectra import library
from twoshot.calibration.spectra.grid import led
from twoshot.capture.simulated import scenes
from twoshot.capture.simulated.bench import camera_flash
from twoshot.capture.simulated.lights import coloured_leds, direction_at
from twoshot.capture.simulated.pigments import PIGMENTS
from twoshot.capture.simulated.viewpoint import Viewpoint
from twoshot.pipeline import api
from twoshot.rigs.errors import InputError
from twoshot.rigs.provenance import provenance
from twoshot.rigs.rigfile import load_rig
from twoshot.rigs.update import update_rig

CURVES, VIEW = library.cameras()[1], Viewpoint((400, 300))
LEDS = [
    replace(light, spectrum=led(*shape), direction=direction_at(azimuth, 40))
    for light, shape, azimuth in zip(
        coloured_leds(), [(638, 18), (517, 30), (466, 24)], [90, 330, 210], strict=True
    )
]
RING = replace(camera_flash(), spectrum=[1.6, 0.7, 1] @ np.array([light.spectrum for light in LEDS]))


def shoot(folder, scene, flash=RING):
    return benches.shoot_each(benches.bench_of(scene, VIEW, [*LEDS, flash], samples=2, curves=CURVES), folder)


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ring")
    (rig,) = api.rig_init(folder / "rig.toml")
    lights = api.calibrate_lights(shoot(folder / "ball", scenes.mirror_balls()), rig=rig, report=False)
    chart = api.calibrate_chart(shoot(folder / "chart", scenes.colour_chart(4)), rig=rig, report=False)
    return rig, lights, chart


def test_calibration_replaces_every_placeholder_and_warns_of_none(calibrated):
    rig, lights, chart = calibrated
    assert not lights.warnings and not chart.warnings
    assert "`white` of red, green, blue, the flash" in lights.summary[-1]
    assert {origin.state for origin in provenance(load_rig(rig)).origins} == {"measured"}


def test_the_ring_gets_its_spectrum_and_maps_that_predict_unseen_paints(calibrated):
    optics = resolve_optics(load_rig(calibrated[0]))
    found, true = (
        np.cumsum(spectrum) / spectrum.sum() for spectrum in (optics.flash.spectrum, RING.spectrum)
    )
    assert np.abs(found - true).mean() < 0.02
    stage = benches.bench_of(scenes.white_card(), VIEW, [RING], curves=CURVES).stage

    def seen(light):
        response = light.spectrum[:, None] * CURVES
        return PIGMENTS @ response * stage.white(light) / response.sum(axis=0)

    for light, lamp in zip(LEDS, optics.lights, strict=True):
        predicted = colour_terms(seen(RING)) @ lamp.colour_map.T
        assert predicted.max(axis=1) == pytest.approx(seen(light).max(axis=1), rel=0.025)


def test_the_ring_alone_can_be_measured_again_from_a_card(calibrated, tmp_path):
    rig = calibrated[0].with_name("again.toml")
    rig.write_bytes(calibrated[0].read_bytes())
    before = update_rig(rig, {("flash", "spectrum"): None}).rig
    found = api.calibrate_flash(
        shoot(tmp_path / "card", scenes.white_card()) / "flash.dng", rig=rig, report=False
    )
    assert angle_deg(np.array(found.findings["white"]), np.array(before.flash.white)) < 0.5
    assert found.findings["spectrum"][39] < 0.05  # At 575 nm, between the green LED and the red.


def test_a_white_led_that_the_rig_calls_a_ring_is_refused(calibrated, tmp_path):
    chart = shoot(tmp_path / "chart", scenes.colour_chart(4), replace(RING, spectrum=library.white_led()))
    with pytest.raises(InputError, match="remove `same_leds`"):
        api.calibrate_chart(chart, rig=calibrated[0], report=False)
