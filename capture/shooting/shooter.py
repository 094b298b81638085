"""Shoot one take into a set, through busy devices and lost links."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import TypeVar

from twoshot.capture.devices.protocols import CameraFile, DeviceError, LinkLostError, Settings, TransientError
from twoshot.capture.sets.manifest import Frame, Setup
from twoshot.capture.sets.plan import Role, Shot
from twoshot.capture.sets.set_writer import SetWriter
from twoshot.capture.shooting.lighting import Ask, Switchboard
from twoshot.capture.shooting.rig_devices import Devices
from twoshot.rigs.devices import TetherKeys
from twoshot.rigs.schema import Rig

log = logging.getLogger(__name__)

Value = TypeVar("Value")

# Tries at one step, of which fewer may need a new link. The pause between them doubles.
TRIES = 6
RECONNECTS = 2
FIRST_PAUSE_S = 0.1


class Shooter:
    """Drives open devices. One shooter serves a whole session, so that it knows when the flash last fired."""

    def __init__(self, devices: Devices, rig: Rig, ask: Ask) -> None:
        self.devices = devices
        self.rig = rig
        self.lighting = Switchboard(devices, rig, ask)
        keys = rig.tether or TetherKeys()
        self._timeout_s, self._fired_by_hand = keys.timeout_s, keys.driver == "folder"
        self._exposure = Settings()
        self._storing: list[tuple[Future[Frame], tuple[CameraFile, ...]]] = []
        self._writer: SetWriter | None = None

    def configure(self, wanted: Settings) -> Settings:
        """Set the exposure, and return it as read back. It is set again after each reconnect."""
        self._exposure = self._persist(lambda: self.devices.camera.configure(wanted))
        return self._exposure

    def rest(self) -> None:
        """Switch the LEDs off."""
        self._persist(self.lighting.rest)

    def take(self, shots: tuple[Shot, ...], setup: Setup, writer: SetWriter, number: int) -> list[Frame]:
        """Expose each shot, and return the frames once they are on disk. Nothing is decoded.

        A frame is written while the next is exposed, and is released only after that.
        """
        if any(shot.role == Role.FLASH for shot in shots):
            self.lighting.wait_for_flash()  # Now, and not between the two exposures.
        self._exposure, self._writer = setup.settings, writer
        self._persist(self._hold_exposure)
        jobs = []
        try:
            with ThreadPoolExecutor(1) as disk:
                for shot in shots:
                    files, moment = self._persist(partial(self._expose, shot, setup))
                    store = partial(
                        writer.store, files, shot, take=number, settings=setup.settings, time=moment
                    )
                    jobs.append(disk.submit(store, levels=self.lighting.levels(shot, setup)))
                    self._storing.append((jobs[-1], files))
                    if any(file.blocks for file in files):
                        self._settle()
                self._settle()
        finally:
            self._storing.clear()
        return [job.result() for job in jobs]

    def _expose(self, shot: Shot, setup: Setup) -> tuple[tuple[CameraFile, ...], datetime]:
        self.lighting.prepare(shot, setup)
        if self._fired_by_hand:
            name = f"the frame of {self.rig.light_names[shot.light - 1]}" if shot.light else None
            log.warning("The lights are set for %s.", name or f"the {shot.role} frame")
        moment = datetime.now().astimezone()
        try:
            files = self.devices.camera.shoot()
            return files, datetime.now().astimezone() if self._fired_by_hand else moment
        finally:
            if shot.role == Role.FLASH:
                self.lighting.fired()

    def _hold_exposure(self) -> None:
        wanted = self._exposure
        held = self.devices.camera.configure(wanted)
        if any(value not in (None, getattr(held, name)) for name, value in vars(wanted).items()):
            raise DeviceError(
                f"This set is shot at {wanted}, but {self.devices.camera.describe()} now holds {held}. "
                "Put back the lens and settings that the set was begun with."
            )

    def _settle(self) -> None:
        """Wait until every downloaded file is on disk, and only then let the camera drop it."""
        while self._storing:
            job, files = self._storing.pop(0)
            job.result()
            self._release(files)

    def _release(self, files: tuple[CameraFile, ...]) -> None:
        for file in files:
            with suppress(DeviceError):  # The file stays on the card, and the next shot meets the fault.
                self.devices.camera.release(file)

    def _persist(self, step: Callable[[], Value]) -> Value:
        """Do a step, again after a passing fault, and on a new link after a lost one."""
        tries = reconnects = 0
        lost: LinkLostError | None = None
        while True:
            try:
                if lost:
                    self._reconnect(lost)
                    lost = None
                return step()
            except DeviceError as error:
                if error.files and self._writer:
                    self._writer.keep_strays(error.files)
                    self._release(error.files)
                self._settle()
                tries += 1
                reconnects += isinstance(error, LinkLostError)
                passing = isinstance(error, TransientError | LinkLostError)
                if not passing or tries == TRIES or reconnects > RECONNECTS:
                    raise
                log.warning("%s Trying again.", str(error).partition(". ")[0].rstrip(".") + ".")
                if isinstance(error, LinkLostError):
                    lost = error
                else:
                    time.sleep(FIRST_PAUSE_S * 2 ** (tries - 1))

    def _reconnect(self, cause: LinkLostError) -> None:
        """Bring both devices back, with the lights off meanwhile, and set and check the exposure again."""
        camera, controller = self.devices.camera, self.devices.controller
        deadline = time.monotonic() + self._timeout_s
        while True:
            try:
                if controller:
                    try:
                        self.lighting.rest()
                    except DeviceError:
                        controller.close()
                        controller.open()
                camera.open()
                break
            except DeviceError as error:
                if time.monotonic() > deadline:
                    raise DeviceError(f"{cause} Connecting again failed too: {error}") from error
                time.sleep(min(1.0, self._timeout_s / 4))
        self._hold_exposure()
