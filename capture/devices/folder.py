"""A camera that its maker's tethering program fires, and whose files that program drops in a folder."""

import logging
import os
import time
from contextlib import suppress
from pathlib import Path

from twoshot.capture.devices.camera.downloads import is_rendered
from twoshot.capture.devices.protocols import CameraFile, DeviceError, Settings, TransientError
from twoshot.capture.files.formats import RAW_SUFFIXES
from twoshot.capture.files.reading import read_photograph
from twoshot.capture.sets.manifest import MANIFEST_NAME
from twoshot.rigs.errors import InputError

log = logging.getLogger(__name__)

# Each picture's size and the time of its last change.
Listing = dict[Path, tuple[int, int]]

# A file that has not changed for so long is tried. It is whole once it also decodes.
STEADY_S = 0.5
# How long a person may take over a shot.
PERSON_S = 600.0
_POLL_S = 0.1


class FolderCamera:
    """The `Camera` protocol over a watched folder. No file there is ever changed or deleted."""

    def __init__(self, folder: Path, timeout_s: float) -> None:
        """`timeout_s` is how long a shot's files may stall once the first has appeared."""
        self._folder, self._timeout_s = folder, timeout_s
        self._exposure = Settings()
        self._last = Path()

    def open(self) -> None:
        """Check that the folder is there."""
        if not self._folder.is_dir():
            raise DeviceError(
                f"{self._folder} is not a folder. Set `folder` under [tether] to where the camera's "
                "tethering program saves its files."
            )

    def close(self) -> None:
        """Nothing is held."""

    def describe(self) -> str:
        """The same for any folder, so that a set can be resumed from another."""
        return "The camera of a watched folder"

    def configure(self, wanted: Settings) -> Settings:
        """Note the exposure to ask for. Each file is checked against it."""
        self._exposure = wanted
        return wanted

    def set_flash(self, on: bool) -> None:
        """Refuse."""
        raise DeviceError(
            'A watched folder cannot switch the flash. Set `flash` to "gate", "led" or "prompt".'
        )

    def preview(self) -> bytes:
        """Refuse."""
        raise DeviceError("A watched folder gives no live view. Use that of the camera's tethering program.")

    def release(self, file: CameraFile) -> None:
        """The file is the user's, and stays."""

    def shoot(self) -> tuple[CameraFile, ...]:
        """Ask for a shot, and wait until its raw file is whole. A JPEG of the same name comes with it."""
        self.open()
        before = self._pictures()
        exposure = f", at {self._exposure}" if str(self._exposure) else ""
        log.warning("Fire the camera now%s. Waiting for its file in %s", exposure, self._folder)
        seen: Listing = {}
        changed_at, tried = time.monotonic(), False
        while True:
            time.sleep(_POLL_S)
            if (new := self._new_since(before)) != seen:
                seen, changed_at, tried = new, time.monotonic(), False
            steady_s = time.monotonic() - changed_at
            late = steady_s > (max(self._timeout_s, STEADY_S) if seen else PERSON_S)
            raws = [path for path in seen if not is_rendered(path.name)]
            if raws and (late or (steady_s > STEADY_S and not tried)):
                tried = True
                if shot := self._take(raws, seen, before, late=late):
                    return shot
            if late:
                raise self._no_raw(seen, raws)

    def _take(
        self, raws: list[Path], seen: Listing, before: Listing, *, late: bool
    ) -> tuple[CameraFile, ...]:
        """The shot's files, or none while they may be incomplete."""
        if len(raws) > 1:
            raise TransientError(
                f"{len(raws)} raw files came for one shot. Fire once at each request, with bracketing off."
            )
        (raw,) = raws
        paths = [raw, *(path for path in seen if path != raw and path.stem == raw.stem)]
        try:
            stated = read_photograph(raw, half_size=True).metadata
            exposure = Settings(stated.shutter_s, stated.iso, stated.f_number)
        except InputError:
            if not late:
                return ()
            exposure = Settings()  # It is kept, and the session says why it cannot be decoded.
        try:
            files = tuple(CameraFile(path.name, path.read_bytes()) for path in paths)
        except OSError:  # On Windows, the program that writes a file locks it.
            return ()
        if self._new_since(before) != seen:
            return ()
        self._last = raw
        if self._exposure.differences(exposure):
            raise TransientError(
                f"{raw.name} was shot at {exposure}, not at {self._exposure}. Turn the mode dial to M, "
                "switch auto ISO off, and set that exposure."
            )
        # What the rig leaves open must still be the same in both frames of a pair.
        self._exposure = Settings(**{k: v or getattr(exposure, k) for k, v in vars(self._exposure).items()})
        return files

    def _no_raw(self, seen: Listing, raws: list[Path]) -> DeviceError:
        if raws:
            return DeviceError(
                f"{raws[0]} cannot be read. Check its permissions, and close what holds it open."
            )
        if seen:
            return DeviceError(
                f"{next(iter(seen))} came, but no raw file. Set the camera's image quality to RAW or "
                "RAW+JPEG, and have its program save the raw file."
            )
        return DeviceError(
            f"No photograph came to {self._folder} within {PERSON_S:.0f} s. Check that the camera's program "
            "saves there, or correct `folder` under [tether]."
        )

    def _new_since(self, before: Listing) -> Listing:
        """An old picture that was only moved is not new, and nor is the late JPEG of the last shot."""
        now = self._pictures()
        moved = {state for path, state in before.items() if path not in now}
        return {
            path: state
            for path, state in now.items()
            if before.get(path) != state
            and state not in moved
            and not (is_rendered(path.name) and path.stem == self._last.stem)
        }

    def _pictures(self) -> Listing:
        """Those of subfolders too, as some programs make one a day. Capture sets are left out."""
        listing: Listing = {}
        for place, folders, names in os.walk(self._folder):
            folders[:] = [n for n in folders if n[0] != "." and not Path(place, n, MANIFEST_NAME).exists()]
            for path in (Path(place, name) for name in names if name[0] != "."):
                if path.suffix.lower() in RAW_SUFFIXES or is_rendered(path.name):
                    with suppress(OSError):  # It has just been renamed.
                        status = path.stat()
                        listing[path] = status.st_size, status.st_mtime_ns
        return listing
