import pytest
from hypothesis import given
from hypothesis import strategies as st

from twoshot.rigs.base.limits import MAX_RIG_BYTES
from twoshot.rigs.errors import InputError
from twoshot.rigs.rigfile import load_rig, parse_rig
from twoshot.rigs.schema import RIG_FORMAT
from twoshot.rigs.starters import example_path

BENCH = example_path("bench").read_text(encoding="utf-8")


def rig_of(folder, text):
    (folder / "rig.toml").write_text(text, encoding="utf-8")
    return load_rig(folder / "rig.toml")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[camera]\nfocal_pix = [1, 1]", "`camera.focal_pix` is not a rig key. Did you mean `focal_px`"),
        ("[[lights]]\n[[lights]]\ndirecton = [0, 0, 1]", "`directon` of light 2 .* Did you mean `direction`"),
        ("[[light]]", "Did you mean `lights`"),
        ("[tether]\nISO = 100", "Did you mean `iso`"),
        ("path = 'x'", "`path` is not a rig key"),
        ("[flash]\nzzz = 1", "The keys here are name, direction"),
        ("[flash]\ndirection = [0, 0, 0]", "`flash.direction` is wrong: .*all zeros"),
        ("[flash]\nwhite = [1, 1]", "`flash.white` is wrong: .*too few"),
        ("[flash]\nwhite = [1, nan, 1]", "`flash.white` is wrong"),
        ("[flash]\nwhite = [0,5, 0,5, 0,5]", "`flash.white` is wrong: .*decimal"),
        ("[camera]\ndistance_mm = 600,5", "line 2.*decimal point"),
        ("[camera]\ndistance_mm = true", "`camera.distance_mm` is wrong"),
        ("[flash]\nspectrum = ''", "`flash.spectrum` is wrong"),
        ("[flash]\nchannel = [1, -2]", "`flash.channel` is wrong: give a whole number"),
        ("[[lights]]\nsame_leds = true", "`same_leds` belongs under"),
        ("[flash]\nbeam_deg = 30\nbeam_full_width_deg = 60", "delete `beam_deg`"),
        ("[simulator]\nbeam_full_width_deg = 200", "`simulator.beam_full_width_deg` is wrong"),
        ("format = 99", "Upgrade twoshot"),
        ("format = 'one'", "whole number"),
    ],
)
def test_a_fault_is_named(tmp_path, text, words):
    with pytest.raises(InputError, match=f"rig.toml.*{words}"):
        rig_of(tmp_path, text)


def test_a_full_width_means_one_beam_in_both_tables(tmp_path):
    old = rig_of(tmp_path, "[[lights]]\nbeam_deg = 60\n[simulator]\nbeam_deg = 30")
    new = rig_of(tmp_path, "[[lights]]\nbeam_full_width_deg = 60\n[simulator]\nbeam_full_width_deg = 60")
    assert [(rig.lights[0].beam_deg, rig.simulator.beam_deg) for rig in (old, new)] == [(60, 30)] * 2
    assert new.model_dump(exclude_defaults=True)["simulator"] == {"beam_full_width_deg": 60}


def test_paths_are_relative_to_the_rig_in_either_slash(tmp_path):
    rig = rig_of(tmp_path, "[flash]\nspectrum = 'lamps\\flash.csv'\n[camera]\nsensitivity = 'é/c.json'")
    assert set(rig.files()) == {tmp_path / "lamps/flash.csv", tmp_path / "é/c.json"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_rig_saved_on_windows_reads_the_same(tmp_path, encoding):
    clean = rig_of(tmp_path, BENCH)
    clean.path.write_bytes(BENCH.replace("\n", "\r\n").encode(encoding))
    assert load_rig(clean.path) == clean


def test_a_file_past_the_limit_is_refused(tmp_path):
    with pytest.raises(InputError, match="over the limit"):
        rig_of(tmp_path, "#" * (MAX_RIG_BYTES + 1))


@given(st.integers(0, len(BENCH)), st.integers(0, 30), st.text("[]=\"'.,-01e\n\\ax{}", max_size=8))
def test_any_slip_gives_a_rig_or_a_message(at, cut, typed):
    try:
        rig = parse_rig(BENCH[:at] + typed + BENCH[at + cut :], example_path("bench"))
    except InputError as error:
        assert "bench.toml" in str(error)
    else:
        assert rig.format <= RIG_FORMAT
