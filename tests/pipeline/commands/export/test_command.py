import json
import shutil

import pytest

from tests.pipeline.commands.export.results import RELEASED
from twoshot.capture.files.writing import write_tiff
from twoshot.pipeline.api import export, load_result
from twoshot.pipeline.commands.export import pbr


@pytest.mark.parametrize(
    ("source", "flags", "words"),
    [
        ("scan", "--to layers", "Run `twoshot separate`, or `twoshot stereo --layers`"),
        ("scan", "--to dng", "has no layers"),
        *(("separation", f"--to {kind}", "Run `twoshot stereo` or") for kind in ("pbr", "rti", "web")),
        ("set", "--to web", "holds no result.json"),
        ("separation", "--to dng --tile", "--tile is for pbr"),
        ("separation", "--to layers --exposure nan", "in stops"),
        ("scan", "--to pbr --exposure 1", "not for pbr"),
        ("scan", "--to pbr --size 0", "at least 16"),
        ("scan", "--to pbr --size 100000", "at most 4096"),
        ("scan", "--to pbr --crop 1,2,3", "left, top, width and height"),
        ("scan", "--to pbr --crop 60,0,40,40", "96 × 72"),
        ("scan", "--to pbr --crop 0,0,16,16", "none of the object"),
        ("scan", "--to rti --photographs .", "Drop --photographs"),
    ],
)
def test_a_refusal_says_what_to_do_and_leaves_nothing(twoshot, tmp_path, source, flags, words):
    outcome = twoshot("export", RELEASED / source, *flags.split(), "--out", tmp_path / "out")
    assert (outcome.exit_code, words in outcome.stderr) == (1, True), outcome.output
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("source", "kind", "damage"),
    [
        ("separation", "layers", lambda folder: (folder / "light_2.tiff").write_bytes(b"II*\0")),
        ("separation", "dng", lambda folder: (folder / "light_3.tiff").unlink()),
        ("scan", "web", lambda folder: (folder / "mask.png").unlink()),
        ("scan", "pbr", lambda folder: write_tiff(folder / "albedo.tiff", load_result(folder).albedo[1:])),
        ("scan", "rti", "view"),
        ("separation", "dng", "to_srgb"),
    ],
)
def test_a_damaged_result_is_named(twoshot, tmp_path, source, kind, damage):
    folder = shutil.copytree(RELEASED / source, tmp_path / source)
    if callable(damage):
        damage(folder)
    else:
        record = json.loads((folder / "result.json").read_text())
        record["findings"][damage] = [1]
        (folder / "result.json").write_text(json.dumps(record))
    outcome = twoshot("export", folder, "--to", kind, "--out", tmp_path / "out")
    assert (outcome.exit_code, str(folder) in outcome.stderr) == (1, True), outcome.output
    assert list(tmp_path.iterdir()) == [folder]


def test_an_export_shows_progress_and_never_replaces_its_source(twoshot, tmp_path):
    folder = shutil.copytree(RELEASED / "separation", tmp_path / "room")
    outcome = twoshot("export", folder, "--to", "dng", "--out", folder / "dng", "--json", "--operator", "A")
    assert "Writing light_3.dng" in outcome.stderr
    record = json.loads(outcome.stdout)
    assert (record["about"], record["camera"]["noflash"]["serial"]) == ({"operator": "A"}, None)
    outcome = twoshot("export", folder, "--to", "dng", "--out", folder, "--overwrite")
    assert "would delete the input" in outcome.stderr
    assert load_result(folder).layers.shape == (3, 72, 96, 3)


def test_an_export_that_fails_late_leaves_the_earlier_one(tmp_path, monkeypatch):
    export(RELEASED / "scan", to="pbr", out=tmp_path / "out", size=32)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    monkeypatch.setattr(pbr, "write_model", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        export(RELEASED / "scan", to="pbr", out=tmp_path / "out", overwrite=True)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before
