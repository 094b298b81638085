import doctest
import gc
import shutil
from dataclasses import replace

import numpy as np
import pytest

import twoshot
from tests.docs_inputs import INPUTS, bench_of
from tests.pipeline.separation.scenes import COOL, FLASH, WARM, lamps, mean_snr_db, stage
from twoshot import _notes, _pairs
from twoshot.calibration.geometry.balls import angle_deg
from twoshot.capture.simulated.bench import SimulatedBench
from twoshot.capture.simulated.saving import save_pair
from twoshot.rigs.errors import Notice

PICTURE = np.linspace(0.1, 0.3, 16 * 16 * 3).reshape(16, 16, 3)
DIRECTIONS = np.array([[np.cos(turn), np.sin(turn), 1 + turn % 2] for turn in range(8)])


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    """A raw pair whose flash clips the brightest surfaces."""
    bench = SimulatedBench(stage((320, 240)), lamps(WARM, COOL), replace(FLASH, power=5 * FLASH.power))
    return save_pair(bench, tmp_path_factory.mktemp("room"))


@pytest.fixture(scope="module")
def stored(room):
    return twoshot.api.separate(*room, out=room[0].parent / "out", report=False)


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    for name in ("rig.toml", "noflash.dng", "flash.dng"):
        INPUTS[name](folder / name)
    return folder


@pytest.fixture(scope="module")
def dome():
    """The normals, depth and mask of a spherical cap, and its matt pictures under `DIRECTIONS`."""
    y, x = np.mgrid[24:-24:-1, -32:32].astype(float)
    height = np.sqrt(50**2 - x**2 - y**2)
    normals = np.dstack([x, y, height]) / 50
    unit = DIRECTIONS / np.linalg.norm(DIRECTIONS, axis=1, keepdims=True)
    images = np.einsum("hwk,nk->nhw", normals, unit).clip(0)[..., None] * [0.6, 0.4, 0.2]
    return normals, -height, np.hypot(x, y) < 22, images


