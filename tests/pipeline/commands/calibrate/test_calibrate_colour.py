import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from tests.conftest import ROOT
from twoshot.calibration.colour.bases_file import load_training
from twoshot.calibration.colour.colour_model import colour_terms
from twoshot.calibration.colour.optics import resolve_optics
from twoshot.calibration.geometry.balls import angle_deg
from twoshot.calibration.spectra import library
from twoshot.calibration.spectra.colorimetry import colour_temperature
from twoshot.calibration.spectra.grid import blackbody, led
from twoshot.calibration.spectra.spectrum_files import read_curves, read_spectrum, spectra_csv
from twoshot.capture.simulated.bench import SimulatedBench, camera_flash
from twoshot.capture.simulated.from_rig import bench_from_rig
from twoshot.capture.simulated.saving import save_pair, save_rig
from twoshot.capture.simulated.scenes import colour_chart, room, white_card
from twoshot.capture.simulated.stage import Stage
from twoshot.capture.simulated.viewpoint import Viewpoint
from twoshot.pipeline.commands.calibrate.bases import calibrate_bases
from twoshot.pipeline.commands.calibrate.camera import calibrate_camera
from twoshot.pipeline.commands.calibrate.chart import calibrate_chart
from twoshot.pipeline.commands.calibrate.flash import calibrate_flash
from twoshot.rigs.errors import InputError
from twoshot.rigs.rigfile import load_rig

VIEW = Viewpoint(size=(400, 300))


def bench_with(scene, **flash):
    stage = Stage(scene, VIEW, library.cameras()[1], samples=2)
    return SimulatedBench(stage, flash=replace(camera_flash(), **{"spectrum": blackbody(5200), **flash}))


def shoot(bench, folder):
    """A pair, and each light alone."""
    save_pair(bench, folder)
    bench.switch(lights=False)
    for light in bench.lights:
        bench.levels = {light.channel: 1.0}
        (folder / f"{light.name}.dng").write_bytes(bench.shoot())
    return folder


@pytest.fixture(scope="module")
def bench():
    return bench_with(colour_chart(200))


@pytest.fixture(scope="module")
def chart(bench, tmp_path_factory):
    return shoot(bench, tmp_path_factory.mktemp("chart"))


@pytest.fixture
def rig(bench, tmp_path):
    """A rig that knows where its lights are, and nothing of colour."""
    lights = (
        f'[[lights]]\nname = "{light.name}"\ndirection = {list(light.direction)}\n' for light in bench.lights
    )
    (tmp_path / "rig.toml").write_text("# My bench\n" + "".join(lights))
    return tmp_path / "rig.toml"


def pair(folder):
    return [folder / "noflash.dng", folder / "flash.dng"]


def test_chart_gives_whites_maps_and_the_pixel_size(twoshot, bench, chart, rig):
    run = twoshot("calibrate", "chart", chart, "--rig", rig, "--pitch-mm", 24)
    assert run.exit_code == 0 and "24 patches fit within" in run.stdout
    assert (rig.parent / "calibration/chart-1/report.html").is_file()
    assert rig.read_text().startswith("# My bench")
    assert load_rig(rig).camera.pixel_mm == pytest.approx(VIEW.pixel_mm, rel=0.004)
    optics, true = (
        resolve_optics(load_rig(rig)),
        resolve_optics(load_rig(save_rig(bench, rig.parent / "true"))),
    )
    assert not optics.assumptions
    terms = colour_terms(library.reflectances() @ true.flash_response)
    for found, known in zip((optics.flash, *optics.lights), (true.flash, *true.lights), strict=True):
        np.testing.assert_allclose(found.white, known.white, atol=0.01 * known.white.max())
        misses = terms @ (found.colour_map - known.colour_map).T
        assert np.abs(misses).mean() < 0.003 * known.white.max()


