import pytest

from tests.devices.serial_sketch import build_sketch
from twoshot.capture.devices.controllers.connect import make_controller
from twoshot.rigs.schema import Rig


@pytest.fixture(scope="session")
def built_sketch(tmp_path_factory):
    return build_sketch(tmp_path_factory.mktemp("sketch"))


def driver_for(board, protocol, channels=(), gate_pin=2):
    controller = {"protocol": protocol, "port": board.port, "gate_pin": gate_pin}
    lights = [{"channel": channel} for channel in channels]
    return make_controller(Rig.model_validate({"controller": controller, "lights": lights}))
