import contextlib
import io
import struct
import zlib
from pathlib import Path

import cv2
import numpy as np
import OpenEXR
import pytest
import tifffile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from PIL import Image, ImageCms, ImageOps

from tests.capture.pictures import (
    PROPHOTO_XYZ,
    SRGB_XYZ,
    fixed,
    icc_profile,
    mosaic_of,
    png_with,
    ramp,
    write_dng,
)
from twoshot.calibration.colour.srgb import encode_srgb
from twoshot.capture.files.folders import list_photographs, named_as
from twoshot.capture.files.icc import parse_profile
from twoshot.capture.files.reading import (
    read_mask,
    read_metadata,
    read_photograph,
    read_pixel_count,
    read_values,
)
from twoshot.capture.files.writing import write_exr
from twoshot.rigs.errors import InputError

TRUTH = ramp()
SRGB_CURVE = b"para\0\0\0\0\0\3\0\0" + fixed(2.4, 1 / 1.055, 0.055 / 1.055, 1 / 12.92, 0.04045)
LITTLE_CMS_SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def bits16(values):
    return np.rint(65535 * values).astype(np.uint16)


def bits8(values):
    return np.rint(255 * values).astype(np.uint8)


def gamma_curve(gamma):
    return b"curv\0\0\0\0" + struct.pack(">IH", 1, round(256 * gamma))


def error_of(path):
    return np.abs(read_photograph(path).pixels - TRUTH).max()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"compression": "lzw", "predictor": True},
        {"compression": "zlib", "tile": (16, 16)},
        {"compression": "packbits", "byteorder": ">"},
        {"bigtiff": True},
        {"planarconfig": "separate", "compression": "lzw"},
    ],
)
@pytest.mark.parametrize("values", [bits16(TRUTH), TRUTH, TRUTH.astype(float)])
def test_a_tiff_is_linear_however_it_is_laid_out(tmp_path, options, values):
    stored = np.moveaxis(values, 2, 0) if "planarconfig" in options else values
    tifffile.imwrite(tmp_path / "é 1.TIF", stored, photometric="rgb", **options)
    found = read_photograph(tmp_path / "é 1.TIF")
    assert np.abs(found.pixels - TRUTH).max() < 1e-5
    assert not (found.warnings or found.rendered or found.srgb or found.clipped.any())


@pytest.mark.parametrize("name", ["a.JPG", "a.png", "a.bmp", "a.tif"])
def test_an_8_bit_picture_is_srgb_and_says_that_accuracy_suffers(tmp_path, name):
    Image.fromarray(bits8(encode_srgb(TRUTH))).save(
        tmp_path / name, quality=98, subsampling=0, compression="jpeg"
    )
    found = read_photograph(tmp_path / name)
    assert np.abs(found.pixels - TRUTH).mean() < 0.01
    assert found.rendered and found.srgb and "accuracy suffers" in found.warnings[0].problem


TABLE = b"curv\0\0\0\0" + struct.pack(">I1024H", 1024, *bits16(np.linspace(0, 1, 1024) ** 2))
IN_PROPHOTO = TRUTH @ np.linalg.solve(PROPHOTO_XYZ, SRGB_XYZ).T


@pytest.mark.parametrize(
    ("profile", "stored"),
    [
        (LITTLE_CMS_SRGB, encode_srgb(TRUTH)),
        (icc_profile(SRGB_CURVE), encode_srgb(TRUTH)),
        (icc_profile(TABLE), TRUTH**0.5),
        (icc_profile(gamma_curve(1)), TRUTH),
        (icc_profile(gamma_curve(1.8), PROPHOTO_XYZ), IN_PROPHOTO ** (256 / 461)),
    ],
    ids=["littlecms", "parametric", "table", "linear", "prophoto"],
)
def test_an_embedded_profile_is_undone(tmp_path, profile, stored):
    for name, values in (("whole.tif", bits16(stored)), ("float.tif", stored.astype(np.float32))):
        tifffile.imwrite(tmp_path / name, values, photometric="rgb", iccprofile=profile)
        assert error_of(tmp_path / name) < 5e-4
    png_with(tmp_path / "a.png", bits16(stored), (b"iCCP", b"name\0\0" + zlib.compress(profile)))
    assert error_of(tmp_path / "a.png") < 5e-4
    assert bool(read_photograph(tmp_path / "a.png").warnings) == (stored is not TRUTH)
    assert np.abs(read_values(tmp_path / "a.png")[0] - stored).max() < 1e-5


# ITU-R BT.2087.
IN_REC_2020 = (
    TRUTH @ np.array([[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]]).T
)
REC_2020 = struct.pack(">8I", 31270, 32900, 70800, 29200, 17000, 79700, 13100, 4600)


@pytest.mark.parametrize(
    ("chunks", "stored"),
    [
        ([], TRUTH),
        ([(b"gAMA", struct.pack(">I", 100_000))], TRUTH),
        ([(b"gAMA", struct.pack(">I", 45455))], TRUTH**0.45455),
        ([(b"gAMA", struct.pack(">I", 50_000)), (b"cHRM", REC_2020)], IN_REC_2020**0.5),
        ([(b"gAMA", struct.pack(">I", 45455)), (b"sRGB", b"\0")], encode_srgb(TRUTH)),
        ([(b"cICP", bytes([1, 13, 0, 1]))], encode_srgb(TRUTH)),
        ([(b"cICP", bytes([9, 8, 0, 1])), (b"sRGB", b"\0")], IN_REC_2020),
    ],
)
def test_a_pngs_colour_chunks_are_obeyed_in_order_of_rank(tmp_path, chunks, stored):
    assert error_of(png_with(tmp_path / "a.png", bits16(stored), *chunks)) < 5e-4


@pytest.mark.parametrize(
    "chunk",
    [
        (b"cICP", bytes([9, 16, 0, 1])),
        (
            b"iCCP",
            b"lab\0\0" + zlib.compress(ImageCms.ImageCmsProfile(ImageCms.createProfile("LAB")).tobytes()),
        ),
        (b"iCCP", b"cut\0\0" + zlib.compress(LITTLE_CMS_SRGB[:200])),
        (b"gAMA", bytes(4)),
    ],
    ids=["hdr", "lab", "cut", "zero"],
)
def test_an_encoding_that_cannot_be_undone_is_refused(tmp_path, capfd, chunk):
    with pytest.raises(InputError, match=r"a\.png has a colour profile that cannot be used"):
        read_photograph(png_with(tmp_path / "a.png", bits16(TRUTH), chunk))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.tif"])
