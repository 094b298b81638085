"""The readers here follow the formats' descriptions, and share nothing with the writers."""

from dataclasses import replace
from math import atan2, cos, pi, sin, sqrt

import cv2
import numpy as np
import pytest
import tomlkit

from tests.docs_inputs import bench_of, keys_of
from tests.pipeline.commands.export.results import RELEASED, save_scan
from twoshot.calibration.colour.srgb import encode_srgb
from twoshot.capture.files.reading import read_photograph
from twoshot.capture.simulated.lights import direction_at
from twoshot.pipeline.api import InputError, capture, export, load_result, multilight

LEFT_OUT = direction_at(110, 40)


def relit_ptm(path, light):
    with path.open("rb") as file:
        assert [file.readline(), file.readline()] == [b"PTM_1.2\n", b"PTM_FORMAT_RGB\n"]
        width, height = int(file.readline()), int(file.readline())
        scales, biases = list(map(float, file.readline().split())), list(map(int, file.readline().split()))
        codes = np.frombuffer(file.read(), np.uint8).reshape(3, height, width, 6)
    assert all(0 <= bias <= 255 for bias in biases)
    u, v, _ = light
    values = (codes - np.array(biases)) * scales @ [u * u, v * v, u * v, u, v, 1]
    return (np.dstack(values)[::-1] / 255).clip(0, 1)


def relit_hsh(path, light):
    with path.open("rb") as file:
        assert [file.readline().strip(), int(file.readline())] == [b"#HSH1.2", 3]
        width, height, colours = map(int, file.readline().split())
        assert file.readline().split() == [b"9", b"2", b"1"]
        scales, biases = np.frombuffer(file.read(72), "<f4").reshape(2, 9)
        codes = np.frombuffer(file.read(), np.uint8).reshape(height, width, colours, 9)
    phi, c = atan2(light[1], light[0]), light[2]
    weights = [
        1 / sqrt(2 * pi),
        sqrt(6 / pi) * cos(phi) * sqrt(c - c * c),
        sqrt(3 / (2 * pi)) * (2 * c - 1),
        sqrt(6 / pi) * sin(phi) * sqrt(c - c * c),
        sqrt(30 / pi) * cos(2 * phi) * (c * c - c),
        sqrt(30 / pi) * cos(phi) * (2 * c - 1) * sqrt(c - c * c),
        sqrt(5 / (2 * pi)) * (1 - 6 * c + 6 * c * c),
        sqrt(30 / pi) * sin(phi) * (2 * c - 1) * sqrt(c - c * c),
        sqrt(30 / pi) * sin(2 * phi) * (c * c - c),
    ]
    return ((codes / 255 * scales + biases) @ weights).clip(0, 1)


def misses(folder, name, light, truth, mask=...):
    """Each file's mean error, in levels of 255."""
    relit = relit_ptm(folder / f"{name}.ptm", light), relit_hsh(folder / f"{name}.rti", light)
    return np.array([255 * np.abs(picture - truth)[mask].mean() for picture in relit])


@pytest.fixture(scope="module")
def photograph():
    bench = bench_of()
    white = bench.stage.white(bench.flash)
    return lambda direction: encode_srgb(
        bench.stage.render([replace(bench.flash, direction=direction)]) / white
    )


def solve_dome(folder, photograph, directions):
    (folder / "dome").mkdir()
    for number, direction in enumerate(directions):
        cv2.imwrite(folder / f"dome/{number}.png", np.uint8(255 * photograph(direction)[..., ::-1] + 0.5))
    rows = [f"{number}.png {x} {y} {z}" for number, (x, y, z) in enumerate(directions)]
    (folder / "dome/lights.lp").write_text("\n".join([str(len(rows)), *rows]))
    return multilight(folder / "dome", out=folder / "scan", mesh=False, report=False)


