"""Live view in the browser, to frame and focus."""

from collections.abc import Callable
from pathlib import Path

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from twoshot.capture.shooting.rig_devices import open_devices
from twoshot.pipeline.commands.tether.server import json_body, serve
from twoshot.pipeline.commands.tether.viewfinder import Viewfinder
from twoshot.pipeline.results.report.page import render_page
from twoshot.rigs.errors import InputError
from twoshot.rigs.rigfile import load_rig
from twoshot.rigs.schema import Rig

_PAGE = Path(__file__).with_name("live")
AIDS = Path(__file__).with_name("aids")


def live(*, rig: Path | str | Rig | None = None, port: int = 0, ready: Callable[[str], object]) -> None:
    """Serve the camera's live view on loopback until interrupted. `ready` is given the page's address."""
    bench = load_rig(rig)
    with open_devices(bench) as devices:
        named = zip((*bench.light_names, "flash LED", "white light"), bench.lamps, strict=False)
        wired = [(name, keys) for name, keys in named if devices.controller is not None]
        lights = {channel: (name, keys.level) for name, keys in wired for channel in keys.channels}
        context = {
            "title": devices.camera.describe(),
            "eyebrow": "Live view",
            "subtitle": bench.name or "",
            "lights": {channel: name for channel, (name, _) in lights.items()},
            "data": {},
        }
        page = render_page(_PAGE, context, scripts=("pointer", AIDS, _PAGE), has_server=True)
        levels = {channel: level for channel, (_, level) in lights.items()}
        viewfinder = Viewfinder(devices.camera, devices.controller, levels)
        viewfinder.switch(frozenset(levels) & {c for keys in bench.lights for c in keys.channels})
        try:
            serve(_routes(page, viewfinder), command="live", port=port, ready=ready)
        finally:
            viewfinder.stop()


def _routes(page: bytes, viewfinder: Viewfinder) -> list[Route]:
    async def lights(request: Request) -> Response:
        if request.method == "POST":
            try:
                lit = frozenset(await json_body(request))
            except TypeError:
                lit = None
            if lit is None or not lit <= viewfinder.channels:
                raise InputError("Send a JSON list of the rig's channels.")
            await run_in_threadpool(viewfinder.switch, frozenset(map(int, lit)))
        return JSONResponse(sorted(viewfinder.lit))

    return [
        Route("/", lambda _: HTMLResponse(page)),
        Route("/frame", lambda _: Response(viewfinder.frame(), media_type="image/jpeg")),
        Route("/lights", lights, methods=["GET", "POST"]),
    ]
