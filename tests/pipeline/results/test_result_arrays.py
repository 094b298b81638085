import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile

from twoshot.capture.files.writing import write_png16
from twoshot.pipeline import api

STORED = Path(__file__).parents[2] / "released/format-1"


def test_results_of_the_first_release_load_their_arrays():
    split, scan = (api.load_result(STORED / name) for name in ("separation", "scan"))
    assert (split.layers == [tifffile.imread(STORED / f"separation/light_{n}.tiff") for n in (1, 2, 3)]).all()
    assert (scan.albedo == tifffile.imread(STORED / "scan/albedo.tiff")).all()
    lengths = np.linalg.norm(scan.normals, axis=2)
    assert lengths[lengths > 0] == pytest.approx(1, abs=1e-4)
    assert split.layers.dtype == scan.normals.dtype == np.float32
    assert '"normals"' not in scan.record()


@pytest.mark.parametrize(("kind", "green"), [("png", "opengl"), ("tiff", "directx"), ("exr", "directx")])
def test_normals_and_depth_have_our_axes_whatever_their_file_has(tmp_path, kind, green):
    normals = np.zeros((20, 30, 3), np.float32)
    normals[:, 5:] = 0, 0.6, 0.8
    write_png16(tmp_path / "map.png", (normals * (1, 1 if green == "opengl" else -1, 1) + 1) / 2)
    result = api.integrate(
        tmp_path / "map.png", out=tmp_path / "out", mesh=False, report=False, normal_format=kind, green=green
    )
    assert result.normals == pytest.approx(normals, abs=1e-4)
    assert not result.normals[:, :5].any() and np.isnan(result.depth[:, :5]).all()
    assert result.depth[5, 9] - result.depth[6, 9] == pytest.approx(0.75, abs=0.01)


@pytest.mark.parametrize(
    ("name", "array"),
    [("scan", "layers"), ("scan", "depth"), ("separation", "normals"), ("separation", "albedo")],
)
def test_a_result_says_which_arrays_it_lacks(name, array):
    with pytest.raises(api.InputError, match=f"{name}, has no {array}. Use `"):
        getattr(api.load_result(STORED / name), array)


def test_a_lost_layer_is_named(tmp_path):
    result = api.load_result(shutil.copytree(STORED / "separation", tmp_path / "copy"))
    (result.folder / "light_2.tiff").unlink()
    with pytest.raises(api.InputError, match=r"light_2\.tiff"):
        len(result.layers)


def test_a_result_stands_for_its_folder_and_prints_briefly():
    result = api.load_result(STORED / "separation")
    assert os.fspath(result) == str(STORED / "separation")
    assert api.load_result(result) == result
    lines = repr(result).splitlines()
    assert lines[0].startswith("<Result of separate in ") and len(lines) < 8
    assert lines[1].strip() == result.summary[0]


def test_opening_a_record_loads_no_array_library():
    code = "import sys, twoshot.pipeline.results.result; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
