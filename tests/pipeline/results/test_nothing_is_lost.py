"""Whatever happens while a result is replaced, the old one or the new one stands, with the user's files."""

import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress

import numpy as np
import pytest

from tests.conftest import ROOT
from tests.pipeline.results.faults import Killed, struck_at
from twoshot.capture.files.writing import write_png16
from twoshot.pipeline.commands.shape.integrate import integrate
from twoshot.pipeline.results.draft import new_result
from twoshot.pipeline.results.result import load_result
from twoshot.rigs.errors import InputError
from twoshot.rigs.rigfile import load_rig

OLD = dict.fromkeys(["both.txt", "old.txt", "part/both.txt", "gone/deep/old.txt"], "old")
NEW = dict.fromkeys(["both.txt", "new.txt", "part/both.txt", "fresh/new.txt"], "new")
USERS = dict.fromkeys(["retouched.psd", ".notes", "part/mine.txt", "reverse/raws/0001.NEF"], "mine")


@pytest.fixture(autouse=True)
def ctrl_c_works():
    """A shell that runs tests in the background has them ignore it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def put(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def make(out, files, *, report=False, inputs=(), during=lambda: None):
    with new_result(
        out, "test", inputs=inputs, options={}, overwrite=True, report=report, compiles=False
    ) as draft:
        put(draft.folder, files)
        during()
    return draft.result


def held(folder):
    found = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()}
    return {
        name: path.read_text(errors="replace")
        for name, path in found.items()
        if name != "result.json" and not name.startswith(".twoshot-journal")
    }


def standing(out):
    """The files of the result that opens, which must be whole, beside all of the user's and no others."""
    listed = set(load_result(out).files)
    (files,) = (files for files in (OLD, NEW) if set(files) == listed)
    assert held(out) == files | USERS
    return files


@pytest.fixture
def out(tmp_path):
    make(tmp_path / "out", OLD)
    put(tmp_path / "out", USERS)
    return tmp_path / "out"