def test_a_dome_relights_as_the_photograph_that_was_left_out(tmp_path, photograph):
    scan = solve_dome(tmp_path, photograph, [direction_at(137.5 * n, 15 + 2.2 * n) for n in range(24)])
    result = export(scan, to="rti", out=tmp_path / "out")
    assert result.findings["fitted_to"] == "photographs"
    found = misses(result.folder, "photographs", LEFT_OUT, photograph(LEFT_OUT))
    assert found.max() < 4
    for mirrored in ([-1, 1, 1], [1, -1, 1]):
        assert (
            misses(result.folder, "photographs", np.multiply(LEFT_OUT, mirrored), photograph(LEFT_OUT))
            > 2 * found
        ).all()


def test_one_ring_of_lights_still_relights_from_overhead_and_may_move(tmp_path, photograph):
    scan = solve_dome(tmp_path, photograph, [direction_at(45 * n, 40) for n in range(8)])
    moved = (tmp_path / "dome").rename(tmp_path / "moved")
    with pytest.raises(InputError, match=r"not in .*dome.*`photographs=`"):
        export(scan, to="rti", out=tmp_path / "out")
    export(scan, to="rti", out=tmp_path / "out", photographs=moved)
    assert misses(tmp_path / "out", "photographs", (0, 0, 1), photograph((0, 0, 1))).max() < 10
    (moved / "3.png").write_bytes((moved / "4.png").read_bytes())
    with pytest.raises(InputError, match=r"3\.png is not what"):
        export(scan, to="rti", out=tmp_path / "again", photographs=moved)


def test_raw_frames_under_uneven_lights_are_developed_and_evened(tmp_path):
    keys, directions = keys_of(size_px=(96, 72)), [direction_at(137.5 * n, 20 + 4 * n) for n in range(10)]
    keys["lights"] = [
        {"direction": list(direction), "white": [(1 + n % 2) * w for w in (0.15, 0.3, 0.24)], "channel": n}
        for n, direction in enumerate(directions)
    ]
    (tmp_path / "rig.toml").write_text(tomlkit.dumps(keys))
    taken = capture(tmp_path / "rig.toml", out=tmp_path / "set", sequence="lights")
    scan = multilight(taken.folder, out=tmp_path / "scan", mesh=False, report=False)
    export(scan, to="rti", out=tmp_path / "out")
    inside = scan.normals.any(axis=2)
    rendered = scan.albedo * (scan.normals @ LEFT_OUT).clip(0)[..., None]
    relit = relit_hsh(tmp_path / "out/photographs.rti", LEFT_OUT)
    gains = np.linspace(0.8, 3, 45)
    assert min(255 * np.abs(relit - encode_srgb(gain * rendered))[inside].mean() for gain in gains) < 5
    assert np.quantile(relit, 0.995) > 0.8


def test_a_scan_is_fitted_to_renderings_and_says_so(tmp_path):
    scan, normals, _, albedo = save_scan(tmp_path / "scan")
    result = export(scan, to="rti", out=tmp_path / "out", exposure=-1)
    assert (
        misses(
            result.folder, "renderings", LEFT_OUT, encode_srgb(albedo * (normals @ LEFT_OUT)[..., None] / 2)
        ).max()
        < 3.5
    )
    assert "not to photographs" in (result.folder / "renderings.xmp").read_text(encoding="utf-8")
    assert "not to photographs" in result.summary[0]


def test_the_first_releases_scan_relights_as_its_flash_frame(tmp_path):
    scan = load_result(RELEASED / "scan")
    export(scan, to="rti", out=tmp_path)
    noflash, flash = (
        read_photograph(RELEASED / "set" / name).pixels for name in ("0001-noflash.DNG", "0002-flash.DNG")
    )
    truth = encode_srgb(
        (flash - noflash) @ np.transpose(scan.findings["to_srgb"]) / scan.rig["flash"]["white"][1]
    )
    light, inside = scan.rig["flash"]["direction"], scan.normals.any(axis=2)
    own = 255 * np.abs(encode_srgb(scan.albedo * (scan.normals @ light)[..., None]) - truth)[inside].mean()
    ptm, hsh = misses(tmp_path, "renderings", light, truth, inside)
    # A PTM's quadratic is at its worst overhead.
    assert hsh < own + 0.5 < 10
    assert ptm < 2 * own