def test_chart_shoots_for_itself_when_tethered(tmp_path):
    example = (ROOT / "rigs/examples/simulated.toml").read_text(encoding="utf-8")
    (tmp_path / "rig.toml").write_text(
        example.replace('scene = "medallion"', 'scene = "chart"'), encoding="utf-8"
    )
    bench = bench_from_rig(load_rig(tmp_path / "rig.toml"))
    shot = calibrate_chart(rig=tmp_path / "rig.toml", report=False)
    for found, light in zip(shot.findings["lights"], (bench.flash, *bench.lights), strict=True):
        assert found["white"] == pytest.approx(bench.stage.white(light), abs=0.004)
    again = calibrate_flash(
        tmp_path / "calibration/chart-photographs-1", rig=tmp_path / "rig.toml", report=False
    )
    assert again.findings["white"] == pytest.approx(shot.findings["lights"][0]["white"], rel=0.005)


def test_chart_keeps_what_an_instrument_measured(bench, chart, tmp_path):
    rig = save_rig(bench, tmp_path)
    before = load_rig(rig)
    calibrate_chart(chart, rig=rig, report=False)
    assert load_rig(rig).files() == before.files()
    assert all(light.colour_map for light in load_rig(rig).lights)


def test_chart_without_the_flash_says_so(bench, chart, rig):
    result = calibrate_chart([chart / f"{light.name}.dng" for light in bench.lights], rig=rig, report=False)
    assert "under the flash" in result.warnings[0].problem
    for keys, light in zip(load_rig(rig).lights, bench.lights, strict=True):
        assert keys.colour_map is None
        assert keys.white == pytest.approx(bench.stage.white(light), abs=0.004)


def test_clipped_patches_are_dropped_and_named(tmp_path):
    bench = bench_with(colour_chart(), power=1.2)
    bench.switch(lights=False, flash=True)
    (tmp_path / "shot.dng").write_bytes(bench.shoot())
    result = calibrate_flash(tmp_path / "shot.dng", rig=tmp_path / "rig.toml", report=False)
    assert "white (clipped)" in result.warnings[0].problem
    assert result.findings["white"] == pytest.approx(bench.stage.white(bench.flash), rel=0.01)


@pytest.mark.parametrize(("fault", "cause"), [("dark", "too dark"), ("turned", "does not look like|moved")])
def test_a_bad_frame_is_refused_and_the_rig_left_alone(chart, rig, fault, cause):
    folder, before = shutil.copytree(chart, rig.parent / "chart"), rig.read_text()
    other = bench_with(colour_chart(20))
    other.levels = {} if fault == "dark" else {1: 1.0}
    (folder / "green.dng").write_bytes(other.shoot())
    with pytest.raises(InputError, match=cause) as refusal:
        calibrate_chart(folder, rig=rig, report=False)
    assert "green.dng" in str(refusal.value)
    assert rig.read_text() == before and not list(rig.parent.glob("calibration/*"))


@pytest.mark.parametrize(
    ("corners", "cause"),
    [("1,2;3,4", "four points"), ("9,9;90,9;90,60;9,60", "not those of"), ("a,b,c,d,e,f,g,h", "four points")],
)
def test_wrong_corners_are_refused(chart, rig, corners, cause):
    with pytest.raises(InputError, match=cause):
        calibrate_chart(chart, rig=rig, corners=corners, report=False)


@pytest.mark.parametrize("scene", [colour_chart(30), white_card()], ids=["chart", "card"])
def test_flash_from_a_pair(scene, tmp_path):
    bench = bench_with(scene, spectrum=blackbody(4500))
    rig = save_rig(bench_with(scene, spectrum=library.typical_flash(), power=0.1), tmp_path)
    calibrate_flash(save_pair(bench, tmp_path), rig=rig, report=False)
    flash = load_rig(rig).flash
    assert flash.white == pytest.approx(bench.stage.white(bench.flash), rel=0.01)
    assert colour_temperature(read_spectrum(flash.spectrum)) == pytest.approx(4500, abs=150)


@pytest.mark.parametrize(
    ("scene", "flash", "cause"),
    [
        (room(), {}, "not one even card"),
        (white_card(), {"spectrum": led(530, 90)}, "no white lamp"),
        (white_card(), {"power": 3}, "clipped"),
    ],
)
def test_flash_refuses_what_is_no_white_card(tmp_path, scene, flash, cause):
    with pytest.raises(InputError, match=cause):
        calibrate_flash(
            save_pair(bench_with(scene, **flash), tmp_path), rig=tmp_path / "rig.toml", report=False
        )


