import cv2
import numpy as np
import pytest
import tifffile

from tests.capture.pictures import fixed, icc_profile, room
from tests.conftest import ROOT
from twoshot.pipeline.commands.inputs.pair import open_pair
from twoshot.pipeline.commands.tether.capture import capture
from twoshot.rigs.errors import InputError


@pytest.fixture
def shots(tmp_path):
    text = (ROOT / "rigs" / "examples" / "simulated.toml").read_text(encoding="utf-8")
    (tmp_path / "rig.toml").write_text(text.replace("[480, 360]", "[96, 72]"), encoding="utf-8")
    return capture(tmp_path / "rig.toml", out=tmp_path / "set")


def test_a_set_gives_what_its_two_files_give_with_its_own_rig(shots, tmp_path):
    files = (*shots.paths("noflash"), *shots.paths("flash"))
    cv2.imwrite(tmp_path / "mask.png", np.ones((72, 96), np.uint8))
    whole, loose = open_pair(shots.folder, mask=tmp_path / "mask.png"), open_pair(*files)
    assert (whole.pair.flash.pixels == loose.pair.flash.pixels).all()
    assert (len(whole.optics.lights), len(loose.optics.lights)) == (3, 0)
    assert whole.files == (*files, tmp_path / "mask.png") and whole.mask.all()
    assert open_pair(shots.folder, mask=tmp_path / "mask.png", half_size=True).mask.shape == (36, 48)
    (tmp_path / "new.toml").write_text('name = "New"')
    assert open_pair(shots.folder, rig=tmp_path / "new.toml").rig.name == "New"


def test_what_is_neither_a_pair_nor_a_sound_set_is_refused(shots, tmp_path):
    (flash,) = shots.paths("flash")
    cases = {"a pair is needed": (flash,), "alone": (shots.folder, flash), "not a capture set": (tmp_path,)}
    for cause, sources in cases.items():
        with pytest.raises(InputError, match=cause):
            open_pair(*sources)
    flash.chmod(0o644)
    flash.write_bytes(flash.read_bytes() + b"!")
    with pytest.raises(InputError, match="has changed"):
        open_pair(shots.folder)


def test_a_profile_makes_the_camera_srgb(tmp_path):
    ambient, flash = room((64, 64))
    profile = icc_profile(b"para" + bytes(8) + fixed(1))
    for name, frame in (("a.tif", ambient), ("b.tif", ambient + flash)):
        tifffile.imwrite(tmp_path / name, frame, photometric="rgb", iccprofile=profile)
    assert open_pair(tmp_path / "a.tif", tmp_path / "b.tif").optics.curves_source == "srgb"
