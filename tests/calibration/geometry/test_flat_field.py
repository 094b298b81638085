import numpy as np
import pytest

from twoshot.calibration.geometry.card import cell_pixels, find_card, fit_card
from twoshot.calibration.geometry.flat_field import FlatField, load_flat_field
from twoshot.rigs.errors import InputError

SHAPE = (600, 900)


def light_at(pixels):
    x, y = (pixels[..., 0] - 449.5) / 900, (pixels[..., 1] - 299.5) / 900
    return (1.34 / (1 + (x - 0.5) ** 2 + (y + 0.3) ** 2)) ** 1.5


def test_a_card_with_a_stain_on_a_dark_table_gives_its_light(tmp_path):
    pixels = cell_pixels((64, 96), SHAPE)
    colours = light_at(pixels)[..., None] * [0.1, 0.2, 0.3]
    colours[:, :10] *= 0.2
    colours[30:33, 40:44] *= 0.93
    card = find_card(colours)
    assert not card[:, :10].any()
    fit = fit_card(colours, card, SHAPE, (449.5, 299.5))
    assert fit.colour == pytest.approx([0.1, 0.2, 0.3], rel=1e-3)

    (tmp_path / "flat.json").write_bytes(fit.flat.encode())
    flat = load_flat_field(tmp_path / "flat.json")
    assert flat.sample(SHAPE, onto=(64, 96))[:, 10:] == pytest.approx(light_at(pixels)[:, 10:], rel=2e-3)
    assert flat.at([400], [100], (300, 450)) == pytest.approx(light_at(np.array([[800.5, 200.5]])), rel=2e-3)


def test_a_turned_frame_is_refused():
    with pytest.raises(InputError, match="turned or cropped"):
        FlatField(np.ones((2, 3)), (900, 600)).sample((900, 600))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('"format": 2', "Upgrade"),
        ('"format": 1', "not a whole"),
        ('"format": 1, "size_px": [9, 6], "brightness": [[1, 1], [1]]', "not a whole"),
        ('"format": 1, "size_px": [9, 6], "brightness": [[1, 1], [1, 0]]', "not a whole"),
        ('"format": 1, "size_px": [9, 0], "brightness": [[1, 1], [1, 1]]', "not a whole"),
        ('"format": 1, "size_px": [9, 1e999], "brightness": [[1, 1], [1, NaN]]', "not a whole"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, content, cause):
    (tmp_path / "flat.json").write_text(f"{{{content}}}")
    with pytest.raises(InputError, match=cause):
        load_flat_field(tmp_path / "flat.json")
