"""What a notebook's author would try first: a result or a rig for a path, and one value for a list."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

from twoshot.pipeline import api
from twoshot.pipeline.commands.inputs.arguments import several_points
from twoshot.pipeline.commands.separate.hints import read_hints
from twoshot.rigs.rigfile import load_rig
from twoshot.rigs.schema import Rig

STORED = Path(__file__).parents[2] / "released/format-1"


def test_edits_take_a_result(tmp_path):
    split = api.load_result(STORED / "separation")
    relit = api.relight(split, gain={1: 0}, out=tmp_path / "relit", report=False)
    assert tifffile.imread(Path(relit, "relit.tiff")) == pytest.approx(split.layers[1:].sum(axis=0), abs=1e-4)
    balanced = api.whitebalance(split, out=relit, overwrite=True, report=False)
    seen = api.recamera(split, camera="cie", out=tmp_path / "cie", report=False)
    assert balanced.inputs == seen.inputs == relit.inputs
    with pytest.raises(api.InputError, match=r"^\S+scan holds a result of `stereo`"):
        api.relight(api.load_result(STORED / "scan"), out=tmp_path / "no")


def test_separate_takes_a_loaded_rig_and_lone_hints(tmp_path):
    rig = load_rig(STORED / "set/rig.toml")
    split = api.separate(STORED / "set", rig=rig, rig_light="red", kelvin=3200, out=tmp_path, report=False)
    assert [light["name"] for light in split.findings["lights"][:2]] == ["red", "3200 K"]
    assert split.findings["hull"]["arguments"][1:] == ["--rig", str(rig.path.resolve())]


def test_a_lone_hint_is_a_list_of_one():
    assert read_hints("auto", (0.4, 0.3), 2, (), (), (5, 6)) == read_hints(
        "auto", [(0.4, 0.3)], [2], (), (), [(5, 6)]
    )
    assert read_hints("auto", None, (), "a.csv", np.float32(3200), "5,6") == read_hints(
        "auto", None, (), [Path("a.csv")], np.array([3200]), [(5, 6)]
    )
    assert several_points(("a.jpg", 1, 2)) == several_points([("a.jpg", 1, 2)]) == (("a.jpg", 1, 2),)


def test_integrate_takes_a_scan_a_rig_made_in_python_and_one_mesh_format(tmp_path):
    scan, rig = api.load_result(STORED / "scan"), Rig(camera={"pixel_mm": 0.5})
    result = api.integrate(scan, rig=rig, mesh_formats="ply", out=tmp_path, report=False)
    assert [name for name in result.files if name.startswith("mesh")] == ["mesh.ply"]
    assert (result.options["mesh_formats"], result.findings["depth_unit"]) == (["ply"], "mm")
    assert result.normals == pytest.approx(scan.normals, abs=1e-4)


def test_a_calibration_updates_the_file_of_a_loaded_rig(tmp_path):
    (tmp_path / "lights.lp").write_text("3\na.jpg 0.6 0 0.8\nb.jpg 0 0.6 0.8\nc.jpg -0.6 0 0.8\n")
    (tmp_path / "rig.toml").write_text("format = 1\n")
    api.calibrate_lights(tmp_path / "lights.lp", rig=load_rig(tmp_path / "rig.toml"), report=False)
    rig = load_rig(tmp_path / "rig.toml")
    assert api.rig_show(rig)["lights"][1]["direction"] == pytest.approx([0, 0.6, 0.8])
    assert api.rig_check(rig) == api.rig_check(rig.path)
    with pytest.raises(api.InputError, match="this rig has none"):
        api.calibrate_lights(tmp_path / "lights.lp", rig=Rig())
