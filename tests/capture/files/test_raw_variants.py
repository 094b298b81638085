"""No real file of these kinds is at hand, so each is a DNG that bears its mark."""

import numpy as np
import pytest
import tifffile

from tests.capture.pictures import RGGB, mosaic_of, ramp, write_dng
from twoshot.capture.files import raw, raw_variants
from twoshot.capture.files.reading import read_photograph
from twoshot.rigs.errors import InputError


def test_a_high_efficiency_nef_is_named(tmp_path):
    path = write_dng(tmp_path / "a.NEF", mosaic_of(ramp((40, 60)), RGGB))
    assert read_photograph(path).raw
    with tifffile.TiffFile(path) as tiff, path.open("r+b") as file:
        file.seek(tiff.pages.first.dataoffsets[0])
        file.write(b"\xff\x10\xff\x50\x00\x22CONTACT_INTOPIX")
    with pytest.raises(InputError, match=r"High Efficiency.*lossless"):
        read_photograph(path)


@pytest.mark.parametrize("name", ["a.NEF", "a.arw"])
def test_a_small_raw_with_its_white_balance_baked_in_is_refused(tmp_path, name):
    path, tags = (
        tmp_path / "a.dng",
        [(271, "s", 0, "Test"), (272, "s", 0, "One"), (50706, "B", 4, (1, 4, 0, 0))],
    )
    tifffile.imwrite(path, np.full((40, 60, 3), 4000, np.uint16), photometric="rgb", extratags=tags)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages.first.tags[262].overwrite(tifffile.PHOTOMETRIC.LINEAR_RAW)
    assert read_photograph(path).raw
    with pytest.raises(InputError, match=r"white balance baked in.*raw size"):
        read_photograph(path.rename(tmp_path / name))


def test_a_phase_one_file_is_developed_by_libraw(tmp_path, monkeypatch):
    (tmp_path / "a.iiq").write_bytes(b"II*\0\0\0\0\0IIIICwaR")
    flat = np.broadcast_to([0.2, 0.5, 0.7], (40, 60, 3))
    path = write_dng(tmp_path / "a.dng", mosaic_of(flat, RGGB))
    assert raw_variants.is_phase_one(tmp_path / "a.iiq") and not raw_variants.is_phase_one(path)
    monkeypatch.setattr(raw, "is_phase_one", lambda _: True)
    monkeypatch.setattr(raw, "demosaic", None)
    np.testing.assert_allclose(read_photograph(path).pixels, flat, atol=2e-4)
