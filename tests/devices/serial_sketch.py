"""The real sketch, built with avr-gcc and run under simavr behind a pseudo-terminal."""

import os
import shutil
import subprocess
import tty
from pathlib import Path

import pytest

from tests.conftest import ROOT

ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
SKETCH = ROOT / "rigs/firmware/twoshot_lights/twoshot_lights.ino"


def build_sketch(folder):
    """Compile the sketch and the emulator into `folder`, or skip the test."""
    tools = all(shutil.which(tool) for tool in ("avr-g++", "cc"))
    if not (tools and ARDUINO.is_dir() and Path("/usr/include/simavr").is_dir()):
        pytest.skip("needs Debian's gcc, gcc-avr, avr-libc, arduino-core-avr, libsimavr-dev and libelf-dev")
    core = ARDUINO / "cores/arduino"
    flags = ["-mmcu=atmega328p", "-DF_CPU=16000000L", "-Os", "-ffunction-sections", "-Wl,--gc-sections"]
    flags += [f"-I{core}", f"-I{ARDUINO}/variants/standard", "-std=gnu++11", "-fno-threadsafe-statics"]
    parts = "main.cpp HardwareSerial.cpp HardwareSerial0.cpp Print.cpp abi.cpp new.cpp"
    wiring = "wiring.c wiring_digital.c wiring_analog.c hooks.c"
    sources = [core / name for name in f"{parts} {wiring}".split()]
    sketch = folder / "sketch.cpp"
    sketch.write_text(f'#include <Arduino.h>\n#include "{SKETCH}"\n')
    subprocess.run(["avr-gcc", *flags, *sources, sketch, "-o", folder / "sketch.elf"], check=True)
    emulator = Path(__file__).with_name("serial_simavr.c")
    subprocess.run(
        ["cc", "-O1", "-I/usr/include/simavr", emulator, "-lsimavr", "-o", folder / "uno"], check=True
    )
    return folder


class SketchBoard:
    """An emulated Uno. `levels` and `gate` are read from its registers."""

    def __init__(self, built):
        master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.port = os.ttyname(self._slave)
        self._process = subprocess.Popen(
            [built / "uno", built / "sketch.elf", str(master)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            pass_fds=[master],
        )
        os.close(master)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.communicate(timeout=10)
        os.close(self._slave)

    def _probe(self):
        self._process.stdin.write(b"?")
        self._process.stdin.flush()
        line = next(line for line in self._process.stdout if line.startswith(b"pins"))
        return [int(word) for word in line.split()[1:]]

    @property
    def clock_s(self):
        return self._probe()[0] / 1000

    @property
    def gate(self):
        return bool(self._probe()[1])

    @property
    def levels(self):
        return {channel: duty / 255 for channel, duty in enumerate(self._probe()[2:]) if duty}
