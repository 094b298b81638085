"""twoshot's own time between the two exposures of a pair: python -m tests.benchmarks.capture_gap"""

import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

from tests.devices.ptpip_bench import TetheredBench, running_server, simulated_keys
from twoshot.capture.devices.protocols import CameraFile
from twoshot.capture.sets.plan import Plan
from twoshot.capture.shooting.rig_devices import Devices, make_devices
from twoshot.capture.shooting.session import Session
from twoshot.capture.shooting.shooter import Shooter
from twoshot.capture.simulated.devices import SimulatedCamera
from twoshot.pipeline.commands.tether.capture import capture
from twoshot.rigs.base.storage import write_whole
from twoshot.rigs.schema import Rig

PAIRS, RAW_MB, TARGET_MS = 10, 48, 50


class InstantCamera(SimulatedCamera):
    """Hands over a file of the size of a 24 MP raw at once."""

    def __init__(self, bench):
        super().__init__(bench)
        self.data, self.times = os.urandom(RAW_MB << 20), []

    def shoot(self):
        self.times.append(time.monotonic())
        return (CameraFile("INSTANT.DNG", self.data),)


def report(name, times):
    gaps = [1000 * (second - first) for first, second in zip(times[::2], times[1::2], strict=True)]
    print(f"{name:58} median {statistics.median(gaps):5.1f} ms, longest {max(gaps):5.1f} ms")
    return max(gaps)


def main(scratch):
    rig = Rig.model_validate(simulated_keys())
    simulated = make_devices(rig)
    camera = InstantCamera(simulated.camera.bench)
    camera.open()
    simulated.controller.open()
    session = Session(Shooter(Devices(camera, simulated.controller), rig, print))
    session.shoot(scratch / "instant", Plan(repeats=PAIRS, checks=False))
    longest = report(f"Instant devices, {RAW_MB} MB files", camera.times)

    started = time.monotonic()
    write_whole(scratch / "one", camera.data)
    print(
        f"{'Writing and syncing one such file, for scale':58} {1000 * (time.monotonic() - started):12.1f} ms"
    )

    os.environ.update(HOME=str(scratch), XDG_CONFIG_HOME=str(scratch))
    with running_server() as process:
        bench = TetheredBench(process, scratch)
        capture(bench.rig(), out=scratch / "tethered", repeats=PAIRS)
        times = [truth["time"] for truth in bench.state()["exposures"].values()]
    report("Real drivers and test devices, their time too, small files", times)
    return longest < TARGET_MS


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(not main(Path(folder)))
