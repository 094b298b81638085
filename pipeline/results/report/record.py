"""A report's tables: the camera's settings, the rig, the options and the inputs."""

from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

from twoshot.pipeline.results.report.content import ReportTable
from twoshot.pipeline.results.result import JsonObject, Result, plain

_CAMERA_ROWS = {
    "camera": "Camera",
    "lens": "Lens",
    "focal_length_mm": "Focal length (mm)",
    "shutter_s": "Shutter (s)",
    "f_number": "Aperture (f/)",
    "iso": "ISO",
    "flash_fired": "Flash fired, by EXIF",
    "time": "Taken",
}
_FRAME_TITLES = {"noflash": "No flash", "flash": "Flash"}
# A light dome's lamps would bury the rest. result.json holds them all.
_MOST_LIGHTS = 4


def text_of(value: Any) -> str:
    """A value as a reader would write it. A path shows as its name alone, as the report may be sent on."""
    value = plain(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{round(float(f'{value:.4g}'), 9) + 0:g}"
    if isinstance(value, list):
        return ", ".join(map(text_of, value)) or "–"
    if isinstance(value, dict):
        return "; ".join(f"{key}: {text_of(item)}" for key, item in value.items()) or "–"
    if isinstance(value, str) and PurePath(value).is_absolute():
        return PurePath(value).name
    return "–" if value is None else str(value)


def record_tables(result: Result) -> list[ReportTable]:
    """How the result was made."""
    options = [(key.replace("_", " "), v) for key, v in result.options.items() if v not in (None, [], {})]
    return [
        _camera_table(result.camera),
        ReportTable("Rig", list(_rig_rows(result.rig)) or [("Keys given", "none")]),
        ReportTable("Options and version", [*options, ("version", f"twoshot {result.version}")]),
    ]


def inputs_table(result: Result) -> ReportTable:
    """Each input's name and hash."""
    rows = [(PurePath(entry["path"]).name, entry["sha256"]) for entry in result.inputs]
    return ReportTable("Input files", rows, ("Name", "SHA-256"))


def _camera_table(frames: JsonObject) -> ReportTable:
    rows = [
        (title, *(_setting(key, frame.get(key)) for frame in frames.values()))
        for key, title in _CAMERA_ROWS.items()
        if any(frame.get(key) is not None for frame in frames.values())
    ]
    if not rows:
        return ReportTable("Camera settings", [("In the files", "none")])
    return ReportTable("Camera settings", rows, ("", *(_FRAME_TITLES.get(name, name) for name in frames)))


def _setting(key: str, value: Any) -> str:
    if key == "shutter_s" and value and value < 0.3:
        return f"1/{1 / value:.0f}"
    return text_of(value[:19] if key == "time" and value else value)


def _rig_rows(rig: JsonObject) -> Iterator[tuple[str, object]]:
    for key, value in rig.items():
        if key == "lights":
            for number, light in enumerate(value[:_MOST_LIGHTS], 1):
                yield from _table_rows(light.get("name", f"light {number}"), light)
            if len(value) > _MOST_LIGHTS:
                yield "more lights", len(value) - _MOST_LIGHTS
        elif key == "measured":  # The report says that in words.
            continue
        elif isinstance(value, dict):
            yield from _table_rows(key, value)
        else:
            yield key, value


def _table_rows(table: str, keys: JsonObject) -> Iterator[tuple[str, object]]:
    for key, value in keys.items():
        if key != "name":
            yield f"{table} {key}", "measured" if key == "colour_map" else value
