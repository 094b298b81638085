import re

import cv2
import numpy as np
import pytest
from PIL import Image

from tests.capture.pictures import (
    hand_held,
    mosaic_of,
    moved,
    noisy,
    png_with,
    room,
    settings,
    write_dng,
    write_linear,
)
from twoshot.calibration.colour.srgb import encode_srgb
from twoshot.capture.files.reading import read_photograph
from twoshot.capture.pair.averaging import load_average
from twoshot.capture.pair.loading import load_pair
from twoshot.capture.pair.noise import estimate_noise
from twoshot.pipeline.separation.frames import BalancedPair
from twoshot.rigs.errors import InputError

AMBIENT, FLASH = room()
LIT = AMBIENT + FLASH


@pytest.fixture
def saved(tmp_path):
    """Write two frames, with noise, as linear TIFFs."""

    def save(dark=AMBIENT, lit=LIT, dark_tags=(), lit_tags=()):
        return (
            write_linear(tmp_path / "noflash.tif", noisy(dark, 1), dark_tags),
            write_linear(tmp_path / "flash.tif", noisy(lit, 2), lit_tags),
        )

    return save


def flash_error(pair):
    """The pure flash's error where there is data, as a share of its mean."""
    errors = np.abs(pair.flash.pixels - pair.noflash.pixels - FLASH)
    return errors[~pair.flash.clipped].mean() / FLASH.mean()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("power", [0.1, 1])
def test_a_pair_at_one_exposure_is_left_exactly_as_it_is(saved, seed, power):
    ambient, flash = room(seed=seed)
    files = saved(ambient, ambient + power * flash)
    pair = load_pair(*files)
    assert (pair.flash.pixels == read_photograph(files[1]).pixels).all()
    assert (pair.exposure_ratio, pair.shift_px, pair.warnings) == (1, 0, ())


def test_something_that_moved_is_not_taken_for_another_exposure(saved):
    lit = LIT.copy()
    lit[60:110, 80:130] = 0.01
    pair = load_pair(*saved(lit=lit))
    assert pair.exposure_ratio == 1 and "Something moved" in pair.warnings[0].problem


def test_a_hand_held_pair_is_aligned_and_its_empty_border_is_marked(saved):
    files = saved(lit=moved(LIT, hand_held(LIT.shape, 4.4, -1.3, 0.6)))
    pair = load_pair(*files)
    assert flash_error(pair) < 0.035 < flash_error(load_pair(*files, align=False, exposure_ratio=1)) / 5
    assert pair.flash.clipped[:, -3:].all() and not pair.flash.clipped[8:-8, 8:-8].any()
    assert "moved by 4." in pair.assumptions[-1]


@pytest.mark.parametrize(
    ("shutter", "iso", "f_number", "ratio"),
    [(0.025, 100, 8, 0.25), (0.1, 200, 8, 2), (0.05, 100, 6.4, 0.78125)],
)
def test_exif_gives_the_exposure_ratio(saved, shutter, iso, f_number, ratio):
    tags = settings(0.1, 100, 8), settings(shutter, iso, f_number)
    pair = load_pair(*saved(AMBIENT / 2, ratio * LIT / 2, *tags))
    assert pair.exposure_ratio == pytest.approx(ratio) and "EXIF" in pair.assumptions[0]
    assert pair.flash.pixels.mean() == pytest.approx(LIT.mean() / 2, rel=1e-3)


def test_the_flag_outranks_exif(saved):
    files = saved(AMBIENT, LIT / 8, settings(0.1, 100, 4), settings(0.1, 100, 11))
    with pytest.raises(InputError, match=r"f/4 and f/11.*cannot be compensated"):
        load_pair(*files)
    pair = load_pair(*files, exposure_ratio=0.125)
    assert flash_error(pair) < 0.08 and "--exposure-ratio" in pair.assumptions[0]


@pytest.mark.parametrize("ratio", [0, -1, float("nan"), float("inf")])
def test_a_senseless_ratio_is_refused(saved, ratio):
    with pytest.raises(InputError, match="--exposure-ratio"):
        load_pair(*saved(), exposure_ratio=ratio)


