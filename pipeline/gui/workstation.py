"""Serve a session's page."""

import logging
from collections.abc import Callable
from pathlib import Path

from twoshot.capture.sets.capture_set import is_capture_set
from twoshot.capture.sets.manifest import RIG_NAME
from twoshot.pipeline.commands.tether.server import serve
from twoshot.pipeline.gui.folder import Folder
from twoshot.pipeline.gui.routes import routes
from twoshot.pipeline.gui.station import Station
from twoshot.pipeline.gui.uploads import discard_uploads
from twoshot.pipeline.results.interrupts import heeding_interrupts
from twoshot.pipeline.results.result import RECORD_NAME
from twoshot.rigs.errors import InputError
from twoshot.rigs.rigfile import load_rig


def gui(
    folder: Path | str = ".", *, rig: Path | str | None = None, port: int = 0, ready: Callable[[str], object]
) -> None:
    """Serve the workstation on loopback until interrupted. `ready` is given the page's address.

    The folder is made if need be. The rig is its `rig.toml` unless another is given.
    """
    root = Path(folder).resolve()
    if root.is_file() or is_capture_set(root) or (root / RECORD_NAME).exists():
        raise InputError(f"{folder} is a file, a capture set or a result. Give a folder for the session.")
    load_rig(rig)
    root.mkdir(parents=True, exist_ok=True)
    station = Station(Folder(root, Path(rig or root / RIG_NAME).resolve()))
    logger = logging.getLogger("twoshot")
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(station.tasks)
    try:
        serve(routes(station), command="gui", port=port, ready=ready)
    finally:
        with heeding_interrupts(hold=True):
            station.tasks.end()
            station.bench.end()
            station.tasks.wait()
            discard_uploads(station.folder)
            logger.removeHandler(station.tasks)
            logger.setLevel(level)
