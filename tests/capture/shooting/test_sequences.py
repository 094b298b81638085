import time
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from tests.devices.ptpip_bench import simulated_keys
from twoshot.capture.pair.averaging import load_average
from twoshot.capture.sets.capture_set import load_capture_set
from twoshot.capture.sets.plan import Sequence
from twoshot.capture.shooting import review
from twoshot.pipeline.commands.tether.capture import capture
from twoshot.rigs.errors import InputError
from twoshot.rigs.schema import Rig


def colour(paths, ambient=()):
    return load_average(paths, ambient=ambient, half_size=True).pixels.mean(axis=(0, 1))


def true_colour(bench, *lights):
    return pytest.approx(bench.stage.render(lights).mean(axis=(0, 1)), rel=0.04, abs=2e-4)


@pytest.mark.parametrize("way", ["gate", "camera", "led", "prompt"])
def test_each_flash_way_adds_the_flash_to_one_frame(studio, way):
    here = studio(flash=way)
    taken = here.shoot()
    assert colour(taken.paths("noflash")) == true_colour(here.bench, *here.bench.lights)
    assert colour(taken.paths("flash"), taken.paths("noflash")) == true_colour(here.bench, here.bench.flash)
    assert taken.manifest.flash_way == way and len(taken.manifest.frames) == 2 and not taken.warnings
    assert len(here.requests) == (2 if way == "prompt" else 0)
    assert not here.bench.levels and not here.devices.camera.card


def test_each_light_alone_less_the_ambient_frame_is_that_light(studio):
    keys = simulated_keys()
    keys["simulator"]["room_light"] = 0.05
    here = studio(keys)
    taken = here.shoot(sequence=Sequence.BOTH, ambient=True, repeats=2)
    assert len(taken.frames) == len(taken.manifest.frames) == 12
    for number, light in enumerate(here.bench.lights, 1):
        assert len(taken.paths("light", number)) == 2
        assert colour(taken.paths("light", number), taken.paths("ambient")) == true_colour(here.bench, light)


def test_lights_with_no_controller_are_asked_for(studio):
    keys = simulated_keys(flash="camera")
    del keys["controller"]
    here = studio(keys)
    here.shoot(sequence=Sequence.LIGHTS, checks=False)
    assert here.requests == [
        "Switch off green, blue",
        "Switch off red, and on green",
        "Switch off green, and on blue",
    ]


def test_a_series_keeps_its_interval(studio):
    frames = studio().shoot(sequence=Sequence.INTERVAL, count=4, every_s=0.3).frames
    assert [frame.role for frame in frames] == ["interval"] * 4
    assert (frames[-1].time - frames[0].time).total_seconds() > 0.8
    assert all(earlier.time < later.time for earlier, later in pairwise(frames))


def test_the_flash_recycles_before_the_next_pair_and_not_within_it(studio):
    here, times = studio(recycle_s=0.5), []
    here.before_shot = lambda _: times.append(time.monotonic())
    here.shoot(repeats=2, checks=False)
    assert times[2] - times[1] >= 0.5


def test_both_frames_are_shot_before_either_is_decoded(studio, monkeypatch):
    here, shots_at_decoding, read = studio(), [], review.read_photograph

    def noting(*arguments, **options):
        shots_at_decoding.append(here.bench.shots)
        return read(*arguments, **options)

    monkeypatch.setattr(review, "read_photograph", noting)
    here.shoot()
    assert shots_at_decoding == [2, 2]


