"""The rig's tables for devices: `[tether]` and `[controller]`."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from twoshot.rigs.keys import Positive, Table

Pin = Annotated[int, Field(ge=0, le=127)]
Wait = Annotated[float, Field(ge=0, le=3600)]
FlashWay = Literal["camera", "gate", "led", "prompt"]
Vendor = Literal["nikon", "canon", "sony", "fujifilm", "olympus", "panasonic", "generic"]
FireWay = Literal["trigger", "capture"]
# What the camera driver sets or reads, whatever a make calls its widget.
Control = Literal[
    "mode", "shutter", "aperture", "iso", "auto_iso", "format", "focus", "drive", "bracketing", "target",
    "flash", "flash_raised", "flash_ready", "flash_metering", "live_view",
]  # fmt: skip


def _fraction(value: object) -> object:
    if not isinstance(value, str):
        return value
    top, _, bottom = value.strip().removesuffix("s").partition("/")
    try:
        return float(top) / float(bottom or 1)
    except (ValueError, ZeroDivisionError):
        raise ValueError('give seconds, such as 0.5 or "1/60"') from None


Shutter = Annotated[float, Field(gt=0, le=3600), BeforeValidator(_fraction)]


class TetherKeys(Table):
    """Which camera to drive, and how. Each light's `white` holds at the exposure given here."""

    driver: Literal["gphoto2", "folder", "simulated"] = "gphoto2"
    folder: Annotated[str, Field(pattern=r"^[^\x00]+$")] | None = None
    fire: FireWay | None = None
    port: str | None = None
    serial: Annotated[str | None, Field(coerce_numbers_to_str=True)] = None
    vendor: Vendor | None = None
    shutter_s: Shutter | None = None
    iso: Positive | None = None
    f_number: Positive | None = None
    target: Literal["card", "ram"] = "card"
    keep_on_card: bool = False
    flash: FlashWay | None = None
    flash_alone: bool = False
    sync_s: Shutter = 1 / 200
    recycle_s: Wait | None = None
    settle_s: Wait = 0.0
    timeout_s: Annotated[float, Field(gt=0, le=3600)] = 20.0
    widgets: dict[Control, str] = Field(default_factory=dict)
    values: dict[str, str | int | float] = Field(default_factory=dict)
    flash_on: str | None = None
    flash_off: str | None = None


class ControllerKeys(Table):
    """The serial controller that switches the LEDs. Each light names its `channel` on it."""

    protocol: Literal["twoshot", "firmata", "wled", "simulated"] = "twoshot"
    port: str | None = None
    usb_id: Annotated[str, Field(pattern=r"^[0-9a-fA-F]{4}:[0-9a-fA-F]{4}$")] | None = None
    usb_serial: str | None = None
    baud: Annotated[int, Field(gt=0)] | None = None
    gate_pin: Pin | None = None
