"""`twoshot live`."""

from contextlib import suppress
from typing import Annotated

from typer import Option

from twoshot.pipeline.cli.flags import AsJson, RigFile
from twoshot.pipeline.cli.terminal import print_json, running, say, show_in_browser


def command(
    rig: RigFile = None,
    port: Annotated[int, Option(min=0, max=65535, metavar="N", help="Local port; 0 takes a free one.")] = 0,
    show: Annotated[bool, Option("--open", help="Show the page in a browser.")] = False,
    as_json: AsJson = False,
) -> None:
    """Live view in the browser, to frame and focus.

    The page has focus peaking, a clipping warning and a switch for each LED. Only this machine can
    reach it. Ctrl-C ends it, switches the lights off and restores the camera's settings.

    \b
    Example:
      twoshot live --rig rig.toml --open
    """

    def ready(url: str) -> None:
        if as_json:
            print_json({"url": url})
        else:
            say(f"Live view: {url}\nPress Ctrl-C to end it.")
        if show:
            show_in_browser(url)

    with running(as_json), suppress(KeyboardInterrupt):
        from twoshot.pipeline.commands.tether.live import live

        live(rig=rig, port=port, ready=ready)
