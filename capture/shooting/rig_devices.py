"""Open a rig's camera and light controller, and close them whatever happens."""

import logging
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import FrameType

from twoshot.capture.devices.camera.driver import GphotoCamera
from twoshot.capture.devices.camera.link import Link, ProcessLink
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


def make_devices(rig: Rig, make_link: Callable[[float], Link] = ProcessLink) -> Devices:
    """The rig's devices, not yet opened. `make_link` gives the way to libgphoto2."""
    keys = rig.tether or TetherKeys()
    protocol = rig.controller.protocol if rig.controller else None
    if keys.driver != "simulated" and protocol != "simulated":
        camera = _folder_camera(rig, keys) if keys.driver == "folder" else GphotoCamera(keys, make_link)
        return Devices(camera, make_controller(rig) if protocol else None)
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


def _folder_camera(rig: Rig, keys: TetherKeys) -> Camera:
    from twoshot.capture.devices.folder import FolderCamera

    if keys.folder is None:
        raise InputError(
            f"{rig.label} names no folder to watch. Set `folder` under [tether] to where the camera's "
            "tethering program saves its files."
        )
    beside = rig.path.parent if rig.path else Path()
    return FolderCamera(beside / os.path.expanduser(keys.folder.replace("\\", "/")), keys.timeout_s)  # noqa: PTH111


def open_devices(rig: Rig) -> AbstractContextManager[Devices]:
    """The rig's devices, `opened`."""
    return opened(make_devices(rig))


@contextmanager
def opened(devices: Devices) -> Iterator[Devices]:
    """Open devices. On any exit the lights go off and the camera's settings are restored.

    Meanwhile SIGTERM and SIGHUP raise `KeyboardInterrupt`, as Ctrl-C does.
    """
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
