"""The two protocols behind which all devices sit, simulated or real."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from twoshot.rigs.errors import InputError

# Cameras round their values: 1/60 s is 1/64 s, and f/5.6 is f/5.66. A whole step is 12% or more.
ROUNDING = 1.08


class DeviceError(InputError):
    """A device failed. The message names it, the cause and the remedy.

    `files` were downloaded but belong to no finished shot. Whoever catches the error keeps them.
    """

    files: tuple["CameraFile", ...] = ()


class TransientError(DeviceError):
    """The device is busy or missed a beat. The same call may work in a moment."""


class LinkLostError(DeviceError):
    """The connection is gone. Open the device again and set it up again; close a controller first."""


@dataclass(frozen=True)
class Settings:
    """A camera's exposure. In a request, None leaves that setting as it is."""

    shutter_s: float | None = None
    iso: float | None = None
    f_number: float | None = None

    def differences(self, other: "Settings") -> list[str]:
        """The fields that both state, and that differ by more than rounding."""
        pairs = {key: (value, getattr(other, key)) for key, value in vars(self).items()}
        return [key for key, (a, b) in pairs.items() if a and b and not 1 / ROUNDING < a / b < ROUNDING]

    def __str__(self) -> str:
        parts = []
        if self.shutter_s:
            short = self.shutter_s < 0.29  # Where cameras change from decimals to fractions.
            parts.append(f"1/{1 / self.shutter_s:.0f} s" if short else f"{self.shutter_s:.3g} s")
        if self.f_number:
            parts.append(f"f/{self.f_number:g}")
        if self.iso:
            parts.append(f"ISO {self.iso:g}")
        return ", ".join(parts)


@dataclass(frozen=True)
class CameraFile:
    """A file of one shot. It stays on the camera until it is released.

    `blocks` marks a file that must be released before the next shot, which may be given its name.
    """

    name: str
    data: bytes = field(repr=False)
    folder: str = "/"
    blocks: bool = False


class Camera(Protocol):
    """A camera. Every call ends by a deadline, or raises `DeviceError`."""

    def open(self) -> None:
        """Connect, and lock manual exposure, manual focus and raw files."""

    def close(self) -> None:
        """Restore the user's settings and disconnect. Safe to call twice, and after a lost link."""

    def describe(self) -> str:
        """The make and model."""

    def configure(self, wanted: Settings) -> Settings:
        """Set the exposure, and return all of it as read back."""

    def set_flash(self, on: bool) -> None:
        """Switch the flash through the camera, where the body can."""

    def shoot(self) -> tuple[CameraFile, ...]:
        """Expose once, and download that shot's files, the raw one first."""

    def release(self, file: CameraFile) -> None:
        """Let the camera drop a file, now that it is safe on disk."""

    def preview(self) -> bytes:
        """One live-view frame, as JPEG."""


class LightController(Protocol):
    """Dimmable LED channels, and a gate in the flash's sync line."""

    def open(self) -> None:
        """Connect, wait until commands are heard, and switch everything off."""

    def close(self) -> None:
        """Switch everything off and disconnect. Safe to call twice, and after a lost link."""

    def describe(self) -> str:
        """The protocol and port."""

    def set_levels(self, levels: Mapping[int, float]) -> None:
        """Set these channels, each 0 to 1, and all others off. Returns once they are set."""

    def set_gate(self, fire: bool) -> None:
        """Let the camera's sync signal reach the flash, or block it."""
