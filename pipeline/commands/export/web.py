"""A scan as a static web page: a raking light over a pyramid of tiles.

A page opened from disk may not read the pixels of a picture file, so each tile is a script that hands over
its pictures as text.
"""

import json
import logging
from itertools import product
from pathlib import Path

import cv2
import numpy as np

from twoshot.capture.files.writing import display_bytes
from twoshot.pipeline.commands.export.options import ExportOptions
from twoshot.pipeline.commands.export.sources import StoredShape, open_shape
from twoshot.pipeline.results.draft import Draft
from twoshot.pipeline.results.report.page import render_page
from twoshot.pipeline.results.report.pictures import as_bytes, data_uri
from twoshot.pipeline.results.result import Result
from twoshot.rigs.base.arrays import Bytes
from twoshot.rigs.base.bands import in_bands, in_threads

log = logging.getLogger(__name__)

_TILE_PX = 512
# No normal that the camera sees faces away from it.
_OFF_OBJECT = (128, 128, 0)


def write(draft: Draft, result: Result, options: ExportOptions) -> None:
    """Write `index.html`, and `tiles/LEVEL/COLUMN_ROW.js`, where each level is half the size of the last."""
    scan = open_shape(draft, result)
    (height, width), levels = scan.mask.shape, 0
    pictures = [_coded_normals(scan), display_bytes(scan.albedo(draft))]
    while True:
        log.info("Writing the tiles of level %d", levels)
        _write_level(draft.folder / "tiles" / str(levels), levels, *pictures)
        levels += 1
        if max(pictures[0].shape) <= _TILE_PX:
            break
        pictures = [_halved(picture) for picture in pictures]
    viewer = Path(__file__).with_name("viewer")
    data = {"size": (width, height), "tile": _TILE_PX, "levels": levels, "exposure": options.exposure}
    context = {
        "title": draft.about.object or result.folder.resolve().name,
        "eyebrow": "Raking light",
        "subtitle": f"{width} × {height} pixels",
        "about": draft.about.said,
        "warnings": result.warnings,
        "data": data | {"pixel_mm": draft.pixel_mm},
    }
    page = render_page(
        viewer / "page", context, scripts=["pointer", viewer / "tiles", viewer / "viewer"], loads_scripts=True
    )
    (draft.folder / "index.html").write_bytes(page)
    draft.summary.append(
        f"index.html: {width} × {height} pixels. It needs only the folder `tiles` beside it."
    )


def _coded_normals(scan: StoredShape) -> Bytes:
    normals, codes = scan.normals(), np.empty((*scan.mask.shape, 3), np.uint8)

    def code(rows: slice) -> None:
        codes[rows] = as_bytes(0.5 * normals[rows] + 0.5)
        codes[rows][~scan.mask[rows]] = _OFF_OBJECT

    in_bands(code, codes.shape)
    return codes


def _write_level(folder: Path, level: int, normals: Bytes, albedo: Bytes) -> None:
    def write_tile(corner: tuple[int, ...]) -> None:
        top, left = corner
        box, name = (
            np.s_[top : top + _TILE_PX, left : left + _TILE_PX],
            f"{left // _TILE_PX}_{top // _TILE_PX}",
        )
        # A low light would show up JPEG's blocks in the normals.
        parts = [
            f"{level}/{name}",
            data_uri(normals[box], most_bytes=2**20, exact=True),
            data_uri(albedo[box]),
        ]
        (folder / f"{name}.js").write_text(f"twoshotTile(...{json.dumps(parts)});\n", encoding="ascii")

    folder.mkdir(parents=True)
    in_threads(write_tile, product(*(range(0, side, _TILE_PX) for side in normals.shape[:2])))


def _halved(picture: Bytes) -> Bytes:
    even = cv2.copyMakeBorder(picture, 0, len(picture) % 2, 0, picture.shape[1] % 2, cv2.BORDER_REPLICATE)
    return np.asarray(cv2.resize(even, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA), np.uint8)
