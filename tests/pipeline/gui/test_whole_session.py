"""In Chromium, by the page alone."""

import subprocess
import sys

import numpy as np
import pytest
import trimesh
from playwright.sync_api import expect

from tests.conftest import ROOT
from tests.devices.ptpip_bench import TetheredBench, ring_keys
from tests.docs_inputs import bench_of, dome
from tests.pipeline.gui.conftest import go_to, press, settle, start, tab, workstation
from tests.pipeline.results.report.conftest import drag
from twoshot.calibration.geometry.balls import angle_deg
from twoshot.capture.files.reading import read_values
from twoshot.capture.sets.capture_set import load_capture_set
from twoshot.capture.simulated.from_rig import bench_from_rig
from twoshot.capture.simulated.lights import direction_at
from twoshot.pipeline.commands.calibrate.targets import with_target
from twoshot.pipeline.results.result import load_result
from twoshot.rigs.rigfile import load_rig
from twoshot.rigs.schema import Rig

SIZE_PX = (240, 180)
NOTE = "<img src=x onerror=alert(1)> $(date) --json"


@pytest.fixture
def camera(tmp_path, monkeypatch):
    pytest.importorskip("gphoto2")
    for name in ("HOME", "XDG_CONFIG_HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    words = [sys.executable, "-m", "tests.pipeline.gui.placing_server"]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=ROOT) as process:
        yield TetheredBench(process, tmp_path)


def true_bench():
    """A ring bench whose lights are well away from where the starter rig has them."""
    keys = ring_keys(SIZE_PX)
    del keys["white_light"]
    for light, azimuth in zip(keys["lights"], (130, 10, 250), strict=True):
        light["direction"] = direction_at(azimuth, 38)
    return Rig.model_validate(keys)


def dragged_to(page, handle, place):
    """Drag a mark to these shares of the picture, and return what Measure again then sends."""
    page.get_by_role("button", name=handle).hover()
    box = page.get_by_role("group", name="What was detected").locator(".frame").bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + place[0] * box["width"], box["y"] + place[1] * box["height"], steps=2)
    page.mouse.up()
    with page.expect_request("**/do/measure") as sent:
        press(page, "Measure again")
    return sent.value.post_data_json


def test_from_an_empty_folder_to_a_mesh_in_millimetres(browser, camera, tmp_path):
    truth, folder = true_bench(), tmp_path / "session"
    camera_port, controller_port = camera.order("reset", rig=truth)
    with workstation(folder) as served, tab(browser, served) as page:
        # A camera on USB needs neither.
        page.get_by_label("Camera port").fill(camera_port)
        page.get_by_label("Controller port").fill(controller_port)
        start(page, served, "Ring bench")
        expect(page.locator(".panel")).to_contain_text("Ready to shoot")
        expect(page.locator(".panel")).to_contain_text("Test body")

        press(page, "Next: Frame")
        page.locator("[data-live]").wait_for()
        assert set(map(int, camera.state()["lights"])) == {0, 1, 2}
        start(page, served, "Auto exposure")
        expect(page.get_by_role("img", name="Raw histogram")).to_have_count(2)

        steps = {"Calibrate": ("lights", 90), "Polarisers": ("polarisers", None), "Card": ("flat", None)}
        for title, (target, size_mm) in (steps | {"Chart": ("chart", 30)}).items():
            camera.order("place", rig=with_target(truth, target, size_mm))
            press(page, f"Next: {title}")
            expect(page.get_by_role("button", name="Shoot the")).to_be_visible()
            if size_mm:
                expect(page.get_by_role("spinbutton")).to_be_focused()
                page.keyboard.type(str(size_mm))
            start(page, served, "Shoot the")
        expect(page.locator(".across .measured")).to_have_count(5)

        camera.order("place", rig=truth)
        press(page, "Next: Scan")
        page.get_by_label("Object's name").press_sequentially("coin")
        start(page, served, "Scan", exact=True)
        expect(page.get_by_role("group", name="Preview")).to_be_visible()
        expect(page.locator(".panel")).to_contain_text("Checked that the flash fired")
        press(page, "Review")
        with page.expect_download() as saving:
            press(page, "Save PLY")
        saving.value.save_as(tmp_path / "coin.ply")
        assert len(page.clicks) <= 15
        expect(page.frame_locator("iframe").get_by_role("heading", name="Raking light")).to_be_visible()

        # The next object takes one key, and a reload loses neither its name nor its work.
        go_to(page, "Scan")
        page.get_by_text("Note and options").click()
        page.get_by_label("Note").fill(NOTE)
        page.reload()
        expect(page.get_by_role("heading", name="Scan")).to_be_focused()
        page.keyboard.press("Space")
        served.until(lambda tasks: tasks[-1]["title"] == "Solving coin-002")
        page.reload()
        page.get_by_role("button", name="Cancel Solving coin-002").click()
        expect(page.locator(".panel")).to_contain_text("was cancelled")
        expect(page.get_by_text(NOTE, exact=True)).to_be_visible()
        assert [path.name for path in (folder / "results").iterdir() if "002" in path.name] == []

        go_to(page, "Calibrate")
        page.route("**/do/measure", lambda route: route.fulfill(body="null"))
        marks = dragged_to(page, "Highlight 1", (0.45, 0.55))
        assert marks["circles"] == [] and marks["highlights"][0][1:] == pytest.approx([107.5, 98.5], abs=0.6)
        marks = dragged_to(page, "Size of ball 1", (0.75, 0.5))
        assert marks["circles"][0] == pytest.approx([119.5, 89.5, 60], abs=0.6)
        press(page, "Chart")
        assert dragged_to(page, "Corner 1", (0.1, 0.1))["corners"][0] == pytest.approx([23.5, 17.5], abs=0.6)

        go_to(page, "Frame")
        page.locator("[data-live]").wait_for()
        assert camera.state()["lights"]
        served.request("POST", "take-over", tab="another")
        page.get_by_role("button", name="Take over").click()
        expect(page.locator("#banners")).to_be_empty()
        served.process.terminate()
        expect(page.locator("#banners")).to_contain_text("has ended")
    assert not camera.state()["lights"]

    for found, true in zip(load_rig(folder / "rig.toml").lights, truth.lights, strict=True):
        assert angle_deg(np.array(found.direction), np.array(true.direction)) < 2
    assert load_capture_set(folder / "sets/coin-002").manifest.note == NOTE
    stage, result = bench_from_rig(truth).stage, load_result(folder / "results/coin-001")
    assert np.median(angle_deg(result.normals[stage.mask], stage.normals[stage.mask])) < 6
    width_mm = result.normals.any(axis=(0, 2)).sum() * stage.view.pixel_mm
    assert trimesh.load(tmp_path / "coin.ply").extents[0] == pytest.approx(width_mm, rel=0.02)


