import json
import shutil

import numpy as np
import pytest
import tifffile

from twoshot.capture.files.writing import write_png16
from twoshot.capture.sets.capture_set import load_capture_set
from twoshot.capture.simulated.bench import SimulatedBench
from twoshot.capture.simulated.saving import save_rig
from twoshot.capture.simulated.scenes import matt_ball
from twoshot.capture.simulated.stage import Stage
from twoshot.capture.simulated.viewpoint import Viewpoint
from twoshot.pipeline.commands.calibrate.verify import verify
from twoshot.pipeline.commands.calibrate.verifying.agreement import compare_layers, compare_normals
from twoshot.rigs.errors import InputError
from twoshot.rigs.update import update_rig


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    """A folder with a true rig, and the result and photographs of a tethered check."""
    home = tmp_path_factory.mktemp("verify")
    stage = Stage(matt_ball(), Viewpoint((160, 120)))
    rig = save_rig(SimulatedBench(stage), home)
    write_png16(home / "mask.png", stage.mask.astype(np.float32))
    update_rig(rig, {("simulator", "size_px"): (160, 120), ("simulator", "scene"): "matt-ball"})
    return home, verify(rig=rig, mask=home / "mask.png", out=home / "check")


def test_the_measures_give_back_a_known_error():
    mask = np.arange(40 * 30).reshape(40, 30) % 2 == 0
    level, tilted = (np.tile(np.float32([np.sin(a), 0, np.cos(a)]), (40, 30, 1)) for a in np.radians([0, 4]))
    tilted[~mask] = 9
    angles, figures = compare_normals(level, tilted, mask)
    assert list(vars(figures).values()) == pytest.approx([4] * 4, abs=1e-3)
    assert np.array_equal(np.isnan(angles), ~mask)
    errors, snr_db = compare_layers(1.1 * tilted, tilted, mask)
    assert (snr_db, *errors[mask][:1]) == pytest.approx((20, 0.1), abs=1e-3)


def test_a_true_rig_agrees_with_itself(checked):
    home, result = checked
    assert result.findings["normals"]["mean_deg"] < 2.5
    assert [layer["name"] for layer in result.findings["layers"]] == ["red", "green", "blue"]
    assert min(layer["snr_db"] for layer in result.findings["layers"]) > 20
    assert not result.warnings
    angles = tifffile.imread(home / "check" / "angle_deg.tiff")
    assert np.nanmean(angles) == pytest.approx(result.findings["normals"]["mean_deg"], rel=1e-4)


def loose_files(home, folder, order=(1, 2, 3)):
    taken = load_capture_set(home / "check-photographs-1")
    folder.mkdir()
    for number, light in enumerate(order, 1):
        shutil.copy(taken.paths("light", light)[0], folder / f"img{number}.dng")
    return *taken.paths("noflash"), *taken.paths("flash")


def test_loose_files_give_the_same_figures_as_their_set(twoshot, checked, tmp_path):
    home, result = checked
    pair = loose_files(home, tmp_path / "singles")
    words = "--singles", tmp_path / "singles", "--rig", home / "rig.toml", "--out", tmp_path / "out"
    findings = json.loads(
        twoshot("verify", *pair, *words, "--mask", home / "mask.png", "--no-report", "--json").stdout
    )["findings"]
    assert findings["normals"]["mean_deg"] == pytest.approx(result.findings["normals"]["mean_deg"], abs=0.3)
    assert findings["layers"][0]["snr_db"] == pytest.approx(result.findings["layers"][0]["snr_db"], abs=0.5)


def test_lights_in_the_wrong_order_show_in_both_figures(checked, tmp_path):
    home = checked[0]
    pair = loose_files(home, tmp_path / "singles", (2, 1, 3))
    result = verify(
        *pair, singles=tmp_path / "singles", rig=home / "rig.toml", out=tmp_path / "out", report=False
    )
    problems = " ".join(warning.problem for warning in result.warnings)
    assert "The layer of red and of green" in problems
    assert "Two-shot normals are" in problems


def test_a_pair_alone_or_nothing_at_all_is_refused(checked, tmp_path):
    pair = loose_files(checked[0], tmp_path / "singles")
    with pytest.raises(InputError, match="--singles"):
        verify(*pair, rig=checked[0] / "rig.toml", out=tmp_path / "out")
    with pytest.raises(InputError, match="No photographs were given"):
        verify(out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
