import errno
import hashlib
import json
import subprocess
import sys

import pytest

from twoshot.pipeline.results.draft import new_result
from twoshot.pipeline.results.result import load_result
from twoshot.rigs.errors import InputError, Notice


def make(out, name="a.txt", *, overwrite=False, inputs=(), job=None):
    with new_result(out, "test", inputs=inputs, options={"n": 1}, overwrite=overwrite, report=False) as draft:
        (draft.folder / name).write_text("made")
        draft.warnings.append(Notice("Dim.", "Add light."))
        if job:
            draft.in_background(job)
    return draft.result


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_a_result_opens_as_it_was_made_and_hashes_its_inputs(tmp_path):
    (tmp_path / "in").write_bytes(b"x")
    result = make(tmp_path / "deep/out", inputs=[tmp_path / "in"])
    assert load_result(tmp_path / "deep/out") == result
    assert result.inputs[0]["sha256"] == hashlib.sha256(b"x").hexdigest()


def test_a_result_is_replaced_only_when_asked_and_then_whole(tmp_path):
    make(tmp_path / "out")
    with pytest.raises(InputError, match="--overwrite"):
        make(tmp_path / "out")
    make(tmp_path / "out", "b.txt", overwrite=True)
    assert (names(tmp_path), names(tmp_path / "out")) == (["out"], ["b.txt", "result.json"])


@pytest.mark.parametrize("name", ["photo.nef", "result.json"])
def test_a_folder_of_other_files_is_never_replaced(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError):
        make(tmp_path, overwrite=True)
    assert names(tmp_path) == [name]


def test_a_result_that_holds_an_input_is_not_replaced(tmp_path):
    make(tmp_path / "out")
    with pytest.raises(InputError, match="would delete the input"):
        make(tmp_path / "out", overwrite=True, inputs=[tmp_path / "out/a.txt"])


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EROFS])
def test_a_failed_write_harms_no_earlier_result(tmp_path, number):
    def fail():
        raise OSError(number, "no room")

    earlier = make(tmp_path / "out")
    with pytest.raises(InputError, match="out could not be written: no room"):
        make(tmp_path / "out", "b.txt", overwrite=True, job=fail)
    assert (names(tmp_path), load_result(tmp_path / "out")) == (["out"], earlier)


def test_a_failure_leaves_no_new_parent_folders(tmp_path):
    with pytest.raises(ZeroDivisionError):
        make(tmp_path / "new/deep/out", job=lambda: 1 / 0)
    assert names(tmp_path) == []


def test_a_kill_leaves_no_result_and_the_next_run_clears_up(tmp_path):
    killed = (
        "import os, sys, pathlib; from twoshot.pipeline.results.staging import staged_folder\n"
        "with staged_folder(pathlib.Path(sys.argv[1]), overwrite=False): os._exit(9)"
    )
    subprocess.run([sys.executable, "-c", killed, tmp_path / "out"], check=False)
    assert [name.startswith(".out.partial") for name in names(tmp_path)] == [True]
    make(tmp_path / "out")
    assert names(tmp_path) == ["out"]


def test_a_kill_between_the_two_renames_loses_nothing(tmp_path):
    earlier = make(tmp_path / "out")
    (tmp_path / "out").rename(tmp_path / ".out.replaced")
    with pytest.raises(InputError, match="already holds"):
        make(tmp_path / "out")
    assert load_result(tmp_path / "out") == earlier


def test_a_newer_or_damaged_record_is_refused(tmp_path):
    record = make(tmp_path / "out").folder / "result.json"
    content = json.loads(record.read_text())
    for change, words in [({"format": 2}, "Upgrade twoshot"), ({"warnings": 3}, "damaged")]:
        record.write_text(json.dumps(content | change))
        with pytest.raises(InputError, match=words):
            load_result(record.parent)
