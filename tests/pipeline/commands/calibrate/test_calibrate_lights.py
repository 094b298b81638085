import json
from pathlib import Path

import cv2
import numpy as np
import pytest
from PIL import ExifTags, Image

from tests.pipeline.commands.calibrate import benches
from twoshot.calibration.geometry.balls import angle_deg
from twoshot.calibration.geometry.light_files import read_lp
from twoshot.capture.simulated import scenes
from twoshot.capture.simulated.lights import direction_at
from twoshot.capture.simulated.viewpoint import Viewpoint
from twoshot.pipeline.commands.calibrate.lights import calibrate_lights
from twoshot.pipeline.results.draft import Draft
from twoshot.rigs import examples
from twoshot.rigs.errors import InputError
from twoshot.rigs.rigfile import load_rig

SPOTS = np.array([(100, 50), (60, 45), (65, 80), (95, 78), (82, 38), (50, 62)])
CIRCLE = (80, 60, 50)


def true_direction(column, row):
    x, y = (column - 80) / 50, (60 - row) / 50
    z = np.sqrt(1 - x * x - y * y)
    return np.array([2 * z * x, 2 * z * y, 2 * z * z - 1])


def dark_ball(*spots, peak=1.0):
    rows, columns = np.mgrid[:120, :160]
    picture = np.where(np.hypot(columns - 80, rows - 60) < 50, 0.002, 0.05)
    for column, row in spots:
        picture += peak * np.exp(-((columns - column) ** 2 + (rows - row) ** 2) / 6)
    return np.dstack([picture.clip(0, 1)] * 3)


@pytest.fixture
def plain(tmp_path):
    return benches.save_pictures(tmp_path / "plain", map(dark_ball, SPOTS[:3]))


@pytest.fixture
def doubtful(tmp_path):
    frames = [dark_ball(spot) for spot in SPOTS]
    frames[1], frames[3], frames[4] = dark_ball(SPOTS[1], peak=0.15), dark_ball(), dark_ball(*SPOTS[[4, 2]])
    return benches.save_pictures(tmp_path / "doubtful", frames)


@pytest.fixture
def rig(tmp_path):
    return tmp_path / "rig.toml"


def test_a_folder_and_a_mask_give_a_new_rig_with_a_light_for_each_photograph(twoshot, tmp_path, rig):
    spots = np.vstack([SPOTS, SPOTS + 6])
    folder = benches.save_pictures(tmp_path / "dôme 1", map(dark_ball, spots))
    cv2.imwrite(str(tmp_path / "ball.png"), (dark_ball() < 0.01).astype(np.uint8))
    mask = (tmp_path / "ball.png").rename(folder / "ball.png")
    run = twoshot("calibrate", "lights", folder, "--mask", mask, "--rig", rig)
    assert run.exit_code == 0, run.output
    found = load_rig(rig)
    assert found.light_names == tuple(f"img{number}" for number in range(1, 13))
    directions = np.array([keys.direction for keys in found.lights])
    assert angle_deg(directions, np.array([true_direction(*spot) for spot in spots])).max() < 0.2
    out = tmp_path / "calibration" / "lights-1"
    assert "img12" in (out / "report.html").read_text(encoding="utf-8")
    assert read_lp(out / "lights.lp").directions == pytest.approx(directions, abs=1e-5)


def test_four_balls_give_near_positions_and_the_scale(tmp_path, rig):
    view, lights = Viewpoint((600, 450)), benches.near_leds()
    folder = benches.shoot_each(
        benches.bench_of(benches.four_balls(), view, lights, samples=2), tmp_path / "balls"
    )
    result = calibrate_lights(folder, rig=rig, ball_mm=benches.BALL_MM, report=False)
    found = load_rig(rig)
    assert not result.warnings
    assert benches.direction_errors_deg(found, lights).max() < 0.5
    assert benches.position_errors(found, lights).max() < 0.01
    assert found.camera.pixel_mm == pytest.approx(view.pixel_mm, rel=0.003)
    assert found.camera.distance_mm == pytest.approx(600, rel=0.005)


def test_a_true_mirror_off_the_axis_is_found_by_its_own_edge_and_perspective_is_allowed_for(tmp_path, rig):
    view, ways = Viewpoint((320, 240), 300), np.array([direction_at(a, 35) for a in (20, 140, 260)])
    pictures = (benches.chrome_picture(view, [(60, 20, -300)], 45, [1e6 * way], board_mm=900) for way in ways)
    folder = benches.save_pictures(tmp_path / "steel", pictures)
    calibrate_lights(folder, rig=rig, ball_mm=90, distance_mm=300, report=False)
    assert angle_deg(np.array([keys.direction for keys in load_rig(rig).lights]), ways).max() < 0.7


