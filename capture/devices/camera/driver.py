"""A real camera, through libgphoto2."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from twoshot.capture.devices.camera import faults
from twoshot.capture.devices.camera.downloads import Downloads, Place, on_card
from twoshot.capture.devices.camera.finding import connect
from twoshot.capture.devices.camera.link import LibraryError, Link, ProcessLink
from twoshot.capture.devices.camera.panel import LOCKS, POLL_S, Lock, Panel
from twoshot.capture.devices.protocols import CameraFile, DeviceError, LinkLostError, Settings, TransientError
from twoshot.rigs.devices import TetherKeys

log = logging.getLogger(__name__)

# Without these there is no pair. The rest only warn, as some bodies misreport them.
ESSENTIAL = ("mode", "format", "auto_iso")
# A camera that has just been switched on is busy while it reads its card.
OPEN_TRIES = 4
# Room for one uncompressed raw of a 60 MP body.
MIN_FREE_KB = 128 * 1024


class GphotoCamera:
    """The `Camera` protocol over libgphoto2."""

    def __init__(self, keys: TetherKeys, make_link: Callable[[float], Link] = ProcessLink) -> None:
        self.port = keys.port
        self._keys = keys
        self._make_link = make_link
        self._link: Link | None = None
        self._panel: Panel | None = None
        self._name = "The camera"
        self._serial = keys.serial
        self._originals: dict[str, str] = {}
        self._downloads = Downloads(to_card=keys.target != "ram")
        self._deletable: set[Place] = set()
        self._files_per_shot = 1
        self._shutter_s = 0.0
        self._in_live_view = False

    def connect(self) -> Panel:
        """Connect, and change nothing. Once a camera has been seen, only that one will do."""
        self._hang_up()
        self._link = self._make_link(self._keys.timeout_s)
        # A replugged camera has a new USB port, so it is found by its serial number.
        replugged = self._name != "The camera" and self._serial and (self.port or "").startswith("usb:")
        keys = self._keys.model_copy(update={"port": None}) if replugged else self._keys
        with self._explained():
            self._panel, self.port = connect(self._link, keys, self._originals, self._serial)
        self._name, self._serial = self._panel.camera, self._panel.serial or None
        return self._panel

    def open(self) -> None:
        """Connect, and lock manual exposure, manual focus and raw files."""
        for _ in range(OPEN_TRIES - 1):
            with suppress(TransientError):
                return self._set_up()
            time.sleep(5 * POLL_S)
        return self._set_up()

    def lock(self) -> list[Lock]:
        """Lock each control that the connected camera has."""
        with self._explained():
            return self._connected()[1].lock()

    def close(self) -> None:
        """Restore the user's settings and disconnect. Safe to call twice, and after a lost link."""
        if self._link is None:
            return
        with suppress(DeviceError):
            try:
                self._restore()
            except LinkLostError:
                if self._originals:
                    self.connect()
                    self._restore()
        self._hang_up()
        if self._originals:
            values = ", ".join(f"{name} = {value}" for name, value in self._originals.items())
            log.warning("Some settings of %s could not be restored. Yours were: %s.", self._name, values)
            self._originals.clear()

    def describe(self) -> str:
        """The make and model."""
        return self._name

    def configure(self, wanted: Settings) -> Settings:
        """Set the exposure, and return all of it as read back."""
        with self._explained():
            settings = self._connected()[1].expose(wanted)
        self._shutter_s = settings.shutter_s or 0.0
        return settings

    def set_flash(self, on: bool) -> None:
        """Switch the flash through the camera, and wait while a built-in flash charges."""
        link, panel = self._connected()
        wanted = panel.dialect.wanted["flash_on" if on else "flash_off"]
        with self._explained():
            for widget in panel.widgets("flash"):
                value = next((v for v in wanted if v in widget.choices or not widget.choices), None)
                if value is not None and panel.write(widget, value) == value:
                    break
            else:
                raise DeviceError(
                    f"{self._name} cannot switch its flash {'on' if on else 'off'} by software. Raise the "
                    'flash if it is built in, or set `flash` under [tether] to "gate", "led" or "prompt".'
                )
            deadline = time.monotonic() + self._keys.timeout_s
            while on and _shows(panel, "flash_raised", "On") and _shows(panel, "flash_ready", "Off"):
                if time.monotonic() > deadline:
                    raise DeviceError(f"The flash of {self._name} does not charge. Check the battery.")
                self._downloads.listen(link, 100)  # libgphoto2 keeps old values until it hears of a change.

    def shoot(self) -> tuple[CameraFile, ...]:
        """Expose once, and download that shot's files, the raw one first."""
        link, _ = self._connected()
        # Long-exposure noise reduction takes a second, dark exposure.
        exposing_s = 2 * self._shutter_s
        try:
            with self._explained():
                self._end_live_view()
                self._downloads.refuse_leftovers(link)
                self._trigger(link, exposing_s)
                timeout_s = self._keys.timeout_s + exposing_s
                files = self._downloads.collect(link, files=self._files_per_shot, timeout_s=timeout_s)
        except DeviceError as error:
            error.files, self._downloads.fetched = tuple(self._downloads.fetched), []
            # A stray file on the card may be the user's own picture.
            self._allow_deleting(error.files, from_card=False)
            raise
        self._allow_deleting(files, from_card=not self._keys.keep_on_card)
        return files

    def release(self, file: CameraFile) -> None:
        """Let the camera drop a file, now that it is safe on disk."""
        place = file.folder, file.name
        if place in self._deletable:
            self._deletable.remove(place)
            with self._explained():
                self._connected()[0].call("delete", *place)

    def preview(self) -> bytes:
        """One live-view frame, as JPEG."""
        link, _ = self._connected()
        with self._explained():
            try:
                frame = bytes(link.call("preview"))
            except LibraryError as error:
                if error.code != faults.NOT_SUPPORTED:
                    raise
                raise DeviceError(
                    f"{self._name} gives no live view. Frame through its viewfinder."
                ) from error
        self._in_live_view = True
        if not frame:  # Nikon's driver reports success when the camera stayed busy.
            raise TransientError(f"{self._name} sent an empty live-view frame. Leave its menus.")
        return frame

    def check_card(self) -> int | None:
        """The room on the card in kB, or None where frames do not go there. A full card is refused."""
        _, panel = self._connected()
        if self._keys.target == "ram" or not panel.dialect.shows_card:
            return None
        free_kb = panel.free_kb()
        if free_kb is not None and max(free_kb, default=0) < MIN_FREE_KB:
            state = "is full" if free_kb else "is missing"
            raise DeviceError(f"The card of {self._name} {state}. {faults.CARD_REMEDY}")
        return max(free_kb) if free_kb else None

    def _set_up(self) -> None:
        panel = self.connect()
        with self._explained():
            for lock in self.lock():
                name, remedy = LOCKS[lock.control]
                message = f"{name} on {self._name} is {lock.value}, which twoshot cannot change. {remedy}"
                if not lock.held and lock.control in ESSENTIAL:
                    raise DeviceError(message)
                if not lock.held:
                    log.warning(message)
            self._files_per_shot = 2 if any("+" in w.value for w in panel.widgets("format")) else 1
            self.check_card()
        self.configure(Settings(self._keys.shutter_s, self._keys.iso, self._keys.f_number))

    def _trigger(self, link: Link, exposing_s: float) -> None:
        try:
            link.call("trigger", extra_s=exposing_s)
        except LibraryError as error:
            if error.code == faults.NOT_SUPPORTED:
                raise DeviceError(
                    f"{self._name} cannot be triggered from a computer. Set its USB mode to PTP or PC remote."
                ) from error
            if error.code != faults.GENERAL:
                raise
            # This one code stands for a lost link, a full card and a lens that found no focus.
            self._connected()[1].free_kb()
            self.check_card()
            raise TransientError(
                f"{self._name} did not release its shutter, most likely because autofocus found nothing. "
                f"{faults.FOCUS_REMEDY}"
            ) from error

    def _allow_deleting(self, files: tuple[CameraFile, ...], *, from_card: bool) -> None:
        places = ((file.folder, file.name) for file in files)
        self._deletable.update(place for place in places if from_card or not on_card(place))

    def _end_live_view(self) -> None:
        """Live view can keep the flash from firing."""
        link, panel = self._connected()
        if self._in_live_view:
            self._in_live_view = False
            for widget in panel.widgets("live_view"):
                link.call("set", widget.name, "0")

    def _restore(self) -> None:
        with self._explained():
            self._connected()[1].restore()
            self._end_live_view()

    def _hang_up(self) -> None:
        link, self._link, self._panel = self._link, None, None
        if link is not None:
            link.close()
        # The card may be another one next time.
        self._deletable.clear()
        self._downloads.new_link()
        self._in_live_view = False

    def _connected(self) -> tuple[Link, Panel]:
        if self._link is None or self._panel is None:
            raise LinkLostError(f"{self._name} is not connected. {faults.FIND_REMEDY}")
        return self._link, self._panel

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except LibraryError as error:
            if error.code == faults.GENERAL and self._panel:
                self._panel.free_kb()
            raise faults.call_fault(error, self._name) from error


def _shows(panel: Panel, control: str, value: str) -> bool:
    return any(widget.value == value for widget in panel.widgets(control))
