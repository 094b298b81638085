import numpy as np
import pytest

from tests.pipeline.commands.calibrate import benches
from twoshot.calibration.geometry.balls import angle_deg
from twoshot.capture.files.reading import read_values
from twoshot.capture.simulated import scenes
from twoshot.capture.simulated.lights import direction_at
from twoshot.capture.simulated.saving import save_rig
from twoshot.capture.simulated.viewpoint import Viewpoint
from twoshot.pipeline.commands.calibrate.flat import calibrate_flat
from twoshot.pipeline.commands.shape.multilight import multilight
from twoshot.rigs.errors import InputError
from twoshot.rigs.rigfile import load_rig
from twoshot.rigs.update import update_rig

VIEW = Viewpoint((200, 150), vignetting=0.3)


def test_beams_vignetting_and_whites_are_told_apart(tmp_path):
    lights = benches.near_leds(beam_deg=30)
    bench = benches.bench_of(scenes.white_card(0.5), VIEW, lights)
    rig, folder = save_rig(bench, tmp_path), benches.shoot_each(bench, tmp_path / "card")
    update_rig(rig, {("lights", index, "white"): (1, 1, 1) for index in range(3)})
    result = calibrate_flat(folder, rig=rig, reflectance=0.5)
    found = load_rig(rig)
    assert result.findings["vignetting"] == pytest.approx(0.3, abs=0.02)
    assert not result.warnings
    assert found.flash.flat.is_file()
    for keys, light in zip(found.lights, lights, strict=False):
        assert keys.beam_deg == pytest.approx(60, abs=2)
        assert angle_deg(np.array(keys.axis), -benches.true_offset(light)) < 1
        assert keys.white == pytest.approx(bench.stage.white(light), abs=0.002)


@pytest.mark.parametrize("key", ["direction", "position_mm"])
def test_a_grey_card_under_lamps_two_widths_away_comes_out_flat(tmp_path, key):
    ways = np.array([direction_at(azimuth, 40) for azimuth in (0, 90, 180, 270)])
    lamps = benches.WORKING_POINT + 2 * 267 * ways
    folder = benches.save_pictures(tmp_path / "card", (card_under(lamp) for lamp in lamps))
    rig = tmp_path / "rig.toml"
    places = {("lights", i, key): place for i, place in enumerate(ways if key == "direction" else lamps)}
    update_rig(rig, {("camera", "focal_px"): [VIEW.focal_px] * 2, ("camera", "distance_mm"): 600, **places})

    def tilt_deg(out):
        multilight(folder, rig=rig, out=tmp_path / out, mesh=False, report=False)
        normals = 2.0 * read_values(tmp_path / out / "normals.png")[0] - 1
        return angle_deg(normals, np.array([0, 0, 1.0])).mean()

    assert tilt_deg("before") > 1.5
    result = calibrate_flat(folder, rig=rig, report=False)
    assert tilt_deg("after") < 0.25
    assert any("stood near" in warning.problem for warning in result.warnings) == (key == "direction")


def card_under(lamp):
    """Under a lamp with a beam about 60° wide."""
    x, y = VIEW.plane()
    toward = lamp - np.dstack([x, y, np.full_like(x, -600)])
    reach = np.linalg.norm(toward, axis=2)
    beam = np.cos(np.radians(angle_deg(toward, lamp - benches.WORKING_POINT))) ** 5
    return np.dstack([8e4 * toward[..., 2] / reach**3 * beam * VIEW.transmission()] * 3)


def test_the_pixel_size_follows_from_the_lens_and_the_distance(tmp_path):
    folder = benches.save_pictures(tmp_path / "card", [np.full((100, 150, 3), 0.5)])
    calibrate_flat(
        folder, rig=tmp_path / "rig.toml", focal_mm=100, sensor_mm=36, distance_mm=300, report=False
    )
    # At three focal lengths, the picture is half life size.
    assert load_rig(tmp_path / "rig.toml").camera.pixel_mm == pytest.approx(2 * 36 / 150)


@pytest.mark.parametrize(
    ("picture", "cause"),
    [
        (np.ones((100, 150)), "clipped"),
        (np.full((2, 300), 0.5), "too few"),
        (np.zeros((100, 150)), "almost black"),
        (np.kron(np.random.default_rng(0).uniform(0.1, 0.9, (5, 6)), np.ones((20, 25))), "no plain card"),
        (np.tile(0.5 + 0.04 * np.sin(np.arange(150) / 2.5), (100, 1)), "uneven"),
    ],
)
def test_a_bad_card_is_refused_with_its_cause(tmp_path, picture, cause):
    folder = benches.save_pictures(tmp_path / "card", [np.dstack([picture] * 3)])
    with pytest.raises(InputError, match=cause):
        calibrate_flat(folder, rig=tmp_path / "rig.toml")
    assert not (tmp_path / "rig.toml").exists()


def test_a_tethered_card_fixes_the_exposure_at_which_its_whites_hold(tmp_path):
    rig = tmp_path / "rig.toml"
    devices = 'tether.driver = "simulated"\ncontroller.protocol = "simulated"\n'
    scene = 'simulator = {scene = "card", size_px = [96, 64], room_light = 0.1}\n'
    rig.write_text(f"{devices}{scene}[[lights]]\nchannel = 0\ndirection = [0.6, 0, 0.8]\n")
    calibrate_flat(rig=rig, report=False)
    found = load_rig(rig)
    assert max(found.lights[0].white) == pytest.approx(0.4, rel=0.01)
    assert (found.tether.iso, found.tether.f_number) == (100, 8)


@pytest.mark.parametrize(
    ("room", "subtracted", "warned"), [(0, False, False), (0.05, False, True), (0.05, True, False)]
)
def test_room_light_that_no_frame_subtracts_is_noticed_under_coloured_lamps(
    tmp_path, room, subtracted, warned
):
    whites = np.array([(0.4, 0.06, 0.01), (0.05, 0.4, 0.09), (0.02, 0.1, 0.4), (0, 0, 0)]) + room
    folder = benches.save_pictures(tmp_path / "card", (np.full((48, 64, 3), white) for white in whites))
    ambient = (folder / "img4.png").rename(tmp_path / "off.png")
    result = calibrate_flat(
        folder, rig=tmp_path / "rig.toml", ambient=ambient if subtracted else None, report=False
    )
    assert any("--ambient" in warning.remedy for warning in result.warnings) == warned
