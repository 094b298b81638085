import json
import subprocess
import sys
from dataclasses import replace

import cv2
import numpy as np
import pytest
import tifffile
import tomlkit

from tests.stereo.two_shot.scenes import angles, dome, hills, near, on_black, stage_of
from twoshot import read_pair
from twoshot.capture.simulated.bench import SimulatedBench
from twoshot.capture.simulated.lights import coloured_leds
from twoshot.capture.simulated.pigments import PIGMENTS, grey
from twoshot.capture.simulated.saving import save_pair, save_rig
from twoshot.pipeline.commands.shape.stereo import stereo
from twoshot.rigs.errors import InputError

QUICK = {"mesh": False, "report": False}


def saved(folder, stage, lights=None):
    bench = SimulatedBench(stage, lights or coloured_leds())
    return (*save_pair(bench, folder), save_rig(bench, folder))


def normals_in(folder):
    return cv2.imread(str(folder / "normals.png"), cv2.IMREAD_UNCHANGED)[..., ::-1] / 32767.5 - 1


def changed(rig, change):
    content = tomlkit.parse(rig.read_text())
    change(content)
    path = rig.with_name("changed.toml")
    path.write_text(tomlkit.dumps(content))
    return path


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    stage = stage_of(hills, size=(240, 200), **on_black(np.r_[PIGMENTS[:-1], [grey(0.5)]]))
    return stage, *saved(tmp_path_factory.mktemp("scene"), stage)


def test_a_raw_pair_gives_normals_a_mask_and_neutral_albedo(scene, twoshot, tmp_path):
    stage, noflash, flash, rig = scene
    run = twoshot(
        "stereo", noflash, flash, "--rig", rig, "--no-mesh", "--no-report", "--json", "--out", tmp_path
    )
    result = json.loads(run.stdout)
    assert {
        "normals.png",
        "albedo.tiff",
        "confidence.png",
        "error_deg.tiff",
        "roughness.png",
        "mask.png",
    } <= set(result["files"])
    assert result["warnings"] == []
    assert angles(normals_in(tmp_path), stage.normals)[stage.mask].mean() < 2.6
    assert ((cv2.imread(str(tmp_path / "mask.png"), 0) > 0) != stage.mask).mean() < 0.04
    is_grey = stage.mask & (np.abs(stage.albedo(grey(1)) - 0.5).max(axis=2) < 1e-3)
    assert np.allclose(np.median(tifffile.imread(tmp_path / "albedo.tiff")[is_grey], axis=0), 0.5, atol=0.02)


def test_each_method_beats_the_plainer_one_and_the_result_names_it(scene, tmp_path):
    stage, noflash, flash, rig = scene
    error = {}
    for method in ("best", "lambert", "paper"):
        result = stereo(noflash, flash, rig=rig, out=tmp_path / method, method=method, **QUICK)
        error[result.findings["solver"]] = angles(normals_in(result.folder), stage.normals)[stage.mask].mean()
        assert ("finish" in result.findings) == (method == "best")
    assert 2 * error["learned"] < error["lambert"] < error["paper"] < 25


def test_layers_are_each_lights_image_in_the_rigs_order(tmp_path):
    stage, lights = stage_of(hills, **on_black()), coloured_leds()[::-1]
    noflash, flash, rig = saved(tmp_path, stage, lights)
    result = stereo(noflash, flash, rig=rig, out=tmp_path / "out", layers=True, **QUICK)
    layers = [tifffile.imread(result.folder / f"light_{number}.tiff") for number in (1, 2, 3)]
    np.testing.assert_allclose(sum(layers), read_pair(noflash, flash)[0], atol=1e-6)
    for layer, light in zip(layers, lights, strict=True):
        true = stage.render([light])
        assert np.abs(layer - true)[stage.mask].mean() < 0.1 * true[stage.mask].mean()


def test_level_takes_out_the_tilt_and_keeps_the_relief(tmp_path):
    def ripples(x, y):
        return 0.5 * np.sin(x * np.pi / 5)

    noflash, flash, rig = saved(tmp_path, stage_of(lambda x, y: ripples(x, y) + 0.1 * y))
    true = stage_of(ripples).normals
    for level, (least, most) in ((False, (4, 8)), (True, (0, 2))):
        result = stereo(noflash, flash, rig=rig, out=tmp_path / str(level), level=level, **QUICK)
        assert least < angles(normals_in(result.folder), true).mean() < most


def test_two_lights_swapped_on_a_symmetric_bench_are_named(scene, tmp_path):
    def swap(content):
        red, _, blue = content["lights"]
        red["direction"], blue["direction"] = list(blue["direction"]), list(red["direction"])

    result = stereo(*scene[1:3], rig=changed(scene[3], swap), out=tmp_path, **QUICK)
    assert "swapped" in " ".join(map(str, result.warnings))


