"""A tethered bench for tests: the real drivers, talking to a test camera and a test controller.

from tests.devices.ptpip_bench import bench, bench_process  # noqa: F401

def test_something(bench):
    rig = bench.rig(faults=["busy"])  # A rig file whose ports lead to the test devices.
"""

import pickle
import subprocess
import sys
import tomllib
from contextlib import contextmanager

import pytest
import tomlkit

from tests.conftest import ROOT
from twoshot.capture.sets.capture_set import load_capture_set
from twoshot.rigs.base.storage import sha256_of
from twoshot.rigs.schema import Rig


def simulated_keys(size_px=(128, 96), **tether):
    """The keys of the example rig for the simulated bench, with a smaller picture."""
    keys = tomllib.loads((ROOT / "rigs/examples/simulated.toml").read_text(encoding="utf-8"))
    keys["simulator"]["size_px"] = list(size_px)
    keys["camera"]["focal_px"] = [3 * size_px[1]] * 2
    keys["tether"] = {name: value for name, value in (keys["tether"] | tether).items() if value is not None}
    if tether.get("flash") == "led":
        keys["flash"]["channel"] = 3
    return keys


def ring_keys(size_px=(128, 96), **simulator):
    """The keys of the example rig for the recommended bench, simulated, with a smaller picture."""
    keys = tomllib.loads((ROOT / "rigs/examples/simulated-ring.toml").read_text(encoding="utf-8"))
    keys["simulator"] |= {"size_px": list(size_px), **simulator}
    keys["camera"]["focal_px"] = [3 * size_px[1]] * 2
    return keys


def save_keys(path, keys):
    path.write_text(tomlkit.dumps(keys), encoding="utf-8")
    return path


@contextmanager
def running_server():
    command = [sys.executable, "-m", "tests.devices.ptpip_server"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=ROOT) as process:
        yield process


class TetheredBench:
    def __init__(self, process, folder):
        self._process, self.folder = process, folder

    def rig(self, *, size_px=(128, 96), tether=None, **options):
        """Reset both devices, and write a rig file for them. `options` are those of `ptpip_body.Body`."""
        tether = tether or {}
        truth = Rig.model_validate(simulated_keys(size_px, flash=tether.get("flash", "gate")))
        camera_port, serial_port = self.order("reset", rig=truth, watch=self.folder, **options)
        keys = simulated_keys(size_px, **{"driver": "gphoto2", "port": camera_port, "recycle_s": 0, **tether})
        keys["controller"] = {"protocol": "twoshot", "port": serial_port}
        del keys["simulator"]
        path = self.folder / "rig.toml"
        path.write_text(tomlkit.dumps(keys), encoding="utf-8")
        return path

    def state(self):
        return self.order("state")

    def order(self, name, **options):
        """Call a method of `ptpip_server.Server`."""
        pickle.dump((name, options), self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)


@pytest.fixture(scope="session")
def bench_process():
    pytest.importorskip("gphoto2")
    with running_server() as process:
        yield process


@pytest.fixture
def bench(bench_process, tmp_path, monkeypatch):
    # libgphoto2 keeps settings of its own in these.
    for name in ("HOME", "XDG_CONFIG_HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    return TetheredBench(bench_process, tmp_path)


def audit(exposures, *folders):
    """The hashes of the files lost, and the frames mislabelled, by the camera's own record."""
    kept = {sha256_of(path) for folder in folders for path in folder.rglob("*") if path.is_file()}
    lost = [
        digest
        for digest, truth in exposures.items()
        if (truth.get("downloaded") and digest not in kept) or (truth.get("deleted") and not truth["safe"])
    ]
    wrong = []
    for taken in map(load_capture_set, folders):
        shifts = {}
        for frame in taken.frames:
            truth = exposures[frame.sha256]
            if (
                truth["flash"] != (frame.role == "flash")
                or [channel + 1 for channel in truth["channels"] if channel < 3] != sorted(frame.levels)
                or str(truth["settings"]) != str(frame.settings)
                or shifts.setdefault(frame.take, truth["shift"]) != truth["shift"]
                or not truth["name"].endswith(".NEF")
            ):
                wrong.append(taken.folder / frame.file)
    return lost, wrong
