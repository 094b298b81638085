"""WLED's JSON API over serial. Channel 4s + c is colour c (red, green, blue, white) of segment s."""

import json
from collections.abc import Mapping

from twoshot.capture.devices.controllers.driver import duty
from twoshot.capture.devices.controllers.link import SerialLink
from twoshot.capture.devices.protocols import DeviceError

_COLOURS = 4
_SOLID_EFFECT = 0
# A reply holds all state and device information: some kilobytes, and a second on the wire for many segments.
_SLOW_REPLY = 3


def segment_colours(received: bytes) -> dict[int, list[int]] | None:
    """What each segment shows, from the first whole reply. Boot messages and debug lines are skipped."""
    for line in received.split(b"\n")[:-1]:
        try:
            state = json.loads(line[line.index(b"{") :])["state"]
            # A strip with no white LED reports three colours.
            return {
                int(part["id"]): [int(value) if state["on"] and part["on"] else 0 for value in part["col"][0]]
                for part in state["seg"]
            }
        except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
            continue
    return None


class WledDialect:
    """WLED drops bad JSON in silence, so each request asks for the state, and compares it."""

    name = "WLED"
    baud = 115200
    heartbeat_s: float | None = None
    advice = "Check WLED's serial baud rate, and that no LED, relay or button is set to GPIO 1 or 3."

    def __init__(self) -> None:
        self._widths: dict[int, int] = {}
        self._used: set[int] = set()

    def greet(self, link: SerialLink, wait_s: float) -> bool:
        """Learn the segments."""
        segments = link.ask(b'{"v":true}\n', segment_colours, wait_s * _SLOW_REPLY)
        self._widths = {number: len(colour) for number, colour in (segments or {}).items()}
        return bool(segments)

    def apply(self, link: SerialLink, levels: Mapping[int, float], gate: bool, wait_s: float) -> bool:
        """Give each segment that is asked for one solid colour, with no fade, and switch the others off."""
        if gate:
            raise DeviceError(
                "WLED has no flash gate. Switch the flash another way, under [tether] in the rig."
            )
        wanted = {number: [0] * width for number, width in self._widths.items()}
        for channel, level in levels.items():
            segment, colour = divmod(channel, _COLOURS)
            if colour >= self._widths.get(segment, 0):
                raise DeviceError(
                    f"WLED on {link.port} has no channel {channel} (colour {colour} of segment {segment}). "
                    "Add the segment in WLED, or correct that light's `channel` in the rig."
                )
            wanted[segment][colour] = duty(level)
        request = {
            "on": any(levels.values()),
            "bri": 255,
            "tt": 0,
            "nl": {"on": False},
            "udpn": {"nn": True},  # Or other WLED lamps on the network would follow.
            "seg": [
                {
                    "id": number,
                    "on": any(colour),  # Black would not do: WLED makes an On/Off segment white.
                    "bri": 255,
                    "frz": False,
                    "fx": _SOLID_EFFECT,
                    "pal": 0,
                    "col": [colour],
                }
                for number, colour in wanted.items()
            ],
            "v": True,
        }
        line = json.dumps(request, separators=(",", ":")).encode() + b"\n"
        shown = link.ask(line, segment_colours, wait_s * _SLOW_REPLY)
        self._used |= {channel // _COLOURS for channel in levels}
        return shown is not None and all(
            _obeys(link, number, colour, shown.get(number))
            for number, colour in wanted.items()
            if number in self._used
        )


def _obeys(link: SerialLink, segment: int, wanted: list[int], shown: list[int] | None) -> bool:
    is_relay = any(wanted) and shown is not None and shown != wanted and min(shown) == 255
    if is_relay and max(wanted) < 255:
        raise DeviceError(
            f"Segment {segment} of WLED on {link.port} is On/Off, and cannot dim. Give its light `level = 1`."
        )
    return is_relay or shown == wanted