@pytest.mark.parametrize("name", sorted(set(twoshot.__all__) - {"InputError", "load_rig"}))
def test_the_docstrings_examples_run(name, bench, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(bench, tmp_path / "bench"))
    names = {"twoshot": twoshot, "np": np}
    examples = doctest.DocTestParser().get_doctest(getattr(twoshot, name).__doc__, names, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert attempted and not failed


def test_arrays_from_read_pair_give_the_commands_layers(room, stored):
    pair = twoshot.read_pair(*room)
    before = np.array(pair)
    split = twoshot.separate_lights(*pair)
    assert np.array_equal(pair, before) and all(type(one) is np.ndarray for one in pair)
    assert np.array_equal(split.layers, stored.layers)
    assert split.assumptions == stored.assumptions
    assert [one.problem for one in split.warnings] == [one.problem for one in stored.warnings]
    assert [one.cct_k for one in split.lights] == [one["cct_k"] for one in stored.findings["lights"]]


@pytest.mark.parametrize("kind", [np.float16, np.float64])
def test_bare_arrays_come_close_to_the_command(room, stored, kind):
    split = twoshot.separate_lights(*(one.astype(kind) for one in twoshot.read_pair(*room)))
    assert split.layers.dtype == np.float32 and mean_snr_db(stored.layers, split.layers) > 30
    assert "not as `read_pair` returned them" in split.assumptions[0]


def test_clipping_and_noise_are_recovered_from_bare_pixels(room):
    arrays = twoshot.read_pair(*room)
    known, found = (_pairs.pair_input(*two, None, None).pair for two in (arrays, np.array(arrays)))
    either, both = known.flash.clipped | found.flash.clipped, known.flash.clipped & found.flash.clipped
    assert either.mean() > 0.01 and both.sum() > 0.9 * either.sum()
    assert np.array_equal(found.flash_noise.grain_px, known.flash_noise.grain_px)
    assert found.flash_noise.shot == pytest.approx(known.flash_noise.shot, rel=0.2)
    every_third = [one[::3, ::3] + np.random.default_rng(0).normal(0, 0.01, (80, 107, 3)) for one in arrays]
    assert _pairs.pair_input(*every_third, None, None).pair.flash_noise.grain_px.max() == 1


def test_what_the_files_knew_follows_a_crop_and_not_a_change(room):
    def pair_of(*arrays):
        return _pairs.pair_input(*arrays, None, None).pair

    gc.collect()
    held = len(_pairs._readings)
    noflash, flash = twoshot.read_pair(*room)
    crop = np.s_[31:200, 57:300]
    whole, part = pair_of(noflash, flash), pair_of(noflash[crop], flash[crop])
    assert part.noflash.path == room[0] and part.flash.clipped.any()
    assert np.array_equal(part.flash.clipped, whole.flash.clipped[crop])
    assert pair_of(noflash[::-1], flash[::-1]).noflash.path != room[0]
    flash *= 1.1
    assert pair_of(noflash, flash).noflash.path != room[0]
    del noflash
    assert len(_pairs._readings) == held


def test_a_warnings_remedy_names_the_argument():
    notes = _notes.Notes()
    notes.warnings.append(Notice("--mask is a file.", "Give a --mask."))
    assert notes.told_to(twoshot.two_shot_stereo)[0] == (Notice("--mask is a file.", "Give a `mask=`."),)


def test_two_shot_stereo_gives_the_commands_normals(bench):
    files, truth = (bench / "noflash.dng", bench / "flash.dng"), bench_of().stage
    stored = twoshot.api.stereo(*files, rig=bench / "rig.toml", out=bench / "out", mesh=False, report=False)
    pair, rig = twoshot.read_pair(*files), twoshot.load_rig(bench / "rig.toml")
    before = np.array(pair)
    surface = twoshot.two_shot_stereo(*pair, rig)
    assert np.array_equal(pair, before)
    assert np.abs(surface.normals - stored.normals)[surface.mask].max() < 1e-3
    depth = twoshot.integrate_normals(surface.normals, rig=rig)
    options = {"rig": rig, "mask": stored.folder / "mask.png", "mesh": False, "report": False}
    relief = twoshot.api.integrate(stored.folder / "normals.png", out=bench / "relief", **options)
    # The file's normals are rounded, which moves a few pixels on the outline.
    assert np.array_equal(np.isnan(depth), np.isnan(relief.depth))
    assert np.nanquantile(np.abs(depth - relief.depth), 0.99) < 0.01
    masked = twoshot.two_shot_stereo(*before.astype(float), rig, mask=truth.mask)
    assert np.array_equal(masked.mask, truth.mask)
    assert angle_deg(masked.normals[truth.mask], truth.normals[truth.mask]).mean() < 8


def test_many_lights_give_the_known_normals_and_albedo(dome):
    normals, _, mask, images = dome
    powers = np.linspace(0.5, 3, len(images))
    images = images * powers[:, None, None, None]
    images[0, 20:30, 20:30] = np.nan
    surface = twoshot.photometric_stereo(images, 5 * DIRECTIONS, mask=mask, intensities=powers)
    assert angle_deg(surface.normals[mask], normals[mask]).max() < 0.2 and not surface.warnings
    assert np.allclose(surface.albedo[mask], [0.6, 0.4, 0.2], atol=0.01) and not surface.normals[~mask].any()
    assert twoshot.photometric_stereo(dome[3], DIRECTIONS[[3, 0, 6, 1, 7, 2, 5, 4]], mask=mask).warnings


def test_normals_of_any_length_give_the_known_depth(dome):
    normals, truth, mask, _ = dome
    given = np.where(mask[..., None], 3 * normals, np.nan).astype(np.float32)
    before = given.copy()
    depth = twoshot.integrate_normals(given)
    assert np.array_equal(given, before, equal_nan=True) and np.array_equal(np.isfinite(depth), mask)
    assert np.ptp((depth - truth)[mask]) < 0.1


@pytest.mark.parametrize(
    ("name", "arguments", "keywords", "said"),
    [
        ("separate_lights", (PICTURE.astype(np.uint16), PICTURE), {}, "`noflash` holds uint16"),
        (
            "separate_lights",
            (PICTURE[..., 0], PICTURE),
            {},
            r"\(16, 16\). Give an array of shape \(H, W, 3\)",
        ),
        ("separate_lights", (PICTURE, PICTURE[1:]), {}, r"`flash` has shape .* \(16, 16, 3\)"),
        ("separate_lights", ("a.NEF", "b.NEF"), {}, "`noflash` is a str"),
        ("separate_lights", (PICTURE[:2], PICTURE[:2]), {}, "at least 8 pixels"),
        ("separate_lights", (2 * PICTURE, PICTURE), {}, "swapped. Give the no-flash array first"),
        ("separate_lights", (PICTURE, PICTURE), {}, "`flash` is no brighter"),
        ("separate_lights", (PICTURE, 2 * PICTURE), {"mask": PICTURE > 0}, "`mask` has shape"),
        ("separate_lights", (PICTURE, 2 * PICTURE), {"kelvin": 5}, "`kelvin=5` is outside"),
        ("two_shot_stereo", (PICTURE, 2 * PICTURE, None), {}, "Give a `rig=`: `twoshot rig init`"),
        ("photometric_stereo", ([PICTURE] * 2, DIRECTIONS[:2]), {}, "three or more"),
        ("photometric_stereo", ([PICTURE, PICTURE[1:]], DIRECTIONS), {}, "differ in shape"),
        ("photometric_stereo", ([PICTURE] * 3, DIRECTIONS), {}, r"`directions` has shape .* \(3, 3\)"),
        ("photometric_stereo", ([PICTURE] * 3, [[0, 0, 1], [1, 0, 1], [2, 0, 1]]), {}, "one plane"),
        ("integrate_normals", (PICTURE.astype(int),), {}, "`normals` holds int"),
        ("integrate_normals", (PICTURE,), {"mask": np.zeros((16, 16))}, "`mask` is empty"),
        ("integrate_normals", (0 * PICTURE,), {}, "all 0 or NaN"),
        ("integrate_normals", (-PICTURE,), {}, "face away"),
    ],
)
def test_bad_arrays_are_refused_by_name(name, arguments, keywords, said):
    with pytest.raises(twoshot.InputError, match=said):
        getattr(twoshot, name)(*arguments, **keywords)