@pytest.mark.parametrize("ratio", [0.7, 0.3, 0.1])
@pytest.mark.parametrize("bounce", [0, 0.2])
def test_with_no_exif_the_shadows_give_the_ratio(saved, ratio, bounce):
    bounced = bounce * room(flash_shadows=False)[1]
    pair = load_pair(*saved(lit=ratio * (LIT + bounced)))
    assert pair.exposure_ratio == pytest.approx(ratio, rel=0.05)
    assert "flash's shadows" in pair.assumptions[0] and "only be estimated" in pair.warnings[0].problem


def test_with_no_exif_and_no_shadows_the_pair_is_refused(saved):
    ambient, flash = room(flash_shadows=False, ambient_shadows=False)
    with pytest.raises(InputError, match=r"not at one exposure.*no shadow.*--exposure-ratio"):
        load_pair(*saved(ambient, 0.48 * (ambient + flash * np.linspace(0.2, 2, 192)[:, None, None])))


@pytest.mark.parametrize("tags", [(), settings(0.1, 100, 8)])
@pytest.mark.parametrize(
    ("dark", "lit"),
    [
        (AMBIENT, AMBIENT),
        (AMBIENT, 1.02 * AMBIENT),
        (AMBIENT, 0.98 * AMBIENT),
        (AMBIENT, moved(AMBIENT, hand_held(LIT.shape, 2.5, 1))),
        (AMBIENT / 1000, AMBIENT / 1000),
        (0 * AMBIENT, 0 * AMBIENT),
    ],
    ids=["noise", "flicker-up", "flicker-down", "shifted", "dim", "black"],
)
def test_a_flash_that_did_not_fire_is_reported(saved, dark, lit, tags):
    with pytest.raises(InputError, match=r"flash\.tif is no brighter than .*noflash\.tif.*did not fire"):
        load_pair(*saved(dark, lit, tags, tags))


def test_a_misfire_is_reported_at_another_exposure_and_in_a_noisy_raw_file(saved, tmp_path):
    with pytest.raises(InputError, match="did not fire"):
        load_pair(*saved(AMBIENT, 2 * AMBIENT, settings(0.1, 100, 8), settings(0.2, 100, 8)))
    frames = [mosaic_of(noisy(AMBIENT / 20, seed, shot=2e-3, read=1e-5)) for seed in (1, 2)]
    files = [write_dng(tmp_path / f"{number}.dng", frame) for number, frame in enumerate(frames)]
    for half_size in (False, True):
        with pytest.raises(InputError, match="did not fire"):
            load_pair(*files, half_size=half_size)


def test_a_flash_that_lights_only_a_small_object_counts(saved):
    lit = AMBIENT.copy()
    lit[90:110, 120:140] += 0.1
    assert not load_pair(*saved(lit=lit)).warnings


@pytest.mark.parametrize("tags", [(), settings(0.1, 100, 8)])
@pytest.mark.parametrize("seed", range(3))
def test_swapped_files_are_reported(saved, tags, seed):
    ambient, flash = room(seed=seed)
    with pytest.raises(InputError, match="probably swapped"):
        load_pair(*saved(ambient + flash, ambient, tags, tags))


def test_frames_that_do_not_belong_together_are_refused(saved, tmp_path):
    grey = np.repeat(LIT[..., :1], 3, axis=2)
    raw = write_dng(tmp_path / "a.dng", mosaic_of(AMBIENT))
    cases = {
        "256 × 192 and 250 × 192": lambda: saved(lit=LIT[:, :250]),
        "35 and 50 mm": lambda: saved(AMBIENT, LIT, settings(focal=35), settings(focal=50)),
        "do not match": lambda: saved(lit=room(seed=5)[0]),
        "monochrome": lambda: (
            write_linear(tmp_path / "g.tif", grey / 2),
            write_linear(tmp_path / "h.tif", grey),
        ),
        "Test One and Test Two": lambda: (
            raw,
            write_dng(tmp_path / "b.dng", mosaic_of(LIT), camera="Test Two"),
        ),
        "not developed alike": lambda: (raw, saved()[1]),
        "too small": lambda: saved(AMBIENT[:2, :2], LIT[:2, :2]),
    }
    for cause, make in cases.items():
        with pytest.raises(InputError, match=cause):
            load_pair(*make())


