"""Tell which of a camera's files belong to a shot, and fetch them."""

import re
import time
from contextlib import suppress
from pathlib import PurePosixPath

from twoshot.capture.devices.camera import faults
from twoshot.capture.devices.camera.link import LibraryError, Link
from twoshot.capture.devices.protocols import CameraFile, DeviceError, LinkLostError, TransientError

# A file's folder and name on the camera.
Place = tuple[str, str]

# libgphoto2 sleeps between its looks at the camera, and a short wait keeps that sleep short.
WAIT_MS = 10
# How long after the raw file its JPEG may come.
TWIN_S = 3.0
# A camera that never stops talking must not hold up the shot.
DRAIN_S = 1.0
NOT_FOUND_CODES = (-107, -108)
RENDERED = {".jpg", ".jpeg", ".hif", ".heif", ".heic", ".tif", ".tiff", ".mov", ".mp4"}
_FILMS = (".MOV", ".MP4", ".AVI", ".CRM", ".NEV")
# DCF, the standard for memory cards, numbers the files of a folder from 0001.
_ON_CARD = re.compile(r".*/DCIM/[^/]+/\w{4}(?!0000)\d{4}\.\w+")


def is_rendered(name: str) -> bool:
    """Whether a camera's file is a JPEG or the like, and not a raw."""
    return PurePosixPath(name).suffix.lower() in RENDERED


def on_card(place: Place) -> bool:
    """Whether a file is on a memory card, and not in the camera's memory."""
    return bool(_ON_CARD.fullmatch("/".join(place)))


class NoRawError(DeviceError):
    """A shot gave a JPEG or the like, and no raw file."""


class NoFileError(LinkLostError):
    """A shot gave nothing."""


class Downloads:
    """Follows a camera's file events. It outlives a link, so a broken download is fetched on the next."""

    def __init__(self, *, to_card: bool) -> None:
        self._to_card = to_card
        self.fetched: list[CameraFile] = []
        # Whether a JPEG may follow each raw file. The camera's label is a hint, and each shot corrects it.
        self.twins: bool | None = None
        self._announced: list[Place] = []
        self._last_shot: list[Place] = []
        self._last_raw = b""
        self._unannounced = False

    def new_link(self) -> None:
        """Forget files that were in the old link's memory."""
        self._announced = [place for place in self._announced if on_card(place)]

    def refuse_leftovers(self, link: Link) -> None:
        """Fetch files that an earlier shot announced late, so that the next shot cannot be given them."""
        deadline = time.monotonic() + DRAIN_S
        while self.listen(link, 1) and time.monotonic() < deadline:
            pass
        if self._unannounced:
            self._unannounced = False  # One try: a full card may take too long to list.
            with suppress(LibraryError):
                self._announced += [place for place in _newest_shot(link) if not self._is_known(place)]
        self._fetch(link, missing_ok=True)
        if self.fetched:
            self.twins = self.twins or all(is_rendered(file.name) for file in self.fetched)
            raise TransientError(
                f"The camera sent {self.fetched[0].name}, which belongs to an earlier shot. "
                "Choose single shots, and leave its shutter button alone."
            )

    def collect(self, link: Link, first: Place | None, timeout_s: float) -> tuple[CameraFile, ...]:
        """The files of the shot just fired, the raw one first. `first` is one that is already known of."""
        self._announced += [first] if first and first[1] else []
        files = 2 if self.twins else 1
        deadline = time.monotonic() + timeout_s
        has_raw = False
        while time.monotonic() < deadline:
            more = self.listen(link, 1 if has_raw and len(self._announced) >= files else WAIT_MS)
            if not has_raw and not all(is_rendered(name) for _, name in self._announced):
                has_raw, deadline = True, time.monotonic() + TWIN_S
            elif has_raw and len(self._announced) >= files and not more:
                break
        self._last_shot = list(self._announced)
        self._fetch(link, missing_ok=False)
        raws = [file for file in self.fetched if not is_rendered(file.name)]
        self._check(raws, timeout_s)
        shot = (*raws, *(file for file in self.fetched if is_rendered(file.name)))
        self.fetched, self._last_raw = [], _fingerprint(raws[0])
        self.twins = len(shot) > 1
        return shot

    def _check(self, raws: list[CameraFile], timeout_s: float) -> None:
        if not self.fetched:
            # A new link also forgets this shot's event, should it still come, and lists the card afresh.
            self._unannounced = self._to_card
            raise NoFileError(
                f"The camera sent no file within {timeout_s:.0f} s of the shot. If autofocus is on, focus by "
                "hand; otherwise check its cable and card, or raise `timeout_s` under [tether]."
            )
        if not raws:
            raise NoRawError(f"The camera sent {self.fetched[0].name} but no raw file.")
        if len(raws) > 1:
            raise TransientError(
                f"The camera sent {len(raws)} raw files for one shot. Choose single shots, not brackets."
            )
        if _fingerprint(raws[0]) == self._last_raw:
            raise LinkLostError(
                f"The camera sent the file of the shot before, {raws[0].name}, again. "
                "Switch it off and on, and leave `keep_on_card` off if it reuses names."
            )

    def listen(self, link: Link, milliseconds: int) -> bool:
        """Wait for an event, and say whether one came. A new file is noted."""
        event = link.call("wait", milliseconds)
        if isinstance(event, tuple) and not self._is_known(event):
            self._announced.append(event)
        return bool(event)

    def _is_known(self, place: Place) -> bool:
        """A camera with two cards announces each file on both."""
        folder, name = place
        copies = (known for known in (*self._announced, *self._last_shot) if known[1] == name)
        return place in self._announced or any(known[0] != folder and on_card(known) for known in copies)

    def _fetch(self, link: Link, *, missing_ok: bool) -> None:
        while self._announced:
            folder, name = place = self._announced[0]
            try:
                data = link.call("fetch", folder, name)
            except LibraryError as error:
                if missing_ok and error.code != faults.BUSY:  # A leftover gets one try.
                    del self._announced[0]
                if not (missing_ok and error.code in NOT_FOUND_CODES):
                    raise
                continue
            del self._announced[0]
            if data:
                # libgphoto2 numbers the files that it copies from the camera's memory, and keeps them at "/".
                self.fetched.append(
                    CameraFile(name, data, folder, blocks=folder != "/" and not on_card(place))
                )


def _newest_shot(link: Link) -> list[Place]:
    """The files with the highest number, in the last folder of the first card that has any."""
    for store in link.call("listing", "/")[0]:
        if "DCIM" in link.call("listing", f"/{store}")[0]:
            # DCF starts a folder's name with its number. Others, such as CANONMSC, hold no pictures.
            numbered = [name for name in link.call("listing", f"/{store}/DCIM")[0] if name[:3].isdigit()]
            folder = f"/{store}/DCIM/{max(numbered, default='')}"
            names = [name for name in link.call("listing", folder)[1] if on_card((folder, name))]
            if names:
                last = max(name[4:8] for name in names)
                return [(folder, name) for name in names if name[4:8] == last and not name.endswith(_FILMS)]
    return []


def _fingerprint(file: CameraFile) -> bytes:
    """Enough of a file to tell it from another exposure, whose header and noise differ."""
    return file.data[:: max(1, len(file.data) >> 16)]
