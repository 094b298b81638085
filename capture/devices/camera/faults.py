"""libgphoto2's error codes, as causes and remedies."""

import os
import re
import sys
from pathlib import Path

from twoshot.capture.devices.camera.link import LibraryError
from twoshot.capture.devices.protocols import DeviceError, LinkLostError, TransientError

# From gphoto2-port-result.h and gphoto2-result.h.
GENERAL = -1
BAD_PARAMETERS = -2
NOT_SUPPORTED = -6
CLAIMED = -53
BUSY = -110
LINK_CODES = frozenset({-7, -10, -31, -34, -35, -37, -51, -52})

USB_NODES = Path("/dev/bus/usb")
FIND_REMEDY = "Switch the camera on, wake it, check its cable, and set its USB mode to PTP or PC remote."
CARD_REMEDY = 'Put in a card with room, or set `target = "ram"` under [tether].'
FOCUS_REMEDY = "Set the switch on the lens or body to MF, and focus by hand."


def connection_fault(error: LibraryError, port: str) -> DeviceError:
    """Why the camera at `port` would not open."""
    if error.code == CLAIMED:
        remedy = (
            "macOS's `ptpcamerad` takes it even with no app open, and restarts. Quit Photos and Image "
            "Capture, and keep `while :; do killall ptpcamerad; sleep 0.2; done` running in another terminal."
            if sys.platform == "darwin"
            else "Run `gio mount -s gphoto2`, close other photo programs, and plug the camera in again."
        )
        return DeviceError(f"The desktop or another program has claimed the camera at {port}. {remedy}")
    if address := re.fullmatch(r"usb:(\d+),(\d+)", port):
        node = USB_NODES / address[1] / address[2]
        if node.exists() and not os.access(node, os.R_OK | os.W_OK):
            return DeviceError(
                f"You have no permission to use the camera's port, {node}. Install your system's libgphoto2 "
                "package for its udev rules, run `sudo usermod -aG plugdev $USER`, and log in again."
            )
    return LinkLostError(f"No camera answers at {port} ({error}). {FIND_REMEDY}")


def call_fault(error: LibraryError, camera: str) -> DeviceError:
    """What an error means on a camera that is open."""
    if error.code == BUSY:
        return TransientError(
            f"{camera} is busy. Leave its menus and playback, and switch mirror lock-up off."
        )
    if error.code in LINK_CODES:
        return link_lost(error, camera)
    if error.said:
        return TransientError(f'{camera} reported "{error.said}". See to that, or switch it off and on.')
    return TransientError(f"{camera} reported a fault ({error}). Switch it off and on.")


def link_lost(error: LibraryError, camera: str) -> LinkLostError:
    """The message for a camera that has gone."""
    return LinkLostError(f"The link to {camera} was lost ({error}). Check its cable and battery.")
