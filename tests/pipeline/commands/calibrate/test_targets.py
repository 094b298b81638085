import re
import shlex

import numpy as np
import pytest

from tests.conftest import ROOT
from tests.devices.ptpip_bench import ring_keys, save_keys
from twoshot.calibration.geometry.balls import angle_deg
from twoshot.rigs.rigfile import load_rig


def test_the_first_sessions_calibrations_run_on_the_simulated_bench(twoshot, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    truth = load_rig(save_keys(tmp_path / "rig.toml", ring_keys((280, 210))))
    page = (ROOT / "docs/first-session.md").read_text(encoding="utf-8")
    lines = re.findall(r"^twoshot (calibrate .*)", page, re.MULTILINE)
    assert len(lines) == 4
    for line in lines:
        run = twoshot(*shlex.split(line, comments=True), "--no-report")
        assert run.exit_code == 0 and "Warning" not in run.stdout, run.output
    rig = load_rig(tmp_path / "rig.toml")
    assert rig.simulator == truth.simulator
    assert rig.camera.pixel_mm == pytest.approx(600 / 630, rel=0.02)
    for found, true in zip(rig.lights, truth.lights, strict=True):
        assert angle_deg(np.array(found.direction), np.array(true.direction)) < 2
