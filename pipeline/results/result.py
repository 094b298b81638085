"""A finished result, and its record in `result.json`."""

import json
import math
import re
from dataclasses import dataclass, field, fields, is_dataclass
from datetime import datetime
from enum import Enum
from functools import cached_property
from itertools import count, takewhile
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

from twoshot.capture.about import about_in
from twoshot.pipeline.results.journal import settle
from twoshot.pipeline.results.verdict import Check
from twoshot.rigs.base.storage import check_format
from twoshot.rigs.base.textfile import read_json
from twoshot.rigs.errors import InputError, Notice

if TYPE_CHECKING:  # NumPy and the readers load with the first array, so that a record opens at once.
    from twoshot.rigs.base.arrays import Image

# A path in any form, which a `Result` is too.
AnyPath = str | PathLike[str]
# What `json.loads` gives for an object, or what is on its way to `json.dumps`.
JsonObject = dict[str, Any]

RESULT_FORMAT = 1
RECORD_NAME = "result.json"
REPORT_NAME = "report.html"
THUMBNAIL_NAME = "thumbnail.jpg"
_REPR_LINES = 5


def layer_name(number: int) -> str:
    """The file of a light's layer, counted from 1."""
    return f"light_{number}.tiff"


@dataclass(frozen=True, repr=False)
class Result:
    """A result folder. `findings` holds what the command measured; its keys depend on `kind`.

    It stands for its folder wherever a path can. Its arrays are float32, and are read when first asked for.
    """

    folder: Path
    kind: str
    version: str
    created: str
    inputs: list[dict[str, str]]
    options: JsonObject
    rig: JsonObject
    camera: JsonObject
    findings: JsonObject
    summary: tuple[str, ...]
    assumptions: tuple[str, ...]
    warnings: tuple[Notice, ...]
    files: tuple[str, ...]
    checks: tuple[Check, ...] = ()
    report_files: tuple[str, ...] | None = None
    """The report and its thumbnail, which `files` leaves out. None in a record that does not list them."""
    about: dict[str, str] = field(default_factory=dict)
    """Those of `object`, `operator`, `rights` and `note` that were given."""

    def __fspath__(self) -> str:
        return fspath(self.folder)

    def __repr__(self) -> str:
        lines = [*self.summary[:_REPR_LINES], *["…"] * (len(self.summary) > _REPR_LINES)]
        counts = f"{len(self.files)} files, {len(self.warnings)} warning{'s' * (len(self.warnings) != 1)}"
        return "\n  ".join([f"<Result of {self.kind} in {self.folder}: {counts}", *lines]) + ">"

    @cached_property
    def layers(self) -> "Image":
        """The photograph under each light alone, (N, H, W, 3), in the camera's RGB."""
        import numpy as np

        names = [layer_name(1), *takewhile(self.files.__contains__, map(layer_name, count(2)))]
        layers = [self._read("layers", "`separate`", name) for name in names]
        if len({layer.shape for layer in layers}) > 1:
            raise InputError(f"The layers in {self.folder} differ in size. Run `{self.kind}` again.")
        return np.stack(layers)

    @cached_property
    def normals(self) -> "Image":
        """Unit normals, (H, W, 3): x right, y up, z toward the camera. They are 0 off the object."""
        name = normals_name(self)
        normals = self._read("normals", "`stereo` or `multilight`", name)
        if not name.endswith(".exr"):
            normals *= 2
            normals -= 1
            normals[abs(normals).max(axis=2) < 0.5] = 0
        if self.findings.get("green") == "directx":
            normals[..., 1] *= -1
        return normals

    @cached_property
    def albedo(self) -> "Image":
        """The diffuse albedo, (H, W, 3), in linear sRGB."""
        return self._read("albedo", "`stereo` or `multilight`", "albedo.tiff")

    @cached_property
    def depth(self) -> "Image":
        """Depth away from the camera, (H, W), in `findings["depth_unit"]`. It is NaN off the object."""
        return self._read("depth", "`integrate`, or a scan with a mesh,", "depth.tiff")

    def _read(self, what: str, maker: str, name: str) -> "Image":
        from twoshot.capture.files.reading import read_values

        if name not in self.files:
            raise InputError(
                f"This result of `{self.kind}`, {self.folder}, has no {what}. Use {maker} for that."
            )
        return read_values(self.folder / name)[0]

    def record(self) -> str:
        """The text of `result.json`. It leaves out the folder, so that a result can be moved."""
        content = {key.name: plain(getattr(self, key.name)) for key in fields(self) if key.name != "folder"}
        text = json.dumps({"format": RESULT_FORMAT, **content}, indent=2)
        # A list of numbers goes on one line. No string holds a bare line feed, so none is touched.
        return re.sub(r"\[\n[-+.\deE,\s]+\]", lambda found: "".join(found[0].split()), text) + "\n"


def normals_name(result: Result) -> str:
    """The file of a scan's normal map."""
    return f"normals.{result.options.get('normal_format', 'png')}"


def is_result(folder: Path) -> bool:
    """Whether a folder holds a record, once any replacement that a kill cut short is undone."""
    settle(folder, RECORD_NAME)
    return (folder / RECORD_NAME).is_file()


def load_result(folder: AnyPath) -> Result:
    """Open a result folder."""
    folder = Path(folder)
    path = folder / RECORD_NAME
    if not is_result(folder):
        raise InputError(f"{folder} holds no {RECORD_NAME}. Give a folder that twoshot wrote with --out.")
    content = read_json(path)
    check_format(path, content.get("format"), RESULT_FORMAT)
    try:
        return Result(
            folder=folder,
            kind=str(content["kind"]),
            version=str(content["version"]),
            created=str(content["created"]),
            inputs=[dict(entry) for entry in content["inputs"]],
            options=dict(content["options"]),
            rig=dict(content["rig"]),
            camera=dict(content["camera"]),
            findings=dict(content["findings"]),
            summary=tuple(content["summary"]),
            assumptions=tuple(content["assumptions"]),
            warnings=tuple(Notice(entry["problem"], entry["remedy"]) for entry in content["warnings"]),
            files=tuple(content["files"]),
            checks=tuple(Check(c["claim"], c["passed"], c["detail"]) for c in content.get("checks", ())),
            report_files=None if content.get("report_files") is None else tuple(content["report_files"]),
            about=about_in(dict(content.get("about", {}))).said,
        )
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} is damaged ({error}). Run the command that made it again, with a new --out."
        ) from error


def plain(value: Any) -> Any:
    """Dataclasses, arrays, paths and the like, as values that JSON can hold."""
    if type(value) in (int, str):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if is_dataclass(value):
        return {key.name: plain(getattr(value, key.name)) for key in fields(value)}
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, Path | datetime):
        return str(value)
    return value
