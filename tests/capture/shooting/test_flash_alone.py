import numpy as np
import pytest

from tests.capture.shooting.test_sequences import colour, true_colour
from tests.devices.ptpip_bench import ring_keys, simulated_keys
from twoshot.capture.pair.averaging import load_average
from twoshot.capture.sets.plan import Sequence
from twoshot.pipeline.commands.tether.capture import capture
from twoshot.rigs.errors import InputError
from twoshot.rigs.schema import Rig


@pytest.mark.parametrize("channel", [3, [3, 5, 6]])
def test_the_ring_and_the_white_light_each_have_a_frame_to_themselves(studio, channel):
    keys = ring_keys(texture=0)
    keys["flash"]["channel"] = channel
    here = studio(keys)
    taken, bench = here.shoot(), here.bench
    assert taken.flash_alone and not taken.warnings and not bench.levels
    assert [(frame.role, len(frame.levels)) for frame in taken.frames] == [
        ("noflash", 3),
        ("flash", 0),
        ("white", 0),
    ]
    for role, lights in {
        "noflash": bench.lights,
        "flash": [bench.flash],
        "white": [bench.white_light],
    }.items():
        assert colour(taken.paths(role)) == true_colour(bench, *lights)


def test_options_outrank_the_rig(studio, tmp_path):
    plain = capture(
        Rig.model_validate(ring_keys()), out=tmp_path / "plain", flash_alone=False, white_frame=False
    )
    assert not plain.flash_alone and [len(frame.levels) for frame in plain.frames] == [3, 3]
    xenon = studio()
    assert colour(xenon.shoot(flash_alone=True).paths("flash")) == true_colour(xenon.bench, xenon.bench.flash)


def test_a_white_light_with_no_channel_is_asked_for(studio):
    keys = ring_keys(texture=0)
    del keys["white_light"]["channel"]
    here = studio(keys)
    here.shoot(sequence=Sequence.BOTH, checks=False)
    assert here.requests == ["Switch the white light on", "Switch the white light off"]


@pytest.mark.parametrize(
    ("shot", "levels", "said"),
    [
        (2, {}, "did not fire"),
        (2, {0: 1.0, 1: 1.0, 2: 1.0}, "were not switched"),
        (3, {}, "none of the white light"),
        (5, {3: 0.6}, "gave 6"),
    ],
)
def test_a_wrongly_lit_take_is_shot_again(studio, shot, levels, said):
    here = studio(ring_keys(texture=0, room_light=0.03))
    here.before_shot = lambda number: number == shot and setattr(here.bench, "levels", levels)
    notes = {frame.note for frame in here.shoot(repeats=2).manifest.frames if not frame.accepted}
    assert len(notes) == 1 and said in notes.pop()


@pytest.mark.parametrize("gains", [(0.1, 0.1, 0.4), (1, 5, 8), (6, 1, 3)])
def test_automatic_exposure_fills_the_range_of_each_frame_and_the_rig_follows(studio, gains):
    rig = Rig.model_validate(ring_keys(texture=0)).scaled(gains[1], gains[:1] * 3, gains[2])
    taken = studio(rig.model_dump(exclude_none=True)).shoot(auto_exposure=True)
    twin = studio(taken.rig.model_dump(exclude_none=True)).bench
    for role, lights in {"noflash": twin.lights, "flash": [twin.flash], "white": [twin.white_light]}.items():
        pixels = load_average(taken.paths(role), half_size=True).pixels
        assert 0.55 < np.quantile(pixels.max(axis=2), 0.998) < 0.95
        assert pixels.mean(axis=(0, 1)) == true_colour(twin, *lights)


def test_a_set_is_resumed_as_it_was_begun(studio):
    here = studio(ring_keys(texture=0))

    def interrupt(number):
        if number == 3:
            raise KeyboardInterrupt

    here.before_shot = interrupt
    with pytest.raises(KeyboardInterrupt):
        here.shoot(repeats=2)
    here.before_shot = lambda number: None
    with pytest.raises(InputError, match="begun with other options"):
        here.shoot(repeats=2, flash_alone=False, resume=True)
    assert [len(frame.levels) for frame in here.shoot(resume=True).frames] == [3, 0, 0] * 2


@pytest.mark.parametrize(
    ("change", "options", "said"),
    [
        ({"lights": []}, {"flash_alone": True}, "no lights to switch off"),
        ({}, {"white_frame": True}, r"no \[white_light\]"),
        ({}, {"flash_alone": True, "sequence": "lights"}, "belong to a pair"),
        ({"white_light": {"channel": 2}}, {}, "channel 2 to two lights"),
    ],
)
def test_what_the_rig_cannot_shoot_is_refused(tmp_path, change, options, said):
    with pytest.raises(InputError, match=said):
        capture(Rig.model_validate(simulated_keys() | change), out=tmp_path / "set", **options)
    assert not (tmp_path / "set").exists()
