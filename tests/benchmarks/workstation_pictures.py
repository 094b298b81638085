"""Walk through the workstation on the simulated bench, and photograph each step. It needs Chromium.

.venv/bin/python -m tests.benchmarks.workstation_pictures build/workstation

The folder gets every step in light and dark. The manual's picture is replaced.
"""

import shutil
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from tests.conftest import ROOT
from tests.pipeline.gui.conftest import go_to, press, start, tab, workstation
from tests.pipeline.results.report.conftest import FLAGS, drag

IN_MANUAL = "calibrate-ball-found-light.png"


def walk(page, served, photograph):
    page.get_by_text("Which bench").wait_for()
    photograph("set-up-empty")
    start(page, served, "Simulated bench")
    photograph("set-up")
    press(page, "Next: Frame")
    start(page, served, "Auto exposure")
    page.get_by_role("heading", name="Raw histogram").wait_for()
    photograph("frame")
    for target in ("Calibrate", "Polarisers", "Card", "Chart"):
        name = "ball" if target == "Calibrate" else target.lower()
        press(page, f"Next: {target}")
        page.locator("[data-live]").wait_for()
        photograph(f"calibrate-{name}")
        start(page, served, "Shoot the")
        photograph(f"calibrate-{name}-found")
    press(page, "Next: Scan")
    page.get_by_label("Object's name").fill("medallion")
    press(page, "Scan", exact=True)
    page.get_by_role("group", name="Preview").wait_for()
    photograph("scan")
    served.settled()
    go_to(page, "Refine")
    press(page, "Crop")
    drag(page, ".frame", (0.12, 0.04), (0.88, 0.96))
    press(page, "Scale")
    drag(page, ".frame", (0.2, 0.5), (0.8, 0.5))
    photograph("refine")
    go_to(page, "Review")
    page.frame_locator("iframe").locator("html[data-ready]").wait_for(state="attached")
    photograph("review")
    press(page, "Bring in")
    photograph("bring-in")


def main(out):
    out.mkdir(parents=True, exist_ok=True)
    with (
        tempfile.TemporaryDirectory() as home,
        workstation(Path(home) / "scans") as served,
        sync_playwright() as playwright,
        tab(playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS), served) as page,
    ):

        def photograph(name):
            page.wait_for_timeout(1000)
            for theme in ("dark", "light"):
                page.emulate_media(color_scheme=theme)
                page.wait_for_timeout(200)
                page.screenshot(path=out / f"{name}-{theme}.png")

        walk(page, served, photograph)
    Image.open(out / IN_MANUAL).convert("RGB").save(ROOT / "docs/images/workstation.jpg", quality=85)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
