import numpy as np
import pytest

from twoshot.calibration.geometry.flat_field import FlatField
from twoshot.pipeline.commands.inputs.geometry import light_of, view_of, with_flat
from twoshot.rigs.errors import InputError
from twoshot.rigs.update import NewFile, update_rig


def test_a_principal_point_and_a_flat_field_refuse_a_frame_that_is_turned(tmp_path):
    flat = NewFile("flat.json", FlatField(np.ones((2, 2)), (6000, 4000)).encode())
    keys = {
        ("camera", "principal_px"): (3040, 1970),
        ("flash", "flat"): flat,
        ("flash", "direction"): (0, 0, 1),
    }
    rig = update_rig(tmp_path / "rig.toml", keys).rig
    for whole_or_cropped in ((4000, 6000), (4000, 4000), (3000, 3500)):
        assert view_of(rig, whole_or_cropped).principal_px == (3040, 1970)
    with pytest.raises(InputError, match="turned"):
        view_of(rig, (6000, 4000))
    with pytest.raises(InputError, match="turned"):
        with_flat(light_of(rig, rig.flash, "the flash"), rig.flash, (6000, 4000))
