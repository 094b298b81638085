import io
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from PIL import Image

from tests.pipeline.commands.export.results import NASTY, PIXEL_MM, RELEASED, save_scan
from tests.pipeline.results.report.conftest import browser, drag  # noqa: F401
from twoshot.calibration.colour.srgb import encode_srgb
from twoshot.pipeline.api import export, labelled

pytestmark = pytest.mark.usefixtures("browser")
SHAPE = (600, 1101)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    scan, normals, _, albedo = save_scan(tmp_path_factory.mktemp("scan"), SHAPE)
    with labelled(object=NASTY, note="/a/path"):
        return export(scan, to="web", out=tmp_path_factory.mktemp("web")).folder, normals, albedo


@pytest.fixture
def viewing(request):
    @contextmanager
    def view(folder, address=""):
        """On leaving, the page must have asked for nothing outside its folder."""
        with request.getfixturevalue("browser").new_context(
            viewport={"width": 900, "height": 500}
        ) as context:
            page, asked, faults = context.new_page(), [], []
            page.on("pageerror", faults.append)
            page.on("dialog", faults.append)
            page.on("request", lambda request: asked.append(request.url))
            page.goto((folder / "index.html").as_uri() + address)
            yield settled(page), asked
            assert not faults
            assert all(url.startswith((folder.as_uri(), "data:")) for url in asked)

    return view


def settled(page):
    page.locator("#view[data-ready]").wait_for()
    return page


def saved(page):
    with settled(page).expect_download() as download:
        page.click("#save")
    return np.asarray(Image.open(io.BytesIO(download.value.path().read_bytes())).convert("RGB"), float)


def test_it_shows_every_pixel_under_the_light_and_loads_only_the_tiles_in_view(site, viewing):
    folder, normals, albedo = site
    with viewing(folder, "#light=90_30_0&view=522_300_1") as (page, asked):
        picture = saved(page)
    height, width = picture.shape[:2]
    top, left = int(300.5 - height / 2 - 1e-3), int(522.5 - width / 2 - 1e-3)
    shading = (normals @ [np.cos(np.pi / 6), 0, 0.5]).clip(0) / (0.35 + 0.65 * 0.5)
    truth = 255 * encode_srgb(albedo * shading[..., None])[top : top + height, left : left + width]
    # The blue changes at every column, so no smaller level could match. The scale bar is left out.
    assert np.abs(picture - truth)[:-60].mean() < 1.5
    assert np.abs(picture - truth)[:-60].max() < 25
    assert sorted(url.partition("tiles/")[2] for url in asked if "tiles/" in url) == [
        "0/0_0.js",
        "0/1_0.js",
        "2/0_0.js",
    ]


def test_the_ruler_and_the_scale_bar_are_in_millimetres(site, viewing):
    with viewing(site[0], "#view=550_300_2") as (page, _):
        page.click("text=Ruler >> nth=0")
        drag(page, "#view", (0.25, 0.3), (0.75, 0.3))
        picture = saved(page)
        number, unit = page.inner_text("#length").split()
        assert (float(number), unit) == (pytest.approx(picture.shape[1] / 4 * PIXEL_MM, rel=0.01), "mm")
        bar_px = (picture[-20] == 255).all(axis=1).sum()
        assert bar_px / 2 * PIXEL_MM == pytest.approx(float(page.inner_text("#bar").split()[0]), rel=0.03)


def test_the_address_keeps_the_view(site, viewing):
    with viewing(site[0]) as (page, _):
        before = saved(page)
        drag(page, "#view", (0.5, 0.5), (0.8, 0.7))
        page.click("[aria-label='Zoom in']")
        page.uncheck("#colour")
        page.wait_for_url("**colour=0*")
        changed, address = saved(page), page.url
    with viewing(site[0], address[address.index("#") :]) as (page, _):
        assert np.abs(saved(page) - changed).mean() < 0.1 < 10 < np.abs(before - changed).mean()
        assert page.locator("#about dd").all_text_contents() == [NASTY, "/a/path"]


def test_the_first_releases_scan_shows_and_missing_tiles_are_named(tmp_path, viewing):
    export(RELEASED / "scan", to="web", out=tmp_path)
    with viewing(tmp_path, "#view=x&light=1") as (page, _):
        assert saved(page)[150:250, 200:300].mean() > 80
        assert page.is_hidden("#fault")
    shutil.rmtree(tmp_path / "tiles")
    with viewing(tmp_path) as (page, _):
        assert page.is_visible("#fault")
