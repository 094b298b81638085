"""Join a template, its styles, its scripts and its data into one page that needs no other file."""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

_FOLDER = Path(__file__).parent


@cache
def _templates() -> Environment:
    return Environment(
        loader=FileSystemLoader(_FOLDER / "templates", encoding="utf-8"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _joined(folder: str, names: Sequence[str], suffix: str) -> Markup:
    return Markup("\n".join((_FOLDER / folder / f"{name}{suffix}").read_text("utf-8") for name in names))


def render_page(
    template: str, context: Mapping[str, Any], *, scripts: Sequence[str] = (), has_server: bool = False
) -> bytes:
    """The page as UTF-8. `context["data"]` reaches its scripts as `data`.

    The page's policy lets it run its own script alone, and make no request but to its server, if any.
    """
    script = _joined("scripts", ["base", *scripts], ".js")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = (
        f"default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    )
    if has_server:
        policy += "; connect-src 'self'"
    style = _joined("styles", ["base", "viewers"], ".css")
    page = _templates().get_template(f"{template}.html")
    # A file name that is not valid Unicode holds lone surrogates.
    return page.render(context, script=script, style=style, policy=policy).encode("utf-8", "replace")
