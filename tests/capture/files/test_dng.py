import struct

import imagecodecs
import numpy as np
import pytest
import tifffile

from tests.capture.pictures import RGGB, mosaic_of, ramp, settings, sites, write_dng
from twoshot.capture.files.exif import upright
from twoshot.capture.files.reading import read_metadata, read_photograph, read_pixel_count
from twoshot.rigs.errors import InputError

SHAPE = (96, 128)
FLAT = np.broadcast_to([0.2, 0.5, 0.7], (*SHAPE, 3))
BAYER_TAGS = [(33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2))]


def opcode_list(tag, *opcodes):
    data = struct.pack(">I", len(opcodes))
    data += b"".join(struct.pack(">4I", number, 0x01030000, 0, len(body)) + body for number, body in opcodes)
    return tag, 7, len(data), data


def gain_map(gains, top=0, left=0, pitch=1, planes=1):
    rows, columns, depth = np.atleast_3d(gains).shape
    area = top, left, *SHAPE, 0, planes, pitch, pitch
    head = struct.pack(">10I4dI", *area, rows, columns, 1 / (rows - 1), 1 / (columns - 1), 0, 0, depth)
    return 9, head + gains.astype(">f4").tobytes()


def fall_off(shape):
    """The gains that undo a lens's shading, which is off centre and strongest in red."""
    y, x = np.meshgrid(np.linspace(-0.4, 0.8, shape[0]), np.linspace(-0.9, 0.6, shape[1]), indexing="ij")
    return 1 + (x * x + y * y)[..., None] * (1.5, 1, 0.8)


def other_dng(path, values, *tags, **options):
    """A DNG of any sample type and compression, with no mosaic if it has three planes."""
    tags = [(50706, "B", 4, (1, 7, 0, 0)), (50708, "s", 0, "Test"), *tags, *BAYER_TAGS * (values.ndim == 2)]
    photometric = "cfa" if values.ndim == 2 else "linear_raw"
    tifffile.imwrite(path, values, photometric=photometric, extratags=tags, metadata=None, **options)
    return path


def jpeg_xl_dng(path, values, *tags):
    other_dng(path, values, *tags, rowsperstrip=len(values))
    data, end = imagecodecs.jpegxl_encode(values, lossless=True, effort=1), path.stat().st_size
    path.write_bytes(path.read_bytes() + data)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        for code, value in ((259, 52546), (273, end), (279, len(data))):
            tiff.pages.first.tags[code].overwrite(value)
    return path


@pytest.mark.parametrize("half_size", [False, True])
@pytest.mark.parametrize(("orientation", "pattern"), [(1, RGGB), (6, RGGB[::-1]), (3, RGGB[:, ::-1])])
def test_a_gain_map_for_each_site_undoes_lens_shading(tmp_path, orientation, pattern, half_size):
    maps = [gain_map(fall_off((13, 17))[..., pattern[site]], *site, pitch=2) for site in np.ndindex(2, 2)]
    mosaic = mosaic_of(FLAT / fall_off(SHAPE), pattern)
    path = write_dng(
        tmp_path / "a.dng", mosaic, pattern, orientation=orientation, tags=[opcode_list(51009, *maps)]
    )
    found = read_photograph(path, half_size=half_size)
    assert np.abs(found.pixels / FLAT[0, 0] - 1)[1:-1, 1:-1].max() < 0.02 and not found.warnings


def test_shading_may_be_stated_after_the_demosaic_or_as_a_formula(tmp_path):
    y, x = np.indices(SHAPE) + 0.5
    squares = ((y - 48) ** 2 + (x - 32) ** 2) / (48**2 + 96**2)
    vignette = 3, struct.pack(">7d", 0.5, 0.3, 0, 0, 0, 0.25, 0.5)
    tag = opcode_list(51022, gain_map(fall_off((13, 17)), planes=3), vignette)
    shaded = FLAT / fall_off(SHAPE) / (1 + 0.5 * squares + 0.3 * squares**2)[..., None]
    found = read_photograph(write_dng(tmp_path / "a.dng", mosaic_of(shaded), tags=[tag]))
    assert np.abs(found.pixels / FLAT - 1)[1:-1, 1:-1].max() < 0.02


def test_a_correction_that_is_not_made_is_named_and_a_damaged_one_is_refused(tmp_path):
    def read(*opcodes):
        return read_photograph(
            write_dng(tmp_path / "a.dng", mosaic_of(FLAT), tags=[opcode_list(51009, *opcodes)])
        )

    assert "ScalePerRow" in read((12, bytes(40))).warnings[0].problem
    assert not read((4, bytes(8))).warnings
    number, body = gain_map(np.ones((3, 3)))
    for damaged in ((number, body[:-8]), (number, body[:20]), gain_map(np.full((3, 3), np.nan))):
        with pytest.raises(InputError, match="damaged"):
            read(damaged)


@pytest.mark.parametrize("options", [{}, {"compression": "zlib", "predictor": True, "tile": (32, 32)}])
@pytest.mark.parametrize(("black", "white"), [(0, 1), (256, 4095)])
@pytest.mark.parametrize("mosaic", [True, False])
def test_floats_are_scaled_by_their_white_level_whatever_lies_above_it(
    tmp_path, options, black, white, mosaic
):
    values = np.array([0.2, 0.5, 0.7])[sites(RGGB, SHAPE)] if mosaic else FLAT.copy()
    values[10, 10] = 4
    levels = [(50714, "2I", 1, (2 * black, 2)), (50717, "I", 1, white)] * (white > 1)
    stored = np.float32(black + values * (white - black))
    found = read_photograph(other_dng(tmp_path / "a.dng", stored, *levels, **options))
    assert np.abs(found.pixels - FLAT)[~found.clipped].max() < 1e-4
    assert found.clipped[10, 10] and found.clipped.sum() <= 9


@pytest.mark.parametrize("interleaved", [False, True])
def test_a_jpeg_xl_mosaic_reads_as_the_uncompressed_one(tmp_path, interleaved):
    mosaic = mosaic_of(ramp(SHAPE)).astype(np.uint16)
    plain = read_photograph(write_dng(tmp_path / "plain.dng", mosaic))
    tags = [(50714, "H", 1, 512), (50717, "H", 1, 16383), (274, "H", 1, 6), *settings(0.1, 200, 8)]
    if interleaved:
        mosaic = np.block([[mosaic[y::2, x::2] for x in (0, 1)] for y in (0, 1)])
        tags += [(50975, "H", 1, 2), (52547, "H", 1, 2)]
    path = jpeg_xl_dng(tmp_path / "a.dng", mosaic, *tags)
    np.testing.assert_allclose(read_photograph(path).pixels, upright(plain.pixels, 6), atol=1e-6)
    assert (read_metadata(path).iso, read_pixel_count(path)) == (200, mosaic.size)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="truncated"):
        read_photograph(path)


def test_a_linear_jpeg_xl_file_has_its_curve_undone(tmp_path):
    square = 8, struct.pack(">9I3d", 0, 0, *SHAPE, 0, 3, 1, 1, 2, 0, 0, 1)
    stored = np.rint(65535 * np.sqrt(ramp(SHAPE))).astype(np.uint16)
    found = read_photograph(jpeg_xl_dng(tmp_path / "a.dng", stored, opcode_list(51009, square)))
    assert np.abs(found.pixels - ramp(SHAPE)).max() < 1e-4 and not found.warnings


def test_a_lossy_file_is_warned_of(shared):
    (warning,) = read_photograph(shared / "samples" / "raw" / "canon_eos_6d.dng").warnings
    assert "lossy 8-bit" in warning.problem
