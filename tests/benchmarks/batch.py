"""The cost per set of `twoshot reprocess`, at 10 and at 100 sets: python -m tests.benchmarks.batch"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from tests.pipeline.commands.batch.archive import dask_cluster, make_archive

# Each set is made as cheap as it can be, so that the batch's own cost shows.
SIZE = "[240, 180]"
FLAGS = ("--no-mesh", "--no-report", "--method", "paper")


def twoshot(*words):
    command = [Path(sys.executable).with_name("twoshot"), *words, *FLAGS]
    subprocess.run(command, check=True, capture_output=True)


@contextmanager
def timed(name, count):
    """Print the cost of every process that starts and ends in the block."""
    started, before = time.perf_counter(), sum(os.times()[2:4])
    yield
    wall, cpu = time.perf_counter() - started, sum(os.times()[2:4]) - before
    print(f"{name:24}{count:5}{cpu / count:12.2f}{wall / count:12.2f}", flush=True)


def main(scratch):
    print(f"{'':24}{'sets':>5}{'CPU s/set':>12}{'wall s/set':>12}")
    for count in (10, 100):
        folder = scratch / str(count)
        folder.mkdir()
        archive, _ = make_archive(folder, count, SIZE)
        twoshot("stereo", archive / "set1", "--out", folder / "warm")
        with timed("twoshot stereo", 1):
            twoshot("stereo", archive / "set1", "--out", folder / "alone")
        for name in ("local workers", "up to date"):
            with timed(name, count):
                twoshot("reprocess", archive, "--out", folder / "local")
        with timed("Dask, two workers", count), dask_cluster(folder) as (address, _):
            twoshot("reprocess", archive, "--out", folder / "dask", "--scheduler", address)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
