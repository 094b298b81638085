"""Light controllers behind a real pseudo-terminal, written from each protocol's definition."""

import json
import os
import select
import threading
import time
import tty


class Board:
    """The far end of a serial line. `lights`, any open LightController, follows what the board is told.

    Faults: `silent` drops everything; `garble_requests` and `garble_replies` spoil that many messages;
    `deaf_s` drops input for that long after the first byte, as a bootloader does; `unplug()` ends the line.
    """

    def __init__(self, lights=None, *, deaf_s=0.0):
        self.lights = lights
        self.levels, self.gate = {}, False
        self.silent, self.garble_requests, self.garble_replies = False, 0, 0
        self._deaf_s, self._first_heard = deaf_s, None
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.port = os.ttyname(self._slave)
        self._pending = b""
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.unplug()

    def unplug(self):
        if not self._stop.is_set():
            self._stop.set()
            self._thread.join()
            os.close(self._master)
            os.close(self._slave)

    def _serve(self):
        while not self._stop.is_set():
            if not select.select([self._master], [], [], 0.05)[0]:
                continue
            data = os.read(self._master, 4096)
            self._first_heard = self._first_heard or time.monotonic()
            if self.silent or time.monotonic() - self._first_heard < self._deaf_s:
                continue
            if self.garble_requests:
                self.garble_requests -= 1
                data = spoilt(data)
            self._pending = self.consume(self._pending + data)

    def send(self, data):
        if self.garble_replies:
            self.garble_replies -= 1
            data = spoilt(data)
        os.write(self._master, data)

    def show(self, levels, gate):
        levels = {channel: level for channel, level in levels.items() if level}
        if self.lights and levels != self.levels:
            self.lights.set_levels(levels)
        if self.lights and gate != self.gate:
            self.lights.set_gate(gate)
        self.levels, self.gate = levels, gate

    def consume(self, data):
        """Act on the whole messages in `data`, and return the rest."""
        *lines, rest = data.split(b"\n")
        for line in filter(None, lines):
            self.obey(line)
        return rest


def spoilt(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 0x15]) + data[middle + 1 :]


def smbus_crc(data):
    """By long division, so that it shares nothing with the driver's."""
    remainder = int.from_bytes(data) << 8
    while remainder.bit_length() > 8:
        remainder ^= 0x107 << remainder.bit_length() - 9
    return remainder


class NativeBoard(Board):
    """Stands in for the sketch where avr-gcc and simavr are absent. It has no watchdog."""

    def obey(self, line):
        body, _, checksum = line.rpartition(b"*")
        words = body.split() if checksum == b"%02X" % smbus_crc(body) else []
        match words:
            case [number, b"HELLO"]:
                reply = number + b" twoshot 1 6"
            case [number, b"SET", gate, *steps] if len(steps) == 6:
                self.show({channel: int(step) / 255 for channel, step in enumerate(steps)}, gate == b"1")
                reply = number + b" OK"
            case _:
                reply = b"0 ERROR"
        self.send(b"%s*%02X\n" % (reply, smbus_crc(reply)))


class FirmataBoard(Board):
    """StandardFirmata on an Uno, with the gate on pin 2. Analog readings stream between its replies."""

    PWM_PINS = (3, 5, 6, 9, 10, 11)
    GATE_PIN = 2

    def __init__(self, lights=None, **faults):
        super().__init__(lights, **faults)
        self._modes, self._states = dict.fromkeys(range(2, 20), 1), dict.fromkeys(range(2, 20), 0)

    def consume(self, data):
        while data:
            size = {0xF4: 3, 0xF5: 3, 0xF0: data.find(0xF7) + 1}.get(data[0], 1)
            if not 0 < size <= len(data):
                break
            self.obey(list(data[:size]))
            data = data[size:]
        return data

    def obey(self, message):
        match message:
            case [0xF4, pin, mode] if pin in self._modes and (
                mode == 1 or (mode == 3 and pin in self.PWM_PINS)
            ):
                self._modes[pin], self._states[pin] = mode, 0
            case [0xF5, pin, value] if self._modes.get(pin) == 1:
                self._states[pin] = value
            case [0xF0, 0x6F, pin, *parts, 0xF7] if self._modes.get(pin) == 3:
                self._states[pin] = sum(part << 7 * place for place, part in enumerate(parts))
            case [0xF0, 0x6B, 0xF7]:
                modes = [b"\0\1\1\1" * (pin > 1) + b"\3\x08" * (pin in self.PWM_PINS) for pin in range(20)]
                self.send(b"\xe0\x11\x02\xf0\x6c" + b"\x7f".join(modes) + b"\x7f\xf7")
            case [0xF0, 0x6D, pin, 0xF7] if pin in self._modes:
                state = self._states[pin]
                parts = [state & 0x7F, state >> 7 & 0x7F] if state > 0x7F else [state]
                self.send(bytes([0xF0, 0x6E, pin, self._modes[pin], *parts, 0xF7, 0xE1, 0x30, 0x01]))
        levels = {pin: state / (255 if self._modes[pin] == 3 else 1) for pin, state in self._states.items()}
        gate = bool(levels.pop(self.GATE_PIN))
        self.show(levels, gate)


class WledBoard(Board):
    """WLED with an RGB and an RGBW segment. Like the real one, it boots glowing orange."""

    def __init__(self, lights=None, **faults):
        super().__init__(lights, **faults)
        segments = [{"id": n, "on": True, "bri": 255, "col": [[255, 160, 0, 0][: 3 + n]]} for n in range(2)]
        self._state = {"on": True, "bri": 128, "seg": segments}
        self.levels = {0: 0.5, 1: 0.3}
        self.relays = ()  # On/Off segments, whose colour is always white.

    def obey(self, line):
        try:
            request = json.loads(line)
        except ValueError:
            return
        self._state.update({key: request[key] for key in ("on", "bri") if key in request})
        for change in request.get("seg", []):
            self._state["seg"][change.get("id", 0)].update(change)
        for number in self.relays:
            self._state["seg"][number]["col"] = [[255] * (3 + number)]
        master = self._state["on"] * self._state["bri"] / 255**3
        levels = {
            4 * segment["id"] + colour: value * master * segment["on"] * segment["bri"]
            for segment in self._state["seg"]
            for colour, value in enumerate(segment["col"][0])
        }
        self.show(levels, False)
        if request.get("v"):
            reply = {"state": self._state, "info": {"ver": "0.14.4"}}
            self.send(b"Ada\r\n" + json.dumps(reply, separators=(",", ":")).encode() + b"\r\n")
