import tomllib
from datetime import UTC, datetime
from pathlib import Path

import pytest

from twoshot.rigs.provenance import STEREO, provenance, without_placeholders
from twoshot.rigs.rigfile import load_rig
from twoshot.rigs.schema import Rig
from twoshot.rigs.starters import example_path
from twoshot.rigs.update import NewFile, update_rig


def keys_of(example):
    return tomllib.loads(example_path(example).read_text(encoding="utf-8"))


def states(rig):
    return {origin.key: origin.state for origin in provenance(rig).origins}


@pytest.mark.parametrize("example", ["bench", "flash", "near", "simulated", "simulated-ring"])
def test_every_number_of_a_starter_is_a_placeholder_on_a_real_camera(example):
    keys = keys_of(example)
    keys["tether"]["driver"] = "gphoto2"
    del keys["name"]
    rig = Rig.model_validate(keys)
    assert set(states(rig).values()) == {"placeholder"}
    assert "calibrate lights` and then `twoshot calibrate chart" in provenance(rig, STEREO).warning.remedy
    assert not provenance(without_placeholders(rig)).origins


@pytest.mark.parametrize("example", ["simulated", "simulated-ring", "room"])
def test_a_simulated_bench_and_a_rig_with_no_numbers_are_not_warned_of(example):
    assert provenance(load_rig(example_path(example))).warning is None


def test_the_first_release_s_starter_is_recognised_at_any_exposure():
    keys = {
        "format": 1,
        "flash": {"direction": [0, 0.05, 1], "white": [0.23, 0.45, 0.36]},
        "lights": [{"direction": [-0.497, 0.287, 0.819], "white": [0.4, 0.06, 0.01]}],
    }
    assert list(states(Rig.model_validate(keys).scaled(2, (3,), 1)).values()) == ["placeholder"] * 4


def test_typed_values_are_given_even_where_a_starter_has_the_same_round_number():
    keys = {"camera": {"distance_mm": 600}, "flash": {"direction": [0, 0.05, 1]}}
    keys["lights"] = [{"direction": [1, 0, 1], "white": [0.8, 0.12, 0.02]}]
    assert set(states(Rig.model_validate(keys)).values()) == {"given"}


def test_only_placeholders_that_are_used_are_warned_of():
    keys = keys_of("bench")
    for number, light in enumerate(keys["lights"]):
        light["position_mm"] = [100 * number, 50, -200]
    rig = Rig.model_validate(keys)
    assert provenance(rig, ["lens", "light places"]).warning is None
    assert "`white` of red, green, blue." in provenance(rig, ["light colours"]).warning.problem


def test_a_measurement_is_dated_until_it_is_typed_over_or_made_again(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_bytes(example_path("flash").read_bytes())
    first = {("lights", 0, "direction"): (0.1, 0.2, 0.9), ("lights", 1, "direction"): (0.3, 0.2, 0.9)}
    update_rig(path, first, measured_by="calibrate lights")
    second = {("lights", 1, "direction"): (0.4, 0.2, 0.9), ("flash", "spectrum"): NewFile("flash.csv", b"1")}
    rig = update_rig(path, second, measured_by="calibrate chart").rig
    measured = {o.key: o for o in provenance(rig).origins if o.state == "measured"}
    assert [o.measured_by for o in measured.values()] == ["calibrate lights", *["calibrate chart"] * 2]
    assert all(abs((datetime.now(UTC) - o.measured_on).days) <= 1 for o in measured.values())
    assert rig.format == 2 and sum(len(record.values) for record in rig.measured) == 3

    # As in a capture set, which renames the files.
    keys = rig.model_dump(exclude_defaults=True)
    keys["flash"]["spectrum"] = Path(f"calibration/2-{rig.flash.spectrum.name}")
    assert states(Rig.model_validate(keys)) == states(rig)

    path.write_text(path.read_text("utf-8").replace("[0.1, 0.2, 0.9]", "[0.1, 0.25, 0.9]"), "utf-8")
    now = states(load_rig(path))
    assert [now["lights", n, "direction"] for n in range(3)] == ["given", "measured", "placeholder"]
