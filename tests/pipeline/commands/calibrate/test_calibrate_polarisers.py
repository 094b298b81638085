import json
import math
from dataclasses import replace

import pytest

from tests.devices.ptpip_bench import ring_keys, save_keys
from tests.pipeline.commands.calibrate import benches
from twoshot.capture.simulated import scenes
from twoshot.capture.simulated.lights import polarised
from twoshot.capture.simulated.viewpoint import Viewpoint
from twoshot.pipeline.api import calibrate_polarisers, rig_check
from twoshot.rigs.errors import InputError
from twoshot.rigs.rigfile import load_rig

VIEW = Viewpoint((260, 260))


def photographs(folder, errors_deg, scene=None, dimming=1 / 16):
    lights = [
        replace(light if error is None else polarised(light, error), power=dimming * light.power)
        for light, error in zip(benches.distant_leds(), errors_deg, strict=True)
    ]
    bench = benches.bench_of(scene or scenes.black_ball(65), VIEW, lights, samples=2)
    return benches.shoot_each(bench, folder / "ball")


def test_each_light_s_leak_follows_malus_s_law_and_the_loose_ones_are_named(tmp_path):
    result = calibrate_polarisers(photographs(tmp_path, [0, 5, 20, None]), rig=tmp_path / "rig.toml")
    leaks = [light["leak"] for light in result.findings["lights"]]
    true = [0.002 + math.sin(math.radians(error)) ** 2 for error in (0, 5, 20)]
    assert leaks == pytest.approx([*true, 0.5], rel=0.15, abs=0.001)
    (warning,) = result.warnings
    assert "passes for led3, flash." in warning.problem
    assert "gloss may show as relief" in rig_check(tmp_path / "rig.toml").warnings[0].problem


def test_a_tethered_bench_with_crossed_polarisers_passes(twoshot, tmp_path):
    rig = save_keys(tmp_path / "rig.toml", ring_keys((240, 240), scene="black-ball", uncrossed_deg=3))
    result = json.loads(twoshot("calibrate", "polarisers", "--rig", rig, "--no-report", "--json").stdout)
    assert not result["warnings"] and len(result["findings"]["lights"]) == 5
    after = load_rig(rig)
    assert after.polarisers.leak == pytest.approx(0.0047, abs=0.002) and after.tether.shutter_s == 1 / 4
    assert "by `twoshot calibrate polarisers`: `leak`" in twoshot("rig", "check", rig).stdout


@pytest.mark.parametrize(
    ("options", "circle", "said"),
    [
        ({"scene": scenes.white_card()}, None, "No black ball was found"),
        ({"scene": scenes.white_card()}, (130, 130, 60), "shows no black ball"),
        ({"scene": scenes.matt_ball(None, 65, reflectance=0.01, backdrop=0.9)}, None, "any highlight"),
        ({"scene": scenes.black_ball(15)}, None, "too small"),
        ({"dimming": 4}, None, "card is clipped"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_photographs_that_cannot_show_a_leak_never_pass(tmp_path, options, circle, said):
    with pytest.raises(InputError, match=said):
        calibrate_polarisers(
            photographs(tmp_path, [3] * 4, **options), rig=tmp_path / "rig.toml", circle=circle
        )
    assert not (tmp_path / "rig.toml").exists()
