"""The page's own files, and the folder's."""

import re
from pathlib import Path

from starlette.responses import FileResponse, HTMLResponse, Response

from twoshot.pipeline.commands.tether.live import AIDS
from twoshot.pipeline.results.report import page as report_page
from twoshot.pipeline.results.result import REPORT_NAME
from twoshot.rigs.errors import InputError

_PAGE, _REPORT = Path(__file__).with_name("page"), Path(report_page.__file__).parent
_KINDS = {".js": "text/javascript", ".css": "text/css"}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "connect-src 'self'; frame-src 'self'; form-action 'none'; base-uri 'none'"
)
# A report in the folder may have come from anyone. It runs in a sandbox, and can ask for nothing.
_REPORT_POLICY = (
    "sandbox allow-scripts allow-forms; default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'; "
    "script-src 'unsafe-inline'; form-action 'none'"
)
# The report's scripts share one scope, and so become one module.
_SHARED = {
    "viewers.js": (
        [_REPORT / "scripts/base.js", _REPORT / "scripts/pointer.js", AIDS.with_suffix(".js")],
        "export { find, findAll, clamp, readout, placeIn, addHandle, makeZoomable, drawWithAids };",
    ),
    "report.css": ([_REPORT / "styles/base.css", _REPORT / "styles/viewers.css"], ""),
}


def page() -> Response:
    """The page itself."""
    return HTMLResponse((_PAGE / "index.html").read_bytes(), headers={"Content-Security-Policy": _POLICY})


def page_file(name: str) -> Response:
    """One of its modules or style sheets."""
    own = {
        path.relative_to(_PAGE).as_posix(): ([path], "") for path in _PAGE.rglob("*") if path.suffix in _KINDS
    }
    if name not in own | _SHARED:
        raise InputError(f"The page has no file {name}.")
    paths, ending = (own | _SHARED)[name]
    text = "\n".join([*(path.read_text("utf-8") for path in paths), ending])
    return Response(text, media_type=_KINDS[Path(name).suffix])


def report(path: Path) -> Response:
    """A report, made to sit in the page's frame."""
    if path.name != REPORT_NAME or not path.is_file():
        raise InputError(f"{path} is not a report. Solve the set again.")
    text = path.read_text("utf-8", "replace")
    text = re.sub(r'<meta http-equiv="Content-Security-Policy"[^>]*>', "", text, count=1)
    style, script = ((_PAGE / f"framed.{suffix}").read_text("utf-8") for suffix in ("css", "js"))
    text = text.replace("</head>", f'<style>{style}</style><script type="module">{script}</script></head>', 1)
    return HTMLResponse(
        text, headers={"Content-Security-Policy": _REPORT_POLICY, "X-Frame-Options": "SAMEORIGIN"}
    )


def download(path: Path) -> Response:
    """A file to save. Nothing in it is run."""
    if not path.is_file():
        raise InputError(f"{path} is not a file. It may have been moved.")
    return FileResponse(path, filename=path.name, headers={"Content-Security-Policy": "sandbox"})