def test_a_pair_from_disk_is_separated_refined_and_relit(browser, tmp_path):
    bench, folder = bench_of("room"), tmp_path / "session"
    for name in ("DSC_1.dng", "DSC_2.dng"):
        bench.switch(flash=name == "DSC_2.dng")
        (tmp_path / name).write_bytes(bench.shoot())
    with workstation(folder) as served, tab(browser, served, color_scheme="dark") as page:
        press(page, "Work on files")
        press(page, "Bring in")
        page.get_by_label("Without flash").set_input_files(tmp_path / "DSC_1.dng")
        with page.expect_response("**/do/bring-in"):
            page.get_by_label("With flash").set_input_files(tmp_path / "DSC_2.dng")
        settle(page, served)

        press(page, "Refine")
        press(page, "Crop")
        drag(page, ".frame", (0.0625, 0.01), (0.75, 0.99))
        press(page, "Spot")
        page.get_by_role("button", name="Add a spot").press("Enter")
        with page.expect_response("**/do/draw"):
            page.keyboard.press("Shift+ArrowRight")
        page.reload()
        press(page, "Spot")
        expect(page.get_by_role("button", name="Spot 1")).to_be_visible()
        assert "--spot=83.5,59.5" in start(page, served, "Solve again")[-1]["command"]

        press(page, "Review")
        report = page.frame_locator("iframe")
        report.locator("html[data-ready]").wait_for(state="attached")
        report.locator("#gain-1").press("Home")
        expect(report.locator("#relight-command")).to_contain_text("--gain 1=0")
        start(page, served, "Make the relit picture")
        with page.expect_download() as saving:
            press(page, "relit.tiff")
        saving.value.save_as(tmp_path / "relit.tiff")

        dome(tmp_path / "tablet")
        press(page, "Bring in")
        page.get_by_label("their .lp file").set_input_files(tmp_path / "tablet")
        expect(page.get_by_role("heading", name="tablet-001")).to_be_visible()
        expect(page.locator("#last-command")).to_contain_text("twoshot multilight sets/tablet-001")

    columns = np.flatnonzero(read_values(folder / "sets/DSC_1-001/mask.png")[0].any(axis=0))
    assert (columns[0], columns[-1]) == pytest.approx((10, 120), abs=1)
    layers = load_result(folder / "results/DSC_1-001/noflash").layers
    assert len(layers) > 1 and layers[0].mean() > 0.05 * layers.sum(axis=0).mean()
    np.testing.assert_allclose(read_values(tmp_path / "relit.tiff")[0], layers[1:].sum(axis=0), atol=2e-3)
