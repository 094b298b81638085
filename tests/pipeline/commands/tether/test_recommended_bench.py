import json

import numpy as np

from tests.devices.ptpip_bench import ring_keys, save_keys
from tests.pipeline.commands.shape.test_white_frame import true_albedo
from twoshot.calibration.geometry.balls import angle_deg
from twoshot.capture.simulated.from_rig import bench_from_rig
from twoshot.pipeline import api
from twoshot.rigs.base.resampling import block_any, block_mean
from twoshot.rigs.rigfile import load_rig


def test_a_scan_needs_no_flag_and_a_starter_s_placeholders_are_warned_of(tmp_path):
    rig = save_keys(tmp_path / "rig.toml", ring_keys((320, 240)))
    truth = bench_from_rig(load_rig(rig)).stage
    (scanned,) = api.scan(rig, out=tmp_path / "scans", mesh=False, report=False)
    result = scanned.result
    assert not result.warnings
    assert angle_deg(result.normals[truth.mask], truth.normals[truth.mask]).mean() < 5
    errors = block_mean(result.albedo - true_albedo(truth), 4)[~block_any(~truth.mask, 4)]
    assert np.median(np.abs(errors)) < 0.012 and "from the white frame" in " ".join(result.summary)

    (starter,) = api.rig_init(tmp_path / "starter.toml")
    again = api.stereo(scanned.capture_set, rig=starter, out=tmp_path / "again", mesh=False, report=False)
    assert any("placeholders" in warning.problem for warning in again.warnings)


def test_rig_check_warns_of_placeholders(twoshot, tmp_path):
    (starter,) = api.rig_init(tmp_path / "rig.toml")
    said = twoshot("rig", "check", starter).stdout
    assert "stereo: runs, but on placeholders" in said and "Warning: The rig still has placeholders" in said
    assert json.loads(twoshot("rig", "check", starter, "--json").stdout)["warnings"]
