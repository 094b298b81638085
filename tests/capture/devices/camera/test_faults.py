"""Faults injected into the test camera and controller, met by the real drivers."""

import signal
import subprocess
import sys
import time

import pytest

from tests.devices.ptpip_bench import audit
from tests.devices.ptpip_body import RAW_AND_JPEG, shutter_code
from twoshot.capture.devices.controllers import driver as serial_driver
from twoshot.capture.sets.capture_set import load_capture_set
from twoshot.capture.shooting import shooter
from twoshot.pipeline.commands.tether.capture import capture
from twoshot.rigs.base.storage import sha256_of
from twoshot.rigs.errors import InputError

SHORT_WAIT = {"timeout_s": 1.5}


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(shooter, "FIRST_PAUSE_S", 0.005)


def shoot_good_set(bench, plan=None, **options):
    """Shoot a set that must come out right, and leave the bench as it was found."""
    rig, before = bench.rig(**options), bench.state()["values"]
    taken = capture(rig, out=bench.folder / "set", **(plan or {}))
    after = bench.state()
    assert taken.manifest.complete
    assert [frame.role for frame in taken.frames[:2]] == ["noflash", "flash"]
    assert audit(after["exposures"], taken.folder) == ([], [])
    assert after["values"] | {"flash_charged": 0} == before | {"flash_charged": 0}
    assert not after["lights"] and not after["gate"]
    return taken, after


def test_a_camera_left_on_automatic_is_locked_and_then_restored(bench):
    taken, after = shoot_good_set(bench, {"sequence": "both", "ambient": True})
    assert len(taken.frames) == len(after["exposures"]) == 6
    assert str(taken.frames[0].settings) == "1/15 s, f/8, ISO 100"
    assert all(truth["deleted"] for truth in after["exposures"].values())
    assert after["card"] == []


def test_frames_may_stay_on_the_card(bench):
    _, after = shoot_good_set(bench, tether={"keep_on_card": True})
    assert len(after["card"]) == 2


@pytest.mark.parametrize("target", ["card", "ram"])
def test_each_half_gets_its_own_raw_when_the_jpeg_comes_first(bench, target):
    taken, after = shoot_good_set(
        bench, values={"quality": RAW_AND_JPEG}, raw_delay_s=1.0, tether={"target": target}
    )
    for frame in taken.frames:
        (jpeg,) = frame.companions
        assert after["exposures"][jpeg.sha256]["time"] == after["exposures"][frame.sha256]["time"]


@pytest.mark.parametrize("options", [{"one_name": True}, {"tether": {"target": "ram"}}])
def test_a_camera_that_gives_every_shot_one_name(bench, options):
    taken, after = shoot_good_set(bench, {"repeats": 2}, **options)
    assert {truth["name"] for truth in after["exposures"].values()} == {"DSC_0000.NEF"}
    assert len({frame.sha256 for frame in taken.frames}) == len(taken.manifest.frames) == 4


def test_a_built_in_flash_is_given_time_to_charge(bench):
    taken, _ = shoot_good_set(bench, {"repeats": 2}, values={"flash_raised": 1}, tether={"flash": "camera"})
    assert len(taken.manifest.frames) == 4


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"faults": [None, "busy", "busy"], "nikon": False}, "is busy"),
        ({"faults": [None, "drop"]}, "was lost"),
        ({"faults": [None, "drop"], "tether": {"target": "ram"}}, "was lost"),
        ({"faults": [None, "replug"]}, "was lost"),
        ({"faults": [None, "hang"], "tether": SHORT_WAIT}, "did not answer"),
        ({"faults": ["double"]}, "2 raw files"),
        ({"faults": [None, "misfire"]}, "did not fire"),
        ({"faults": [None, "bump"]}, "moved by 4.0 px"),
        ({"faults": ["silent"]}, "stopped answering"),
        ({"faults": ["garble"], "busy_sets": 2}, ""),
    ],
    ids=lambda value: "-".join(filter(None, value["faults"])) if isinstance(value, dict) else "",
)
def test_a_passing_fault_ends_in_a_good_set(bench, caplog, monkeypatch, options, said):
    if options["faults"] == ["silent"]:  # Each attempt waits half a second.
        monkeypatch.setattr(serial_driver, "_ATTEMPTS", 2)
    shoot_good_set(bench, **options)
    assert said in caplog.text


def test_a_download_that_broke_off_is_fetched_on_the_next_link(bench):
    taken, after = shoot_good_set(bench, faults=[None, "drop"])
    assert len(after["exposures"]) == 3
    assert len(list((taken.folder / "strays").iterdir())) == 1


def test_a_frame_whose_event_never_comes_is_fetched_from_the_card_and_shot_again(bench, caplog):
    taken, after = shoot_good_set(bench, faults=[None, "no_event"], tether=SHORT_WAIT)
    (stray,) = (taken.folder / "strays").iterdir()
    assert list(after["exposures"]).index(sha256_of(stray)) == 1 and "sent no file" in caplog.text
    assert after["card"] == [after["exposures"][sha256_of(stray)]["name"]]