def ball_on_board(tmp_path, **board):
    """A steel ball of radius 63 pixels, calibrated from its outline as found."""
    view = Viewpoint((360, 360), field_mm=160)
    lamps = [benches.WORKING_POINT + 400 * np.array(direction_at(20 + 90 * i, 25 + 10 * i)) for i in range(4)]
    pictures = (benches.chrome_picture(view, [(0, 0, -600)], 28, [lamp], **board) for lamp in lamps)
    folder = benches.save_pictures(tmp_path / "steel", pictures)
    return calibrate_lights(folder, rig=tmp_path / "rig.toml", report=False)


def test_the_mirrored_edge_of_a_backdrop_does_not_pass_for_the_rim(tmp_path):
    (ball,) = ball_on_board(tmp_path, board_mm=62).findings["balls"]
    assert ball["radius_px"] == pytest.approx(63, abs=0.6)


def test_a_round_mat_is_no_ball_and_one_too_small_is_pointed_out(tmp_path):
    result = ball_on_board(tmp_path, board_mm=50, disc=True)
    assert result.findings["balls"][0]["radius_px"] == pytest.approx(63, abs=3)
    assert "backdrop ends" in result.warnings[0].problem


def test_photographs_that_are_tagged_as_turned_are_pointed_out(tmp_path, rig):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 3
    Image.fromarray((255 * dark_ball(SPOTS[0]) ** 0.45).astype(np.uint8)).save(tmp_path / "a.png", exif=exif)
    result = calibrate_lights(tmp_path / "a.png", rig=rig, circles=[(79, 59, 50)], report=False)
    assert load_rig(rig).lights[0].direction == pytest.approx(
        true_direction(*SPOTS[0]) * (-1, -1, 1), abs=0.01
    )
    assert "a.png is tagged as turned" in result.warnings[0].problem


def test_one_ball_and_the_lights_distance_give_positions(tmp_path, rig):
    lights = benches.near_leds()
    bench = benches.bench_of(scenes.mirror_balls(), Viewpoint(), lights, samples=2)
    calibrate_lights(
        benches.shoot_each(bench, tmp_path / "a"),
        rig=rig,
        distance_mm=600,
        light_distance_mm=400,
        report=False,
    )
    found = load_rig(rig)
    assert found.camera.pixel_mm == pytest.approx(Viewpoint().pixel_mm, rel=0.003)
    for keys, light in zip(found.lights, lights, strict=False):
        assert keys.position_mm == pytest.approx(light.position_mm, abs=4)
    assert found.flash.position_mm is None


def test_a_matt_ball_gives_directions_and_power_whatever_the_shutter(tmp_path, rig):
    lights = benches.near_leds()
    bench = benches.bench_of(scenes.matt_ball(reflectance=0.5), Viewpoint(), lights, samples=2)
    folder = benches.shoot_each(bench, tmp_path / "matt")
    bench.switch(lights=False)
    bench.levels, bench.settings = {1: 1.0}, type(bench.settings)(2 * bench.settings.shutter_s, 100, 8)
    (folder / "led2.dng").write_bytes(bench.shoot())
    result = calibrate_lights(folder, rig=rig, ball_mm=140, reflectance=0.5, report=False)
    found = load_rig(rig)
    assert result.findings["ball"] == "matt"
    assert benches.direction_errors_deg(found, lights).max() < 0.5
    for keys, light in zip((*found.lights, found.flash), lights, strict=True):
        assert keys.white == pytest.approx(bench.stage.white(light), abs=0.007)


def test_a_tethered_rig_shoots_its_own_photographs_and_keeps_its_other_keys(tmp_path, rig):
    text = (Path(examples.__path__[0]) / "simulated.toml").read_text(encoding="utf-8")
    rig.write_text(
        text.replace('scene = "medallion"', 'scene = "mirror-ball"').replace("480, 360", "320, 240"), "utf-8"
    )
    before = load_rig(rig)
    calibrate_lights(rig=rig, report=False)
    after = load_rig(rig)
    for old, new in zip((*before.lights, before.flash), (*after.lights, after.flash), strict=True):
        assert 0 < angle_deg(np.array(old.direction), np.array(new.direction)) < 0.5
        assert (old.name, old.channel, old.white) == (new.name, new.channel, new.white)
    assert list((tmp_path / "calibration" / "lights-photographs-1").rglob("*.DNG"))


def test_doubtful_photographs_are_named_and_the_rig_is_left_alone(twoshot, doubtful, rig, tmp_path):
    run = twoshot("calibrate", "lights", doubtful, "--rig", rig, "--json")
    message = json.loads(run.stdout)["error"]
    assert run.exit_code == 1
    assert "img2.png has a dim highlight at 60,45" in message
    assert "img4.png has no highlight" in message
    assert "img5.png has two highlights" in message
    assert not any(f"img{number}" in message for number in (1, 3, 6))
    assert [path for path in tmp_path.rglob("*") if path.is_file() and path.parent != doubtful] == []


