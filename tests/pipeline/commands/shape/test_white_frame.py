import numpy as np
import pytest

from tests.capture.shooting.conftest import Studio
from tests.devices.ptpip_bench import ring_keys
from twoshot.calibration.colour.srgb import XYZ_TO_SRGB
from twoshot.calibration.spectra import library
from twoshot.pipeline.commands.inputs.geometry import view_of
from twoshot.pipeline.commands.inputs.pair import open_pair
from twoshot.pipeline.commands.shape.white_frame import apply_white_frame
from twoshot.pipeline.results.draft import new_result
from twoshot.rigs.base.resampling import block_any, block_mean
from twoshot.rigs.schema import Rig

SIZE_PX = (256, 192)


def true_albedo(stage):
    """The medallion's linear sRGB in daylight."""
    eye = type(stage)(stage.scene, stage.view, library.observer() @ XYZ_TO_SRGB.T)
    return eye.albedo(library.named_lamp("D65"))


def applied(here, tmp_path, rig=None):
    stage, given = here.bench.stage, open_pair(here.folder, rig=rig)
    albedo, view = np.full_like(stage.normals, 7), view_of(given.rig, stage.mask.shape)
    with new_result(
        tmp_path / "out", "stereo", inputs=[], options={}, overwrite=False, report=False, compiles=False
    ) as draft:
        apply_white_frame(draft, here.folder, given, albedo, stage.normals, stage.mask, view)
    return albedo, draft.result


# A near light is 4% brighter on the medallion than on the working plane, 6 mm behind it.
@pytest.mark.parametrize(
    ("place", "most"), [({}, 0.012), ({"position_mm": [40, 60, -250]}, 0.02)], ids=["distant", "near"]
)
def test_the_albedo_is_the_true_colour_despite_room_light_a_bump_and_another_exposure(tmp_path, place, most):
    keys = ring_keys(SIZE_PX, room_light=0.03)
    keys["white_light"] |= place
    here = Studio(keys, tmp_path / "set")
    here.before_shot = lambda _: setattr(here.bench, "shift_px", (3.0 * (4 in here.bench.levels), 0.0))
    here.shoot(ambient=True, auto_exposure=True)
    albedo, result = applied(here, tmp_path)
    stage = here.bench.stage
    assert not result.warnings and (albedo[~stage.mask] == 7).all()
    # The demosaic mixes neighbours, so squares of four pixels a side are compared.
    errors = block_mean(albedo - true_albedo(stage), 4)[~block_any(~stage.mask, 4)]
    assert np.median(np.abs(errors)) < most


def test_clipped_pixels_keep_their_albedo_and_are_warned_of(tmp_path):
    keys = ring_keys(SIZE_PX)
    keys["white_light"]["white"] = [1.2, 2.2, 1.4]
    here = Studio(keys, tmp_path / "set")
    here.shoot()
    albedo, result = applied(here, tmp_path)
    assert 0.1 < (albedo[here.bench.stage.mask] == 7).mean() < 0.9
    assert "clips or grazes" in result.warnings[0].problem


def test_a_rig_that_does_not_know_the_white_light_leaves_the_albedo_and_says_so(tmp_path):
    keys = ring_keys()
    here = Studio(keys, tmp_path / "set")
    here.shoot(flash_alone=False)
    del keys["white_light"]
    albedo, result = applied(here, tmp_path, Rig.model_validate(keys))
    assert (albedo == 7).all() and "was not used" in result.warnings[0].problem