def test_a_pair_too_dark_for_good_normals_is_warned_of(tmp_path):
    stage = stage_of(lambda x, y: hills(3 * x, 3 * y) / 2, reflectances=grey(0.005))
    noflash, flash, rig = saved(tmp_path, stage)
    cv2.imwrite(str(tmp_path / "mask.png"), stage.mask * np.uint8(255))
    result = stereo(noflash, flash, rig=rig, mask=tmp_path / "mask.png", out=tmp_path / "out", **QUICK)
    assert angles(normals_in(result.folder), stage.normals).mean() > 7
    assert "expected error" in " ".join(map(str, result.warnings))


def test_a_preview_is_small_and_has_no_mesh(scene, tmp_path):
    stage, noflash, flash, rig = scene
    result = stereo(noflash, flash, rig=rig, out=tmp_path, preview=True, report=False)
    assert not any(name.startswith(("mesh", "depth")) for name in result.files)
    true, inside = stage.normals[::2, ::2], stage.mask[::2, ::2]
    assert np.median(angles(normals_in(tmp_path), true)[inside]) < 7
    assert np.median(angles(np.array([0, 0, 1.0]), true)[inside]) > 10


def test_a_preview_does_not_wait_for_numba_or_scipy(scene, tmp_path):
    script = (
        "import sys; from twoshot.pipeline.commands.shape.stereo import stereo\n"
        "stereo(*sys.argv[1:3], rig=sys.argv[3], out=sys.argv[4], preview=True); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script, *scene[1:], tmp_path], text=True).split()
    assert "rawpy" in loaded
    assert not {"numba", "scipy"} & set(loaded)


def test_a_flat_card_under_near_lamps_comes_out_flat_or_is_reported(tmp_path):
    noflash, flash, rig = saved(tmp_path, stage_of(lambda x, y: 0 * x), near(coloured_leds(), 200))
    result = stereo(noflash, flash, rig=rig, out=tmp_path / "near", **QUICK)
    assert angles(normals_in(result.folder), [0, 0, 1]).mean() < 1
    assert not result.warnings

    def directions_only(content):
        for keys, light in zip(content["lights"], coloured_leds(), strict=True):
            del keys["position_mm"]
            keys["direction"] = list(light.direction)

    result = stereo(noflash, flash, rig=changed(rig, directions_only), out=tmp_path / "far", **QUICK)
    assert "calibrate flat" in " ".join(map(str, result.warnings))


def test_a_pair_shot_with_the_lights_off_is_refused(scene, tmp_path):
    stage, _, _, rig = scene
    noflash, flash, _ = saved(tmp_path, stage, tuple(replace(light, power=1e-5) for light in coloured_leds()))
    cv2.imwrite(str(tmp_path / "mask.png"), stage.mask * np.uint8(255))
    with pytest.raises(InputError, match="lights were off"):
        stereo(noflash, flash, rig=rig, mask=tmp_path / "mask.png", out=tmp_path / "out", **QUICK)


def test_a_rig_of_another_bench_is_warned_of(tmp_path):
    noflash, flash, rig = saved(tmp_path, stage_of(dome, **on_black()))

    def flash_far_aside(content):
        content["flash"]["direction"] = [0.8, 0, 0.6]

    result = stereo(noflash, flash, rig=changed(rig, flash_far_aside), out=tmp_path / "out", **QUICK)
    assert "fit no surface" in " ".join(map(str, result.warnings))


def in_one_plane(content):
    for keys, x in zip((*content["lights"], content["flash"]), (-0.5, 0.2, 0.6, 0), strict=True):
        keys["direction"] = [x, 0, 0.8]


def alike(content):
    for keys, white in zip(
        content["lights"], ([0.4, 0.3, 0.2], [0.3, 0.3, 0.3], [0.2, 0.3, 0.4]), strict=True
    ):
        keys["white"] = white


def placed_with_no_distance(content):
    content["lights"][0]["position_mm"] = [100, 0, -300]
    del content["camera"]["distance_mm"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (in_one_plane, ["one plane", "calibrate lights"]),
        (alike, ["too alike"]),
        (lambda rig: rig["lights"][1].pop("direction"), ["`direction`", "green", "calibrate lights"]),
        (lambda rig: rig["lights"][2].pop("white"), ["`white`", "blue", "calibrate chart"]),
        (lambda rig: rig["lights"].pop(), ["has 2", "three"]),
        (lambda rig: rig.pop("lights"), ["`[[lights]]`", "rig init"]),
        (placed_with_no_distance, ["`camera.distance_mm`"]),
    ],
)
def test_a_rig_that_cannot_give_normals_is_refused(scene, twoshot, tmp_path, change, words):
    _, noflash, flash, rig = scene
    run = twoshot("stereo", noflash, flash, "--rig", changed(rig, change), "--out", tmp_path / "out")
    assert run.exit_code == 1
    assert all(word in run.stderr for word in ["changed.toml", *words])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("case", "bar"), [("stereo/blob-glossy", 3.5), ("stereo-real/cat-90", 7.5)])
def test_reference_cases(shared, case, bar):
    suite, name = case.split("/")
    command = f'"{sys.executable}" -c "from twoshot.pipeline.cli.app import main; main()"'
    words = [shared / "bench/score.py", shared / "bench/cases" / suite, "--only", name, "--bar", str(bar)]
    run = subprocess.run([sys.executable, *words, "--command", command], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout
