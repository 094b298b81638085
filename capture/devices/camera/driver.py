"""A real camera, through libgphoto2."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from twoshot.capture.devices.camera import faults
from twoshot.capture.devices.camera.downloads import Downloads, NoFileError, NoRawError, Place, on_card
from twoshot.capture.devices.camera.finding import connect
from twoshot.capture.devices.camera.link import FOLDER_REMEDY, LibraryError, Link, ProcessLink
from twoshot.capture.devices.camera.panel import POLL_S, Lock, Panel, unchecked_exposure
from twoshot.capture.devices.protocols import CameraFile, DeviceError, LinkLostError, Settings, TransientError
from twoshot.rigs.devices import FireWay, TetherKeys

log = logging.getLogger(__name__)

# Without these there is no pair. The rest only warn: some bodies misreport them, and a file shows its format.
ESSENTIAL = ("mode", "auto_iso")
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
        # Until a frame has come, each failure passes the turn to the other way.
        self.ways: list[FireWay] = [keys.fire] if keys.fire else ["trigger", "capture"]
        self._awake_at = 0.0
        self._said: set[str] = set()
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
        self._awake_at = time.monotonic() + self._panel.dialect.start_s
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
        try:
            with self._explained():
                self._end_live_view()
                while time.monotonic() < self._awake_at:
                    self._downloads.listen(link, 100)
                self._downloads.refuse_leftovers(link)
                files = self._expose(link)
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
        link, panel = self._connected()
        with self._explained():
            for widget in () if self._in_live_view else panel.widgets("live_view_storage"):
                panel.remember(widget)
            self._in_live_view = True  # Even a refusal may have changed the storage.
            try:
                frame = bytes(link.call("preview"))
            except LibraryError as error:
                if error.code != faults.NOT_SUPPORTED:
                    raise
                raise DeviceError(
                    f"{self._name} gives no live view. Frame through its viewfinder."
                ) from error
        if not frame:  # Nikon's driver reports success when the camera stayed busy.
            raise TransientError(f"{self._name} sent an empty live-view frame. Leave its menus.")
        return frame

    def check_card(self) -> int | None:
        """The room on the card in kB, or None if that is not known or not needed. A full card is refused."""
        _, panel = self._connected()
        if self._keys.target == "ram" or not panel.dialect.shows_card:
            return None
        # Some bodies list no card although one is in.
        free_kb = max(panel.free_kb() or (), default=None)
        if free_kb is not None and free_kb < MIN_FREE_KB:
            raise DeviceError(f"The card of {self._name} is full. {faults.CARD_REMEDY}")
        return free_kb

    def _set_up(self) -> None:
        panel = self.connect()
        with self._explained():
            locks = self.lock()
            for lock in locks:
                if lock.held is False and lock.control in ESSENTIAL:
                    raise DeviceError(lock.complaint(self._name))
                if not lock.held:
                    self._warn_once(lock.complaint(self._name))
            if self._downloads.twins is None:
                unchecked = any(lock.control == "format" and lock.held is None for lock in locks)
                self._downloads.twins = unchecked or any(
                    "+" in panel.label(w) for w in panel.widgets("format")
                )
            self.check_card()
        held = self.configure(Settings(self._keys.shutter_s, self._keys.iso, self._keys.f_number))
        if untold := unchecked_exposure(held):
            self._warn_once(untold)

    def _warn_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            log.warning("%s", message)

    def _expose(self, link: Link) -> tuple[CameraFile, ...]:
        # Long-exposure noise reduction takes a second, dark exposure.
        exposing_s = 2 * self._shutter_s
        first = self._fire(link, exposing_s)
        try:
            files = self._downloads.collect(link, first, self._keys.timeout_s + exposing_s)
        except NoFileError:
            self.ways.reverse()
            raise
        except NoRawError as error:
            panel = self._connected()[1]
            shown = "".join(f' (`{w.name}`, now "{panel.label(w)}")' for w in panel.widgets("format")[:1])
            raise DeviceError(
                f"{error} Set the image quality{shown} to RAW or RAW+JPEG in its menu, and have it send the "
                "raw file to the computer."
            ) from error
        del self.ways[1:]
        return files

    def _fire(self, link: Link, exposing_s: float) -> Place | None:
        """Release the shutter. `capture` also names one of the shot's files."""
        panel = self._connected()[1]
        panel.take_over()
        try:
            first: Place | None = link.call(self.ways[0], extra_s=exposing_s)
        except LibraryError as error:
            if error.code == faults.NOT_SUPPORTED and len(self.ways) > 1:
                del self.ways[0]
                return self._fire(link, exposing_s)
            if error.code == faults.NOT_SUPPORTED:
                remedy = "Take `fire` out of [tether]" if self._keys.fire else "Set its USB mode to PC remote"
                raise DeviceError(
                    f"{self._name} cannot be fired through libgphoto2. {remedy}. {FOLDER_REMEDY}"
                ) from error
            if error.code not in faults.LINK_CODES:
                self.ways.reverse()
            if error.code != faults.GENERAL:
                raise
            # This one code stands for a lost link, a full or missing card and a lens that found no focus.
            no_card = panel.free_kb() == [] and self._keys.target == "card"
            self.check_card()
            raise TransientError(
                f"{self._name} did not release its shutter ({error}). "
                + f"It lists no card. {faults.CARD_REMEDY} " * no_card
                + f"Autofocus may have found nothing. {faults.FOCUS_REMEDY}"
            ) from error
        return first

    def _allow_deleting(self, files: tuple[CameraFile, ...], *, from_card: bool) -> None:
        places = ((file.folder, file.name) for file in files)
        self._deletable.update(place for place in places if from_card or not on_card(place))

    def _end_live_view(self) -> None:
        """Live view can keep the flash from firing."""
        _, panel = self._connected()
        if self._in_live_view:
            self._in_live_view = False
            for widget in panel.widgets("live_view"):
                panel.force(widget.name, "0")
            for widget in panel.widgets("live_view_storage"):
                panel.force(widget.name, self._originals.get(widget.name, widget.value))

    def _restore(self) -> None:
        with self._explained():
            with suppress(LibraryError):
                self._end_live_view()
            self._connected()[1].restore()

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
