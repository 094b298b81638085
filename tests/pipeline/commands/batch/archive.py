"""Archives of simulated capture sets, and a Dask cluster on loopback."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

from tests.conftest import ROOT
from twoshot.pipeline.commands.tether.capture import capture


def make_archive(folder, count, size="[96, 72]"):
    """`count` copies of one set, and the rig that it was shot with."""
    text = (ROOT / "rigs" / "examples" / "simulated.toml").read_text(encoding="utf-8")
    rig = folder / "rig.toml"
    rig.write_text(text.replace("[480, 360]", size), encoding="utf-8")
    first = capture(rig, out=folder / "archive" / "set1").folder
    for number in range(2, count + 1):
        shutil.copytree(first, first.with_name(f"set{number}"))
    return first.parent, rig


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.005)
    return found


@contextmanager
def dask_cluster(folder, workers=2):
    """A scheduler and worker processes, as the manual starts them. Yields the address and the workers."""
    file, processes = folder / "scheduler.json", []
    environment = {**os.environ, "DASK_TEMPORARY_DIRECTORY": str(folder)}

    def start(*words):
        local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        command = [sys.executable, "-m", "dask", *words, *local, "--scheduler-file", str(file)]
        processes.append(subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0")
        wait_for(lambda: file.is_file() and file.read_text().rstrip().endswith("}"))
        for _ in range(workers):
            start("worker", "--nthreads", "1", "--no-nanny")
        yield json.loads(file.read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()
