import time

import serial

from tests.capture.devices.controllers.conftest import driver_for
from tests.devices.serial_sketch import SketchBoard
from twoshot.capture.devices.controllers.native import framed, sound_lines

SILENCE_S = 3


def wait_on(board, seconds):
    until = board.clock_s + seconds
    while board.clock_s < until:
        time.sleep(0.05)


def exchange(port, request):
    port.write(request)
    return sound_lines(port.readline())[0]


def test_the_driver_keeps_the_lights_on_through_a_long_exposure(built_sketch, caplog):
    with SketchBoard(built_sketch) as board:
        controller = driver_for(board, "twoshot")
        controller.open()
        levels = {channel: (channel + 1) * 40 / 255 for channel in range(6)}
        controller.set_levels(levels)
        wait_on(board, SILENCE_S + 0.3)
        assert board.levels == levels
        controller.close()
        assert "went off" not in caplog.text


def test_the_sketch_ignores_bad_lines_and_goes_dark_when_the_host_falls_silent(built_sketch):
    with SketchBoard(built_sketch) as board, serial.Serial(board.port, timeout=20) as port:
        wait_on(board, 0.05)
        assert exchange(port, framed("1 SET 1 255 0 0 0 0 0")) == ["1", "OK"]
        assert exchange(port, framed("2 SET 0 0 9 0 0 0 0").replace(b"9", b"8", 1)) == ["0", "ERROR"]
        assert exchange(port, b"x" * 300 + b"\n") == ["0", "ERROR"]
        for bad in ("SET 0 0", "SET 0 256 0 0 0 0 0", "SET 0 0 0 0 0 0 0 0", "BLINK"):
            assert exchange(port, framed(f"3 {bad}")) == ["3", "ERROR"]
        assert (board.gate, board.levels) == (True, {0: 1.0})
        wait_on(board, SILENCE_S)
        assert (board.gate, board.levels) == (False, {})
        assert exchange(port, framed("4 SET 0 0 0 0 0 0 0")) == ["4", "LAPSED"]
