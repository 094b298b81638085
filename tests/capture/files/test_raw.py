import os
import sys

import numpy as np
import pytest
import rawpy

from tests.capture.pictures import RGGB, X_TRANS, mosaic_of, ramp, settings, sites, write_dng
from twoshot.capture.files.reading import read_metadata, read_photograph, read_pixel_count
from twoshot.rigs.errors import InputError

BAYER = [np.roll(RGGB, step, (0, 1)) for step in np.ndindex(2, 2)]


def bilinear(signal, pattern):
    """Each site keeps its colour, and takes the others from a weighted mean of its eight neighbours."""
    out = np.empty((*signal.shape, 3))
    steps = [(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1)]
    for colour in range(3):
        has = sites(pattern, signal.shape) == colour
        total, weight = (
            sum(np.roll(plane, step, (0, 1)) / (1 + all(step)) for step in steps)
            for plane in (signal * has, has)
        )
        out[..., colour] = np.where(has, signal, total / np.maximum(weight, 1e-9))
    return out


@pytest.mark.parametrize("pattern", [*BAYER, X_TRANS])
def test_the_demosaic_is_bilinear_with_no_seams(tmp_path, pattern):
    mosaic = np.random.default_rng(0).integers(400, 15000, (101, 4099))
    found = read_photograph(write_dng(tmp_path / "a.dng", mosaic, pattern)).pixels
    expected = bilinear((mosaic - 512) / (16383 - 512), pattern)
    np.testing.assert_allclose(found[1:-1, 1:-1], expected[1:-1, 1:-1], atol=2e-6)


@pytest.mark.parametrize("pattern", [*BAYER, X_TRANS])
@pytest.mark.parametrize("half_size", [False, True])
def test_a_flat_colour_is_right_up_to_the_edges(tmp_path, pattern, half_size):
    flat = np.broadcast_to([0.2, 0.5, 0.7], (41, 47, 3))
    found = read_photograph(
        write_dng(tmp_path / "a.dng", mosaic_of(flat, pattern), pattern), half_size=half_size
    )
    assert found.pixels.shape == ((20, 23, 3) if half_size else flat.shape)
    assert np.abs(found.pixels - flat[0, 0]).max() < 1e-4


@pytest.mark.parametrize("half_size", [False, True])
@pytest.mark.parametrize("white", [4095, 16383, 65535])
def test_each_site_has_its_own_black_level(tmp_path, half_size, white):
    black, flat = np.array([[200, 210], [230, 260]]), np.broadcast_to([-0.002, 0.5, 0.02], (40, 40, 3))
    path = write_dng(tmp_path / "a.dng", mosaic_of(flat, RGGB, black, white), black=black, white=white)
    assert np.abs(read_photograph(path, half_size=half_size).pixels - flat[0, 0]).max() < 2e-4


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("pattern", [RGGB, X_TRANS])
def test_a_raw_file_is_turned_as_libraw_turns_it(tmp_path, orientation, pattern):
    path = write_dng(tmp_path / "a.dng", mosaic_of(ramp((43, 61)), pattern), pattern, orientation=orientation)
    with rawpy.imread(str(path)) as raw:
        expected = raw.postprocess(
            demosaic_algorithm=rawpy.DemosaicAlgorithm.LINEAR,
            output_color=rawpy.ColorSpace.raw,
            gamma=(1, 1),
            no_auto_bright=True,
            adjust_maximum_thr=0,
            output_bps=16,
            user_wb=[1, 1, 1, 1],
        )
    assert np.abs(read_photograph(path).pixels - expected / 65535)[1:-1, 1:-1].max() < 0.01


def test_margins_do_not_shift_the_colours(tmp_path):
    mosaic = np.pad(mosaic_of(ramp()), ((2, 0), (4, 0)))
    found = read_photograph(write_dng(tmp_path / "a.dng", mosaic, tags=[(50829, "H", 4, (2, 4, 42, 64))]))
    assert np.abs(found.pixels - ramp())[1:-1, 1:-1].max() < 1e-3