def test_a_stale_event_is_given_to_no_frame_and_its_picture_stays_on_the_card(bench, monkeypatch):
    take = shooter.Shooter.take

    def take_after_a_finger(*arguments):
        bench.order("press_shutter")
        return take(*arguments)

    monkeypatch.setattr(shooter.Shooter, "take", take_after_a_finger)
    taken, after = shoot_good_set(bench)
    stale = next(iter(after["exposures"]))
    assert stale not in [frame.sha256 for frame in taken.manifest.frames]
    assert after["card"] == [after["exposures"][stale]["name"]]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"faults": [None, "unplug"], "tether": SHORT_WAIT}, "link .* was lost.* cable"),
        ({"faults": [None, "zombie"], "tether": SHORT_WAIT}, "sent no file.* cable"),
        ({"faults": [None], "always": "busy", "nikon": False}, "is busy"),
        ({"faults": [None], "always": "dark", "fixed": ["focus"], "nikon": False}, "focus by hand"),
        ({"always": "misfire"}, "flash did not fire"),
        ({"always": "bump"}, "Tighten the tripod"),
    ],
    ids=["unplug", "zombie", "busy", "autofocus", "misfire", "bump"],
)
def test_a_lasting_fault_is_named_and_the_set_resumes(bench, options, said):
    out = bench.folder / "set"
    with pytest.raises(InputError, match=f"(?s){said}.*marked incomplete.*--resume"):
        capture(bench.rig(**options), out=out)
    after, cut_short = bench.state(), load_capture_set(out)
    assert not after["lights"] and not after["gate"]
    assert not cut_short.manifest.complete and cut_short.manifest.frames and not cut_short.frames

    resumed = capture(bench.rig(nikon=options.get("nikon", True)), out=out, resume=True)
    assert resumed.manifest.complete and len(resumed.frames) == 2
    assert audit(after["exposures"] | bench.state()["exposures"], out) == ([], [])


def test_a_controller_that_stays_silent_is_named(bench, monkeypatch):
    monkeypatch.setattr(serial_driver, "BOOT_S", 1.0)
    monkeypatch.setattr(serial_driver, "_ATTEMPTS", 1)
    with pytest.raises(InputError, match=r"(?s)controller .* stopped answering.*marked incomplete"):
        capture(bench.rig(faults=["dead"], tether=SHORT_WAIT), out=bench.folder / "set")
    assert len(load_capture_set(bench.folder / "set").manifest.frames) == 1
    assert audit(bench.state()["exposures"], bench.folder / "set") == ([], [])


def test_the_first_frame_is_lit_although_the_controller_resets_on_opening(bench):
    taken, _ = shoot_good_set(bench, deaf_s=2.0)
    assert len(taken.manifest.frames) == 2


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (
            {
                "stuck": ["shutter"],
                "values": {"shutter": shutter_code(1, 10)},
                "tether": {"shutter_s": "1/8"},
            },
            "asked for 1/8 s, but holds 1/10 s",
        ),
        ({"fixed": ["mode"]}, "Turn the mode dial to M"),
        ({"free_bytes": 0}, "card .* is full"),
        ({"tether": {"serial": "42"}}, "No camera has the serial number 42.* has 123456"),
        ({"tether": {"values": {"whitebalance": "Moonlight"}}}, "no value `Moonlight`.* Daylight"),
        ({"tether": {"widgets": {"shutter": "shutterspeed9"}}}, "no widget `shutterspeed9`"),
    ],
    ids=["refused", "dial", "card", "serial", "value", "widget"],
)
def test_a_wrong_setting_is_named_before_any_shot(bench, options, said):
    rig, before = bench.rig(**options), bench.state()["values"]
    with pytest.raises(InputError, match=said):
        capture(rig, out=bench.folder / "set")
    after = bench.state()
    assert after["exposures"] == {} and after["values"] == before
    assert not (bench.folder / "set").exists()


def test_odd_exposures_are_warned_of(bench):
    tether = {"shutter_s": "1/400", "iso": 50, "serial": 123456, "values": {"whitebalance": "Daylight"}}
    taken, _ = shoot_good_set(bench, tether=tether)
    said = " ".join(map(str, taken.warnings))
    assert "1/400 s, is faster than the flash syncs (1/200 s)" in said
    assert "asks for ISO 50, and the nearest that the camera has is ISO 100" in said


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda stop: stop.name)
def test_a_signal_leaves_the_users_settings_and_every_frame(bench, stop):
    rig, out = bench.rig(tether={"recycle_s": 600}), bench.folder / "set"
    before = bench.state()["values"]
    # A shell that runs tests in the background has them ignore Ctrl-C.
    start = (
        "import signal as s; s.signal(2, s.default_int_handler); from twoshot.pipeline.cli.app import main"
    )
    command = [
        sys.executable,
        "-c",
        f"{start}; main()",
        "capture",
        "--rig",
        rig,
        "--out",
        out,
        "--repeats",
        "2",
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert any("2 of 2" in line for line in process.stderr)
        assert bench.state()["values"] != before and bench.state()["lights"]
        process.send_signal(stop)
        said = process.stderr.read()
    deadline = time.monotonic() + 30
    while (after := bench.state())["connected"] and time.monotonic() < deadline:
        time.sleep(0.05)
    assert after["values"] == before
    taken = load_capture_set(out)
    assert not taken.manifest.complete and len(taken.frames) == 2
    assert audit(after["exposures"], out) == ([], [])
    if stop != signal.SIGKILL:  # Then it is for the sketch's watchdog to switch off.
        assert not after["lights"] and not after["gate"]
        assert process.returncode == 130 and "--resume" in said and "Traceback" not in said


def test_the_audit_itself_sees_a_lost_frame_and_a_wrong_role(bench):
    taken, after = shoot_good_set(bench)
    manifest = taken.folder / "manifest.json"
    manifest.write_text(manifest.read_text().replace('"role": "noflash"', '"role": "flash"'))
    taken.paths("flash")[0].unlink()
    assert audit(after["exposures"], taken.folder) == ([taken.frames[1].sha256], [*taken.paths("noflash")])
