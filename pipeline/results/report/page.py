"""Join a template, its styles, its scripts and its data into one page that needs no other file."""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemBytecodeCache, FunctionLoader, StrictUndefined
from jinja2.bccache import Bucket
from markupsafe import Markup

from twoshot.pipeline.results.report.record import text_of
from twoshot.rigs.base.storage import cache_folder

_FOLDER = Path(__file__).parent


class _CompiledTemplates(FileSystemBytecodeCache):
    """Compiling the templates takes longer than filling them. A cache that cannot be used is no error."""

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError, EOFError):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            Path(self.directory).mkdir(parents=True, exist_ok=True)
            super().dump_bytecode(bucket)


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=FunctionLoader(lambda name: (_FOLDER / "templates" / name).read_text("utf-8")),
        bytecode_cache=_CompiledTemplates(str(cache_folder())),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["text"] = text_of
    return templates


def _joined(folder: str, names: Sequence[str | Path], suffix: str) -> Markup:
    return Markup("\n".join((_FOLDER / folder / f"{name}{suffix}").read_text("utf-8") for name in names))


def render_page(
    template: str | Path,
    context: Mapping[str, object],
    *,
    scripts: Sequence[str | Path] = (),
    has_server: bool = False,
    loads_scripts: bool = False,
) -> bytes:
    """The page as UTF-8. `context["data"]` reaches its scripts as `data`.

    A template or script is named without its suffix: ours by name, and a command's own by its full path.
    The page's policy lets it run its own script alone, and make no request but to its server, if any.
    With `loads_scripts`, that script may load others.
    """
    script = _joined("scripts", ["base", *scripts], ".js")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = (
        f"default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    )
    if loads_scripts:
        policy += " 'strict-dynamic'"
    if has_server:
        policy += "; connect-src 'self'"
    style = _joined("styles", ["base", "viewers"], ".css")
    page = _templates().get_template(f"{template}.html")
    # A file name that is not valid Unicode holds lone surrogates.
    return page.render(context, script=script, style=style, policy=policy).encode("utf-8", "replace")