def test_a_clipped_site_marks_the_pixels_that_draw_on_it(tmp_path):
    mosaic = mosaic_of(ramp())
    mosaic[11, 21] = 16383
    path = write_dng(tmp_path / "a.dng", mosaic)
    clipped = read_photograph(path).clipped
    assert clipped[10:13, 20:23].all() and clipped.sum() == 9
    assert np.argwhere(read_photograph(path, half_size=True).clipped).tolist() == [[5, 10]]


def test_a_sensor_that_clips_below_its_stated_level_is_noticed(tmp_path):
    light = np.linspace(2000, 18000, 400) + np.random.default_rng(0).normal(0, 30, (300, 400))
    clipped = read_photograph(write_dng(tmp_path / "a.dng", np.minimum(light, 13584))).clipped
    assert clipped[:, 295:].all() and not clipped[:, :275].any()
    assert not read_photograph(write_dng(tmp_path / "b.dng", 0.8 * light)).clipped.any()


@pytest.mark.parametrize("hot", [False, True])
def test_a_few_dozen_sites_stuck_below_the_white_level_are_clipped(tmp_path, hot):
    light = np.random.default_rng(0).normal(6000, 60, (300, 400))
    light[100:106, 200:206] = 15236
    light[0, 0] += hot * 10300
    clipped = read_photograph(write_dng(tmp_path / "a.dng", light)).clipped
    assert clipped[100:106, 200:206].all() and clipped.sum() == 64 + 4 * hot


def test_the_colour_matrix_of_an_unknown_camera_is_its_dngs(tmp_path):
    matrix = np.array([[7000, -1500, -600], [-4500, 12500, 2200], [-900, 1800, 6500]])
    tags = [(50721, "2i", 9, [n for v in matrix.flat for n in (v, 10_000)]), (50778, "H", 1, 21)]
    found = read_photograph(write_dng(tmp_path / "a.dng", mosaic_of(ramp()), tags=tags)).raw.xyz_to_camera
    np.testing.assert_allclose(found, matrix / 10_000, atol=2e-3)


def test_settings_and_size_are_read_from_the_header(tmp_path):
    path = write_dng(tmp_path / "a.dng", mosaic_of(ramp()), tags=settings(0.125, 400, 5.6, 50, flash=9))
    found = read_metadata(path)
    assert (found.camera, found.shutter_s, found.iso, found.f_number) == ("Test One", 0.125, 400, 5.6)
    assert found.flash_fired and found == read_photograph(path).metadata
    assert read_pixel_count(path) == 2400


@pytest.mark.parametrize("name", ["Pièce 1 件.DNG", "renamed.tif", "no-suffix", os.fsdecode(b"caf\xe9.dng")])
def test_any_name_will_do(tmp_path, name):
    if not name.isprintable() and sys.platform != "linux":
        pytest.skip("only Linux allows a name that is not UTF-8")
    path = write_dng(tmp_path / "a.dng", mosaic_of(ramp())).rename(tmp_path / name)
    assert np.abs(read_photograph(path).pixels - ramp()).max() < 0.02


def test_a_monochrome_sensor_gives_grey_pixels(tmp_path):
    grey = ramp()[..., 2]
    counts = np.rint(512 + grey * (16383 - 512))
    counts[5, 7] = 16383
    found = read_photograph(write_dng(tmp_path / "mono.dng", counts, None))
    assert np.abs(found.pixels - grey[..., None])[~found.clipped].max() < 1e-4
    assert np.argwhere(found.clipped).tolist() == [[5, 7]]


def test_four_colour_sensors_are_refused(tmp_path):
    grey = np.full((40, 40), 3000)
    cygm = write_dng(
        tmp_path / "cygm.dng", grey, np.array([[3, 5], [1, 4]]), tags=[(50710, "B", 4, (1, 3, 4, 5))]
    )
    with pytest.raises(InputError, match="four-colour"):
        read_photograph(cygm)


