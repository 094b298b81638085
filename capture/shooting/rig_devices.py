"""Open a rig's camera and light controller, and close them whatever happens."""

import logging
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from types import FrameType

from twoshot.capture.devices.camera.driver import GphotoCamera
from twoshot.capture.devices.controllers.connect import make_controller
from twoshot.capture.devices.protocols import Camera, LightController
from twoshot.rigs.devices import TetherKeys
from twoshot.rigs.errors import InputError
from twoshot.rigs.schema import Rig

log = logging.getLogger(__name__)

# Ctrl-C, a plain `kill`, and a closed terminal. Windows lacks the last.
_STOPS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


@dataclass(frozen=True)
class Devices:
    """A camera, and the light controller if the rig has one."""

    camera: Camera
    controller: LightController | None = None


def make_devices(rig: Rig) -> Devices:
    """The rig's devices, not yet opened."""
    keys = rig.tether or TetherKeys()
    protocol = rig.controller.protocol if rig.controller else None
    if keys.driver == "gphoto2" and protocol != "simulated":
        return Devices(GphotoCamera(keys), make_controller(rig) if protocol else None)
    if keys.driver != "simulated" or protocol not in (None, "simulated"):
        raise InputError(
            f"{rig.label} joins a simulated device to a real one. Set both `driver` under [tether] and "
            '`protocol` under [controller] to "simulated", or neither.'
        )
    from twoshot.capture.simulated.devices import SimulatedCamera, SimulatedController
    from twoshot.capture.simulated.from_rig import bench_from_rig

    bench = bench_from_rig(rig)
    if protocol is None:
        bench.switch()
    return Devices(SimulatedCamera(bench), SimulatedController(bench) if protocol else None)


@contextmanager
def open_devices(rig: Rig) -> Iterator[Devices]:
    """The rig's devices, open. On any exit the lights go off and the camera's settings are restored.

    Meanwhile SIGTERM and SIGHUP raise `KeyboardInterrupt`, as Ctrl-C does.
    """
    devices = make_devices(rig)
    with closing(devices):
        if devices.controller:
            log.info("Opening the light controller")
            devices.controller.open()
        log.info("Opening the camera")
        devices.camera.open()
        yield devices


@contextmanager
def closing(devices: Devices) -> Iterator[None]:
    """Close both devices when the block ends, the lights first. A second Ctrl-C cannot cut that short."""
    with _on_stop(signal.default_int_handler):
        try:
            yield
        finally:
            with _on_stop(lambda *_: None), ExitStack() as stack:
                stack.callback(devices.camera.close)
                if devices.controller:
                    stack.callback(devices.controller.close)


@contextmanager
def _on_stop(handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    # A signal that is ignored, as under nohup, stays so.
    heeded = [number for number in _STOPS if signal.getsignal(number) not in (signal.SIG_IGN, None)]
    before = {number: signal.signal(number, handler) for number in heeded}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)
