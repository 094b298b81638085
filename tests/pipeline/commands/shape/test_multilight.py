import tracemalloc

import cv2
import numpy as np
import pytest
import tifffile

from tests.conftest import ROOT
from tests.stereo.surfaces import angles, centred, dome, hills, seen
from twoshot.calibration.colour.srgb import encode_srgb
from twoshot.capture.files.reading import read_values
from twoshot.capture.simulated.from_rig import bench_from_rig
from twoshot.pipeline.commands.calibrate.flat import calibrate_flat
from twoshot.pipeline.commands.shape.multilight import multilight
from twoshot.pipeline.commands.tether.capture import capture
from twoshot.rigs.errors import InputError
from twoshot.rigs.rigfile import load_rig
from twoshot.stereo.lights import Light
from twoshot.stereo.multilight import stack

SHAPE = (40, 50)
NORMALS = seen(hills, SHAPE, centred(SHAPE))[0]
PAINT = np.array([0.6, 0.4, 0.2])
DIRECTIONS = dome(12)
NAMES = [f"shot{number}.png" for number in range(1, 13)]


def save_photographs(folder, whites=None, *, curve=None, normals=NORMALS, names=NAMES):
    folder.mkdir(parents=True)
    for index, (name, direction) in enumerate(zip(names, dome(len(names)), strict=True)):
        linear = (
            np.maximum(normals @ direction, 0)[..., None] * PAINT * (1 if whites is None else whites[index])
        )
        stored = (
            np.rint(linear * 65535).astype(np.uint16)
            if curve is None
            else np.uint8(curve(linear) * 255 + 0.5)
        )
        cv2.imwrite(str(folder / name), stored[..., ::-1])
    return folder


def save_lp(path, names=NAMES, directions=DIRECTIONS):
    lines = [f"{name} {x:.6f} {y:.6f} {z:.6f}" for name, (x, y, z) in zip(names, directions, strict=True)]
    path.write_text("\n".join([str(len(lines)), *lines]))
    return path


def solve(source, tmp_path, **options):
    return multilight(source, out=tmp_path / "out", mesh=False, report=False, overwrite=True, **options)


def error_of(result, truth=NORMALS, mask=...):
    return angles(2 * read_values(result.folder / "normals.png")[0] - 1, truth)[mask].mean()


def test_a_diligent_folder_with_its_powers_and_mask(tmp_path):
    whites = np.linspace([0.5, 0.6, 0.7], [1.5, 1.4, 1.6], 12)
    folder = save_photographs(tmp_path / "any name", whites)
    order = np.random.default_rng(0).permutation(12)
    (folder / "filenames.txt").write_text("\r\n".join(NAMES[index] for index in order))
    np.savetxt(folder / "light_directions.txt", DIRECTIONS[order])
    np.savetxt(folder / "Light_Intensities.TXT", whites[order])
    mask = np.indices(SHAPE)[1] < 30
    cv2.imwrite(str(folder / "mask.png"), mask * np.uint8(255))
    result = solve(folder, tmp_path)
    assert error_of(result, mask=mask) < 0.05
    assert (read_values(result.folder / "mask.png")[0] == mask).all()
    assert tifffile.imread(result.folder / "albedo.tiff")[mask].mean(axis=0) == pytest.approx(
        PAINT / 0.6 * 0.85, rel=0.01
    )
    assert not result.warnings


@pytest.mark.parametrize("below", ["", "jpeg-exports"])
def test_an_lp_file_made_on_another_machine(below, tmp_path):
    folder = tmp_path / "münze"
    save_photographs(folder / below)
    for litter in (".DS_Store", "._shot1.png", "._set.lp", "Thumbs.db"):
        (folder / litter).write_bytes(b"\0")
    names = [f"C:\\RTI\\{name.upper().replace('.PNG', '.jpg')}" for name in NAMES]
    lp = save_lp(folder / "set.LP", names[::-1], DIRECTIONS[::-1])
    assert error_of(solve(folder, tmp_path)) < 0.05
    assert error_of(solve(lp, tmp_path, solver="least-squares")) < 1


