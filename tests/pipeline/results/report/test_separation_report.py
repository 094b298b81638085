import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from tests.pipeline.results.report.conftest import canvas_pixels, visit
from twoshot.calibration.spectra.grid import blackbody
from twoshot.capture.simulated.bench import SimulatedBench
from twoshot.capture.simulated.lights import coloured_leds
from twoshot.capture.simulated.saving import save_pair
from twoshot.capture.simulated.scenes import room
from twoshot.capture.simulated.stage import Stage
from twoshot.capture.simulated.viewpoint import Viewpoint
from twoshot.pipeline.commands.separate.workflow import separate
from twoshot.pipeline.results.result import load_result


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("room") / "Bob's $HOME; <b>"
    lamps = zip(coloured_leds(), (2700, 9000), strict=False)
    lights = [replace(light, spectrum=blackbody(kelvin), power=0.25) for light, kelvin in lamps]
    pair = save_pair(SimulatedBench(Stage(room(), Viewpoint((300, 200))), lights), folder)
    return separate(*pair, out=folder / "lights")


def run_printed(twoshot, command):
    program, *words = shlex.split(command)
    outcome = twoshot(*words)
    assert (program, outcome.exit_code) == ("twoshot", 0), outcome.stderr
    return Path(words[words.index("--out") + 1])


def test_the_sliders_picture_is_what_the_printed_command_writes(browser, twoshot, result):
    with visit(browser, result.folder / "report.html") as page:
        as_shot = canvas_pixels(page, "#relight canvas")
        page.locator("#gain-1").fill("0.4")
        page.locator("#gain-2").fill("1.5")
        page.locator("#kelvin-2").fill("12")
        shown = canvas_pixels(page, "#relight canvas")
        out = run_printed(twoshot, page.inner_text("#relight-command"))
        written = np.asarray(Image.open(out / "relit.jpg"), float)
        assert np.abs(shown - as_shot).mean() > 15
        assert np.abs(shown - written).mean() < 3.5
        assert shown.mean(axis=(0, 1)) == pytest.approx(written.mean(axis=(0, 1)), abs=1)
        page.get_by_role("button", name="Back to the photograph").click()
        expect(page.locator("#relight-command")).not_to_contain_text("--gain")
        assert (canvas_pixels(page, "#relight canvas") == as_shot).all()


def test_the_colour_sliders_first_step_either_way_is_a_small_one(browser, result):
    with visit(browser, result.folder / "report.html") as page:
        for number, light in enumerate(result.findings["lights"], 1):
            seen = []
            for key in ("ArrowLeft", "ArrowRight", "ArrowRight"):
                page.locator(f"#kelvin-{number}").press(key)
                seen.append(page.locator(f"label[for=kelvin-{number}] output").inner_text())
            warmer, cooler = (int(words.removesuffix(" K")) for words in seen[::2])
            assert seen[1] == "as shot" and warmer < light["cct_k"] <= cooler < 1.35 * warmer


def test_dragged_corners_work_when_passed_back(browser, twoshot, result):
    fitted = np.array(result.findings["hull"]["corners"])
    with visit(browser, result.folder / "report.html") as page:
        page.get_by_label("Corner of light 1").drag_to(
            page.locator("#hull .stage"), target_position={"x": 560, "y": 260}
        )
        command = page.inner_text("#hull-command")
    dragged = np.array([pair.split(",") for pair in command.split('"')[-2].split(";")], float)
    assert np.abs(dragged[0] - fitted[0]).max() > 0.01
    assert dragged[1] == pytest.approx(fitted[1], abs=1e-4)
    again = load_result(run_printed(twoshot, command))
    assert np.array(again.findings["hull"]["corners"]) == pytest.approx(dragged, abs=1e-4)


def test_any_two_pictures_wipe_and_zoom_by_keyboard_on_a_phone(browser, result):
    with visit(browser, result.folder / "report.html", width=360) as page:
        assert len(page.locator(".gallery img").all()) == 8
        page.locator("#compare-left").select_option("pure_flash")
        page.get_by_role("button", name="Confidence").press("Enter")
        assert page.locator("#compare .tag").all_inner_texts() == ["Pure flash", "Confidence"]
        page.locator("#wipe").press("ArrowRight")
        expect(page.locator("#compare img").last).to_have_css("clip-path", "inset(0px 0px 0px 51%)")
        width = page.locator("#compare .frame").bounding_box()["width"]
        page.locator("#compare").press("+")
        assert page.locator("#compare .frame").bounding_box()["width"] == pytest.approx(1.5 * width)
        assert page.locator("#cie .mark").count() == page.locator("#spectra .series").count() == 2
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
