"""What every LightController does, simulated or real."""

from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from tests.capture.devices.controllers.conftest import driver_for
from tests.devices.serial_boards import FirmataBoard, NativeBoard, WledBoard
from tests.devices.serial_sketch import SketchBoard
from twoshot.capture.devices.protocols import DeviceError
from twoshot.capture.simulated.bench import SimulatedBench
from twoshot.capture.simulated.devices import SimulatedController

ONE_STEP = 1 / 255


class GatedBench(SimulatedBench):
    gate = property(lambda bench: bench.flash_on)


@pytest.fixture(params=["simulated", "twoshot", "firmata", "wled", "sketch"])
def bench(request):
    kind = request.param
    channels = {"firmata": (3, 5, 9), "wled": (0, 2, 7)}.get(kind, (0, 1, 2))
    boards = {"twoshot": NativeBoard, "firmata": FirmataBoard, "wled": WledBoard}
    with ExitStack() as stack:
        if kind == "simulated":
            board = GatedBench()
            controller = SimulatedController(board)
        elif kind == "sketch":
            board = stack.enter_context(SketchBoard(request.getfixturevalue("built_sketch")))
            controller = driver_for(board, "twoshot")
        else:
            board = stack.enter_context(boards[kind]())
            controller = driver_for(board, kind, channels)
        controller.open()
        stack.callback(controller.close)
        yield SimpleNamespace(
            controller=controller, outputs=board, channels=channels, has_gate=kind != "wled"
        )


def test_levels_are_set_on_return_and_other_channels_go_off(bench):
    first, second, third = bench.channels
    assert bench.outputs.levels == {}
    for levels in ({first: 1.0, second: 0.6, third: 0.25}, {second: 1.0}, {third: 0.001}, {}):
        bench.controller.set_levels(levels)
        assert bench.outputs.levels == pytest.approx(levels, abs=ONE_STEP)


def test_the_gate_and_the_levels_leave_each_other_alone(bench):
    levels = {bench.channels[0]: 1.0}
    if not bench.has_gate:
        with pytest.raises(DeviceError, match="no flash gate"):
            bench.controller.set_gate(True)
        return
    bench.controller.set_gate(True)
    bench.controller.set_levels(levels)
    assert bench.outputs.gate
    bench.controller.set_gate(False)
    assert (bench.outputs.gate, bench.outputs.levels) == (False, levels)


def test_closing_switches_all_off_and_it_opens_again(bench):
    bench.controller.set_levels(dict.fromkeys(bench.channels, 1.0))
    bench.controller.set_gate(bench.has_gate)
    bench.controller.close()
    bench.controller.close()
    assert (bench.outputs.gate, bench.outputs.levels) == (False, {})
    bench.controller.open()
    bench.controller.set_levels({bench.channels[1]: 1.0})
    assert bench.outputs.levels == pytest.approx({bench.channels[1]: 1.0})


def test_a_channel_that_is_not_there_is_named_and_changes_nothing(bench):
    with pytest.raises(DeviceError, match="99"):
        bench.controller.set_levels({bench.channels[0]: 1.0, 99: 1.0})
    assert bench.outputs.levels == {}
