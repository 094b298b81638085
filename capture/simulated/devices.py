"""The simulated bench behind the camera and light controller protocols."""

from collections.abc import Mapping

from twoshot.capture.devices.protocols import CameraFile, DeviceError, Settings
from twoshot.capture.simulated.bench import CAMERA_NAME, SimulatedBench, updated


class SimulatedCamera:
    """The bench's camera. `card` holds each file until it is released."""

    def __init__(self, bench: SimulatedBench) -> None:
        self.bench = bench
        self.card: dict[str, CameraFile] = {}
        self._users: Settings | None = None

    def open(self) -> None:
        """Connect."""
        self._users = self._users or self.bench.settings

    def close(self) -> None:
        """Restore the user's settings and disconnect."""
        if self._users:
            self.set_flash(False)
            self.bench.settings, self._users = self._users, None

    def describe(self) -> str:
        """The make and model."""
        return CAMERA_NAME

    def configure(self, wanted: Settings) -> Settings:
        """Set the exposure, and return all of it."""
        self._check_open()
        self.bench.settings = updated(self.bench.settings, wanted)
        return self.bench.settings

    def set_flash(self, on: bool) -> None:
        """Switch the flash, if the bench is wired that way."""
        self._check_open()
        if self.bench.flash_way == "camera":
            self.bench.flash_on = on

    def shoot(self) -> tuple[CameraFile, ...]:
        """Expose once."""
        self._check_open()
        data = self.bench.shoot()
        file = CameraFile(f"SIM_{self.bench.shots:04}.DNG", data)
        self.card[file.name] = file
        return (file,)

    def release(self, file: CameraFile) -> None:
        """Drop a file from the card."""
        self._check_open()
        self.card.pop(file.name, None)

    def preview(self) -> bytes:
        """One live-view frame, as JPEG."""
        self._check_open()
        return self.bench.live_view()

    def _check_open(self) -> None:
        if self._users is None:
            raise DeviceError("The simulated camera is not connected. Open it first.")


class SimulatedController:
    """The bench's LED channels and flash gate."""

    def __init__(self, bench: SimulatedBench) -> None:
        self.bench = bench
        self._connected = False

    def open(self) -> None:
        """Connect, and switch everything off."""
        self._connected = True
        self.set_levels({})
        self.set_gate(False)

    def close(self) -> None:
        """Switch everything off and disconnect."""
        if self._connected:
            self.set_levels({})
            self.set_gate(False)
            self._connected = False

    def describe(self) -> str:
        """What this controller is."""
        return "Simulated controller"

    def set_levels(self, levels: Mapping[int, float]) -> None:
        """Set these channels, each 0 to 1, and all others off."""
        self._check_open()
        for channel, level in levels.items():
            if level and channel not in self.bench.channels:
                raise DeviceError(
                    f"The simulated bench has no light on channel {channel}. Correct `channel` in the rig."
                )
        self.bench.levels = dict(levels)

    def set_gate(self, fire: bool) -> None:
        """Pass or block the flash's sync signal, if the bench is wired that way."""
        self._check_open()
        if self.bench.flash_way == "gate":
            self.bench.flash_on = fire

    def _check_open(self) -> None:
        if not self._connected:
            raise DeviceError("The simulated controller is not connected. Open it first.")
