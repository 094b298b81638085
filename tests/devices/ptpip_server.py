"""The test camera's process: a PTP/IP responder on loopback, and a light controller on a pseudo-terminal.

Both act on one simulated bench. `ptpip_bench.TetheredBench` starts it and gives it orders on its input.
"""

import pickle
import select
import socket
import struct
import sys
import time
from contextlib import suppress

from tests.devices import ptpip_wire as wire
from tests.devices.ptpip_body import Body, Hangup
from tests.devices.ptpip_wire import pack, packet
from tests.devices.serial_boards import NativeBoard
from twoshot.capture.simulated.devices import SimulatedController
from twoshot.capture.simulated.from_rig import bench_from_rig

CHUNK = 1 << 16


class HangingBoard(NativeBoard):
    """Once `hung`, it answers nothing until its port is opened again, which resets it."""

    hung = False

    def obey(self, line):
        self.hung = self.hung and b"HELLO" not in line
        if not self.hung:
            super().obey(line)


class Server:
    def __init__(self):
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.commands = self.events = self.body = self.board = None
        self.benches = {}

    def serve(self, orders, answers):
        while True:
            waiting = [orders, self.listener, *([self.commands] if self.commands else [])]
            pending = self.body and self.body.events and not self.body.nikon
            ready = select.select(waiting, [], [], 0.005 if pending else None)[0]
            if orders in ready:
                try:
                    name, options = pickle.load(orders)
                except EOFError:
                    return
                pickle.dump(getattr(self, name)(**options), answers)
                answers.flush()
                continue
            try:
                if self.commands in ready:
                    self._transact()
                elif self.listener in ready:
                    self._greet()
                self._push_events()
            except OSError:
                self._hang_up()

    def reset(self, rig, deaf_s=0.0, **options):
        """A fresh camera and controller on the bench that `rig` describes. Returns their ports."""
        self._hang_up()
        if self.board:
            self.board.unplug()
        key = rig.model_dump_json(exclude={"tether": True, "controller": True}) + str(rig.tether.flash)
        bench = self.benches[key] = self.benches.get(key) or bench_from_rig(rig)
        bench.shift_px = (0.0, 0.0)
        lights = SimulatedController(bench)
        lights.open()
        self.board = HangingBoard(lights, deaf_s=deaf_s).__enter__()
        self.body = Body(bench, self.board, **options)
        port = self.listener.getsockname()[1]
        return f"ptpip:127.0.0.1:{port}:{port}", self.board.port

    def change(self, **attributes):
        vars(self.body).update(attributes)

    def press_shutter(self):
        """As someone's finger would."""
        self.body.run(0x100E, (), None)

    def state(self):
        body = self.body
        return {
            "values": body.values(),
            "exposures": body.exposures,
            "card": sorted(item.name for item in body.items.values() if item.data),
            "sessions": body.sessions,
            "faults_left": len(body.faults),
            "connected": self.commands is not None,
            "lights": self.board.levels,
            "gate": self.board.gate,
        }

    def _greet(self):
        connection = self.listener.accept()[0]
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.settimeout(10)
        kind, _ = wire.receive(connection)
        if time.monotonic() < self.body.away_until:
            connection.close()
        elif kind == wire.INIT_COMMAND:
            self._hang_up()
            self.commands = connection
            name = "Test body\0".encode("utf-16-le")
            connection.sendall(
                packet(wire.INIT_COMMAND_ACK, pack("I", 1) + bytes(16) + name + pack("I", 1 << 16))
            )
        else:
            self.events = connection
            connection.sendall(packet(wire.INIT_EVENT_ACK))

    def _transact(self):
        _, request = wire.receive(self.commands)
        phase, code, transaction = struct.unpack_from("<IHI", request)
        parameters = struct.unpack_from(f"<{(len(request) - 10) // 4}I", request, 10)
        sent = self._receive_data() if phase == 2 else None
        try:
            response, data = self.body.run(code, parameters, sent)
        except Hangup as hangup:
            if whole := hangup.args[0]:
                self.commands.sendall(_data_packets(transaction, whole)[: len(whole) // 2])
            raise ConnectionResetError from None
        reply = _data_packets(transaction, data) if data is not None else b""
        self.commands.sendall(reply + packet(wire.RESPONSE, pack("HI", response, transaction)))

    def _receive_data(self):
        data, kind = b"", None
        while kind != wire.END_DATA:
            if hasattr(
                socket, "TCP_QUICKACK"
            ):  # libgphoto2 holds each small packet until the last is answered.
                self.commands.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
            kind, content = wire.receive(self.commands)
            data += content[4:] if kind != wire.START_DATA else b""
        return data

    def _push_events(self):
        if self.events and not self.body.nikon:
            for code, parameter in self.body.due_events():
                self.events.sendall(packet(wire.EVENT, pack("HII", code, 0, parameter)))

    def _hang_up(self):
        for connection in filter(None, (self.commands, self.events)):
            with suppress(OSError):
                connection.close()
        self.commands = self.events = None
        if self.body:
            self.body.events.clear()
            self.body.ram.clear()
            self.body.busy_until = 0.0


def _data_packets(transaction, data):
    starts = range(0, max(1, len(data)), CHUNK)
    parts = (
        packet(
            wire.END_DATA if start == starts[-1] else wire.DATA,
            pack("I", transaction) + data[start : start + CHUNK],
        )
        for start in starts
    )
    return packet(wire.START_DATA, pack("IQ", transaction, len(data))) + b"".join(parts)


if __name__ == "__main__":
    Server().serve(sys.stdin.buffer, sys.stdout.buffer)
