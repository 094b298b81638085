"""A finished result, and its record in `result.json`."""

import json
import math
import re
from dataclasses import dataclass, fields, is_dataclass
from datetime import datetime
from enum import Enum
from pathlib import Path
from typing import Any

from twoshot.rigs.base.storage import check_format
from twoshot.rigs.base.textfile import read_json
from twoshot.rigs.errors import InputError, Notice

RESULT_FORMAT = 1
RECORD_NAME = "result.json"
REPORT_NAME = "report.html"
THUMBNAIL_NAME = "thumbnail.jpg"


@dataclass(frozen=True)
class Result:
    """A result folder. `findings` holds what the command measured; its keys depend on `kind`."""

    folder: Path
    kind: str
    version: str
    created: str
    inputs: list[dict[str, str]]
    options: dict[str, Any]
    rig: dict[str, Any]
    camera: dict[str, Any]
    findings: dict[str, Any]
    summary: tuple[str, ...]
    assumptions: tuple[str, ...]
    warnings: tuple[Notice, ...]
    files: tuple[str, ...]

    def record(self) -> str:
        """The text of `result.json`. It leaves out the folder, so that a result can be moved."""
        content = {name: value for name, value in plain(self).items() if name != "folder"}
        text = json.dumps({"format": RESULT_FORMAT, **content}, indent=2)
        # A list of numbers goes on one line. No string holds a bare line feed, so none is touched.
        return re.sub(r"\[\n[-+.\deE,\s]+\]", lambda found: "".join(found[0].split()), text) + "\n"


def load_result(folder: Path | str) -> Result:
    """Open a result folder."""
    path = Path(folder) / RECORD_NAME
    if not path.is_file():
        raise InputError(f"{folder} holds no {RECORD_NAME}. Give a folder that twoshot wrote with --out.")
    content = read_json(path)
    check_format(path, content.get("format"), RESULT_FORMAT)
    try:
        return Result(
            folder=Path(folder),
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
        )
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error}). Run the command that made it again.") from error


def plain(value: Any) -> Any:
    """Dataclasses, arrays, paths and the like, as values that JSON can hold."""
    if type(value) in (int, str):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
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
