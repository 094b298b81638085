"""One contract, on the simulated camera and on the real driver in both of the test camera's dialects."""

import cv2
import numpy as np
import pytest

from tests.devices.ptpip_bench import simulated_keys
from twoshot.capture.devices.protocols import DeviceError, Settings
from twoshot.capture.files.reading import read_photograph
from twoshot.capture.shooting.rig_devices import make_devices
from twoshot.rigs.rigfile import load_rig
from twoshot.rigs.schema import Rig

EXPOSURE = Settings(1 / 20, 100, 8)


@pytest.fixture(params=["simulated", "nikon", "nikon-ram", "plain-ptp"])
def camera(request):
    if request.param == "simulated":
        rig = Rig.model_validate(simulated_keys(flash="camera"))
    else:
        tether = {"flash": "camera", "target": "ram" if request.param == "nikon-ram" else "card"}
        rig = load_rig(request.getfixturevalue("bench").rig(nikon="nikon" in request.param, tether=tether))
    devices = make_devices(rig)
    devices.controller.open()
    devices.controller.set_levels({0: 0.5, 1: 0.5, 2: 0.5})
    devices.camera.open()
    yield devices.camera
    devices.camera.close()
    devices.controller.close()


def brightness(camera, folder):
    (file,) = camera.shoot()
    path = folder / f"shot-{file.name}"
    path.write_bytes(file.data)
    camera.release(file)
    return read_photograph(path, half_size=True).pixels.mean()


def test_a_camera_keeps_the_contract(camera, tmp_path, request):
    assert camera.describe()
    assert camera.configure(EXPOSURE) == EXPOSURE
    assert camera.configure(Settings()) == EXPOSURE

    if "plain-ptp" in request.node.name:
        with pytest.raises(DeviceError, match="no live view"):
            camera.preview()
    else:
        assert cv2.imdecode(np.frombuffer(camera.preview(), np.uint8), cv2.IMREAD_COLOR).shape == (96, 128, 3)

    camera.set_flash(True)
    flashed = brightness(camera, tmp_path)
    camera.set_flash(False)
    short = brightness(camera, tmp_path)
    assert flashed > 2 * short

    assert camera.configure(Settings(shutter_s=1 / 10)) == Settings(1 / 10, 100, 8)
    assert brightness(camera, tmp_path) == pytest.approx(2 * short, rel=0.02)

    camera.close()
    camera.close()
    with pytest.raises(DeviceError):
        camera.shoot()
    camera.open()
    assert camera.configure(Settings()).shutter_s != 1 / 10
