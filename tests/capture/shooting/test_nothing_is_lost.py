import errno
import itertools
import os
import subprocess
import sys

import pytest

from tests.conftest import ROOT
from tests.devices.ptpip_bench import simulated_keys
from twoshot.capture.sets.capture_set import is_capture_set, load_capture_set
from twoshot.capture.sets.plan import Plan, Sequence
from twoshot.pipeline.commands.tether.capture import capture
from twoshot.rigs.base.storage import sha256_of
from twoshot.rigs.errors import InputError
from twoshot.rigs.schema import Rig

ROLES = ["noflash", "flash", "ambient"]


def photographs(folder):
    return {path.name: sha256_of(path) for path in folder.glob("*.DNG")}


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_a_kill_at_any_step_keeps_each_released_frame_and_resumes(tmp_path):
    program = "tests.capture.shooting.killed_at_each_step"
    subprocess.run([sys.executable, "-m", program, tmp_path], cwd=ROOT, check=True)
    rig, steps = Rig.model_validate(simulated_keys((48, 32))), list(tmp_path.glob("step-*"))
    assert len(steps) > 30
    for step in steps:
        out, released = step / "set", {path.name.split("-")[1] for path in step.glob("released-*")}
        before = photographs(out)
        left = load_capture_set(out) if is_capture_set(out) else None
        assert released <= {frame.sha256 for frame in (left.manifest.frames if left else ())}
        assert released <= set(before.values())
        if left:
            roles = [frame.role for frame in left.frames]
            assert roles == ROLES if left.manifest.complete else roles in ([], ROLES[:2], ROLES)

        taken = capture(rig, out=out, ambient=True, checks=False, resume=True)
        assert taken.manifest.complete and [len(taken.paths(role)) for role in ROLES] == [1, 1, 1]
        assert before.items() <= photographs(out).items()
        assert not list(out.glob(".*"))


@pytest.mark.parametrize("syncs", [10, 14, 15, 16, 18, 20, 21])
def test_a_full_disk_leaves_the_frame_on_the_camera_and_resumes(studio, monkeypatch, syncs):
    here, count, sync = studio(size_px=(48, 32)), itertools.count(), os.fsync

    def until_full(descriptor):
        if next(count) >= syncs:
            raise OSError(errno.ENOSPC, "No space left on device")
        sync(descriptor)

    with monkeypatch.context() as full, pytest.raises(InputError, match=r"(?s)No space left.*--resume"):
        full.setattr(os, "fsync", until_full)
        here.shoot(ambient=True, checks=False)
    cut_short = load_capture_set(here.folder)
    saved = {frame.camera_name for frame in cut_short.manifest.frames}
    assert not cut_short.manifest.complete
    assert len(saved | set(here.devices.camera.card)) == here.bench.shots
    assert [frame.role for frame in here.shoot(resume=True).frames] == ROLES


def test_the_journal_of_a_long_series_is_folded_before_it_is_too_long_to_read(studio, monkeypatch):
    monkeypatch.setattr("twoshot.capture.sets.set_writer._JOURNAL_BYTES", 1000)
    session, seen = studio(), []

    def look(_):
        listed = load_capture_set(session.folder).frames
        seen.append((len(listed), (session.folder / "journal.jsonl").stat().st_size <= 1000))

    session.before_shot = look
    session.shoot(sequence=Sequence.INTERVAL, count=6, checks=False)
    assert seen == [(number, True) for number in range(6)]


def test_no_set_is_begun_whose_manifest_would_be_too_long_to_read():
    day = Plan(Sequence.INTERVAL, count=86_400)
    day.check(lights=3)
    with pytest.raises(InputError, match="86,400 frames, and such a set holds at most"):
        day.check(lights=100)
