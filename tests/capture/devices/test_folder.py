"""The watched folder, with a person and a slow tethering program played by a log handler."""

import logging
import threading
import time

import pytest

from tests.devices.ptpip_bench import save_keys, simulated_keys
from tests.devices.serial_boards import NativeBoard
from twoshot.capture.devices import folder
from twoshot.capture.devices.protocols import Settings
from twoshot.capture.simulated.devices import SimulatedController
from twoshot.capture.simulated.from_rig import bench_from_rig
from twoshot.pipeline.commands.tether.capture import capture
from twoshot.rigs.errors import InputError
from twoshot.rigs.schema import Rig

EXPOSURE = Settings(1 / 15, 100, 8)


@pytest.fixture
def watched(tmp_path, monkeypatch):
    """Gives a rig file. At each request, `program(bench, path)` runs in a thread."""
    monkeypatch.setattr(folder, "STEADY_S", 0.05)
    bench = bench_from_rig(Rig.model_validate(simulated_keys(flash="gate")))
    (lights := SimulatedController(bench)).open()
    (tmp_path / "drop/day").mkdir(parents=True)
    (tmp_path / "drop/old.NEF").write_bytes(b"the user's")
    handler, threads = logging.Handler(), []

    def rig(program, **tether):
        def fire(_):
            path = tmp_path / f"drop/day/IMG_{len(threads)}.NEF"
            threads.append(threading.Thread(target=program, args=(bench, path)))
            threads[-1].start()

        bench.settings, handler.emit = EXPOSURE, fire
        keys = simulated_keys(**{"driver": "folder", "folder": "drop", "recycle_s": 0, **tether})
        keys["controller"] = {"protocol": "twoshot", "port": board.port}
        return save_keys(tmp_path / "rig.toml", keys)

    folder.log.addHandler(handler)
    with NativeBoard(lights) as board:
        yield rig
    folder.log.removeHandler(handler)
    for thread in threads:
        thread.join()


def test_a_set_is_shot_from_files_that_arrive_in_pieces(watched, tmp_path):
    def program(bench, path):
        bench.settings = Settings(1 / 4, 100, 8) if path.stem == "IMG_1" else EXPOSURE
        data = bench.shoot()
        path.with_suffix(".JPG").write_bytes(bench.live_view())
        with path.open("wb", buffering=0) as file:
            file.write(data[: len(data) // 2])
            time.sleep(0.5)
            file.write(data[len(data) // 2 :])

    taken = capture(watched(program), out=tmp_path / "drop/set")
    assert [(frame.role, frame.camera_name) for frame in taken.frames] == [
        ("noflash", "IMG_0.NEF"),
        ("flash", "IMG_2.NEF"),
    ]
    for frame in taken.frames:
        assert (taken.folder / frame.file).read_bytes() == (
            tmp_path / "drop/day" / frame.camera_name
        ).read_bytes()
        assert len(frame.companions) == 1
    assert (tmp_path / "drop/old.NEF").read_bytes() == b"the user's"


@pytest.mark.parametrize(
    ("tether", "plan", "said"),
    [
        ({"timeout_s": 0.2}, {}, "no raw file. Set the camera's image quality"),
        ({"folder": "nowhere"}, {}, "nowhere is not a folder"),
        ({"folder": None}, {}, "names no folder"),
        ({"flash": "camera"}, {}, "cannot switch the flash"),
        ({}, {"auto_exposure": True}, "Leave out --auto-exposure"),
    ],
)
def test_what_a_folder_cannot_give_is_named(watched, tmp_path, tether, plan, said):
    rig = watched(lambda bench, path: path.with_suffix(".JPG").write_bytes(bench.live_view()), **tether)
    with pytest.raises(InputError, match=said):
        capture(rig, out=tmp_path / "set", **plan)
