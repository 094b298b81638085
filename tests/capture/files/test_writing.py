import cv2
import numpy as np
import OpenEXR
import pytest
import tifffile
from PIL import Image

from tests.capture.pictures import ramp
from twoshot.calibration.colour.srgb import encode_srgb
from twoshot.capture.files.reading import read_description, read_photograph
from twoshot.capture.files.writing import tiff_bands, write_exr, write_png, write_png16, write_preview


@pytest.mark.parametrize("shape", [(1, 1, 3), (37, 53), (37, 53, 3), (700, 2100, 3)])
def test_bands_may_come_in_any_order(tmp_path, shape):
    values = np.random.default_rng(0).random(shape, np.float32)
    values[: shape[0] // 2] = 0.25
    bands = [slice(top, min(top + 16, shape[0])) for top in range(0, shape[0], 16)]
    with tiff_bands(tmp_path / "a.tiff", shape) as tiff:
        for index in np.random.default_rng(0).permutation(len(bands)):
            tiff(bands[index], values[bands[index]])
    write_png16(tmp_path / "a.png", values)
    found = cv2.imread(tmp_path / "a.png", cv2.IMREAD_UNCHANGED)
    assert np.abs((found[..., ::-1] if len(shape) == 3 else found) / 65535 - values).max() < 0.51 / 65535
    assert (tifffile.imread(tmp_path / "a.tiff") == values).all()
    with Image.open(tmp_path / "a.png") as picture:
        picture.verify()


@pytest.mark.parametrize(("rows", "noisy_rows", "most"), [(100, 50, 0.6), (700, 200, 0.35), (700, 700, 1.01)])
def test_a_png_is_deflated_where_that_pays(tmp_path, rows, noisy_rows, most):
    pixels = np.zeros((rows, 2100, 3), np.uint16)
    pixels[:noisy_rows] = np.random.default_rng(0).integers(0, 65536, (noisy_rows, 2100, 3))
    write_png(tmp_path / "a.png", pixels)
    assert (cv2.imread(tmp_path / "a.png", cv2.IMREAD_UNCHANGED)[..., ::-1] == pixels).all()
    assert (tmp_path / "a.png").stat().st_size < most * pixels.nbytes


def test_only_a_preview_says_that_it_is_srgb(tmp_path):
    write_preview(tmp_path / "shown.png", ramp())
    write_png16(tmp_path / "linear.png", ramp())
    with Image.open(tmp_path / "shown.png") as shown, Image.open(tmp_path / "linear.png") as linear:
        assert (shown.info, linear.info) == ({"srgb": 0}, {})


def test_values_out_of_range_saturate(tmp_path):
    write_png16(tmp_path / "a.png", np.array([[-np.inf, -1, np.nan, 2, 1e30, np.inf]]))
    assert cv2.imread(tmp_path / "a.png", cv2.IMREAD_UNCHANGED).tolist() == [[0, 0, 0, 65535, 65535, 65535]]


@pytest.mark.parametrize("name", ["é.png", "é.jpg"])
def test_a_preview_is_srgb_after_the_matrix(tmp_path, name):
    matrix = np.array([[1.2, 0.1, 0], [0, 0.5, 0], [0, -0.1, 0.9]])
    write_preview(tmp_path / name, ramp(), matrix)
    with Image.open(tmp_path / name) as picture:
        assert np.abs(np.asarray(picture) / 255 - encode_srgb(ramp() @ matrix.T)).mean() < 0.006


def test_floats_and_descriptions_survive(tmp_path):
    values = 9 * ramp()[:, ::-1] - 1
    write_exr(tmp_path / "é.exr", values, "green is up")
    write_png(tmp_path / "a.png", np.zeros((1, 1), np.uint16), "green is down")
    assert (OpenEXR.File(str(tmp_path / "é.exr")).channels()["RGB"].pixels == values).all()
    assert (read_photograph(tmp_path / "é.exr").pixels == values).all()
    assert [read_description(tmp_path / name) for name in ("é.exr", "a.png")] == [
        "green is up",
        "green is down",
    ]
