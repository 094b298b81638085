"""The cost per set of `twoshot reprocess`, at 10 and at 100 sets: python -m tests.benchmarks.batch"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.pipeline.batch.archive import dask_cluster, make_archive

SIZE = "[480, 360]"
FLAGS = ("--no-mesh", "--no-report")


def seconds(*words):
    started = time.perf_counter()
    command = [Path(sys.executable).with_name("twoshot"), *words, *FLAGS]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - started


def main(scratch):
    print(f"Seconds per set of {SIZE} pixels, and in brackets as a share of one `twoshot stereo` command")
    print(f"{'sets':>5}{'local':>16}{'up to date':>16}{'Dask, 2 workers':>18}")
    for count in (10, 100):
        folder = scratch / str(count)
        folder.mkdir()
        archive, _ = make_archive(folder, count, SIZE)
        # The first run fills the caches.
        alone = min(seconds("stereo", archive / "set1", "--out", folder / f"alone{run}") for run in range(3))
        times = [seconds("reprocess", archive, "--out", folder / "local") for _ in range(2)]
        with dask_cluster(folder) as (address, _):
            times.append(seconds("reprocess", archive, "--out", folder / "dask", "--scheduler", address))
        local, current, dask = (f"{total / count:.2f} ({total / count / alone:.2f})" for total in times)
        print(f"{count:5}{local:>16}{current:>16}{dask:>18}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