@pytest.fixture
def no_waiting(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    monkeypatch.setattr("twoshot.pipeline.results.draft.version", lambda _: "1")


@pytest.mark.parametrize("fault", ["interrupt", "interrupts", "kill", "full once", "full"])
def test_a_fault_at_any_step_leaves_the_old_result_or_the_new(out, tmp_path, no_waiting, fault):
    ends = []
    for number in itertools.count(1):
        copy, raised = shutil.copytree(out, tmp_path / str(number) / "out"), None
        with struck_at(number, fault) as steps:
            try:
                make(copy, NEW)
            except (KeyboardInterrupt, Killed, InputError) as error:
                raised = type(error)
        if len(steps) < number:
            break
        # Even before anything is put back, the user's files are in place, and a record tells the truth.
        assert USERS.items() <= held(copy).items()
        if (copy / "result.json").exists():
            assert held(copy) in (OLD | USERS, NEW | USERS)
        else:
            assert fault in ("kill", "full")
        ends.append(standing(copy) is NEW)
        if fault.startswith("full"):
            assert raised is InputError or ends[-1]
        else:
            assert raised is (Killed if fault == "kill" else KeyboardInterrupt)
        make(copy, NEW)
        assert standing(copy) is NEW and not (copy / ".twoshot-journal").exists()
    assert ends.count(False) > 40 and ends[-1]


def test_a_kill_at_any_step_of_putting_back_loses_nothing(out, tmp_path, no_waiting):
    trial = shutil.copytree(out, tmp_path / "trial")
    with struck_at(0, None) as steps:
        make(trial, NEW)
    last_move = max(number for number, step in enumerate(steps, 1) if step[0] == "replace")
    with struck_at(last_move, "kill"), pytest.raises(Killed):
        make(out, NEW)
    assert held(out) == NEW | USERS and not (out / "result.json").exists()
    for number in itertools.count(1):
        copy = shutil.copytree(out, tmp_path / str(number))
        with struck_at(number, "kill") as steps, suppress(Killed):
            load_result(copy)
        assert standing(copy) is OLD
        if len(steps) < number:
            break
    assert number > 20


def test_every_new_file_is_on_the_disk_before_an_old_one_moves(out, monkeypatch):
    synced, synced_before, fsync, replace = set(), [], os.fsync, os.replace

    def sync(descriptor):
        synced.add(os.fstat(descriptor).st_ino)
        fsync(descriptor)

    def move(source, target):
        synced_before.extend([set(synced)] * (source.parent == out))
        replace(source, target)

    monkeypatch.setattr(os, "fsync", sync)
    monkeypatch.setattr(os, "replace", move)
    make(out, NEW)
    assert {(out / name).stat().st_ino for name in (*NEW, "result.json")} <= synced_before[0]


def test_the_users_files_are_not_even_moved_and_emptied_folders_go(out):
    (out / "empty").mkdir()
    before = [(out / name).stat().st_ino for name in (*USERS, "reverse", "empty", ".")]
    make(out, NEW, inputs=[out / "reverse"])
    assert [(out / name).stat().st_ino for name in (*USERS, "reverse", "empty", ".")] == before
    assert standing(out) is NEW and not (out / "gone").exists() and list(out.parent.iterdir()) == [out]


@pytest.mark.parametrize("name", ["retouched.psd", "reverse", "retouched.psd/inside.txt"])
def test_a_new_file_never_takes_the_place_of_the_users(out, name):
    with pytest.raises(InputError, match=f"holds {name}, which its result.json does not list"):
        make(out, {name: "new"})
    assert standing(out) is OLD


def test_a_record_cannot_reach_outside_its_folder(out, tmp_path):
    put(tmp_path / "elsewhere", {"a.txt": "mine"})
    (out / "link").symlink_to(tmp_path / "elsewhere")
    record = json.loads((out / "result.json").read_text())
    record["files"] += ["../elsewhere/a.txt", str(tmp_path / "elsewhere/a.txt"), "link/a.txt", "reverse", "."]
    (out / "result.json").write_text(json.dumps(record))
    make(out, NEW)
    assert standing(out) is NEW and held(tmp_path / "elsewhere") == {"a.txt": "mine"}


def test_a_report_goes_with_its_result_and_the_users_page_stays(tmp_path):
    assert make(tmp_path, {}, report=True).report_files == ("report.html",)
    make(tmp_path, {})
    assert held(tmp_path) == {}
    put(tmp_path, mine := {"report.html": "mine", "thumbnail.jpg": "mine"})
    make(tmp_path, {})
    assert held(tmp_path) == mine


@pytest.mark.parametrize("title", ["scan · twoshot", "My own report"])
def test_a_result_of_the_first_release_gives_up_only_its_own_files(tmp_path, title):
    out = shutil.copytree(ROOT / "tests/released/format-1/scan", tmp_path / "out")
    put(out, USERS | {"thumbnail.jpg": "picture"})
    (out / "report.html").write_text(f"<title>{title}</title>", encoding="utf-8")
    make(out, NEW)
    assert set(held(out)) - {*NEW, *USERS} == ({"report.html", "thumbnail.jpg"} if "My" in title else set())
    assert USERS.items() <= held(out).items()


def test_a_result_made_inside_another_records_where_its_inputs_will_stay(tmp_path):
    out, plain = tmp_path / "a.b c", {"options": {}, "overwrite": False, "report": False, "compiles": False}
    with new_result(out, "outer", inputs=[], **plain) as outer:
        put(outer.folder, {"set/rig.toml": '[flash]\nspectrum = "lamp.csv"', "set/lamp.csv": ""})
        with new_result(outer.folder / "inner", "inner", inputs=[], **plain) as inner:
            inner.add_rig(load_rig(outer.folder / "set/rig.toml"))
    found = load_result(out / "inner")
    assert found.inputs[0]["path"] == str(out / "set/rig.toml")
    assert found.rig["flash"]["spectrum"] == str(out / "set/lamp.csv")
    assert "inner/result.json" in outer.result.files


def turned_into_another_error():
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        raise ImportError("initialization failed") from None


def swallowed():
    with suppress(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)


def dropped_by_a_finaliser():
    type("Doomed", (), {"__del__": lambda _: signal.raise_signal(signal.SIGINT)})()
    for _ in range(3000):
        time.sleep(0.01)
    pytest.exit("The work went on after Ctrl-C.")


@pytest.mark.parametrize("interrupt", [turned_into_another_error, swallowed, dropped_by_a_finaliser])
def test_an_interrupt_that_a_library_hides_still_ends_the_run(out, interrupt):
    with pytest.raises(KeyboardInterrupt) as raised:
        make(out, NEW, during=interrupt)
    assert not isinstance(raised.value.__context__, pytest.exit.Exception)
    assert standing(out) is OLD and signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize(
    ("stand_in", "status", "message"),
    [
        ("raise ImportError('libGL.so.1')", 1, "has a mesh, so it was kept"),
        (
            "import signal\ntry: signal.raise_signal(2)\nfinally: raise ImportError('libGL')",
            130,
            "Interrupted",
        ),
    ],
)
def test_a_run_that_makes_no_mesh_keeps_the_result_that_has_one(
    twoshot, tmp_path, monkeypatch, stand_in, status, message, open3d
):
    write_png16(tmp_path / "normals.png", np.full((20, 30, 3), (0.5, 0.5, 1), np.float32))
    earlier = integrate(tmp_path / "normals.png", out=tmp_path / "out", report=False)
    (tmp_path / "open3d.py").write_text(stand_in)
    monkeypatch.delitem(sys.modules, "open3d")
    monkeypatch.syspath_prepend(tmp_path)
    words = ("integrate", tmp_path / "normals.png", "--out", tmp_path / "out", "--overwrite", "--no-report")
    ended = twoshot(*words)
    assert ended.exit_code == status and message in ended.stderr
    assert load_result(tmp_path / "out") == earlier and (tmp_path / "out/mesh.ply").exists()
    assert twoshot(*words, "--no-mesh").exit_code == 0 and not (tmp_path / "out/mesh.ply").exists()


@pytest.mark.parametrize("module", ["typer", "numpy"])
def test_ctrl_c_while_the_command_loads_prints_no_traceback(tmp_path, module):
    script = (
        "import signal as s, sys; s.signal(2, s.default_int_handler)\n"
        f"sys.addaudithook(lambda e, of: e == 'import' and of[0] == '{module}' and s.raise_signal(2))\n"
        "from twoshot.pipeline.cli.app import main; main()"
    )
    words = [sys.executable, "-c", script, "integrate", "normals.png", "--out", "out"]
    ended = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert ended.returncode == 130 and "Traceback" not in ended.stderr