@pytest.mark.parametrize(("tags", "kept"), [((6, 3), 6), ((6, 8), 6), ((1, 6), 1), ((3, 1), 1)])
def test_a_camera_that_points_down_may_tag_its_frames_differently(tmp_path, tags, kept):
    def load(first, second):
        dark = write_dng(tmp_path / "a.dng", mosaic_of(AMBIENT), orientation=first)
        pair = load_pair(dark, write_dng(tmp_path / "b.dng", mosaic_of(LIT), orientation=second))
        return pair.noflash.pixels, pair.flash.pixels

    np.testing.assert_array_equal(load(*tags), load(kept, kept))


@pytest.mark.parametrize(("tag", "turns"), [(3, 2), (6, 1), (8, 3), (3, 0), (6, 0)])
def test_a_picture_is_turned_by_its_tag_only_if_that_makes_the_frames_match(tmp_path, tag, turns):
    exif = Image.Exif()
    exif[274] = tag
    dark, lit = (np.rint(255 * encode_srgb(frame)).astype(np.uint8) for frame in (AMBIENT, LIT))
    Image.fromarray(dark).save(tmp_path / "a.png")
    Image.fromarray(np.rot90(lit, turns)).save(tmp_path / "b.png", exif=exif)
    assert flash_error(load_pair(tmp_path / "a.png", tmp_path / "b.png")) < 0.02


def test_repeats_are_averaged_and_room_light_is_subtracted(tmp_path):
    glow = np.float32(0.05)

    def repeats(name, frame, first):
        return [write_linear(tmp_path / f"{name}{n}.tif", noisy(frame, n)) for n in range(first, first + 4)]

    dark, lit = repeats("a", AMBIENT + glow, 0), repeats("b", LIT + glow, 4)
    dim = repeats("c", 0 * LIT + glow, 8)
    pair, single = load_pair(dark, lit, ambient=dim), load_pair(dark[0], lit[0])
    assert flash_error(pair) == pytest.approx(flash_error(single) / 2, rel=0.05)
    assert pair.noflash_noise.shot == pytest.approx(np.full(3, 3e-5 / 4), rel=0.2)
    assert abs((pair.noflash.pixels - AMBIENT).mean()) < 1e-4
    np.testing.assert_allclose(load_average(dark, dim).pixels, pair.noflash.pixels, atol=1e-6)


@pytest.mark.parametrize(("shot", "read"), [(3e-5, 1e-8), (5e-4, 1e-5), (0, 1e-5)])
@pytest.mark.parametrize("grain", [0, 0.05])
def test_known_noise_is_measured_even_on_a_grainy_surface(tmp_path, shot, read, grain):
    texture = 1 + grain * np.random.default_rng(9).standard_normal(LIT.shape)
    frames = [noisy(frame * texture, seed, shot, read) for seed, frame in enumerate((AMBIENT, LIT))]
    noise = load_pair(
        *(write_linear(tmp_path / f"{n}.tif", frame) for n, frame in enumerate(frames))
    ).noflash_noise
    for level in (0.08, 0.25):
        assert noise.shot * level + noise.read == pytest.approx(np.full(3, shot * level + read), rel=0.2)


@pytest.mark.parametrize(
    ("shutter", "iso", "repeats"), [(0.25, 1, 1), (2, 1, 1), (1, 0.25, 1), (0.25, 2, 1), (1, 1, 3)]
)
def test_each_frame_has_its_own_noise_at_any_exposure_ratio(tmp_path, shutter, iso, repeats):
    dark = write_linear(tmp_path / "dark.tif", noisy(AMBIENT / 2, 0, 2e-4, 4e-6), settings(0.1, 400, 8))
    tags = settings(0.1 * shutter, round(400 * iso), 8)
    lit = [
        write_linear(tmp_path / f"{n}.tif", iso * noisy(shutter * LIT / 2, n + 1, 2e-4, 4e-6), tags)
        for n in range(repeats)
    ]
    pair = load_pair(dark, lit)
    frames = BalancedPair.of_pair(pair, np.ones(3)).frames(1, slice(0, len(LIT)))
    for believed, noise, error in (
        (frames.noflash_variance, pair.noflash_noise, pair.noflash.pixels - AMBIENT / 2),
        (frames.pure_flash_variance - frames.noflash_variance, pair.flash_noise, pair.flash.pixels - LIT / 2),
    ):
        assert believed.mean() / noise.grain_px.mean() == pytest.approx(error.var(), rel=0.15)


