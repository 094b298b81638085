"""Draw the README's pictures from a result of the demo. It needs Chromium.

make demo && .venv/bin/python -m tests.benchmarks.readme_pictures build/demo
"""

import io
import shutil
import sys
from pathlib import Path
from urllib.request import urlopen

from PIL import Image, ImageDraw, ImageFont
from playwright.sync_api import sync_playwright

from tests.conftest import ROOT
from tests.pipeline.results.report.conftest import FLAGS, canvas_pixels, visit

IMAGES = ROOT / "docs/images"
TILE_PX, CAPTION_PX = 400, 44


def strip(tiles):
    sheet = Image.new("RGB", (TILE_PX * len(tiles), TILE_PX + CAPTION_PX), "black")
    for index, (caption, picture) in enumerate(tiles.items()):
        sheet.paste(picture.resize((TILE_PX, TILE_PX), Image.LANCZOS), (index * TILE_PX, 0))
        middle = (index + 0.5) * TILE_PX, TILE_PX + CAPTION_PX / 2
        ImageDraw.Draw(sheet).text(middle, caption, "white", ImageFont.load_default(22), anchor="mm")
    return sheet


def main(demo):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        with visit(browser, demo / "scan/report.html", width=1200) as page:
            box = page.locator("#raking").bounding_box()
            top = {"x": 0, "y": 0, "width": 1200, "height": box["y"] + box["height"] + 24}
            shot = Image.open(io.BytesIO(page.screenshot(clip=top, full_page=True)))
            shot.convert("RGB").save(IMAGES / "report.jpg", quality=88)

            def gallery(name):
                source = page.locator(f"#picture-{name}").get_attribute("src")
                with urlopen(source) as data:
                    return Image.open(io.BytesIO(data.read()))

            page.click("#turn-colour")
            turned = Image.fromarray(canvas_pixels(page, "#turn").astype("u1"))
            left = (turned.width - turned.height) // 2
            tiles = {
                "In: no flash": gallery("noflash"),
                "In: flash": gallery("flash"),
                "Out: normals": gallery("normals"),
                "Out: surface": turned.crop((left, 0, left + turned.height, turned.height)),
            }
    strip(tiles).save(IMAGES / "demo.jpg", quality=90)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
