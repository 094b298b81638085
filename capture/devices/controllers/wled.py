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

    def greet(self, link: SerialLink, wait_s: float) -> bool:
        """Learn the segments."""
        segments = link.ask(b'{"v":true}\n', segment_colours, wait_s * _SLOW_REPLY)
        self._widths = {number: len(colour) for number, colour in (segments or {}).items()}
        return bool(segments)

    def apply(self, link: SerialLink, levels: Mapping[int, float], gate: bool, wait_s: float) -> bool:
        """Give every segment one solid colour, with no fade."""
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
                    "on": True,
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
        return link.ask(line, segment_colours, wait_s * _SLOW_REPLY) == wanted
