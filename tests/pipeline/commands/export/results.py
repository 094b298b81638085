"""Results to export: the first release's, and others that are written from known truth rather than solved."""

import json
import shutil

import numpy as np

from tests.conftest import ROOT
from tests.stereo.surfaces import centred, seen
from twoshot.capture.files.writing import write_tiff
from twoshot.pipeline.commands.shape.files import write_shape
from twoshot.pipeline.commands.shape.options import ShapeOptions
from twoshot.pipeline.results.draft import new_result
from twoshot.pipeline.results.result import layer_name, load_result

RELEASED = ROOT / "tests/released/format-1"
PIXEL_MM = 0.25
NASTY = "</script><b>\"Ré\" & 'co' {{ 1 }} =1+1\n<![CDATA[ 皿 ]]>"
# Of a white card in the camera's RGB: tungsten and shade, where the flash gives (0.51, 1, 0.81).
WHITES = np.array([[0.45, 0.5, 0.22], [0.16, 0.4, 0.42]])


def pit_and_bump(x, y):
    """In millimetres, on a slope: a bump at the upper left, and a pit at the lower right."""
    return (
        2 * np.exp(-((x + 7) ** 2 + (y - 4) ** 2) / 8)
        - 2 * np.exp(-((x - 7) ** 2 + (y + 4) ** 2) / 3)
        + x / 10
    )


def save_scan(out, shape=(96, 128), *, mask=None, pixel_mm=PIXEL_MM, maps=None, **options):
    """Returns the result, and its true normals, heights and albedo."""
    normals, depth = seen(pit_and_bump, shape, centred(shape, pixel_mm=PIXEL_MM), 300)
    rows, columns = np.indices(shape)
    albedo = np.dstack(
        [0.2 + 0.6 * columns / shape[1], 0.2 + 0.6 * rows / shape[0], 0.3 + 0.3 * (columns % 2)]
    )
    normals, albedo = normals.astype(np.float32), albedo.astype(np.float32)
    with new_result(
        out, "stereo", inputs=[], options=options, overwrite=False, report=False, compiles=False
    ) as draft:
        mask = np.ones(shape, bool) if mask is None else mask
        view, options = centred(shape, pixel_mm=pixel_mm), ShapeOptions(mesh=False, **options)
        write_shape(draft, normals, mask, view, albedo=albedo, maps=maps, options=options)
    return draft.result, normals, -depth, albedo


def save_lit_card(out):
    """A separation of a card, grey on the left and red on the right, under two lights."""
    shutil.copytree(RELEASED / "separation", out)
    record = json.loads((out / "result.json").read_text())
    record["files"].remove(layer_name(3))
    record["findings"]["lights"] = [
        {"name": name, "white": list(white)} for name, white in zip(("lampe ☀", "shade"), WHITES, strict=True)
    ]
    (out / "result.json").write_text(json.dumps(record))
    card = np.where(np.arange(192)[:, None] < 96, [0.3, 0.3, 0.3], [0.4, 0.12, 0.08])
    for number, white in enumerate(WHITES, 1):
        write_tiff(out / layer_name(number), np.linspace(0.5, 1, 128)[:, None, None] * card * white)
    return load_result(out)