def test_pictures_masks_and_maps_are_turned_as_pillow_turns_them(tmp_path, name, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(bits8(TRUTH)).save(tmp_path / name, exif=exif, quality=100)
    with Image.open(tmp_path / name) as picture:
        expected = np.asarray(ImageOps.exif_transpose(picture)) / 255
    assert np.abs(encode_srgb(read_photograph(tmp_path / name).pixels) - expected).max() < 0.01
    assert np.abs(read_values(tmp_path / name)[0] - expected).max() < 0.01
    level = expected.max(axis=2)
    assert (read_mask(tmp_path / name, expected.shape) == (level > level.max() / 2)).mean() > 0.99


def test_transparent_clipped_and_missing_values_are_marked(tmp_path):
    rgba = np.dstack([bits16(TRUTH), np.full(TRUTH.shape[:2], 65535, np.uint16)])
    rgba[1, 2, 3], rgba[3, 4, 0] = 0, 65535
    cv2.imwrite(tmp_path / "a.png", rgba[..., [2, 1, 0, 3]])
    tifffile.imwrite(tmp_path / "a.tif", rgba, photometric="rgb", extrasamples=["unassalpha"])
    floats = TRUTH.copy()
    floats[1, 2, 1], floats[3, 4, 0], floats[5, 6] = np.nan, np.inf, 7
    write_exr(tmp_path / "a.exr", floats)
    for name in ("a.png", "a.tif", "a.exr"):
        found = read_photograph(tmp_path / name)
        assert np.argwhere(found.clipped).tolist() == [[1, 2], [3, 4]]
        assert np.isfinite(found.pixels).all() and np.abs(found.pixels - TRUTH)[6:].max() < 1e-5


def test_an_exr_may_be_half_float_in_a_layer_with_other_primaries(tmp_path):
    header = {"chromaticities": (0.708, 0.292, 0.170, 0.797, 0.131, 0.046, 0.3127, 0.3290)}
    planes = {f"beauty.{name}": IN_REC_2020[..., c].astype(np.float16) for c, name in enumerate("RGB")}
    OpenEXR.File(header, planes).write(str(tmp_path / "a.exr"))
    assert error_of(tmp_path / "a.exr") < 2e-3


def exif_block():
    exif = Image.Exif()
    exif[271], exif[272] = "Maker", "Body 2"
    exif.get_ifd(0x8769).update(
        {33434: 0.25, 34855: 200, 37385: 16, 36867: "2024:05:06 07:08:09", 37521: "5"}
    )
    return exif.tobytes()[6:]


@pytest.mark.parametrize(
    "data",
    [
        b"\xff\xd8\xff\xe1\1\0Exif\0\0" + exif_block(),
        b"FUJIFILMCCD-RAW " + bytes(132) + b"\xff\xd8\xff\xe1\1\0Exif\0\0" + exif_block(),
        b"\0\0\0\x18ftypcrx " + bytes(40) + b"CMT1" + exif_block(),
        b"MMOR" + exif_block()[4:],
    ],
    ids=["jpeg", "raf", "cr3", "orf"],
)
def test_exif_is_found_in_each_container(tmp_path, data):
    from twoshot.capture.files.exif import read_exif

    (tmp_path / "a").write_bytes(data)
    found = read_exif(tmp_path / "a").metadata
    assert (found.camera, found.shutter_s, found.iso, found.flash_fired) == ("Maker Body 2", 0.25, 200, False)
    assert found.time.isoformat() == "2024-05-06T07:08:09.500000"


DISC = np.hypot(*(np.indices((40, 60)) - 15)) < 10


def palette(path):
    picture = Image.fromarray((~DISC).astype(np.uint8), "P")
    picture.putpalette([128, 0, 0, 0, 0, 0])
    picture.save(path)


MASKS = {
    "bilevel.png": lambda path: Image.fromarray(DISC).save(path),
    "bilevel.tif": lambda path: Image.fromarray(DISC).save(path, compression="group4"),
    "white-is-zero.tif": lambda path: tifffile.imwrite(path, bits8(~DISC), photometric="miniswhite"),
    "ones.png": lambda path: cv2.imwrite(path, DISC.astype(np.uint8)),
    "ones16.png": lambda path: cv2.imwrite(path, DISC.astype(np.uint16)),
    "ones32.tif": lambda path: tifffile.imwrite(path, DISC.astype(np.int32)),
    "float.exr": lambda path: write_exr(path, DISC),
    "grey.jpg": lambda path: cv2.imwrite(path, bits8(DISC)),
    "palette.png": palette,
    "palette.tif": palette,
    "palette.bmp": palette,
    "opaque.png": lambda path: cv2.imwrite(path, bits8(np.dstack([DISC] * 3 + [DISC | True]))),
    "black-ink.png": lambda path: cv2.imwrite(path, bits8(np.dstack([DISC & False] * 3 + [DISC]))),
    "cut-out.png": lambda path: cv2.imwrite(path, bits8(np.dstack([TRUTH, DISC]))),
    "clear-border.png": lambda path: cv2.imwrite(path, bits8(np.dstack([DISC] * 3 + [TRUTH[..., 0] < 0.6]))),
}


@pytest.mark.parametrize("name", MASKS)
def test_a_mask_reads_the_same_however_it_was_saved(tmp_path, name):
    MASKS[name](tmp_path / name)
    if name == "bilevel.tif" and 4 not in tifffile.TIFF.DECOMPRESSORS:
        pytest.skip("this imagecodecs has no fax decoder")
    assert (read_mask(tmp_path / name, TRUTH.shape) == DISC).all()
    halved = DISC.reshape(20, 2, 30, 2).all(axis=(1, 3))
    assert (read_mask(tmp_path / name, (20, 30), half_size=True) == halved).all()


def test_an_empty_or_misfit_mask_is_refused(tmp_path):
    cv2.imwrite(tmp_path / "m.png", bits8(DISC & False))
    with pytest.raises(InputError, match="is empty"):
        read_mask(tmp_path / "m.png", DISC.shape)
    with pytest.raises(InputError, match=r"60 × 40 pixels, and the picture is 40 × 60"):
        read_mask(tmp_path / "m.png", (60, 40))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The bytes of a small file of each kind."""
    folder = tmp_path_factory.mktemp("files")
    exif = b"Exif\0\0" + exif_block()
    for name in ("a.jpg", "a.bmp"):
        Image.fromarray(bits8(TRUTH)).save(folder / name, exif=exif)
    png_with(folder / "a.png", bits16(TRUTH), (b"eXIf", exif_block()), (b"gAMA", struct.pack(">I", 45455)))
    tifffile.imwrite(folder / "a.tif", bits16(TRUTH), compression="lzw", iccprofile=icc_profile(SRGB_CURVE))
    write_exr(folder / "a.exr", TRUTH)
    write_dng(folder / "a.dng", mosaic_of(TRUTH))
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}


def test_a_truncated_file_gets_one_message_and_no_library_prints(tmp_path, files, capfd):
    for name, data in files.items():
        for share in (0.05, 0.6, 0.9):
            (tmp_path / name).write_bytes(data[: int(share * len(data))])
            with pytest.raises(InputError, match=f"{name} is a truncated or damaged"):
                read_photograph(tmp_path / name)
    assert capfd.readouterr() == ("", "")


def test_what_is_no_picture_is_refused(tmp_path):
    (tmp_path / "notes.jpg").write_text("Shot on Tuesday. " * 99)
    (tmp_path / "empty.nef").touch()
    Image.new("CMYK", (9, 9)).save(tmp_path / "print.tif")
    causes = {
        "notes.jpg": "not a picture",
        "empty.nef": "is empty",
        "gone.png": "No such",
        "print.tif": "CMYK",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=f"{name}.*{cause}"):
            read_photograph(tmp_path / name)


def test_too_many_pixels_are_refused_from_the_header(tmp_path, files):
    side = 20_000
    jpeg, exr = files["a.jpg"], files["a.exr"]
    frame, window = jpeg.index(b"\xff\xc0\0\x11") + 5, exr.index(b"dataWindow") + 29
    changed = {
        "a.png": files["a.png"][:16] + struct.pack(">II", side, side) + files["a.png"][24:],
        "a.jpg": jpeg[:frame] + struct.pack(">HH", side, side) + jpeg[frame + 4 :],
        "a.exr": exr[:window] + struct.pack("<ii", side - 1, side - 1) + exr[window + 8 :],
    }
    for name in ("a.tif", "a.dng"):
        data = io.BytesIO(files[name])
        with tifffile.TiffFile(data) as tiff:
            for tag in ("ImageWidth", "ImageLength"):
                tiff.pages.first.tags[tag].overwrite(side)
        changed[name] = data.getvalue()
    for name, data in changed.items():
        (tmp_path / name).write_bytes(data)
        with pytest.raises(InputError, match="20000 × 20000 pixels, and the limit is"):
            read_photograph(tmp_path / name)


CHANGES = st.lists(st.tuples(st.integers(0, 500), st.integers(0, 255)), min_size=1, max_size=4)


def damage(data, changes):
    damaged = bytearray(data)
    for place, value in changes:
        damaged[place % len(damaged)] = value
    return bytes(damaged)


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(kind=st.integers(0, 5), changes=CHANGES)
def test_a_damaged_header_gives_a_picture_or_a_message(tmp_path, files, monkeypatch, kind, changes):
    monkeypatch.setattr("twoshot.capture.files.formats.MAX_PIXELS", 10**5)
    name = list(files)[kind]
    (tmp_path / name).write_bytes(damage(files[name], changes))
    with contextlib.suppress(InputError):
        read_metadata(tmp_path / name)
        found = read_photograph(tmp_path / name)
        assert found.pixels.shape == (*found.clipped.shape, 3) and np.isfinite(found.pixels).all()


@pytest.mark.parametrize(
    ("tag", "value"), [("ImageWidth", (60, 60)), ("BitsPerSample", 0), ("SamplesPerPixel", 0)]
)
def test_a_tiff_whose_header_makes_no_sense_is_refused(tmp_path, files, tag, value):
    (tmp_path / "a.tif").write_bytes(files["a.tif"])
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as tiff:
        tiff.pages.first.tags[tag].overwrite(value)
    with pytest.raises(InputError, match="damaged"):
        read_photograph(tmp_path / "a.tif")


@given(changes=CHANGES)
def test_a_damaged_profile_gives_finite_curves_or_a_cause(changes):
    with contextlib.suppress(ValueError):
        encoding = parse_profile(damage(icc_profile(SRGB_CURVE), changes))
        assert all(np.isfinite(curve(np.linspace(0, 1, 99))).all() for curve in encoding.curves)


def test_a_folder_lists_each_shot_once_in_natural_order(tmp_path):
    litter = [".DS_Store", "._img2.NEF", "Thumbs.db", "img2.xmp", "img2.NEF.pp3", "notes.txt"]
    for name in (*litter, "img10.NEF", "img2.JPG", "img2.NEF", "IMG3.jpg", "img1.png", "img1.jpg"):
        (tmp_path / name).touch()
    (tmp_path / "folder.png").mkdir()
    assert [path.name for path in list_photographs(tmp_path)] == [
        "img1.png",
        "img2.NEF",
        "IMG3.jpg",
        "img10.NEF",
    ]


def xmp(name):
    return f'<x:xmpmeta><rdf:Description photoshop:ICCProfile="{name}"/></x:xmpmeta>'.encode()


def tagged_tiff(path, values, packet):
    tifffile.imwrite(path, values, photometric="rgb", extratags=[(700, "B", len(packet), packet)])
    return path


def colour_space_exif(code):
    exif = Image.Exif()
    exif.get_ifd(0x8769)[0xA001] = code
    return b"eXIf", exif.tobytes().removeprefix(b"Exif\0\0")


GREYS = np.repeat(TRUTH[..., :1], 3, axis=2)
NO_PROFILE = {
    "sRGB": lambda path: png_with(path, bits16(encode_srgb(GREYS)), colour_space_exif(1)),
    "Adobe RGB": lambda path: png_with(path, bits16(GREYS ** (1 / 2.2)), colour_space_exif(2)),
    "uncalibrated": lambda path: png_with(path, bits16(GREYS), colour_space_exif(0xFFFF)),
    "ProPhoto RGB": lambda path: tagged_tiff(path, bits16(GREYS ** (1 / 1.8)), xmp("ProPhoto RGB")),
    "Adobe RGB (1998)": lambda path: png_with(
        path, bits16(GREYS ** (1 / 2.2)), (b"iTXt", b"XML:com.adobe.xmp" + bytes(5) + xmp("Adobe RGB (1998)"))
    ),
    "Display P3": lambda path: tagged_tiff(
        path, bits16(encode_srgb(GREYS)), b"<photoshop:ICCProfile>Display P3</photoshop:ICCProfile>"
    ),
    "Linear sRGB": lambda path: tagged_tiff(path, bits16(GREYS), xmp("Linear sRGB")),
    "sRGB IEC61966-2.1": lambda path: tagged_tiff(path, GREYS, xmp("sRGB IEC61966-2.1")),
}


@pytest.mark.parametrize("space", NO_PROFILE)
def test_a_file_with_no_profile_goes_by_its_tags_and_says_so(tmp_path, space):
    found = read_photograph(NO_PROFILE[space](tmp_path / "a"))
    np.testing.assert_allclose(found.pixels, GREYS, atol=1e-3)
    assert f"is tagged {space}, and was read as" in found.warnings[0].problem


def test_a_tile_far_larger_than_its_picture_is_refused_unread(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", bits16(TRUTH), tile=(64, 64), compression="zlib")
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as tiff:
        for tag in ("TileWidth", "TileLength"):
            tiff.pages.first.tags[tag].overwrite(8192)
    with pytest.raises(InputError, match="damaged") as refusal:
        read_photograph(tmp_path / "a.tif")
    assert refusal.value.__cause__ is None  # No decoder was asked.


def test_a_small_jpeg_that_claims_a_huge_picture_is_refused_unread(tmp_path):
    data = bytearray(cv2.imencode(".jpg", bits8(TRUTH))[1])
    struct.pack_into(">2H", data, data.index(b"\xff\xc0") + 5, 15000, 15000)
    (tmp_path / "a.jpg").write_bytes(data)
    with pytest.raises(InputError, match="truncated"):
        read_pixel_count(tmp_path / "a.jpg")
    Image.new("L", (2000, 2000)).save(tmp_path / "blank.jpg", progressive=True, optimize=True)
    assert read_pixel_count(tmp_path / "blank.jpg") == 4_000_000


@pytest.mark.parametrize(("name", "turns"), [("ramp-turned.heic", -1), ("ramp-hlg.hif", 0)])
def test_a_heif_file_is_linearised_and_turned_once(tmp_path, name, turns):
    """Both hold `ramp()`, encoded by libheif: in 8-bit sRGB with a quarter turn, and in 10-bit HLG."""
    path = Path(__file__).with_name(name)
    found = read_photograph(path)
    assert np.abs(found.pixels - np.rot90(TRUTH, turns)).max() < 0.02
    assert found.rendered and "HEIF" in found.warnings[0].problem and path in list_photographs(path.parent)
    (tmp_path / name).write_bytes(path.read_bytes()[:-60])
    with pytest.raises(InputError, match="damaged HEIF"):
        read_photograph(tmp_path / name)


def test_a_png_with_no_exif_logs_nothing(tmp_path, caplog):
    read_photograph(png_with(tmp_path / "a.png", bits16(TRUTH)))
    assert not caplog.records


def test_a_cameras_heif_states_its_settings(shared):
    path = shared / "samples" / "raw" / "Sony.HIF"
    assert (read_metadata(path).camera, read_pixel_count(path)) == ("SONY ILCE-1", 8640 * 5760)


@pytest.mark.parametrize(("stated_mm", "width_mm"), [(35.6, 35.6), (23.7, 36)])
def test_a_sensor_size_that_the_equivalent_focal_length_belies_is_dropped(tmp_path, stated_mm, width_mm):
    density = (41486, "2I", 1, (round(1000 * 60 / stated_mm * 25.4), 1000))
    tags = [density, (37386, "2I", 1, (50, 1)), (41989, "H", 1, 50)]
    found = read_metadata(write_dng(tmp_path / "a.dng", mosaic_of(TRUTH), tags=tags))
    assert found.sensor_width_mm == pytest.approx(width_mm, rel=1e-3)


@pytest.mark.parametrize(
    ("names", "masks"),
    [
        ("funerary_mask_01 funerary_mask_02 funerary_mask_03", ""),
        ("mask_1 mask_2 mask_3 mask", "mask"),
        ("mask-red mask-green mask-blue mask-mask", "mask-mask"),
        ("cat.0 cat.1 cat.2 cat.Mask damask", "cat.Mask"),
        ("1 2 1_mask 2_mask", "1_mask 2_mask"),
        ("mask", "mask"),
    ],
)
def test_a_word_that_a_whole_series_carries_names_no_mask(names, masks):
    files = [Path(f"{name}.png") for name in names.split()]
    assert [file.stem for file in named_as(files, "mask")] == masks.split()
