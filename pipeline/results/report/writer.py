"""Write a result's `report.html`."""

from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path

from twoshot.capture.files.writing import write_preview
from twoshot.pipeline.results.report.content import ReportContent
from twoshot.pipeline.results.report.gallery import UPPER_LEFT, gallery, opening_pair
from twoshot.pipeline.results.report.page import render_page
from twoshot.pipeline.results.report.pictures import FIGURES_BYTES, PICTURE_BYTES, picture, within
from twoshot.pipeline.results.report.record import inputs_table, record_tables
from twoshot.pipeline.results.result import REPORT_NAME, THUMBNAIL_NAME, Result, plain
from twoshot.pipeline.results.verdict import verdict
from twoshot.rigs.base.bands import core_count

_KINDS = {
    "separate": "Light separation",
    "stereo": "Two-shot scan",
    "multilight": "Multi-light scan",
    "integrate": "Depth from normals",
    "whitebalance": "White balance",
    "recamera": "Another camera",
    "timelapse": "Sun and sky",
    "verify": "Bench check",
}
_THUMBNAIL_PX = 360


def write_report(folder: Path, result: Result, content: ReportContent) -> None:
    """Write the report into `folder`, which holds the result's files and record."""
    with ThreadPoolExecutor(core_count()) as pool:
        drawing = pool.submit(content.section) if content.section else None
        shown = gallery(content, pool)
    section = drawing.result() if drawing else None
    most_bytes = min(PICTURE_BYTES, FIGURES_BYTES // max(len(content.figures), 1))
    made = datetime.fromisoformat(result.created)
    context = {
        "title": result.folder.resolve().name,
        "eyebrow": _KINDS.get(result.kind, result.kind),
        "subtitle": f"{made.day} {made:%B %Y, %H:%M} UTC",
        "result": result,
        "verdict": verdict(result.warnings, result.checks),
        "gallery": shown,
        "section": section,
        "figures": [
            picture(f.pixels, f.name, f.name.replace("_", " ").capitalize(), f.caption, most_bytes=most_bytes)
            for f in content.figures
        ],
        "tables": content.tables,
        "record": record_tables(result),
        "rig_origins": content.rig_origins,
        "inputs": inputs_table(result),
        "data": {
            "compare": opening_pair(shown) if shown else None,
            "section": plain(section.data) if section else None,
            "plots": plain(content.plots),
        },
    }
    own = [section.folder / name for name in (*section.scripts, "section")] if section else []
    page = render_page("report", context, scripts=["pointer", "plot", "compare", *own, "report"])
    (folder / REPORT_NAME).write_bytes(page)
    # For a contact sheet: the shape under a light from the left, or else the photograph.
    if (normals := content.pictures.get("normals")) is not None:
        write_preview(folder / THUMBNAIL_NAME, 0.7 * within(normals, _THUMBNAIL_PX) @ UPPER_LEFT)
    elif (photograph := content.pictures.get("noflash")) is not None:
        write_preview(folder / THUMBNAIL_NAME, within(photograph, _THUMBNAIL_PX), content.to_srgb)
