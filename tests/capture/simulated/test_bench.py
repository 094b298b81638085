from dataclasses import replace

import cv2
import numpy as np
import pytest

from tests.conftest import ROOT
from twoshot.calibration.colour.optics import resolve_optics
from twoshot.calibration.spectra.grid import blackbody
from twoshot.capture.devices.protocols import DeviceError, Settings
from twoshot.capture.files.reading import read_photograph
from twoshot.capture.simulated import stage
from twoshot.capture.simulated.bench import SimulatedBench, camera_flash
from twoshot.capture.simulated.devices import SimulatedCamera, SimulatedController
from twoshot.capture.simulated.from_rig import bench_from_rig
from twoshot.capture.simulated.lights import SimulatedLight
from twoshot.capture.simulated.medallion import medallion
from twoshot.capture.simulated.relief import height_field
from twoshot.capture.simulated.saving import save_pair, save_rig
from twoshot.capture.simulated.scenes import white_card
from twoshot.capture.simulated.sensor import NOISELESS, Sensor
from twoshot.capture.simulated.stage import Stage
from twoshot.capture.simulated.viewpoint import Viewpoint
from twoshot.rigs.rigfile import load_rig

SMALL = Viewpoint((64, 48))


@pytest.fixture
def develop(tmp_path):
    def read(data):
        (tmp_path / "shot.dng").write_bytes(data)
        return read_photograph(tmp_path / "shot.dng")

    return read


def card_bench(**options):
    return SimulatedBench(Stage(white_card(), SMALL), **{"sensor": NOISELESS, **options})


def connected(bench):
    camera, controller = SimulatedCamera(bench), SimulatedController(bench)
    camera.open()
    controller.open()
    return camera, controller


@pytest.mark.parametrize("traced_pixels", [10**6, 10**4])
def test_a_raw_file_develops_to_the_render(tmp_path, monkeypatch, traced_pixels):
    monkeypatch.setattr(stage, "MAX_TRACED_PIXELS", traced_pixels)
    hills = height_field(lambda x, y: 6 * np.sin(x / 20) * np.cos(y / 25))
    bench = SimulatedBench(Stage(hills, Viewpoint((200, 300))), sensor=NOISELESS)
    noflash, flash = map(read_photograph, save_pair(bench, tmp_path))
    inner = np.s_[4:-4, 4:-4]
    np.testing.assert_allclose(noflash.pixels[inner], bench.stage.render(bench.lights)[inner], atol=1e-3)
    pure = flash.pixels - noflash.pixels
    np.testing.assert_allclose(pure[inner], bench.stage.render([bench.flash])[inner], atol=1e-3)
    assert (flash.metadata.iso, flash.metadata.f_number) == (100, 8)
    assert flash.metadata.shutter_s == pytest.approx(1 / 15)
    assert flash.raw.xyz_to_camera is not None


@pytest.mark.parametrize(
    ("settings", "led_gain", "flash_gain"),
    [(Settings(shutter_s=1 / 30), 0.5, 1), (Settings(iso=50), 0.5, 0.5), (Settings(f_number=16), 0.25, 0.25)],
)
def test_exposure_follows_the_settings_but_the_flash_ignores_the_shutter(
    develop, settings, led_gain, flash_gain
):
    bench = card_bench()
    camera, controller = connected(bench)
    camera.configure(settings)
    controller.set_levels({1: 0.6})
    controller.set_gate(True)
    wanted = 0.6 * led_gain * bench.stage.render([bench.lights[1]]) + flash_gain * bench.stage.render(
        [bench.flash]
    )
    np.testing.assert_allclose(develop(camera.shoot()[0].data).pixels, wanted, atol=2e-4)


@pytest.mark.parametrize("way", ["camera", "gate", "led"])
@pytest.mark.parametrize("tried", ["camera", "gate", "led"])
def test_the_flash_obeys_only_the_switch_that_it_is_wired_to(develop, way, tried):
    camera, controller = connected(card_bench(flash=replace(camera_flash(), channel=7), flash_way=way))
    camera.set_flash(tried == "camera")
    controller.set_gate(tried == "gate")
    controller.set_levels({7: float(tried == "led")})
    assert (develop(camera.shoot()[0].data).pixels.max() > 0.1) == (way == tried)


def test_a_misfire_leaves_only_the_ambient_light(develop):
    lamp = SimulatedLight(blackbody(3000), 0.1, diffuse=True)
    bench = card_bench(ambient=[lamp])
    bench.switch(lights=False, flash=True)
    bench.flash_gain = 0
    np.testing.assert_allclose(develop(bench.shoot()).pixels, bench.stage.render([lamp]), atol=1e-4)


def test_a_bump_moves_the_picture_right_and_down(develop):
    bench = SimulatedBench(Stage(medallion(), SMALL), sensor=NOISELESS)
    bench.switch()
    still = develop(bench.shoot()).pixels
    bench.shift_px = (4, 2)
    np.testing.assert_allclose(develop(bench.shoot()).pixels[12:40, 14:50], still[10:38, 10:46], atol=1e-4)


def test_too_much_light_clips(develop):
    bench = card_bench(flash=replace(camera_flash(), power=5.0))
    bench.switch(flash=True)
    assert develop(bench.shoot()).clipped.all()


@pytest.mark.parametrize(("level", "iso"), [(0.0, 100), (0.25, 100), (0.25, 800)])
def test_noise_is_that_of_counting_electrons(level, iso):
    electron = iso / 100 / 10_000
    noisy = Sensor(10_000, 4).noisy(np.full(40_000, level, np.float32), np.random.default_rng(0), iso)
    assert noisy.var() == pytest.approx(level * electron + (4 * electron) ** 2, rel=0.03)


def test_live_view_shows_the_leds_and_not_the_flash():
    camera, controller = connected(card_bench())
    controller.set_levels({0: 1.0})
    controller.set_gate(True)
    blue, green, red = cv2.imdecode(np.frombuffer(camera.preview(), np.uint8), cv2.IMREAD_COLOR)[24, 32]
    assert red > 130 > 90 > max(green, blue)


def test_closing_restores_the_settings_and_darkens_the_bench():
    bench = card_bench()
    camera, controller = connected(bench)
    camera.configure(Settings(iso=400))
    controller.set_levels({0: 1.0})
    for device in (camera, controller, camera, controller):
        device.close()
    assert (bench.settings.iso, bench.levels) == (100, {})
    with pytest.raises(DeviceError, match="not connected"):
        camera.shoot()


@pytest.mark.parametrize("perspective", [False, True])
def test_a_saved_rig_builds_the_same_bench(tmp_path, perspective):
    near = SimulatedLight(blackbody(3000), 0.3, position_mm=(100, 50, -200), name="near", channel=4)
    bench = SimulatedBench(Stage(medallion(), Viewpoint(distance_mm=500, perspective=perspective)), [near])
    again = bench_from_rig(load_rig(save_rig(bench, tmp_path)))
    np.testing.assert_allclose(
        again.stage.render([*again.lights, again.flash]), bench.stage.render([near, bench.flash]), atol=1e-3
    )
    assert again.lights[0].channel == 4


def test_the_example_rig_is_true_of_its_bench():
    rig = load_rig(ROOT / "rigs/examples/simulated.toml")
    bench, optics = bench_from_rig(rig), resolve_optics(rig)
    for light, lamp in zip((bench.flash, *bench.lights), (optics.flash, *optics.lights), strict=True):
        np.testing.assert_allclose(bench.stage.white(light), lamp.white, atol=0.004)
