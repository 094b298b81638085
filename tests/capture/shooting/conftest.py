import pytest

from tests.devices.ptpip_bench import simulated_keys
from twoshot.capture.sets.plan import Plan
from twoshot.capture.shooting.rig_devices import make_devices
from twoshot.capture.shooting.session import Session
from twoshot.capture.shooting.shooter import Shooter
from twoshot.rigs.schema import Rig


class Studio:
    """A session on the simulated bench. `before_shot(number)` may meddle, and `requests` are the prompts."""

    def __init__(self, keys, folder):
        self.rig, self.folder, self.requests = Rig.model_validate(keys), folder, []
        self.devices = make_devices(self.rig)
        self.bench = self.devices.camera.bench
        self.before_shot = lambda number: None
        expose = self.bench.shoot
        self.bench.shoot = lambda: (self.before_shot(self.bench.shots + 1), expose())[1]
        for device in filter(None, (self.devices.controller, self.devices.camera)):
            device.open()

    def obey(self, request):
        self.requests.append(request)
        if "flash" in request:
            self.bench.flash_on = "flash on" in request

    def shoot(self, *, resume=False, **plan):
        return Session(Shooter(self.devices, self.rig, self.obey)).shoot(
            self.folder, Plan(**plan), resume=resume
        )


@pytest.fixture
def studio(tmp_path):
    return lambda keys=None, **tether: Studio(keys or simulated_keys(**tether), tmp_path / "set")