def test_a_domes_lp_file_goes_by_the_natural_order_of_other_names(tmp_path):
    lp = save_lp(tmp_path / "dome.lp", [f"ball_{number}.jpg" for number in range(12)])
    result = solve(save_photographs(tmp_path / "set"), tmp_path, lp=lp)
    assert error_of(result) < 0.05
    assert "shot1.png to shot12.png follow the order" in result.assumptions[0]


def test_a_rigs_whites_give_true_albedo_and_a_light_with_no_direction_is_left_out(tmp_path):
    tables = [f"[[lights]]\ndirection = {d.tolist()}\nwhite = [0.5, 0.6, 0.7]\n" for d in DIRECTIONS]
    (tmp_path / "rig.toml").write_text("".join([*tables[:4], "[[lights]]\n", *tables[5:]]))
    folder = save_photographs(tmp_path / "set", np.tile([0.5, 0.6, 0.7], (12, 1)))
    result = solve(folder, tmp_path, rig=tmp_path / "rig.toml")
    assert error_of(result) < 0.05
    assert tifffile.imread(result.folder / "albedo.tiff").mean(axis=(0, 1)) == pytest.approx(PAINT, rel=0.01)
    assert "shot5.png: left out" in result.warnings[0].problem


@pytest.mark.parametrize("curve", [encode_srgb, np.asarray], ids=["sRGB", "linear"])
def test_the_tone_curve_of_eight_bit_files_is_found(curve, tmp_path):
    folder = save_photographs(tmp_path / "set", curve=curve)
    save_lp(folder / "set.lp")
    assert error_of(solve(folder, tmp_path)) < 0.4
    assert error_of(solve(folder, tmp_path, tone="linear" if curve is encode_srgb else "srgb")) > 5


def test_shuffled_lights_are_noticed(tmp_path):
    folder = save_photographs(tmp_path / "set")
    save_lp(folder / "set.lp", directions=np.random.default_rng(0).permutation(DIRECTIONS))
    assert "do not fit their lights" in solve(folder, tmp_path).warnings[0].problem


def test_a_card_under_near_lamps_comes_out_flat_or_is_reported(tmp_path):
    """The card is 100 mm wide, and the lamps are 200 mm from it."""
    folder, view = tmp_path / "set", centred(SHAPE, pixel_mm=2)
    folder.mkdir()
    up, places = np.array([0, 0, 1]), 200 * DIRECTIONS - [0, 0, 500]
    for name, place in zip(NAMES, places, strict=True):
        shading = Light.near(tuple(place), 500).at(view.points(np.full(SHAPE, 500, np.float32)))[..., 2]
        cv2.imwrite(str(folder / name), np.uint16(shading * 30_000))
    lp = save_lp(tmp_path / "dome.lp")
    bowed = solve(folder, tmp_path, lp=lp)
    assert error_of(bowed, up) > 10
    assert "Near lamps" in bowed.warnings[-1].problem
    assert error_of(solve(folder, tmp_path, lp=lp, flatten=True), up) < 1

    rig = tmp_path / "rig.toml"
    camera = "[camera]\npixel_mm = 2\ndistance_mm = 500\n"
    rig.write_text(camera + "".join(f"[[lights]]\nposition_mm = {place.tolist()}\n" for place in places))
    near = solve(folder, tmp_path, rig=rig)
    assert error_of(near, up) < 0.1
    assert not near.warnings

    rig.write_text(camera + "".join(f"[[lights]]\ndirection = {d.tolist()}\n" for d in DIRECTIONS))
    calibrate_flat(folder, rig=rig, report=False)
    assert error_of(solve(folder, tmp_path, rig=rig), up) < 0.3


