import io
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright

# WebGL is drawn in software, and the browser makes no calls of its own.
FLAGS = [
    "--enable-unsafe-swiftshader",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("needs Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@contextmanager
def visit(browser, path, *, width=1100, before="", scripts=True):
    """A report, open and ready. On leaving, it must have asked for nothing and logged no error."""
    size = {"width": width, "height": 800}
    with browser.new_context(viewport=size, java_script_enabled=scripts) as context:
        page, faults = context.new_page(), []
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda request: request.url != path.as_uri() and faults.append(request.url))
        page.add_init_script(before)
        page.goto(path.as_uri())
        if scripts and path.name == "report.html":
            page.locator("html[data-ready]").wait_for(state="attached")
        yield page
        assert faults == []


def canvas_pixels(page, selector):
    data = page.locator(selector).evaluate(
        "canvas => [...atob(canvas.toDataURL().split(',')[1])].map(letter => letter.charCodeAt(0))"
    )
    return np.asarray(Image.open(io.BytesIO(bytes(data))).convert("RGB"), float)


def drag(page, selector, start, end):
    """Drag across an element, between two places given as shares of its width and height."""
    page.locator(selector).scroll_into_view_if_needed()
    box = page.locator(selector).bounding_box()
    for place, act in ((start, page.mouse.down), (end, page.mouse.up)):
        page.mouse.move(box["x"] + place[0] * box["width"], box["y"] + place[1] * box["height"], steps=2)
        act()
