"""Write a result's `report.html`."""

import re
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from twoshot.capture.files.writing import write_preview
from twoshot.pipeline.commands.shape.section import UPPER_LEFT, shape_part
from twoshot.pipeline.results.report.gallery import gallery, opening_pair
from twoshot.pipeline.results.report.page import render_page
from twoshot.pipeline.results.report.pictures import PICTURE_BYTES, Picture, as_bytes, data_uri, picture
from twoshot.pipeline.results.report.record import findings_tables, inputs_table, record_tables
from twoshot.pipeline.results.result import REPORT_NAME, THUMBNAIL_NAME, Result
from twoshot.rigs.base.arrays import Image
from twoshot.rigs.base.bands import core_count

_SCRIPTS = (
    "pointer",
    "plot",
    "compare",
    "lights",
    "relight",
    "hull",
    "webgl",
    "rake",
    "depth",
    "turn",
    "report",
)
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
_FRAME_PARTS = {"input": "Photograph", "sun": "Sun", "sky": "Sky"}
_THUMBNAIL_PX = 360
# Shared among all of a report's figures or frames, however many there are.
_FIGURES_BYTES = 8 * PICTURE_BYTES


def write_report(folder: Path, result: Result, pictures: Mapping[str, Image]) -> None:
    """Write the report into `folder`, which holds the result's files and record."""
    with ThreadPoolExecutor(core_count()) as pool:
        shaping = pool.submit(shape_part, result, pictures) if "normals" in pictures else None
        separating = None
        if result.kind == "separate":
            from twoshot.pipeline.commands.separate.section import separation_part

            separating = pool.submit(separation_part, folder, result, pictures)
        shown = gallery(result, pictures, pool)
    shape, separation = shaping and shaping.result(), separating and separating.result()
    frames = _frames(pictures)
    made = datetime.fromisoformat(result.created)
    context = {
        "title": result.folder.resolve().name,
        "eyebrow": _KINDS.get(result.kind, result.kind),
        "subtitle": f"{made.day} {made:%B %Y, %H:%M} UTC",
        "result": result,
        "gallery": shown,
        "shape": shape,
        "separation": separation,
        "figures": _figures(result, pictures),
        "frames": _first_frame(frames, pictures),
        "tables": findings_tables(result),
        "record": record_tables(result),
        "inputs": inputs_table(result),
        "data": {
            "compare": opening_pair(shown) if shown else None,
            "shape": shape and shape.data,
            "separation": separation and separation.data,
            "frames": frames or None,
            "plots": result.findings.get("plots", []),
        },
    }
    (folder / REPORT_NAME).write_bytes(render_page("report", context, scripts=_SCRIPTS))
    _write_thumbnail(folder / THUMBNAIL_NAME, result, pictures)


def _write_thumbnail(path: Path, result: Result, pictures: Mapping[str, Image]) -> None:
    """For a contact sheet: the shape under a light from the left, or else the photograph."""
    whole = pictures.get("normals", pictures.get("noflash"))
    if whole is None:
        return
    scale = min(1.0, _THUMBNAIL_PX / max(whole.shape))
    size = max(1, round(whole.shape[1] * scale)), max(1, round(whole.shape[0] * scale))
    small = np.asarray(cv2.resize(whole, size, interpolation=cv2.INTER_AREA), np.float32)
    if "normals" in pictures:
        write_preview(path, 0.7 * small @ UPPER_LEFT)
    else:
        write_preview(path, small, result.findings.get("to_srgb"))


def _figures(result: Result, pictures: Mapping[str, Image]) -> list[Picture]:
    names = [name for name in pictures if name.startswith("figure_")]
    captions = result.findings.get("captions", {})
    most_bytes = min(PICTURE_BYTES, _FIGURES_BYTES // max(len(names), 1))
    return [
        picture(
            name,
            name.removeprefix("figure_").replace("_", " ").capitalize(),
            captions.get(name, ""),
            as_bytes(pictures[name]),
            most_bytes=most_bytes,
        )
        for name in names
    ]


def _frames(pictures: Mapping[str, Image]) -> list[dict[str, Any]]:
    numbers = sorted(
        (found[1] for name in pictures if (found := re.fullmatch(r"frame_(\d+)_input", name))), key=int
    )
    most_bytes = _FIGURES_BYTES // max(len(numbers) * len(_FRAME_PARTS), 1)
    return [
        {
            "label": str(int(number)),
            "pictures": [
                data_uri(as_bytes(pictures[f"frame_{number}_{part}"]), most_bytes=most_bytes)
                for part in _FRAME_PARTS
            ],
        }
        for number in numbers
    ]


def _first_frame(frames: list[dict[str, Any]], pictures: Mapping[str, Image]) -> list[Picture]:
    if not frames:
        return []
    height, width = next(values for name, values in pictures.items() if name.startswith("frame_")).shape[:2]
    return [
        Picture(part, title, "", uri, width, height)
        for (part, title), uri in zip(_FRAME_PARTS.items(), frames[0]["pictures"], strict=True)
    ]