def test_a_capture_set_under_coloured_leds_needs_its_flash_pair(tmp_path):
    text = (ROOT / "rigs" / "examples" / "simulated.toml").read_text()
    (tmp_path / "rig.toml").write_text(text.replace("[480, 360]", "[160, 120]").replace("1080", "360"))
    stage = bench_from_rig(load_rig(tmp_path / "rig.toml")).stage
    errors = {}
    for sequence in ("both", "lights"):
        result = solve(
            capture(tmp_path / "rig.toml", out=tmp_path / sequence, sequence=sequence).folder, tmp_path
        )
        errors[sequence] = error_of(result, stage.normals, stage.mask)
        assert any("differ in colour" in w.problem for w in result.warnings) == (sequence == "lights")
    assert errors["both"] < 12 < 18 < errors["lights"]


def test_the_stack_is_never_held_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(stack, "_HELD_VALUES", 2**14)
    monkeypatch.setattr(stack, "_SMALL_PX", 20)
    monkeypatch.setattr("twoshot.rigs.base.bands.core_count", lambda: 2)
    names, normals = [f"{number}.png" for number in range(40)], np.tile(NORMALS, (4, 4, 1))
    folder = save_photographs(tmp_path / "set", normals=normals, names=names)
    save_lp(folder / "set.lp", names, dome(40))
    assert error_of(solve(folder, tmp_path), normals) < 0.05
    tracemalloc.start()
    try:
        solve(folder, tmp_path / "again")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 40 * normals.nbytes / 2


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda folder: (folder / "set.lp").unlink(), "a DiLiGenT folder, with filenames.txt"),
        (lambda folder: (folder / "shot3.png").unlink(), "first shot3.png"),
        (lambda folder: (folder / "shot3.png").write_bytes(b"not a picture"), "shot3.png"),
        (
            lambda folder: cv2.imwrite(str(folder / "shot3.png"), np.ones((9, 9, 3), np.uint16)),
            "differ in size",
        ),
        (lambda folder: save_lp(folder / "other.lp"), "Choose one with --lp"),
        (lambda folder: save_lp(folder / "set.lp", NAMES[:2], DIRECTIONS[:2]), "at least 3"),
        (lambda folder: save_lp(folder / "set.lp", [*NAMES[1:], NAMES[1]]), "listed for two lights"),
        (lambda folder: save_lp(folder / "set.lp", list("abcd"), DIRECTIONS[:4]), "12 photographs"),
        (lambda folder: save_lp(folder / "set.lp", directions=DIRECTIONS * [1, 0, 1]), "in one plane"),
    ],
)
def test_a_bad_set_gets_one_message_and_leaves_nothing(spoil, message, twoshot, tmp_path):
    folder = save_photographs(tmp_path / "set")
    save_lp(folder / "set.lp")
    spoil(folder)
    outcome = twoshot("multilight", folder, "--out", tmp_path / "out")
    assert outcome.exit_code == 1
    assert message in outcome.stderr
    assert list(tmp_path.iterdir()) == [folder]


def test_listed_names_match_however_their_accents_and_spaces_are_coded(tmp_path):
    names = [f"Mu\u0308nze  {number}.png" for number in range(12)]  # As macOS stores them.
    folder = save_photographs(tmp_path / "set", names=names)
    lines = [f"M\u00fcnze  {n}.png {x} {y} {z}" for n, (x, y, z) in enumerate(DIRECTIONS)]
    (folder / "set.lp").write_text("\n".join(lines[::-1]), encoding="utf-8")
    for name in ("mask.png", "mask old.png"):
        cv2.imwrite(str(folder / name), np.ones(SHAPE, np.uint8))
    result = solve(folder, tmp_path)
    assert error_of(result) < 0.05
    assert "named as masks, so none was used" in result.warnings[0].problem


def test_a_last_photograph_past_the_limit_is_refused_before_the_first_is_decoded(tmp_path, monkeypatch):
    folder = save_photographs(tmp_path / "set")
    save_lp(folder / "set.lp")
    data = (folder / NAMES[-1]).read_bytes()
    (folder / NAMES[-1]).write_bytes(data[:16] + 2 * (20_000).to_bytes(4) + data[24:])
    monkeypatch.delattr("twoshot.capture.pair.averaging.read_photograph")
    with pytest.raises(InputError, match=r"shot12\.png is 20000 × 20000"):
        solve(folder, tmp_path)