def test_flash_and_camera_from_files(twoshot, rig):
    file = rig.parent / "measured.txt"
    file.write_bytes(spectra_csv({"power": blackbody(5000)}).replace(b",", b";").replace(b".", b","))
    assert "5000 K" in twoshot("calibrate", "flash", file, "--rig", rig, "--no-report").stdout
    file.write_bytes(spectra_csv(dict(zip("RGB", library.cameras()[0].T, strict=True))))
    assert twoshot("calibrate", "camera", file, "--rig", rig, "--no-report").exit_code == 0
    file.write_bytes(spectra_csv({"power": led(630, 20)}))
    refused = twoshot("calibrate", "flash", file, "--rig", rig)
    assert refused.exit_code == 1 and "coloured light" in refused.stderr
    np.testing.assert_allclose(read_spectrum(load_rig(rig).flash.spectrum), blackbody(5000), atol=1e-5)
    np.testing.assert_allclose(read_curves(load_rig(rig).camera.sensitivity), library.cameras()[0], atol=1e-5)


def test_a_chart_refines_the_curves_of_the_colour_matrix(chart, rig):
    def miss(sources):
        calibrate_camera(sources, rig=rig, report=False)
        lit = library.reflectances() * blackbody(5200)
        seen = lit @ read_curves(load_rig(rig).camera.sensitivity), lit @ library.cameras()[1]
        return angle_deg(*(colours / colours.mean(axis=0) for colours in seen)).mean()

    assert miss(pair(chart)) < 0.5 * miss(save_pair(bench_with(room()), rig.parent / "room")[1])


def test_bases_from_own_spectra(twoshot, rig):
    (rig.parent / "lamps").mkdir()
    (rig.parent / "lamps/.DS_Store").write_bytes(b"\0\0\0\1")
    for kelvin in (3000, 5000):
        (rig.parent / f"lamps/{kelvin}.csv").write_bytes(spectra_csv({"power": blackbody(kelvin)}))
    paints = {f"paint {number}": paint for number, paint in enumerate(library.chart_reflectances())}
    (rig.parent / "paints.csv").write_bytes(spectra_csv(paints))
    own = "--reflectances", rig.parent / "paints.csv", "--lamps", rig.parent / "lamps"
    findings = json.loads(twoshot("calibrate", "bases", *own, "--rig", rig, "--json").stdout)["findings"]
    errors = findings["errors_deg"]
    assert errors.pop("colour_map") < errors[findings["method"]] == min(errors.values()) < 4
    optics = resolve_optics(load_rig(rig))
    assert len(optics.reflectances) == 24 and len(optics.lamps) > len(library.lamps())
    assert optics.basis_method == findings["method"]


def test_bases_keep_the_method_asked_for_and_refuse_spectra_all_alike(rig):
    calibrate_bases(rig=rig, method="pca", report=False)
    assert load_training(load_rig(rig).bases.file).method == "pca"
    (rig.parent / "greys.csv").write_bytes(spectra_csv({str(n): np.full(81, n) for n in range(1, 20)}))
    with pytest.raises(InputError, match="differ too little"):
        calibrate_bases(rig=rig, reflectances=rig.parent / "greys.csv", report=False)


def test_the_chart_in_a_real_raw_file(shared, tmp_path):
    result = calibrate_chart(shared / "samples/raw/colorchart.dng", rig=tmp_path / "rig.toml", report=False)
    centres = np.array(result.findings["patch_centres_px"])[[0, 5, 18, 23]]
    np.testing.assert_allclose(centres, [(714, 622), (1251, 614), (703, 930), (1258, 922)], atol=6)
    assert result.findings["lights"][0]["residual"] < 0.04


def test_a_tethered_flash_fixes_the_exposure_at_which_its_white_holds(tmp_path):
    rig = tmp_path / "rig.toml"
    devices = 'tether.driver = "simulated"\ncontroller.protocol = "simulated"\n'
    rig.write_text(f'{devices}simulator = {{scene = "card", size_px = [96, 64]}}\n[[lights]]\nchannel = 0\n')
    calibrate_flash(rig=rig, report=False)
    found = load_rig(rig)
    assert found.flash.white and (found.tether.iso, found.tether.f_number) == (100, 8)
