"""Read a rig file."""

import difflib
import tomllib
import typing
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from twoshot.rigs.base.limits import MAX_RIG_BYTES
from twoshot.rigs.base.storage import check_format
from twoshot.rigs.base.textfile import read_text
from twoshot.rigs.errors import InputError
from twoshot.rigs.schema import RIG_FORMAT, Rig

_CAUSES = {
    "missing": "it has too few values",
    "too_long": "it has too many values, as when a decimal comma stands for a point",
}


def load_rig(path: Path | str | Rig | None) -> Rig:
    """The rig in a file, or the empty rig for None. A rig that is already loaded is returned as it is."""
    if isinstance(path, Rig):
        return path
    if path is None:
        return Rig()
    return parse_rig(read_text(Path(path), max_bytes=MAX_RIG_BYTES), Path(path))


def parse_rig(text: str, path: Path) -> Rig:
    """The rig in `text`, as if it were stored at `path`."""
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        if "\xa0" in text:
            raise InputError(
                f"{path} is not valid TOML: {error}. It holds a no-break space, as text pasted from a web "
                "page may. Type the spaces on that line again."
            ) from error
        raise InputError(
            f"{path} is not valid TOML: {error}. Write numbers with a decimal point, text in straight "
            "quotes, and Windows paths in single quotes or with forward slashes."
        ) from error
    check_format(path, content.get("format", RIG_FORMAT), RIG_FORMAT)
    if "path" in content:
        raise InputError(f"{path}: {_unknown_key(('path',))}")
    try:
        return Rig.model_validate({**content, "path": path}, context={"folder": path.parent})
    except ValidationError as error:
        raise InputError(f"{path}: {_explain(error)}") from error


def _explain(error: ValidationError) -> str:
    fault = error.errors()[0]
    place = fault["loc"]
    if fault["type"] == "extra_forbidden":
        return _unknown_key(place)
    cause = _CAUSES.get(fault["type"], fault["msg"]) if len(place) > 1 else fault["msg"]
    cause = cause.removeprefix("Value error, ").replace("Tuple", "it").replace("Input", "it")
    return f"{_spell(place)} is wrong: {cause}. Correct it; `twoshot rig init` writes an example."


def _spell(place: tuple[int | str, ...]) -> str:
    """`("lights", 1, "white", 0)` as "`white` of light 2"."""
    names = [part for part in place if isinstance(part, str)]
    if len(names) > 1 and isinstance(place[1], int):
        return f"`{names[-1]}` of {'light' if names[0] == 'lights' else f'[[{names[0]}]]'} {place[1] + 1}"
    return f"`{'.'.join(names)}`"


def _unknown_key(place: tuple[int | str, ...]) -> str:
    table: type[BaseModel] = Rig
    for part in place[:-1]:
        if isinstance(part, str):
            table = _table_in(table.model_fields[part].annotation) or table
    known = [name for name, field in table.model_fields.items() if not field.exclude]
    nearest = difflib.get_close_matches(str(place[-1]).lower(), known, n=1, cutoff=0.5)
    remedy = f"Did you mean `{nearest[0]}`?" if nearest else f"The keys here are {', '.join(known)}."
    return f"{_spell(place)} is not a rig key. {remedy}"


def _table_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_table_in, typing.get_args(annotation))), None)
