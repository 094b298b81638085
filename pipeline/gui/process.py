"""Run a command in a process of its own.

So the command that the page shows is the one that ran, Cancel is Ctrl-C, a solver's memory is given back,
and loading Open3D cannot stall the camera or the controller's heartbeat.
"""

import json
import os
import shlex
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from twoshot.pipeline.gui.tasks import Activity, Cancelled
from twoshot.rigs.errors import InputError

# With -P, a `random.py` in the session's folder is not taken for the standard library's.
# A server that was started in the background ignores SIGINT, and so would its commands, which Cancel needs.
_HEED = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
_TWOSHOT = (
    sys.executable,
    "-P",
    "-X",
    "utf8",
    "-c",
    _HEED + "from twoshot.pipeline.cli.app import main; main()",
)
_POLL_S = 0.1
# A compiled kernel hears no interrupt until it returns.
_GRACE_S = 5.0


def spelt(words: Sequence[str]) -> str:
    """The command as one would type it."""
    return shlex.join(["twoshot", *words])


def run_command(words: Sequence[str], folder: Path, task: Activity) -> None:
    """Run `twoshot WORDS` in a folder. What it prints on the way is the task's progress."""
    with (
        tempfile.TemporaryFile() as outcome,
        subprocess.Popen(
            [*_TWOSHOT, *words, "--json"],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=outcome,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
        ) as process,
    ):
        threading.Thread(target=_stop_on_cancel, args=(process, task), daemon=True).start()
        for line in process.stderr or ():
            task.progress = line.strip() or task.progress
        if not process.wait():
            return
        if task.is_cancelled:
            raise Cancelled
        outcome.seek(0)
        with suppress(ValueError, KeyError):
            raise InputError(json.load(outcome)["error"])
    raise InputError(
        f"`twoshot {words[0]}` ended with status {process.returncode} after: {task.progress}. If memory ran "
        "out, close other programs; otherwise run its command in a terminal to see why."
    )


def _stop_on_cancel(process: "subprocess.Popen[str]", task: Activity) -> None:
    while not task.is_cancelled:
        with suppress(subprocess.TimeoutExpired):
            process.wait(_POLL_S)
            return
    process.send_signal(signal.SIGINT if os.name == "posix" else signal.SIGTERM)
    try:
        process.wait(_GRACE_S)
    except subprocess.TimeoutExpired:
        process.kill()