@pytest.mark.parametrize(
    ("plan", "shot", "change", "said"),
    [
        ({}, 1, {"flash_on": True}, "fired in both"),
        ({}, 1, {"levels": {}}, "no-flash frame is black"),
        ({}, 2, {"levels": {0: 1.0, 1: 1.0}, "flash_gain": 0.7}, "a light or the scene changed"),
        ({"repeats": 2}, 4, {"flash_gain": 0.6}, "gave 60% of its light"),
        ({"ambient": True}, 3, {"levels": {0: 1.0, 1: 1.0, 2: 1.0}}, "a light stayed on"),
        ({"sequence": Sequence.LIGHTS}, 2, {"levels": {}}, "green shows none of its light"),
        ({"sequence": Sequence.LIGHTS}, 2, {"levels": {0: 1.0}}, "just like that of the light before"),
        ({"sequence": Sequence.BOTH}, 3, {"flash_on": True}, "red holds more than its light"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrongly_lit_take_is_kept_aside_and_shot_again(studio, plan, shot, change, said):
    here = studio()
    here.before_shot = lambda number: vars(here.bench).update(
        change if number == shot else {"flash_gain": 1.0}
    )
    taken = here.shoot(**plan)
    aside = [frame for frame in taken.manifest.frames if not frame.accepted]
    assert taken.manifest.frames[shot - 1] in aside and len({frame.take for frame in aside}) == 1
    assert all(said in frame.note and (taken.folder / frame.file).is_file() for frame in aside)
    assert len(taken.manifest.frames) == here.bench.shots


@pytest.mark.parametrize(
    ("flash_gain", "settings", "said"),
    [
        (1.0, {"iso": 400}, "of the flash frame is clipped"),
        (1.0, {"f_number": 32}, "stops more light"),
        (0.1, {}, "Raise its power by 4 stops"),
        (1.0, {"shutter_s": 1 / 125}, "Lower its power by 3 stops"),
    ],
)
def test_a_poor_pair_is_kept_and_the_remedy_is_given_at_once(studio, caplog, flash_gain, settings, said):
    here = studio(**settings)
    here.bench.flash_gain = flash_gain
    here.bench.reference = replace(here.bench.reference, shutter_s=1 / 15, iso=100, f_number=8)
    taken = here.shoot()
    assert len(taken.manifest.frames) == 2
    assert said in caplog.text and said in " ".join(map(str, taken.warnings))


def test_dimmed_leds_in_a_short_exposure_are_warned_of(studio):
    keys = simulated_keys()
    keys["lights"][1]["level"] = 0.5
    assert "bands in an exposure of 1/15 s" in str(studio(keys).shoot().warnings[0])


def test_a_bump_between_repeats_is_reported(studio):
    here = studio()
    here.before_shot = lambda number: setattr(here.bench, "shift_px", (5.0 * (number > 2), 0.0))
    assert "moved by 5 px since the first pair" in str(here.shoot(repeats=2).warnings[0])


@pytest.mark.parametrize("way", ["gate", "led"])
@pytest.mark.parametrize("brightness", [1 / 20, 1, 30])
def test_automatic_exposure_fills_the_range_and_the_rig_follows(studio, way, brightness):
    keys = simulated_keys(flash=way)
    for light in keys["lights"]:
        light["white"] = [brightness * value for value in light["white"]]
    taken = studio(keys).shoot(auto_exposure=True)
    noflash, flash = (load_average(taken.paths(role), half_size=True) for role in ("noflash", "flash"))
    assert flash.clipped.mean() < 0.002
    assert 0.55 < np.quantile(flash.pixels.max(axis=2), 0.998) < 0.95
    assert 0.4 < flash.pixels.mean() / noflash.pixels.mean() - 1 < 2.5
    assert taken.manifest.setup.settings.shutter_s >= 1 / 200 or way == "led"
    assert all("bands" in warning.problem and brightness > 1 for warning in taken.warnings)

    # A bench built from the set's rig, as shot, makes the same photographs.
    twin = studio(taken.rig.model_dump(exclude_none=True)).bench
    assert noflash.pixels.mean(axis=(0, 1)) == true_colour(twin, *twin.lights)
    assert (flash.pixels - noflash.pixels).mean(axis=(0, 1)) == true_colour(twin, twin.flash)


@pytest.mark.parametrize("sequence", [Sequence.LIGHTS, Sequence.INTERVAL])
def test_automatic_exposure_without_a_flash(studio, sequence):
    taken = studio().shoot(sequence=sequence, auto_exposure=True)
    frames = [load_average([taken.folder / frame.file], half_size=True).pixels for frame in taken.frames]
    assert 0.6 < max(np.quantile(pixels.max(axis=2), 0.998) for pixels in frames) < 0.9


def test_resuming_shoots_only_what_is_missing_at_the_sets_own_exposure(studio):
    here = studio()

    def interrupt(number):
        if number == 8:
            raise KeyboardInterrupt

    here.before_shot = interrupt
    with pytest.raises(KeyboardInterrupt):
        here.shoot(repeats=3, auto_exposure=True)
    cut_short = load_capture_set(here.folder)
    assert "cut short" in cut_short.warnings[0].problem and len(cut_short.frames) == 2
    with pytest.raises(InputError, match="add --resume"):
        studio().shoot(repeats=3)
    with pytest.raises(InputError, match="begun with other options"):
        studio().shoot(repeats=2, resume=True)

    again = studio()
    taken = again.shoot(resume=True)
    assert again.bench.shots == 4 and taken.frames[:2] == cut_short.frames and not taken.warnings
    assert {frame.settings for frame in taken.frames} == {cut_short.frames[0].settings}
    assert cut_short.frames[0].settings.shutter_s != 1 / 15


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"repeats": 0}, "1 or more"),
        ({"sequence": "pairs"}, "no sequence 'pairs'"),
        ({"count": 5}, "belong to an interval series"),
        ({"sequence": "interval", "every": float("nan")}, "number of seconds"),
        ({"sequence": "interval", "count": 10**12}, "at most 100,000"),
        ({"sequence": "interval", "ambient": True}, "neither --ambient"),
    ],
)
def test_a_senseless_plan_is_refused_before_anything_is_made(tmp_path, options, said):
    with pytest.raises(InputError, match=said):
        capture(Rig.model_validate(simulated_keys()), out=tmp_path / "set", **options)
    assert not (tmp_path / "set").exists()


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"controller": None}, "has no gate"),
        ({"tether": {"driver": "simulated", "flash": "led"}}, "`channel` of the ring or the white LED"),
        ({"lights": [{"channel": 1}, {"channel": 1}]}, "channel 1 to two lights"),
        ({"controller": {"protocol": "twoshot"}}, "simulated device to a real one"),
    ],
)
def test_senseless_wiring_is_refused(tmp_path, change, said):
    with pytest.raises(InputError, match=said):
        capture(Rig.model_validate(simulated_keys() | change), out=tmp_path / "set")
