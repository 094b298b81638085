"""The camera and lights, kept open between live view and shots, and opened again after a fault."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from twoshot.capture.devices.protocols import DeviceError, LinkLostError, Settings
from twoshot.capture.sets.capture_set import CaptureSet
from twoshot.capture.sets.plan import Plan
from twoshot.capture.shooting.lighting import Ask
from twoshot.capture.shooting.rig_devices import Devices, open_devices
from twoshot.capture.shooting.session import Session
from twoshot.capture.shooting.shooter import Shooter
from twoshot.rigs.errors import InputError
from twoshot.rigs.schema import Rig

log = logging.getLogger(__name__)

# The lights are set again this often in live view, which shows a controller's pulled cable.
_RELIGHT_S = 2.0
# With no frame asked for in this time, nobody is looking, and the object is spared the light.
_UNWATCHED_S = 4.0


class Bench:
    """One user at a time: a frame of live view, a capture set, or `doctor`."""

    def __init__(self) -> None:
        self._lock, self._ended = threading.Lock(), threading.Event()
        self._opened = ExitStack()
        self._devices: Devices | None = None
        self._wiring: object = None
        self._shooter: Shooter | None = None
        self._ask: Ask | None = None
        self._shown: tuple[Settings, dict[int, float]] | None = None
        self._lit_at = 0.0
        threading.Thread(target=self._darken_when_unwatched, daemon=True).start()

    def frame(self, rig: Rig, levels: dict[int, float]) -> bytes | None:
        """A JPEG at the rig's exposure with these channels lit, or None while the camera is busy."""
        if not self._lock.acquire(blocking=False):
            return None
        try:
            devices, keys = self._open(rig), rig.tether
            settings = Settings(keys.shutter_s, keys.iso, keys.f_number) if keys else Settings()
            if self._shown is None or self._shown[0] != settings:
                devices.camera.configure(settings)
            if self._shown != (settings, levels) or time.monotonic() > self._lit_at + _RELIGHT_S:
                if devices.controller:
                    devices.controller.set_levels(levels)
                self._shown, self._lit_at = (settings, levels), time.monotonic()
            return devices.camera.preview()
        except LinkLostError:
            self._close()
            raise
        finally:
            self._lock.release()

    def shoot(
        self, rig: Rig, folder: Path, plan: Plan, ask: Ask, *, resume: bool = False, note: str | None = None
    ) -> CaptureSet:
        """Shoot a set, as `twoshot capture` does. The lights are off afterwards."""
        with self._lock:
            try:
                devices, self._ask, self._shown = self._open(rig), ask, None
                # A shooter knows when the flash last fired, and what was switched by hand.
                if self._shooter is None or self._shooter.rig != rig:
                    self._shooter = Shooter(devices, rig, lambda request: (self._ask or ask)(request))
                taken = Session(self._shooter).shoot(folder, plan, resume=resume, note=note)
                log.info("Stored %s", folder.name)
                return taken
            except BaseException as error:
                self._close()
                if isinstance(error, InputError):  # Its second line is about --resume.
                    raise InputError(str(error).partition("\n")[0]) from error
                raise

    @contextmanager
    def released(self) -> Iterator[None]:
        """Leave the devices to the block, which opens them for itself."""
        with self._lock:
            self._close()
            yield

    def end(self) -> None:
        """Switch the lights off, restore the camera's settings, and refuse any later use."""
        self._ended.set()
        with self._lock:
            self._close()

    def _open(self, rig: Rig) -> Devices:
        if self._ended.is_set():
            raise DeviceError("The workstation has ended. Run `twoshot gui` again.")
        # The simulator is built from the whole rig. Real devices outlast a new exposure or calibration.
        exposure = dict.fromkeys(("shutter_s", "iso", "f_number"))
        tether = rig.tether and rig.tether.model_copy(update=exposure)
        wiring = rig if rig.is_simulated else (tether, rig.controller, [lamp.channels for lamp in rig.lamps])
        if self._devices is None or wiring != self._wiring:
            self._close()
            self._devices, self._wiring = self._opened.enter_context(open_devices(rig)), wiring
        return self._devices

    def _close(self) -> None:
        self._devices = self._shooter = self._shown = None
        self._opened.close()

    def _darken_when_unwatched(self) -> None:
        while not self._ended.wait(1.0):
            with self._lock:
                if self._shown and time.monotonic() > self._lit_at + _RELIGHT_S + _UNWATCHED_S:
                    self._shown = None
                    try:
                        if self._devices and self._devices.controller:
                            self._devices.controller.set_levels({})
                    except DeviceError:
                        self._close()
