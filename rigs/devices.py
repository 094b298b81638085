"""The rig's tables for devices: `[tether]` and `[controller]`."""

from typing import Annotated, Literal

from pydantic import Field

from twoshot.rigs.keys import Table

Pin = Annotated[int, Field(ge=0, le=127)]


class TetherKeys(Table):
    """Which camera to drive, and how."""

    driver: Literal["gphoto2", "simulated"] = "gphoto2"


class ControllerKeys(Table):
    """The serial controller that switches the LEDs. Each light names its `channel` on it."""

    protocol: Literal["twoshot", "firmata", "wled", "simulated"] = "twoshot"
    port: str | None = None
    usb_id: Annotated[str, Field(pattern=r"^[0-9a-fA-F]{4}:[0-9a-fA-F]{4}$")] | None = None
    usb_serial: str | None = None
    baud: Annotated[int, Field(gt=0)] | None = None
    gate_pin: Pin | None = None
