import json
import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.devices.ptpip_bench import simulated_keys
from twoshot.capture.sets.capture_set import load_capture_set
from twoshot.capture.sets.manifest import read_manifest
from twoshot.pipeline.commands.tether.capture import capture
from twoshot.rigs.errors import InputError
from twoshot.rigs.schema import Rig


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    home = tmp_path_factory.mktemp("bench")
    keys = simulated_keys((48, 32))
    for colour, centre in enumerate((630, 525)):
        (home / f"led{colour}").mkdir()
        rows = (f"{nm},{0.5 ** (((nm - centre) / 15) ** 2):.6f}\n" for nm in range(380, 781, 5))
        (home / f"led{colour}/lamp.csv").write_text("".join(rows))
        keys["lights"][colour]["spectrum"] = f"led{colour}/lamp.csv"
    rig = Rig.model_validate(keys, context={"folder": home})
    return rig, capture(rig, out=home / "set", checks=False, note="Kanne, Öl <b>").folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original[1], tmp_path / "Schale Nr. 3 é")


def edit(folder, change):
    manifest = json.loads((folder / "manifest.json").read_text(encoding="utf-8"))
    change(manifest)
    (folder / "manifest.json").write_text(json.dumps(manifest))


def test_a_moved_set_stands_alone(original, folder):
    rig, taken = original[0], load_capture_set(folder)
    assert all(path.is_relative_to(folder) for path in taken.rig.files())
    assert [path.read_bytes() for path in taken.rig.files()] == [path.read_bytes() for path in rig.files()]
    assert [light.white for light in taken.rig.lights] == [light.white for light in rig.lights]
    assert taken.paths("flash") == (folder / "0002-flash.DNG",) and taken.paths("ambient") == ()
    assert taken.manifest.note == "Kanne, Öl <b>"


def test_a_changed_or_missing_frame_is_caught(folder):
    data = bytearray((folder / "0001-noflash.DNG").read_bytes())
    data[-1] ^= 1
    (folder / "0001-noflash.DNG").write_bytes(data)
    (folder / "0002-flash.DNG").unlink()
    with pytest.raises(InputError, match=r"0001-noflash\.DNG has changed"):
        load_capture_set(folder).paths("noflash")
    with pytest.raises(InputError, match=r"0002-flash\.DNG is missing"):
        load_capture_set(folder).paths("flash")


@pytest.mark.parametrize(
    "name", ["../x.DNG", "..\\x.DNG", "/x.DNG", "C:x.DNG", "//host/a/x", "a/../../x", "", "\0"]
)
def test_a_manifest_cannot_point_outside_its_set(folder, name):
    edit(folder, lambda manifest: manifest["frames"][0].update(file=name))
    with pytest.raises(InputError, match="not a file inside the set"):
        load_capture_set(folder)


@pytest.mark.parametrize("name", ["0001-noflash.DNG", "calibration/1-lamp.csv"])
def test_a_link_cannot_lead_outside_either(folder, name):
    (folder / name).symlink_to(shutil.move(folder / name, folder.parent))
    with pytest.raises(InputError, match="leads outside its capture set"):
        load_capture_set(folder)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda manifest: manifest.update(format=99, frames=None), "format 99.* Upgrade twoshot"),
        (lambda manifest: manifest["frames"][1].update(role="dark"), r"damaged at `frames\.1\.role`"),
        (lambda manifest: manifest["frames"][1].update(file="0001-noflash.DNG"), "one file as two frames"),
        (lambda manifest: manifest.update(frames=[0] * 200_001), "200,001 frames.* at most 100,000"),
        (lambda manifest: manifest.clear(), "not the manifest of a capture set"),
        (lambda manifest: manifest["setup"]["settings"].update(iso=0), "no camera has"),
    ],
)
def test_a_manifest_that_cannot_be_trusted_is_refused(folder, change, said):
    edit(folder, change)
    with pytest.raises(InputError, match=said):
        load_capture_set(folder)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_manifest_saved_again_on_windows_reads_the_same(folder, encoding):
    clean, path = read_manifest(folder), folder / "manifest.json"
    path.write_text(path.read_text(encoding="utf-8"), encoding=encoding, newline="\r\n")
    assert read_manifest(folder) == clean


def test_a_torn_journal_line_is_passed_over(folder):
    frames = json.loads((folder / "manifest.json").read_text(encoding="utf-8"))["frames"]
    edit(folder, lambda manifest: manifest.update(complete=False, frames=[]))
    lines = [json.dumps(frames[:1])[:50], json.dumps(frames[:1]), json.dumps(frames[1:])[:-1]]
    (folder / "journal.jsonl").write_text("\n" + "\n".join(lines))
    taken = load_capture_set(folder)
    assert [frame.role for frame in taken.frames] == ["noflash"]
    with pytest.raises(InputError, match=r"no good flash frame.*--resume"):
        taken.require("flash")


def test_a_folder_of_other_files_is_neither_read_nor_written(original, tmp_path):
    (tmp_path / "IMG_1.CR2").touch()
    with pytest.raises(InputError, match=r"not a capture set.*manifest\.json"):
        load_capture_set(tmp_path)
    with pytest.raises(InputError, match="new or empty folder"):
        capture(original[0], out=tmp_path, resume=True)
    with pytest.raises(InputError, match="never replaced"):
        capture(original[0], out=original[1])


def places(value):
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        yield value, key
        if isinstance(item, dict | list):
            yield from places(item)


@given(
    st.integers(0, 999), st.sampled_from([None, -1, 0, 10**400, 1e308, 1e-320, "", "x" * 999, [], {}, True])
)
def test_any_value_anywhere_gives_a_set_or_a_message(original, tmp_path_factory, index, value):
    folder = shutil.copytree(original[1], tmp_path_factory.getbasetemp() / "fuzzed", dirs_exist_ok=True)

    def spoil(manifest):
        everywhere = list(places(manifest))
        holder, key = everywhere[index % len(everywhere)]
        holder[key] = value

    edit(folder, spoil)
    try:
        taken = load_capture_set(folder)
        assert len(taken.paths("noflash") + taken.paths("flash")) <= 2
        assert all(0 < max(light.white) < 1e9 for light in taken.rig.lights)
    except InputError as error:
        assert "fuzzed" in str(error)
