import cv2
import numpy as np
import OpenEXR
import pytest
import tifffile
from PIL import Image

from tests.capture.pictures import ramp
from twoshot.calibration.colour.srgb import encode_srgb
from twoshot.capture.files.reading import read_description, read_photograph
from twoshot.capture.files.writing import png16_bands, tiff_bands, write_exr, write_png16, write_preview


@pytest.mark.parametrize("shape", [(1, 1, 3), (37, 53), (37, 53, 3), (700, 2100, 3)])
def test_bands_may_come_in_any_order(tmp_path, shape):
    values = np.random.default_rng(0).random(shape, np.float32)
    values[: shape[0] // 2] = 0.25
    bands = [slice(top, min(top + 16, shape[0])) for top in range(0, shape[0], 16)]
    with png16_bands(tmp_path / "a.png", shape) as png, tiff_bands(tmp_path / "a.tiff", shape) as tiff:
        for index in np.random.default_rng(0).permutation(len(bands)):
            png(bands[index], values[bands[index]])
            tiff(bands[index], values[bands[index]])
    found = cv2.imread(tmp_path / "a.png", cv2.IMREAD_UNCHANGED)
    assert np.abs((found[..., ::-1] if len(shape) == 3 else found) / 65535 - values).max() < 0.51 / 65535
    assert (tifffile.imread(tmp_path / "a.tiff") == values).all()
    with Image.open(tmp_path / "a.png") as picture:
        picture.verify()
    assert (tmp_path / "a.png").stat().st_size < 200 + 0.6 * 2 * values.size


def test_a_png_with_a_missing_band_is_an_error(tmp_path):
    with pytest.raises(ValueError, match="row 2"), png16_bands(tmp_path / "a.png", (4, 4)) as write:
        write(slice(0, 2), np.zeros((2, 4)))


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
    with png16_bands(tmp_path / "a.png", (1, 1), "green is down") as write:
        write(slice(0, 1), np.zeros((1, 1)))
    assert (OpenEXR.File(str(tmp_path / "é.exr")).channels()["RGB"].pixels == values).all()
    assert (read_photograph(tmp_path / "é.exr").pixels == values).all()
    assert [read_description(tmp_path / name) for name in ("é.exr", "a.png")] == [
        "green is up",
        "green is down",
    ]