@pytest.mark.parametrize("half_size", [False, True])
def test_the_noise_of_a_raw_file_is_that_of_its_pixels_and_of_their_means(tmp_path, half_size):
    scene = cv2.resize(AMBIENT, (768, 576), interpolation=cv2.INTER_LINEAR)
    clean, frame = (
        read_photograph(write_dng(tmp_path / "a.dng", mosaic_of(values)), half_size=half_size)
        for values in (scene, noisy(scene, 1, shot=2e-4))
    )
    noise, error = estimate_noise(frame), frame.pixels - clean.pixels
    variance = noise.shot * scene.mean(axis=(0, 1)) + noise.read
    assert variance == pytest.approx(error.var(axis=(0, 1)), rel=0.15)
    means = cv2.blur(error, (16, 16)).var(axis=(0, 1))
    assert variance * noise.grain_px / 256 == pytest.approx(means, rel=0.25)


@pytest.mark.parametrize(
    "names",
    [
        ("cave01_01_noflash.jpg", "cave01_00_flash.jpg"),
        ("pots_noflash.bmp", "pots_flash.bmp"),
        ("armour_noflash.jpg", "armour_flash.jpg"),
        ("Objects_148_ambient.png", "Objects_148_flash.png"),
    ],
)
def test_real_pairs_shot_on_automatic_are_left_with_a_positive_flash(shared, names):
    pair = load_pair(*(shared / "samples" / "pairs" / name for name in names))
    assert pair.exposure_ratio < 0.5 and "flash's shadows" in pair.assumptions[0]
    assert ((pair.flash.pixels - pair.noflash.pixels).sum(axis=2) < 0).mean() < 0.02


@pytest.mark.parametrize("ratio", [2, 4])
def test_with_no_exif_a_flash_frame_that_had_more_exposure_is_warned_of(saved, ratio):
    pair = load_pair(*saved(AMBIENT / 4, ratio * LIT / 4))
    said = re.search(r"about ([\d.]+) times the exposure", pair.warnings[0].problem)
    assert float(said[1]) == pytest.approx(ratio, rel=0.1) and pair.exposure_ratio == 1
    assert "did not fire" in load_pair(*saved(AMBIENT / 4, ratio * AMBIENT / 4)).warnings[0].problem


def test_a_strong_flash_is_not_taken_for_more_exposure(saved):
    assert not load_pair(
        *saved(AMBIENT / 8, AMBIENT / 8 + FLASH + 0.2 * room(flash_shadows=False)[1])
    ).warnings


def test_frames_of_which_only_one_kept_its_profile_are_refused(tmp_path):
    dark, lit = (np.uint16(65535 * encode_srgb(frame)) for frame in (AMBIENT, LIT))
    with pytest.raises(InputError, match="not developed alike"):
        load_pair(png_with(tmp_path / "a.png", dark, (b"sRGB", b"\0")), png_with(tmp_path / "b.png", lit))


@pytest.mark.parametrize("power", [0.3, 1])
@pytest.mark.parametrize("tags", [(), settings(0.1, 100, 8)])
def test_a_flash_frame_with_no_other_light_is_taken_as_it_is_only_on_request(saved, tags, power):
    files = saved(AMBIENT, power * FLASH, tags, tags)
    pair = load_pair(*files, flash_alone=True)
    assert (pair.flash_alone, pair.exposure_ratio, pair.shift_px, pair.warnings) == (True, 1, 0, ())
    try:
        said = load_pair(*files).warnings[0].remedy
    except InputError as error:
        said = str(error)
    assert "--flash-alone" in said


