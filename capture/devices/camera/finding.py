"""Choose a camera by its port or serial number, and connect to it."""

from contextlib import suppress

from twoshot.capture.devices.camera import faults
from twoshot.capture.devices.camera.link import LibraryError, Link
from twoshot.capture.devices.camera.panel import Panel
from twoshot.capture.devices.protocols import DeviceError, LinkLostError
from twoshot.rigs.devices import TetherKeys

# Loading libgphoto2 and a camera's first answer take seconds, however short the rig's deadline.
CONNECT_S = 15.0


def connect(link: Link, keys: TetherKeys, originals: dict[str, str], serial: str | None) -> tuple[Panel, str]:
    """The panel and port of the one camera that fits the rig's `port`, and `serial` if that is given."""
    candidates = _candidates(link, keys.port)
    if len(candidates) > 1 and not serial:
        listed = ", ".join(f"{model} at {port}" for model, port in candidates)
        raise DeviceError(f"Several cameras are connected: {listed}. Set `port` or `serial` under [tether].")
    others, failure = [], None
    for model, port in candidates:
        try:
            link.call("connect", model, port, extra_s=CONNECT_S)
        except LibraryError as error:
            failure = faults.connection_fault(error, port)
            continue
        panel = Panel(link, keys, originals)
        if not serial or panel.serial == serial.strip().lstrip("0"):
            return panel, port
        others.append(f"{panel.camera} at {port} has {panel.serial or 'none'}")
        with suppress(LibraryError):
            link.call("disconnect")
    raise failure or DeviceError(
        f"No camera has the serial number {serial}: {'; '.join(others)}. "
        "Connect that camera, or correct `serial` under [tether]."
    )


def _candidates(link: Link, port: str | None) -> list[tuple[str | None, str]]:
    if port and port.startswith("ptpip:"):
        return [(None, port)]
    found = link.call("detect", extra_s=CONNECT_S)
    if not found:
        raise LinkLostError(f"No camera was found on USB. {faults.FIND_REMEDY}")
    fitting = [(model, at) for model, at in found if port in (None, at)]
    if not fitting:
        listed = ", ".join(f"{model} at {at}" for model, at in found)
        raise DeviceError(
            f"No camera is at {port}, but there is {listed}. A USB port's name changes with each replug, "
            "so set `serial` under [tether] in place of `port`."
        )
    return fitting