def test_doubtful_photographs_can_be_left_out_or_given_by_hand(twoshot, doubtful, rig):
    result = calibrate_lights(doubtful, rig=rig, skip_doubtful=True, report=False)
    assert [keys.direction is None for keys in load_rig(rig).lights] == [
        False,
        True,
        False,
        True,
        True,
        False,
    ]
    assert len(result.warnings) == 3

    words = ["--circle", "80,60,50", "--skip", "IMG4", "--highlight", "img5.png=83,37", "--no-report"]
    run = twoshot("calibrate", "lights", doubtful, "--rig", rig, *words)
    lights = load_rig(rig).lights
    assert "Warning: img2.png has a dim highlight" in run.stdout
    assert lights[3].direction is None
    assert all(angle_deg(np.array(lights[i].direction), true_direction(*SPOTS[i])) < 0.1 for i in (1, 4))


def test_photographs_named_after_lights_go_to_those_lights(plain, rig):
    rig.write_text(
        "".join(f'[[lights]]\nname = "{name}"\nchannel = 1\n' for name in ("red", "green", "blue"))
    )
    for number, name in enumerate(("ball_red", "ball_green", "ball_blue"), 1):
        (plain / f"img{number}.png").rename(plain / f"{name}.png")
    calibrate_lights(plain, rig=rig, circles=[CIRCLE], report=False)
    for keys, spot in zip(load_rig(rig).lights, SPOTS, strict=False):
        assert keys.direction == pytest.approx(true_direction(*spot), abs=0.003)


def test_a_light_that_has_moved_loses_its_old_position(plain, rig):
    rig.write_text(
        "camera.distance_mm = 600\n" + "[[lights]]\nposition_mm = [0, 0, -200]\nwhite = [1, 1, 1]\n" * 3
    )
    result = calibrate_lights(plain, rig=rig, circles=[CIRCLE], report=False)
    assert all(keys.position_mm is None for keys in load_rig(rig).lights)
    assert "has moved" in result.warnings[0].problem


def test_the_rig_is_put_back_if_the_result_cannot_be_written(plain, rig, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    rig.write_text("# mine\n")
    monkeypatch.setattr(Draft, "_finish", full_disk)
    with pytest.raises(InputError, match="No space"):
        calibrate_lights(plain, rig=rig, circles=[CIRCLE], report=False)
    assert rig.read_text() == "# mine\n"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--circle 1,2", "three numbers"),
        ("--circle 900,60,50", "does not suit"),
        ("--circle nan,60,50", "does not suit"),
        ("--circle 80,60,50 --circle 20,20,12", "one size"),
        ("--circle 80,60,50 --circle 82,60,50", "overlap"),
        ("--circle 15,15,12", "No photograph can be used"),
        ("--highlight img1=1,1", "not on a ball"),
        ("--highlight img1", "a name and two numbers"),
        ("--skip img9", "not among"),
        ("--ball matt", "No matt ball"),
        ("--ball-mm 0", "above zero"),
        ("--ball-mm 50 --distance-mm 0.6", "millimetres"),
        ("--focal-mm 50", "--sensor-mm"),
        ("--light-distance-mm 400", "needs the scale"),
        ("--reflectance 18", "0.18"),
    ],
)
def test_bad_options_get_one_message(twoshot, plain, rig, words, cause):
    run = twoshot("calibrate", "lights", plain, "--rig", rig, *words.split())
    assert run.exit_code == 1
    assert cause in run.stderr
    assert not rig.exists()


def test_too_few_photographs_for_a_rig_with_wiring_are_refused(plain, rig):
    rig.write_text("[[lights]]\nchannel = 1\n" * 4)
    with pytest.raises(InputError, match="has 4 lights, and 3 were given"):
        calibrate_lights(plain, rig=rig, circles=[CIRCLE], report=False)


def test_lp_files_go_in_and_out(twoshot, tmp_path, rig):
    (tmp_path / "big.lp").write_text("0 0 1\n" * 5)
    (tmp_path / "dome.LP").write_text("2\nC:\\a.jpg 0.6 0 0.8\nb.jpg 0 0.6 0.8\n")
    for name in ("big.lp", "dome.LP"):
        assert twoshot("calibrate", "lights", tmp_path / name, "--rig", rig, "--no-report").exit_code == 0
    export = ("calibrate", "lights", "--rig", rig, "--export", tmp_path / "out.lp")
    assert twoshot(*export).exit_code == 0
    assert (
        tmp_path / "out.lp"
    ).read_text() == "2\na 0.600000 0.000000 0.800000\nb 0.000000 0.600000 0.800000\n"
    assert "--overwrite" in twoshot(*export).stderr


def test_every_highlight_is_found_on_a_real_ball_with_no_mask(shared, rig):
    spheres = shared / "samples" / "spheres"
    calibrate_lights(spheres / "chrome", rig=rig, report=False)
    directions = np.array([keys.direction for keys in load_rig(rig).lights])
    assert angle_deg(directions, np.loadtxt(spheres / "lights_derived.txt")[:, 1:]).max() < 1.5
