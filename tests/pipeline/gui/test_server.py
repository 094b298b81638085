"""The workstation's guards and faults, as its page meets them."""

import json
import signal

import pytest

from tests.devices.ptpip_bench import audit, save_keys, simulated_keys
from tests.pipeline.gui.conftest import workstation
from twoshot.capture.sets.capture_set import load_capture_set
from twoshot.pipeline.gui.uploads import MOST_FILE_BYTES

TOKEN = "0123-4567"


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    (home / "private.txt").write_text("not the session's")
    (home / "session").mkdir()
    (home / "session/link").symlink_to(home)
    save_keys(home / "session/rig.toml", simulated_keys(flash="prompt"))
    with workstation(home / "session") as running:
        running.folder = home / "session"
        yield running


def test_only_its_own_page_is_answered(served):
    rebound = f"other.example:{served.address.port}"
    assert served.request("GET", "overview")[0] == 200
    assert served.request("GET", "/overview")[0] == served.request("GET", "/guess/overview")[0] == 403
    assert served.request("GET", "overview", headers={"Host": rebound})[0] == 403
    for origin in ("http://other.example", "null"):
        assert served.request("POST", "do/scan", "{}", headers={"Origin": origin})[0] == 403
        assert (
            served.request("PUT", "upload", b"x", headers={"Origin": origin}, token=TOKEN, name="a")[0] == 403
        )


@pytest.mark.parametrize("route", ["file", "picture", "report", "trial", "exports"])
def test_nothing_outside_the_folder_is_read(served, route):
    for path in ("../private.txt", "link/private.txt", served.folder.parent / "private.txt", "a\0b"):
        status, body = served.request("GET", route, path=path)
        assert status == 400 and b"lies outside" in body


def test_uploads_stay_in_the_folder_and_within_their_limit(served):
    for name in ("../a.png", "/a.png", "a/../../b.png", "a\\b.png", ""):
        assert b"cannot name a file" in served.request("PUT", "upload", b"x", token=TOKEN, name=name)[1]
    too_long = {"Content-Length": str(MOST_FILE_BYTES + 1)}
    assert b"limit of 2 GB" in served.request("PUT", "upload", headers=too_long, token=TOKEN, name="a.png")[1]
    assert served.request("PUT", "upload", b"x", token=TOKEN, name="a.png")[0] == 200
    assert "is not one pair" in served.post("bring-in", token=TOKEN, name="a")[1]
    assert list((served.folder / "sets").iterdir()) == []


@pytest.mark.parametrize(
    ("action", "body", "cause"),
    [
        ("scan", {"name": "../coin"}, "cannot name a folder"),
        ("set-exposure", {"iso": -1}, "iso is wrong"),
        ("set-exposure", {"levels": {0: float("nan")}}, "levels is wrong"),
        ("connect", {"controller_port": "not a port"}, "controller port is wrong"),
        ("solve", {"name": "absent"}, "no set named"),
        ("measure", {"target": "chart"}, "Shoot it first"),
        ("relight", {"path": "results/a", "flags": ["--out=.."]}, "flags is wrong"),
    ],
)
def test_bad_input_is_refused_with_its_cause(served, action, body, cause):
    status, text = served.post(action, **body)
    assert status == 400 and cause in text


def test_one_tab_drives_the_camera(served):
    assert served.request("GET", "frame", tab="one")[0] == 200
    assert served.get("state", tab="two")["is_anothers"]
    assert "Another tab" in served.post("scan", tab="two")[1]
    served.request("POST", "take-over", tab="two")
    assert served.request("GET", "frame", tab="two")[0] == 200
    assert b"Another tab" in served.request("GET", "frame", tab="one")[1]
    served.request("POST", "leave", tab="two")
    assert served.request("GET", "frame", tab="one")[0] == 200


def test_a_hand_switched_flash_is_asked_for_and_cancel_ends_the_wait(served):
    served.post("test-shot")
    task = served.until(lambda tasks: tasks[-1]["question"] == "Switch the flash off")[-1]
    assert "The camera is busy" in served.post("scan")[1]
    assert served.request("GET", "frame")[0] == 204
    served.post("reply", number=task["number"])
    served.until(lambda tasks: "flash on" in tasks[-1]["question"])
    served.post("reply", number=task["number"], cancel=True)
    assert served.settled()[-1]["state"] == "cancelled"
    assert len(load_capture_set(served.folder / "trials/trial-1").manifest.frames) == 1


def test_a_pulled_cable_gets_its_remedy_and_the_set_is_resumed(bench):
    rig, folder = bench.rig(tether={"timeout_s": 1}), bench.folder / "session"
    with workstation(folder, "--rig", rig) as served:
        assert served.request("GET", "frame", lit=[0])[0] == 200
        bench.order("change", always="drop")
        (task,) = served.do("scan", name="coin")
        assert task["state"] == "failed" and "cable" in task["error"] and "--resume" not in task["error"]
        assert not bench.state()["lights"]
        assert [entry["is_complete"] for entry in served.get("overview")["sets"]] == [False]

        bench.order("change", always=None)
        assert served.request("GET", "frame", lit=[0])[0] == 200
        served.post("resume", name="coin-001")
        served.until(lambda tasks: tasks[1]["state"] not in ("waiting", "running"))
        served.process.send_signal(signal.SIGTERM)
        assert served.process.wait(60) == 0
    # The end of the server cancels the solving, which leaves nothing half made.
    assert not list(folder.glob("*/.*partial*"))
    assert json.loads((folder / "sets/coin-001/manifest.json").read_text())["complete"]
    assert audit(bench.state()["exposures"], folder / "sets/coin-001") == ([], [])


def test_a_folder_that_is_no_session_is_refused(twoshot, tmp_path):
    (tmp_path / "result.json").touch()
    run = twoshot("gui", tmp_path, "--no-open")
    assert run.exit_code == 1 and "Give a folder for the session" in run.stderr
