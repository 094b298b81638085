# ruff: noqa: F811
import json

from tests.devices.ptpip_bench import bench, bench_process  # noqa: F401
from tests.devices.recorded import replay


def test_a_sound_bench_is_reported_and_left_as_it_was(twoshot, bench):
    rig, before = bench.rig(tether={"flash": "camera"}), bench.state()
    run = twoshot("doctor", "--rig", rig)
    assert run.exit_code == 0
    for said in ("Nikon Test body", "123456", "8.0 GB free", "twoshot controller", "1/15 s, f/8, ISO 100"):
        assert said in run.stdout
    assert "Image quality is JPEG Fine" in run.stdout and "Focus is AF-S" in run.stdout
    assert "WARN  The rig still has placeholders" in run.stdout
    after = bench.state()
    assert after["values"] == before["values"] and not after["exposures"] and not after["lights"]


def test_every_fault_is_given_with_its_remedy_in_one_run(twoshot, bench):
    tether = {"shutter_s": "1/500", "widgets": {"focus": "focusmode"}}
    rig = bench.rig(fixed=["mode", "quality", "focus"], free_bytes=0, tether=tether)
    rig.write_text(rig.read_text().replace("channel = 2", "channel = 9"))
    run = twoshot("doctor", "--rig", rig, "--json")
    faults = [
        finding["text"] for finding in json.loads(run.stdout)["findings"] if finding["state"] == "fault"
    ]
    remedies = [
        "light's `channel`",
        "dial to M",
        "full-size RAW",
        "focus by hand",
        "card with room",
        "longer",
    ]
    assert run.exit_code == 1
    assert all(remedy in fault for remedy, fault in zip(remedies, faults, strict=True)), faults


def test_a_missing_controller_does_not_hide_a_missing_camera(twoshot, bench):
    rig = bench.rig()
    bench.order("change", away_until=float("inf"))
    rig.write_text(rig.read_text().replace('port = "/dev/', f'port = "{bench.folder}/'))
    run = twoshot("doctor", "--rig", rig)
    assert "is not there. Plug it in" in run.stdout and "Switch the camera on" in run.stdout
    assert "2 faults to mend" in run.stdout


def test_a_broken_rig_is_a_fault(twoshot, tmp_path):
    (tmp_path / "rig.toml").write_text("[tether]\nshutter = 1")
    run = twoshot("doctor", "--rig", tmp_path / "rig.toml")
    assert run.exit_code == 1 and "Did you mean `shutter_s`" in run.stdout


def test_a_test_pair_is_reported_step_by_step_and_bundled_with_no_names(twoshot, bench):
    rig, file = bench.rig(tether={"serial": "123456"}), bench.folder / "camera.json"
    run = twoshot("doctor", "--rig", rig, "--shoot", "--bundle", file)
    assert run.exit_code == 0 and len(bench.state()["exposures"]) == 2, run.stdout
    for said in (
        '`fire = "trigger"`',
        "flash frame arrived as DSC_",
        "twoshot decodes",
        "second frame alone",
    ):
        assert said in run.stdout
    text = file.read_text()
    assert "123456" in run.stdout and "123456" not in text and bench.folder.name not in text
    assert (
        "twoshot: trigger" in text
        and "gp_camera_init" in text
        and json.loads(text)["versions"]["libgphoto2"].startswith("2.")
    )
    recorded, now = replay(file)
    assert len(now) > 4 and now == recorded
    assert "never replaced" in twoshot("doctor", "--bundle", file, "--rig", rig).stderr


def test_a_test_pair_names_the_step_that_failed(twoshot, bench):
    run = twoshot("doctor", "--rig", bench.rig(always="misfire"), "--shoot")
    assert run.exit_code == 1 and "twoshot decodes" in run.stdout
    assert "FAULT The two frames are equally bright" in run.stdout