def test_a_lone_flash_is_scaled_by_exif_and_loses_the_room_light(saved, tmp_path):
    slow, fast = settings(0.1, 100, 8), settings(0.05, 100, 8)
    dim = write_linear(tmp_path / "room.tif", 0 * FLASH + 0.05, slow)
    pair = load_pair(*saved(AMBIENT + 0.05, (FLASH + 0.05) / 2, slow, fast), ambient=dim, flash_alone=True)
    assert abs((pair.flash.pixels - FLASH).mean()) < 1e-4


@pytest.mark.parametrize("lit", [0 * AMBIENT, AMBIENT], ids=["black", "side-lights"])
def test_a_lone_flash_that_did_not_fire_is_reported(saved, lit):
    with pytest.raises(InputError, match="did not fire"):
        load_pair(*saved(lit=lit), flash_alone=True)


def raw_pair(folder, dark, lit, dark_tags=(), lit_tags=()):
    frames = (("a.dng", noisy(dark, 1), dark_tags), ("b.dng", noisy(lit, 2), lit_tags))
    return load_pair(*(write_dng(folder / name, mosaic_of(frame), tags=tags) for name, frame, tags in frames))


def test_a_baseline_exposure_tells_that_the_iso_is_not_the_raw_gain(tmp_path):
    held_back = [*settings(0.1, 400, 8), (50730, "2i", 1, (125, 100))]
    pair = raw_pair(tmp_path, AMBIENT, LIT, held_back, [*settings(0.1, 200, 8), (50730, "2i", 1, (25, 100))])
    assert (pair.exposure_ratio, pair.warnings) == (1, ())


@pytest.mark.parametrize(("iso", "ratio"), [(200, 1), (800, 1), (100, 0.5), (640, 1), (200, 0.5), (800, 2)])
def test_shadows_overrule_an_iso_that_is_not_the_raw_gain(tmp_path, iso, ratio):
    pair = raw_pair(tmp_path, AMBIENT / 2, ratio * LIT / 2, settings(0.1, 400, 8), settings(0.1, iso, 8))
    assert pair.exposure_ratio == pytest.approx(ratio)
    assert ["ISO" in warning.problem for warning in pair.warnings] == [True] * (ratio != iso / 400)


@pytest.mark.parametrize("gloss", [0, 0.03])
def test_a_flat_object_with_no_shadows_is_not_taken_for_a_misfire(tmp_path, gloss):
    surface = room(flash_shadows=False)[1]
    relief = cv2.GaussianBlur(np.random.default_rng(0).normal(0, 0.25, surface.shape), (0, 0), 2)
    dark = surface * (1 + relief)
    assert not raw_pair(tmp_path, dark, dark + surface + gloss).warnings


def waves(count, depth, phase):
    return 1 + depth * np.sin(np.linspace(0, 2 * np.pi * count, len(LIT)) + phase)[:, None, None]


@pytest.mark.parametrize(("count", "depth", "turns"), [(2.5, 0.15, 0), (4, 0.06, 1), (17, 0.1, 0)])
def test_the_bands_of_a_flickering_lamp_are_warned_of(saved, count, depth, turns):
    frames = AMBIENT * waves(count, depth, 0), AMBIENT * waves(count, depth, 2) + FLASH
    pair = load_pair(*saved(*(np.rot90(frame, turns) for frame in frames), *[settings(0.005, 100, 8)] * 2))
    assert "flickers" in pair.warnings[-1].problem


def test_stripes_of_shadow_or_of_surface_colour_are_not_flicker(saved):
    stripes = waves(6, 0.4, 0)
    assert not load_pair(*saved(AMBIENT * stripes, AMBIENT * stripes + FLASH)).warnings
    assert not load_pair(*saved(AMBIENT * stripes, LIT * stripes)).warnings


@pytest.mark.parametrize(("shutter", "warned"), [(1 / 400, True), (1 / 60, False)])
def test_a_band_that_the_flash_missed_is_blamed_on_a_fast_shutter(saved, shutter, warned):
    lit = np.concatenate([LIT[:150], AMBIENT[150:]])
    pair = load_pair(*saved(AMBIENT, lit, *[settings(shutter, 100, 8)] * 2))
    assert ["sync speed" in warning.remedy for warning in pair.warnings] == [True] * warned
