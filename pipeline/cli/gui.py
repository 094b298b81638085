"""`twoshot gui`."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from twoshot.pipeline.cli.flags import AsJson
from twoshot.pipeline.cli.terminal import print_json, running, say, show_in_browser


def gui(
    folder: Annotated[
        Path, Argument(metavar="[FOLDER]", help="The session's folder. It is made if it does not exist.")
    ] = Path(),
    rig: Annotated[
        Path | None, Option("--rig", metavar="FILE", help="The bench's rig. By default, FOLDER/rig.toml.")
    ] = None,
    port: Annotated[int, Option(min=0, max=65535, metavar="N", help="Local port; 0 takes a free one.")] = 0,
    no_open: Annotated[bool, Option("--no-open", help="Print the address, and open no browser.")] = False,
    as_json: AsJson = False,
) -> None:
    """A whole session in the browser, from set-up to export.

    With no camera, it offers the simulated bench and work on files. Only this machine can reach the page.
    Ctrl-C ends it, switches the lights off and restores the camera's settings.

    \b
    Example:
      twoshot gui scans
    """

    def ready(url: str) -> None:
        if as_json:
            print_json({"url": url})
        else:
            say(f"Workstation: {url}\nPress Ctrl-C to end it.")
        if not no_open:
            show_in_browser(url)

    with running(as_json), suppress(KeyboardInterrupt):
        from twoshot.pipeline.gui.workstation import gui as workflow

        workflow(folder, rig=rig, port=port, ready=ready)
