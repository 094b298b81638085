"""Set the lights and the flash for a shot, in whichever way the rig is wired."""

import sys
import time
from collections.abc import Callable

from twoshot.capture.sets.manifest import Setup
from twoshot.capture.sets.plan import Role, Shot
from twoshot.capture.shooting.rig_devices import Devices
from twoshot.rigs.devices import FlashWay, TetherKeys
from twoshot.rigs.errors import InputError
from twoshot.rigs.schema import Rig

# Tells the person at the bench what to do, and returns once it is done.
Ask = Callable[[str], None]

# A speedlight at half power, or a small studio head at full.
USUAL_RECYCLE_S = 3.0


def ask_at_terminal(request: str) -> None:
    """Print a request, and wait for Enter."""
    sys.stderr.write(f"\n{request}, then press Enter. " if sys.stderr.isatty() else f"{request}.\n")
    sys.stderr.flush()
    if not sys.stdin.readline():
        raise InputError(
            f'Nobody answered "{request}". Run this in a terminal, or give each light a `channel` on a '
            "controller and choose another `flash` under [tether]."
        )


def flash_way(rig: Rig) -> FlashWay:
    """How the flash is switched: as the rig says, or else as its wiring suggests."""
    keys, controller = rig.tether or TetherKeys(), rig.controller
    gated = controller and (
        controller.protocol in ("twoshot", "simulated") or controller.gate_pin is not None
    )
    led = controller and rig.flash.channel is not None
    if keys.flash == "gate" and not gated:
        raise InputError(
            f'{rig.label} sets `flash = "gate"`, but has no gate. That needs a [controller] that runs the '
            "twoshot sketch, or Firmata with a `gate_pin`."
        )
    if keys.flash == "led" and not led:
        raise InputError(
            f'{rig.label} sets `flash = "led"`. Give the `channel` of the ring or the white LED under '
            "[flash], and add a [controller]."
        )
    if keys.flash == "camera" and keys.driver == "folder":
        raise InputError(
            f'{rig.label} sets `flash = "camera"`, but a watched folder cannot switch the flash. Choose '
            '"gate", "led" or "prompt".'
        )
    by_hand: FlashWay = "camera" if keys.driver == "simulated" else "prompt"
    return keys.flash or ("led" if led else "gate" if gated else by_hand)


def switched_channels(rig: Rig) -> dict[int, tuple[int, ...]]:
    """The channels of each light that the controller switches, by the light's number from 1."""
    way = flash_way(rig)
    if rig.controller is None:
        return {}
    channels = {number: light.channels for number, light in enumerate(rig.lights, 1) if light.channels}
    used = [c for lamp in rig.lamps if lamp is not rig.flash or way == "led" for c in lamp.channels]
    if len(set(used)) < len(used):
        twice = next(channel for channel in used if used.count(channel) > 1)
        raise InputError(f"{rig.label} gives channel {twice} to two lights. Give each its own `channel`.")
    return channels


class Switchboard:
    """The bench's lights and flash. Those that no device switches are asked for."""

    def __init__(self, devices: Devices, rig: Rig, ask: Ask) -> None:
        keys = rig.tether or TetherKeys()
        self.way = flash_way(rig)
        self.channels = switched_channels(rig)
        self._devices = devices
        self._rig = rig
        self._ask = ask
        self._settle_s = keys.settle_s
        instant = self.way == "led" or keys.driver == "simulated"
        self._recycle_s = (0.0 if instant else USUAL_RECYCLE_S) if keys.recycle_s is None else keys.recycle_s
        self._charged_at = 0.0
        self._shown: dict[int, float] = {}
        self._by_hand = set(range(1, len(rig.lights) + 1)) - set(self.channels)
        self._on_by_hand = set(self._by_hand)
        self._flash_by_hand: bool | None = None
        self.white_channels = rig.white_light.channels if rig.white_light and rig.controller else ()
        self._white_by_hand = False

    def levels(self, shot: Shot, setup: Setup) -> dict[int, float]:
        """The lights that are on in a shot, by their number."""
        if shot.alone or shot.role in (Role.AMBIENT, Role.WHITE):
            return {}
        return {number: level for number, level in setup.levels.items() if shot.light in (None, number)}

    def prepare(self, shot: Shot, setup: Setup) -> None:
        """Light a shot. Devices are told every time, as one may have been reset since."""
        levels, fire = self.levels(shot, setup), shot.role == Role.FLASH
        # A series is often shot outdoors, with no flash at hand.
        if shot.role != Role.INTERVAL or self.way == "gate":
            self._set_flash(fire)
        self._ask_for_lights(self._by_hand & set(levels))
        self._ask_for_white(shot.role == Role.WHITE and not self.white_channels)
        outputs = {c: level for number, level in levels.items() for c in self.channels.get(number, ())}
        if fire and setup.flash_level:
            outputs |= dict.fromkeys(self._rig.flash.channels, setup.flash_level)
        if shot.role == Role.WHITE:
            outputs |= dict.fromkeys(self.white_channels, setup.white_level or 1.0)
        if self._devices.controller:
            self._devices.controller.set_levels(outputs)
        if outputs != self._shown:
            self._shown = outputs
            time.sleep(self._settle_s)
        if fire:
            self.wait_for_flash()

    def fired(self) -> None:
        """Note that the flash may just have gone off."""
        self._charged_at = time.monotonic() + self._recycle_s

    def wait_for_flash(self) -> None:
        """Wait until the flash has recycled."""
        time.sleep(max(0.0, self._charged_at - time.monotonic()))

    def rest(self) -> None:
        """Switch the LEDs off, to spare the object."""
        self._shown = {}
        if self._devices.controller:
            self._devices.controller.set_levels({})

    def ask_again(self) -> None:
        """After a bad take, trust no earlier answer about the flash."""
        self._flash_by_hand = None

    def _set_flash(self, fire: bool) -> None:
        if self.way == "camera":
            self._devices.camera.set_flash(fire)
        elif self.way == "gate" and self._devices.controller:
            self._devices.controller.set_gate(fire)
        elif self.way == "prompt" and fire != self._flash_by_hand:
            self._ask("Switch the flash on and let it charge" if fire else "Switch the flash off")
            self._flash_by_hand = fire

    def _ask_for_white(self, wanted: bool) -> None:
        if wanted != self._white_by_hand:
            self._ask(f"Switch the white light {'on' if wanted else 'off'}")
            self._white_by_hand = wanted

    def _ask_for_lights(self, wanted: set[int]) -> None:
        if wanted == self._on_by_hand:
            return
        changes = {"off": self._on_by_hand - wanted, "on": wanted - self._on_by_hand}
        names = self._rig.light_names
        steps = [f"{to} {', '.join(names[n - 1] for n in sorted(ns))}" for to, ns in changes.items() if ns]
        self._ask(f"Switch {', and '.join(steps)}")
        self._on_by_hand = wanted
