"""A capture set and rig of format 2 open whole. The files in `format-2/set` must never change."""

import tomllib
from pathlib import Path

from tests.released.test_format_1 import keys_in
from twoshot.pipeline import api

STORED = Path(__file__).with_name("format-2") / "set"


def test_a_rig_keeps_every_key_and_what_was_measured():
    rig = STORED / "rig.toml"
    assert set(keys_in(tomllib.loads(rig.read_text("utf-8")))) <= set(keys_in(api.rig_show(rig)))
    assert "by `twoshot calibrate polarisers`: `leak`" in " ".join(api.rig_check(rig).provenance)


def test_a_capture_set_keeps_its_sequence():
    taken = api.load_capture_set(STORED)
    assert taken.flash_alone and [frame.role for frame in taken.frames] == ["noflash", "flash", "white"]
    assert taken.paths("white") and taken.rig.flash.channels == (3, 5) and taken.rig.flash.same_leds
    assert not api.load_capture_set(STORED.parents[1] / "format-1/set").flash_alone
