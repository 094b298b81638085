"""From a rig's `[controller]` table to a driver and its port."""

from collections.abc import Iterable
from typing import Any

from serial.tools.list_ports import comports

from twoshot.capture.devices.controllers.driver import Dialect, SerialController
from twoshot.capture.devices.controllers.firmata import FirmataDialect
from twoshot.capture.devices.controllers.native import NativeDialect
from twoshot.capture.devices.controllers.wled import WledDialect
from twoshot.capture.devices.protocols import DeviceError, LightController
from twoshot.rigs.devices import ControllerKeys
from twoshot.rigs.schema import Rig


def make_controller(rig: Rig) -> LightController:
    """The driver for the rig's serial controller, not yet opened."""
    keys = rig.controller
    dialect: Dialect
    if keys is None or keys.protocol == "simulated":
        raise DeviceError(f"{rig.label} names no serial controller. Give its `protocol` under [controller].")
    if keys.protocol == "firmata":
        pins = [channel for lamp in rig.lamps for channel in lamp.channels]
        dialect = FirmataDialect(pins, keys.gate_pin)
    else:
        dialect = WledDialect() if keys.protocol == "wled" else NativeDialect()
    return SerialController(dialect, lambda: keys.port or choose_port(keys, comports()), keys.baud)


def choose_port(keys: ControllerKeys, ports: Iterable[Any]) -> str:
    """The one of pyserial's ports that has the rig's USB id and serial number.

    No port is ever guessed: opening one resets whatever instrument is on it.
    """
    usb = [(port, f"{port.vid:04x}:{port.pid:04x}") for port in ports if port.vid is not None]
    listed = "; ".join(
        f"{port.device} (usb_id {name}, usb_serial {port.serial_number})" for port, name in usb
    )
    seen = f"USB serial ports here: {listed or 'none'}."
    if not keys.usb_id and not keys.usb_serial:
        raise DeviceError(f"The rig does not say where the controller is. Set `usb_id` or `port`. {seen}")
    matches: list[str] = [
        port.device
        for port, name in usb
        if (keys.usb_id or name).lower() == name and keys.usb_serial in (None, port.serial_number)
    ]
    wanted = " and ".join(filter(None, (keys.usb_id, keys.usb_serial)))
    if not matches:
        raise DeviceError(f"No light controller matches {wanted}. Plug it in, or correct the rig. {seen}")
    if len(matches) > 1:
        raise DeviceError(f"Several ports match {wanted}. Add `usb_serial` or `port` to the rig. {seen}")
    return matches[0]