@pytest.mark.parametrize("share", [0.02, 0.5, 0.99])
def test_a_truncated_file_is_refused_and_libraw_prints_nothing(tmp_path, capfd, share):
    path = write_dng(tmp_path / "cut.dng", mosaic_of(ramp()))
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=r"cut\.dng is a truncated or damaged"):
        read_photograph(path)
    os.write(2, b"still heard")
    assert capfd.readouterr() == ("", "still heard")


@pytest.mark.parametrize(
    ("name", "size", "black", "white", "shutter_s", "balance"),
    [
        ("colorchart.dng", (1734, 1156), 2056, 15000, None, (1 / 0.404, 1, 0.684 / 0.404)),
        ("RAW_NIKON_D1.NEF", (2012, 1324), 0, 4095, 1 / 250, (1, 1, 1)),
        ("RAW_CANON_G2.CRW", (2312, 1720), 32, 1023, 1 / 500, (1902 / 1051, 1, 1434 / 1051)),
        ("RAW_KODAK_DC50_é.KDC", (768, 512), 0, 16383, 1 / 230, (1, 1, 1)),
        ("DSC8695.dng", (600, 400), 51, 65535, 1 / 1600, (2.271, 1, 1.527)),
        ("RAW_KODAK_C330_FORMAT_NONE_YRGB.raw", (1216, 912), 0, 65535, None, None),
    ],
)
def test_real_cameras(shared, name, size, black, white, shutter_s, balance):
    path = shared / "samples" / "raw" / name
    found = read_photograph(path)
    assert found.pixels.shape == (*size[::-1], 3)
    if hasattr(rawpy.RawPy, "other"):  # An older rawpy does not read the makers' notes.
        assert found.metadata.shutter_s == (shutter_s and pytest.approx(shutter_s, rel=0.01))
    assert found.raw.white_balance == (balance and pytest.approx(balance, rel=0.01))
    with rawpy.imread(str(path)) as raw:
        values = raw.raw_image_visible.astype(np.float32)
        colours = raw.raw_colors_visible if values.ndim == 2 else None
    own = (
        found.pixels
        if colours is None
        else np.take_along_axis(found.pixels, (colours % 3 + colours // 3)[..., None], 2)
    )
    expected = (np.atleast_3d(values)[..., :3] - black) / (white - black)
    assert np.abs(own - expected)[~found.clipped].max() < 1e-5


@pytest.mark.parametrize("name", ["RAW_NIKON_D1.NEF", "RAW_CANON_G2.CRW", "colorchart.dng", "DSC8695.dng"])
def test_real_files_cut_in_half_are_refused(shared, tmp_path, capfd, name):
    data = (shared / "samples" / "raw" / name).read_bytes()
    (tmp_path / name).write_bytes(data[: len(data) // 2])
    with pytest.raises(InputError, match="truncated"):
        read_photograph(tmp_path / name)
    assert capfd.readouterr() == ("", "")


def test_oblong_pixels_are_left_to_libraw_and_stay_linear_unbalanced_and_clipped_alike(tmp_path):
    colour = np.array([0.2, 0.5, 0.7])
    mosaic = mosaic_of(np.broadcast_to(colour, (64, 64, 3)))
    mosaic[:, 48:] = 16383
    tall, neutral = (50718, "2I", 2, (1, 1, 2, 1)), (50728, "2I", 3, (1, 2, 1, 1, 2, 3))
    found = read_photograph(write_dng(tmp_path / "a.dng", mosaic, tags=[tall, neutral]))
    assert found.pixels.shape == (128, 64, 3) and np.abs(found.pixels[:, :40] - colour).max() < 1e-3
    assert found.clipped[:, 50:].all() and not found.clipped[:, :40].any()


def test_a_mosaic_whose_colours_lie_far_apart_is_refused(tmp_path):
    path = write_dng(tmp_path / "a.dng", np.full((64, 64), 3000), np.repeat(RGGB, 4, axis=0))
    with pytest.raises(InputError, match="mosaic that twoshot cannot develop"):
        read_photograph(path)
