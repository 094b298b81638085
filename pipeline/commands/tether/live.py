"""Live view in the browser, to frame and focus."""

import errno
from collections.abc import Callable
from pathlib import Path

from twoshot.capture.shooting.rig_devices import open_devices
from twoshot.pipeline.commands.tether.server import LiveServer
from twoshot.pipeline.commands.tether.viewfinder import Viewfinder
from twoshot.pipeline.results.report.page import render_page
from twoshot.rigs.errors import InputError
from twoshot.rigs.rigfile import load_rig
from twoshot.rigs.schema import Rig

_PAGE = Path(__file__).with_name("live")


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
        page = render_page(_PAGE, context, scripts=("pointer", _PAGE), has_server=True)
        levels = {channel: level for channel, (_, level) in lights.items()}
        viewfinder = Viewfinder(devices.camera, devices.controller, levels)
        try:
            server = LiveServer(port, page, viewfinder)
        except OSError as error:
            cause = "is in use" if error.errno == errno.EADDRINUSE else f"cannot be opened ({error.strerror})"
            raise InputError(f"Port {port} {cause}. Leave out --port to take any free one.") from error
        with server:
            try:
                ready(server.url)
                server.serve_forever()
            finally:
                viewfinder.stop()
