"""PTP's datasets and PTP/IP's packets, from ISO 15740 and CIPA DC-005. All numbers are little-endian."""

import struct
from dataclasses import dataclass

INIT_COMMAND, INIT_COMMAND_ACK, INIT_EVENT, INIT_EVENT_ACK = 1, 2, 3, 4
REQUEST, RESPONSE, EVENT, START_DATA, DATA, END_DATA = 6, 7, 8, 9, 10, 12

OK, GENERAL_ERROR, NOT_SUPPORTED, INVALID_HANDLE = 0x2001, 0x2002, 0x2005, 0x2009
NO_SUCH_PROPERTY, STORE_FULL, ACCESS_DENIED, BUSY, INVALID_VALUE = 0x200A, 0x200C, 0x200F, 0x2019, 0x201C
OUT_OF_FOCUS, NOT_LIVE_VIEW = 0xA002, 0xA00B

OBJECT_ADDED, CAPTURE_COMPLETE, ADDED_IN_RAM, COMPLETE_IN_RAM = 0x4002, 0x400D, 0xC101, 0xC102
PROPERTY_CHANGED = 0x4006
RAW, FOLDER, JPEG = 0x3000, 0x3001, 0x3801

TYPE_CODES = {"B": 2, "H": 4, "I": 6}


def pack(layout, *values):
    return struct.pack(f"<{layout}", *values)


def text(value):
    return bytes([len(value) + 1]) + f"{value}\0".encode("utf-16-le") if value else b"\0"


def array(kind, values):
    return pack(f"I{len(values)}{kind}", len(values), *values)


def packet(kind, body=b""):
    return pack("II", 8 + len(body), kind) + body


def receive(connection):
    length, kind = struct.unpack("<II", exactly(connection, 8))
    return kind, exactly(connection, length - 8)


def exactly(connection, count):
    data = b""
    while len(data) < count:
        if not (more := connection.recv(count - len(data))):
            raise ConnectionResetError
        data += more
    return data


@dataclass
class Property:
    kind: str
    value: int
    choices: tuple = ()
    writable: bool = True

    def describe(self, code):
        head = pack(f"HHB2{self.kind}", code, TYPE_CODES[self.kind], self.writable, self.value, self.value)
        if not self.choices:
            return head + b"\0"
        if self.choices == (0, 1):  # Nikon gives a switch as a range, and libgphoto2 insists on that.
            return head + pack(f"B3{self.kind}", 1, 0, 1, 1)
        return head + pack(f"BH{len(self.choices)}{self.kind}", 2, len(self.choices), *self.choices)


@dataclass
class Item:
    """A file or a folder."""

    name: str
    format: int
    storage: int
    parent: int
    data: bytes = b""

    def describe(self):
        sizes = pack("IHHI", self.storage, self.format, 0, len(self.data))
        # libgphoto2 takes a file of unknown format with no thumbnail for firmware, and will not fetch it.
        sizes += pack("H6I", JPEG, 1, 160, 120, 0, 0, 0)
        place = pack("IHII", self.parent, self.format == FOLDER, 0, 0)
        return sizes + place + text(self.name) + text("20260101T120000") * 2 + text("")


def device_info(vendor, operations, properties, maker, model, serial):
    head = pack("HIH", 100, vendor, 100) + text("") + pack("H", 0)
    lists = (operations, [OBJECT_ADDED, CAPTURE_COMPLETE], properties, [RAW, JPEG], [RAW, FOLDER, JPEG])
    words = (maker, model, "V1.00", serial)
    return head + b"".join(array("H", list(codes)) for codes in lists) + b"".join(map(text, words))


def storage_info(free_bytes):
    removable_ram, dcf, read_and_delete = 4, 3, 2
    sizes = pack("QQI", 32 << 30, free_bytes, free_bytes >> 25)
    return pack("HHH", removable_ram, dcf, read_and_delete) + sizes + text("") + text("CARD")
