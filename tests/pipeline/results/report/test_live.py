import http.client
import json
import signal
import subprocess
import sys
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from tests.devices.ptpip_bench import bench, bench_process  # noqa: F401
from tests.pipeline.results.report.conftest import canvas_pixels

PATIENCE_MS = 30_000


@pytest.fixture
def live(bench):  # noqa: F811
    """`twoshot live` in its own process, on the test camera and a serial test board."""
    main = "from twoshot.pipeline.cli.app import main; main()"
    words = [sys.executable, "-c", main, "live", "--rig", bench.rig(size_px=(320, 240))]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            process.url = process.stdout.readline().removeprefix("Live view: ").strip()
            assert process.url.startswith("http://127.0.0.1:"), process.stderr.read()
            process.lights = lambda: {int(channel) for channel in bench.state()["lights"]}
            yield process
        finally:
            process.terminate()


def test_the_page_shows_frames_and_works_the_lights(browser, live):
    def after_fresh_frames(page):
        seen = int(page.locator("canvas").get_attribute("data-frames"))
        while int(page.locator("canvas").get_attribute("data-frames")) < seen + 2:
            page.wait_for_timeout(50)
            assert page.inner_text("#status") == "Live"
        return canvas_pixels(page, "canvas")

    with browser.new_page() as page:
        page.goto(live.url)
        expect(page.locator("#status")).to_have_text("Live", timeout=PATIENCE_MS)
        assert live.lights() == {0, 1, 2} and after_fresh_frames(page).mean() > 30
        for name in ("red", "green", "blue"):
            page.get_by_role("button", name=name).click()
        expect(page.locator("#switches [aria-pressed=true]")).to_have_count(0)
        dark = after_fresh_frames(page)
        page.get_by_role("button", name="red").click()
        expect(page.get_by_role("button", name="red")).to_have_attribute("aria-pressed", "true")
        assert live.lights() == {0}
        peaked = after_fresh_frames(page)
        page.get_by_label("Focus peaking").uncheck()
        lit = after_fresh_frames(page)
        assert lit[..., 0].mean() > dark[..., 0].mean() + 30
        marks = [(picture == [0, 255, 102]).all(axis=2).sum() for picture in (dark, peaked, lit)]
        assert marks[1] > 100
        assert marks[0] == marks[2] == 0

        live.send_signal(signal.SIGTERM)
        assert live.wait(30) == 0
        assert live.lights() == set()
        expect(page.locator("#status")).to_contain_text("has ended", timeout=PATIENCE_MS)


def test_only_the_page_itself_can_work_the_switches(live):
    address = urlsplit(live.url)
    ours = {"Host": address.netloc, "Origin": f"http://{address.netloc}"}

    def post(path, headers, body=(1,)):
        connection = http.client.HTTPConnection("127.0.0.1", address.port, timeout=30)
        connection.request("POST", f"{path}lights", json.dumps(body), headers)
        status = connection.getresponse().status
        connection.close()
        return status

    rebound = f"other.example:{address.port}"
    assert post("/", ours) == post("/guess/", ours) == 403
    assert post(address.path, ours | {"Origin": "http://other.example"}) == 403
    assert post(address.path, {"Host": address.netloc}) == 403
    assert post(address.path, {"Host": rebound, "Origin": f"http://{rebound}"}) == 403
    assert (
        post(address.path, ours, [99])
        == post(address.path, ours, [[1]])
        == post(address.path, ours, 1)
        == 400
    )
    assert live.lights() == {0, 1, 2}
    assert post(address.path, ours) == 200
    assert live.lights() == {1}
