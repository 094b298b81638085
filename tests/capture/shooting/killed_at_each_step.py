"""Shoot a set again and again, each time in a child that is killed one step later. Run by its test."""

import hashlib
import itertools
import os
import signal
import sys
from pathlib import Path

from tests.devices.ptpip_bench import simulated_keys
from twoshot.capture.simulated.devices import SimulatedCamera
from twoshot.pipeline.commands.tether.capture import capture
from twoshot.rigs.schema import Rig


def shoot_until_killed(rig, folder, last_step):
    steps = itertools.count(1)

    def counted(call):
        def step(*arguments, **options):
            if next(steps) == last_step:
                os.kill(os.getpid(), signal.SIGKILL)
            return call(*arguments, **options)

        return step

    def release(_, file):
        (folder / f"released-{hashlib.sha256(file.data).hexdigest()}").touch()

    # A kill before each of these leaves every state that the disk can be in.
    os.fsync, os.replace, os.unlink = map(counted, (os.fsync, os.replace, os.unlink))
    SimulatedCamera.shoot, SimulatedCamera.release = counted(SimulatedCamera.shoot), counted(release)
    capture(rig, out=folder / "set", ambient=True, checks=False)


if __name__ == "__main__":
    root, rig = Path(sys.argv[1]), Rig.model_validate(simulated_keys((48, 32)))
    capture(rig, out=root / "warm", checks=False)
    for last_step in itertools.count(1):
        folder = root / f"step-{last_step}"
        folder.mkdir()
        if not (child := os.fork()):
            shoot_until_killed(rig, folder, last_step)
            os._exit(0)
        if (status := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])) != -signal.SIGKILL:
            sys.exit(status)
