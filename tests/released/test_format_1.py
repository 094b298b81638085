"""What users stored in format 1 opens whole. The files in `format-1/` must never change."""

import json
import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tifffile

from twoshot.capture.files.reading import read_photograph, read_values
from twoshot.pipeline import api

STORED = Path(__file__).with_name("format-1")


def keys_in(table, path=()):
    for key, value in table.items() if isinstance(table, dict) else enumerate(table):
        yield (*path, key)
        if isinstance(value, dict | list):
            yield from keys_in(value, (*path, key))


def test_a_rig_keeps_every_key_and_its_calibration_files_open():
    shown = api.rig_show(STORED / "rig.toml")
    assert set(keys_in(tomllib.loads((STORED / "rig.toml").read_text("utf-8")))) <= set(keys_in(shown))
    assert shown["tether"]["shutter_s"] == pytest.approx(1 / 15)
    assert shown["lights"][0]["position_mm"] == [-199, 115, -272]
    assert api.rig_check(STORED / "rig.toml").obstacles["capture"] is None


def test_a_capture_set_gives_the_scan_that_was_stored(tmp_path):
    taken = api.load_capture_set(STORED / "set")
    assert [frame.role for frame in taken.frames] == ["noflash", "flash", "ambient"]
    assert taken.manifest.note == "A medallion"
    again = api.stereo(STORED / "set", out=tmp_path / "scan", mesh=False, report=False)
    stored = api.load_result(STORED / "scan")
    assert set(stored.files) <= set(again.files)
    assert {entry["sha256"] for entry in stored.inputs} <= {entry["sha256"] for entry in again.inputs}
    old, new = (2 * read_values(result.folder / "normals.png")[0] - 1 for result in (stored, again))
    inside = np.linalg.norm(old, axis=2) > 0.9
    # A later solver may do better, but not find another object. The true shape lies 6.9° from this scan.
    assert np.median(np.degrees(np.arccos((old * new).sum(axis=2)[inside].clip(-1, 1)))) < 6.9


def test_a_scan_can_be_integrated(tmp_path):
    result = api.integrate(
        STORED / "scan/normals.png", rig=STORED / "set/rig.toml", out=tmp_path, mesh=False, report=False
    )
    assert 5 < result.findings["relief"] < 25


def test_a_separation_can_be_relit(tmp_path):
    assert [light["name"] for light in api.load_result(STORED / "separation").findings["lights"]] == [
        "red",
        "green",
        "blue",
    ]
    api.relight(STORED / "separation", out=tmp_path / "same", report=False)
    photograph, ambient = (
        read_photograph(STORED / "set" / name).pixels for name in ("0001-noflash.DNG", "0003-ambient.DNG")
    )
    assert tifffile.imread(tmp_path / "same/relit.tiff") == pytest.approx(photograph - ambient, abs=1e-4)
    api.relight(STORED / "separation", gain={"red": 0}, out=tmp_path / "less", report=False)
    others = sum(tifffile.imread(STORED / f"separation/light_{number}.tiff") for number in (2, 3))
    assert tifffile.imread(tmp_path / "less/relit.tiff") == pytest.approx(others, abs=1e-4)


@pytest.mark.parametrize(
    ("pattern", "words"),
    [
        ("rig.toml", "rig check rig.toml"),
        ("set/calibration/*bases*", "rig check rig.toml"),
        ("set/calibration/*flat-red*", "rig check rig.toml"),
        ("set/manifest.json", "separate set --out new"),
        ("separation/result.json", "relight separation --out new"),
        ("separation/lights.json", "relight separation --out new"),
    ],
)
def test_a_newer_format_is_refused_with_advice(twoshot, tmp_path, monkeypatch, pattern, words):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "copy"))
    (path,) = Path().glob(pattern)
    path.write_text(re.sub(r'(format"?\s*[:=]\s*)1', r"\g<1>99", path.read_text("utf-8"), count=1), "utf-8")
    refused = twoshot(*words.split(), "--json")
    assert refused.exit_code == 1
    assert re.search(f"{path.name} has format 99.*Upgrade twoshot", json.loads(refused.stdout)["error"])
