import numpy as np
import pytest

from twoshot.rigs.errors import InputError
from twoshot.rigs.rigfile import load_rig
from twoshot.rigs.update import NewFile, update_rig

RIG = """# My bench
format = 1

[[lights]]  # the left one
name = "red"
direction = [1, 0, 1]  # by eye
channel = 4

[camera]
distance_mm = 600  # by tape
"""


def test_comments_and_other_keys_are_kept_and_the_old_file_is_backed_up(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_text(RIG)
    changes = {("lights", 0, "direction"): np.array([0, 0.6, 0.8]), ("lights", 1, "name"): 'say "two"'}
    update = update_rig(path, changes | {("flash", "white"): (1, 2, 3), ("camera", "pixel_mm"): None})
    rig = load_rig(path)
    assert rig == update.rig
    assert rig.lights[0].direction == pytest.approx((0, 0.6, 0.8))
    assert (rig.lights[0].channel, rig.lights[1].name, rig.flash.white) == (4, 'say "two"', (1, 2, 3))
    assert all(
        words in path.read_text() for words in ("# My bench", "# the left one", "# by eye", "# by tape")
    )
    assert update.backup.read_text() == RIG


def test_a_new_key_goes_before_the_comments_of_the_next_table(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_text("[flash]\nchannel = 3\n\n# [white_light]\n# channel = 4\n\n[camera]\n")
    update_rig(path, {("flash", "white"): (1, 2, 3), ("flash", "level"): 0.5})
    path.write_text(path.read_text().replace("# ", ""))
    rig = load_rig(path)
    assert (rig.flash.white, rig.flash.level, rig.white_light.white) == ((1, 2, 3), 0.5, None)


def test_a_file_that_a_backed_up_rig_names_is_never_overwritten(tmp_path):
    path = tmp_path / "new" / "rig.toml"
    updates = [
        update_rig(path, {("flash", "spectrum"): NewFile("../a b.csv", data)}) for data in (b"1", b"2", b"3")
    ]
    assert updates[0].backup is None
    files = [load_rig(rig).flash.spectrum for rig in (updates[1].backup, updates[2].backup, path)]
    assert [file.read_bytes() for file in files] == [b"1", b"2", b"3"]
    assert {file.parent for file in files} == {path.parent / "calibration"}


def test_an_invalid_change_writes_nothing(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_text(RIG)
    with pytest.raises(InputError, match="distance_mm"):
        update_rig(path, {("flash", "flat"): NewFile("flat.json", b""), ("camera", "distance_mm"): -1})
    assert [file.name for file in tmp_path.iterdir()] == ["rig.toml"]
    assert path.read_text() == RIG


@pytest.mark.parametrize(
    "data",
    [
        b'lights = [{name = "a"}, {name = "b"}]\ncamera.model = "x"',
        b'camera = {model = "x"}\n[[lights]]\nname = "a"\n[[lights]]\nname = "b"',
        b'[[lights]]\nname = "a"\n[camera]\nmodel = "x"\n[[lights]]\nname = "b"\n',
        '[camera]\r\nmodel = "x"\r\n[[lights]]\r\nname = "a"\r\n[[lights]]\r\nname = "b"'.encode("utf-16"),
    ],
)
def test_every_way_of_writing_tables_can_be_updated(tmp_path, data):
    path = tmp_path / "rig.toml"
    path.write_bytes(data)
    rig = update_rig(
        path, {("camera", "pixel_mm"): 0.1, ("lights", 2, "name"): "c", ("lights", 1, "channel"): 7}
    ).rig
    assert (rig.camera.model, rig.camera.pixel_mm, rig.light_names) == ("x", 0.1, ("a", "b", "c"))
    assert rig.lights[1].channel == 7
    assert update_rig(path, {("lights", 2): None, ("lights", 1): None}).rig.light_names == ("a",)


def test_a_rig_keeps_its_permissions_and_a_read_only_one_is_refused(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_text("format = 1\n")
    path.chmod(0o660)
    mode = path.stat().st_mode
    update_rig(path, {("name",): "shared"})
    assert path.stat().st_mode == mode
    path.chmod(0o444)
    with pytest.raises(InputError, match="read-only"):
        update_rig(path, {("name",): "locked"})
    assert "shared" in path.read_text()
