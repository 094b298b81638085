"""Firmata 2.5 and later, as StandardFirmata speaks it. A channel is a pin number."""

import re
from collections.abc import Iterable, Mapping
from functools import partial

from twoshot.capture.devices.controllers.driver import duty
from twoshot.capture.devices.controllers.link import SerialLink
from twoshot.capture.devices.protocols import DeviceError

_START, _END = 0xF0, 0xF7
_SET_MODE, _SET_DIGITAL = 0xF4, 0xF5
_ASK_CAPABILITIES, _CAPABILITIES = 0x6B, 0x6C
_ASK_STATE, _STATE = 0x6D, 0x6E
_EXTENDED_ANALOG = 0x6F
_OUTPUT, _PWM = 1, 3
_NEXT_PIN = b"\x7f"


def _sysex_payload(head: bytes, received: bytes) -> bytes | None:
    """The rest of the first system-exclusive message that starts with `head`, among streamed readings."""
    found = re.search(b"\xf0" + re.escape(head) + b"([\x00-\x7f]*)\xf7", received)
    return found[1] if found else None


def pin_modes(payload: bytes) -> list[dict[int, int]]:
    """For each pin, its modes and their resolution in bits, from a capability reply."""
    return [dict(zip(pin[::2], pin[1::2], strict=False)) for pin in payload.split(_NEXT_PIN)[:-1]]


class FirmataDialect:
    """Firmata does not answer writes, so each pin is read back."""

    name = "Firmata"
    baud = 57600
    heartbeat_s: float | None = None
    advice = "Upload StandardFirmata 2.5 or later, or correct `protocol` and `baud` in the rig."

    def __init__(self, pins: Iterable[int], gate_pin: int | None) -> None:
        self._pins = set(pins)
        self._gate_pin = gate_pin
        self._modes: list[dict[int, int]] = []

    def greet(self, link: SerialLink, wait_s: float) -> bool:
        """Learn what each pin can do. The reply has no checksum, so it must come twice alike."""
        request = bytes([_START, _ASK_CAPABILITIES, _END])
        find_reply = partial(_sysex_payload, bytes([_CAPABILITIES]))
        payload = link.ask(request, find_reply, wait_s)
        if not payload or payload != link.ask(request, find_reply, wait_s):
            return False
        self._modes = pin_modes(payload)
        return True

    def apply(self, link: SerialLink, levels: Mapping[int, float], gate: bool, wait_s: float) -> bool:
        """Set each pin in turn, those going off first, so that two lights never overlap."""
        wanted = dict.fromkeys(self._pins, 0.0) | dict(levels)
        if self._gate_pin is not None:
            wanted[self._gate_pin] = float(gate)
        elif gate:
            raise DeviceError("The rig names no pin for the flash gate. Set `gate_pin` under [controller].")
        settings = [
            (pin, *self._setting(link, pin, wanted[pin])) for pin in sorted(wanted, key=wanted.__getitem__)
        ]
        self._pins.update(levels)
        return all(self._set(link, *setting, wait_s) for setting in settings)

    def _setting(self, link: SerialLink, pin: int, level: float) -> tuple[int, int]:
        """The mode and value that give a level. Fully on and off need no PWM, and so cannot band."""
        modes = self._modes[pin] if 0 <= pin < len(self._modes) else {}
        if level in (0, 1) and _OUTPUT in modes:
            return _OUTPUT, int(level)
        if _PWM in modes:
            return _PWM, duty(level, 2 ** modes[_PWM] - 1)
        dimmable = ", ".join(str(number) for number, offered in enumerate(self._modes) if _PWM in offered)
        raise DeviceError(
            f"Pin {pin} of the Firmata board on {link.port} cannot {'dim' if _OUTPUT in modes else 'drive'} "
            f"a light. Wire it to one of pins {dimmable}, and correct its `channel` in the rig."
        )

    def _set(self, link: SerialLink, pin: int, mode: int, value: int, wait_s: float) -> bool:
        # Setting the mode also zeroes the pin, so a pin that is already right is left alone.
        state = self._read_back(link, b"", pin, wait_s)
        if state is None or state == (mode, value):
            return state is not None
        if mode == _OUTPUT:
            write = [_SET_DIGITAL, pin, value]
        else:
            write = [_START, _EXTENDED_ANALOG, pin, value & 0x7F, value >> 7 & 0x7F, value >> 14, _END]
        return self._read_back(link, bytes([_SET_MODE, pin, mode, *write]), pin, wait_s) == (mode, value)

    def _read_back(self, link: SerialLink, first: bytes, pin: int, wait_s: float) -> tuple[int, int] | None:
        request = first + bytes([_START, _ASK_STATE, pin, _END])
        state = link.ask(request, partial(_sysex_payload, bytes([_STATE, pin])), wait_s)
        if state is None or len(state) < 2:
            return None
        return state[0], sum(part << 7 * place for place, part in enumerate(state[1:]))
