import csv
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from tests.capture.pictures import mosaic_of, ramp, settings, write_dng
from twoshot.pipeline.commands.batch import sizing
from twoshot.pipeline.commands.batch.discovery import find_sets
from twoshot.pipeline.commands.batch.summary import write_csv
from twoshot.pipeline.commands.batch.unused import unused_files
from twoshot.pipeline.commands.jobs.records import Batch, Find, Job, JobOptions, Outcome, Status, Task
from twoshot.pipeline.commands.shape.options import ShapeOptions


def shoot(folder, script, *, tags=True, camera="Test One", prefix="IMG"):
    """Files from words such as `n0 f2`: the flash state, and the time in seconds."""
    folder.mkdir(parents=True, exist_ok=True)
    for number, word in enumerate(script.split(), 1):
        lit, time = word[0] == "f", datetime(2024, 1, 1) + timedelta(seconds=int(word[1:]))
        stated = settings(0.1, 100, 8, flash=int(lit and tags), time=time)
        write_dng(folder / f"{prefix}{number}.DNG", mosaic_of(ramp() / (2 - lit)), tags=stated, camera=camera)


def pairs(folder):
    return [(find.source.stem, find.flash.stem) for find in find_sets([folder]) if find.flash]


@pytest.mark.parametrize("tags", [True, False], ids=["by-exif", "by-brightness"])
@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("n0 f1 n2 f3", [(1, 2), (3, 4)]),
        ("f0 n1 f2 n3", [(2, 1), (4, 3)]),
        ("n0 f0 n0", [(1, 2)]),
        ("f0 n30 f32 n62", [(2, 3)]),
        ("n0 n2 f4 n20 n22", [(2, 3)]),
        ("n0 f300", []),
        ("n500 f502 f2 n0", [(1, 2), (4, 3)]),
    ],
)
def test_loose_files_pair_by_time_and_flash_state(tmp_path, script, expected, tags):
    shoot(tmp_path, script, tags=tags)
    assert pairs(tmp_path) == [(f"IMG{dark}", f"IMG{lit}") for dark, lit in expected]
    unpaired = [find for find in find_sets([tmp_path]) if find.status is Status.UNPAIRED]
    assert len(unpaired) == len(script.split()) - 2 * len(expected)


@pytest.mark.parametrize("tags", [True, False])
def test_brightness_pairs_no_files_whose_flash_was_alone(tmp_path, tags):
    shoot(tmp_path, "n0 f1", tags=tags)
    assert any(find.flash for find in find_sets([tmp_path], flash_alone=True)) == tags


def test_two_cameras_twins_and_litter_do_not_disturb_the_pairing(tmp_path):
    shoot(tmp_path, "n0 f4")
    shoot(tmp_path, "f1 n5", camera="Test Two", prefix="B")
    for name in ("IMG1.JPG", "._IMG1.DNG", "IMG1.xmp", ".DS_Store", "Thumbs.db", "broken.nef"):
        (tmp_path / name).write_text("litter")
    assert pairs(tmp_path) == [("B2", "B1"), ("IMG1", "IMG2")]
    assert [find.name for find in find_sets([tmp_path]) if not find.flash] == ["broken.nef"]


def test_names_pair_files_that_have_no_time_and_bring_the_rig_beside_them(tmp_path):
    for name in ("jug_Flash.png", "jug_no-flash.png", "flash.tif", "ambient.tif", "mask.png", "rig.toml"):
        (tmp_path / name).touch()
    assert pairs(tmp_path) == [("ambient", "flash"), ("jug_no-flash", "jug_Flash")]
    assert {(find.rig.name, find.mask.name) for find in find_sets([tmp_path])} == {("rig.toml", "mask.png")}


def test_every_set_is_found_once_and_gets_a_name_of_its_own(tmp_path):
    for name in (
        "a/coin",
        "a/day/set10",
        "a/day/set2",
        "a/summary.csv",
        "b/coin",
        "a/.trash/old",
        "a/out/old",
    ):
        (tmp_path / name).mkdir(parents=True)
        (tmp_path / name / "manifest.json").touch()
    (tmp_path / "a" / "out" / ".reprocess").mkdir()
    (tmp_path / "a" / "loop").symlink_to(tmp_path / "a")
    names = [find.name for find in find_sets([tmp_path / "a", tmp_path / "b", tmp_path / "a" / "day"])]
    assert names == ["a/coin", "day/set2", "day/set10", "summary.csv-2", "b/coin"]


@pytest.mark.parametrize(
    ("free_gb", "mesh", "count"), [(64, True, 8), (12, True, 2), (12, False, 4), (1, True, 1)]
)
def test_workers_are_sized_to_cores_and_memory(monkeypatch, free_gb, mesh, count):
    monkeypatch.setattr(sizing, "core_count", lambda: 8)
    monkeypatch.setattr(sizing, "available_bytes", lambda: free_gb * 10**9)
    monkeypatch.setattr(sizing, "read_pixel_count", lambda path: 24_000_000)
    job = Job(
        Find("a", Path("a"), Path("b")), Path("out"), Task.STEREO, "1", JobOptions(ShapeOptions(mesh), True)
    )
    assert sizing.worker_count([job] * 20) == count
    assert sizing.worker_count([job]) == 1


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(1)", " =1", "\t=1", "\r\n=1", "a;=1", 'a;"=1'])
def test_no_cell_of_the_summary_is_a_formula(tmp_path, text):
    outcome = Outcome(text, Status.FAILED, Path(text), message=text)
    write_csv(tmp_path / "a.csv", Batch(tmp_path, (outcome, Outcome('é, "b"', Status.DONE, Path("b")))))
    for delimiter in ",;":
        with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.reader(file, delimiter=delimiter))
        assert not any(cell.strip().startswith(tuple("=+-@")) for row in rows for cell in row)
        assert delimiter == ";" or (len(rows), rows[2][0]) == (3, 'é, "b"')


def test_a_mask_and_a_rig_are_found_in_any_case_and_a_systems_folders_are_passed_over(tmp_path):
    for folder in (tmp_path, tmp_path / "@eaDir", tmp_path / "$RECYCLE.BIN"):
        folder.mkdir(exist_ok=True)
        for name in ("flashlight_flash.png", "flashlight_noflash.png", "Mask.TIF", "Rig.TOML"):
            (folder / name).touch()
    (find,) = find_sets([tmp_path])
    assert (find.name, find.rig.name, find.mask.name) == ("flashlight_noflash", "Rig.TOML", "Mask.TIF")


def test_a_domes_photographs_are_not_taken_for_pairs_nor_pairs_for_a_domes(tmp_path):
    shoot(tmp_path, "n0 f1 n2 f3", tags=False)
    (tmp_path / "lights.lp").write_text("red 0 0.6 0.8\ngreen 0.6 0 0.8\nblue 0 0 1")
    assert len(pairs(tmp_path)) == 2
    (tmp_path / "lights.lp").write_text("img1.jpg 0 0.6 0.8\nimg2.jpg 0.6 0 0.8\nimg3.jpg 0 0 1")
    assert [find.light_list.name for find in find_sets([tmp_path])] == ["lights.lp"]


def test_a_scale_from_the_workstation_is_used_again(tmp_path):
    shoot(tmp_path, "n0 f1")
    for name in ("rig.toml", "rig-scaled.toml", "refinement.json"):
        (tmp_path / name).touch()
    (find,) = find_sets([tmp_path])
    assert find.rig.name == "rig-scaled.toml"
    assert [path.name for path in unused_files([tmp_path], [find])] == ["rig.toml"]
