"""What a new result takes over from the capture set or the result that it is made from."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from twoshot.capture.about import About, about_in
from twoshot.capture.photograph import Metadata
from twoshot.capture.sets.manifest import MANIFEST_NAME
from twoshot.pipeline.results.result import RECORD_NAME, JsonObject, Result, load_result
from twoshot.rigs.base.textfile import read_json
from twoshot.rigs.errors import InputError


@dataclass(frozen=True)
class Origin:
    """`photographs` are among the inputs of an earlier result, and may have gone since."""

    about: About = field(default_factory=About)
    cameras: Mapping[str, Metadata] = field(default_factory=dict)
    photographs: tuple[Path, ...] = ()


def origin_of(source: Path) -> Origin:
    """That of a capture set, of a result, or of a file in one. It is for the workflow to refuse a bad one."""
    with suppress(InputError, OSError, KeyError, TypeError, ValueError):
        folder = source if source.is_dir() else source.parent
        if (folder / MANIFEST_NAME).is_file():
            return Origin(about_in(read_json(folder / MANIFEST_NAME)))
        if (folder / RECORD_NAME).is_file():
            result = load_result(folder)
            if source == folder or source.name in (RECORD_NAME, *result.files):
                cameras = {name: _metadata(dict(frame)) for name, frame in result.camera.items()}
                return Origin(about_in(result.about), cameras, tuple(inputs_of(result)))
    return Origin()


def inputs_of(result: Result) -> list[Path]:
    """Where a result's inputs were when it was made."""
    return [result.folder / entry["path"] for entry in result.inputs]


def pixel_mm_of(result: Result) -> float | None:
    """The width of a result's pixel on the object, if its rig had a scale."""
    return pixel_mm_in(result.findings.get("view") or result.rig.get("camera", {}))


def pixel_mm_in(camera: Mapping[str, Any]) -> float | None:
    """As `pixel_mm_of`, from the keys of a rig's camera."""
    focal_px, distance_mm = camera.get("focal_px"), camera.get("distance_mm")
    return float(distance_mm / focal_px[0]) if focal_px and distance_mm else camera.get("pixel_mm")


def _metadata(frame: JsonObject) -> Metadata:
    known = {key: value for key, value in frame.items() if key in vars(Metadata())}
    known["time"] = frame.get("time") and datetime.fromisoformat(frame["time"])
    return Metadata(**known)
