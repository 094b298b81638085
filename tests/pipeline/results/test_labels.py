"""Every picture says what it is, as libraries other than our own read it."""

import json
import shutil
from html import unescape
from xml.etree import ElementTree

import numpy as np
import OpenEXR
import pytest
import tifffile
from PIL import Image
from PIL.ExifTags import IFD, Base

from tests.devices.ptpip_bench import save_keys, simulated_keys
from tests.pipeline.commands.export.results import NASTY, RELEASED
from tests.pipeline.commands.export.test_lights import through_profile
from twoshot.calibration.colour.srgb import XYZ_TO_SRGB, encode_srgb
from twoshot.capture.about import About
from twoshot.capture.files.labels import Label, labelling_folder
from twoshot.capture.files.location import read_location
from twoshot.capture.files.reading import read_metadata, read_photograph, read_values
from twoshot.capture.files.writing import write_preview
from twoshot.pipeline.api import export, labelled, relight, separate, stereo

DPI = 25.4 * 216 / 600


def described(path):
    """A picture's XMP texts by name, its profile and its dots an inch."""
    if path.suffix == ".tiff":
        with tifffile.TiffFile(path) as tiff:
            tags = tiff.pages.first.tags
            xmp, profile, dpi = (
                tags["XMP"].value,
                tiff.pages.first.iccprofile,
                np.divide(*tags["XResolution"].value),
            )
    else:
        with Image.open(path) as picture:
            xmp, profile, dpi = picture.info["xmp"], picture.info.get("icc_profile"), picture.info["dpi"][0]
    properties = ElementTree.fromstring(xmp).find(".//{*}Description")
    return {each.tag.partition("}")[2]: "".join(each.itertext()) for each in properties}, profile, dpi


@pytest.fixture(scope="module")
def results(tmp_path_factory, twoshot):
    folder = tmp_path_factory.mktemp("labelled")
    flags = ["--object", NASTY, "--operator", "/the/bench", "--out", folder / "lights"]
    assert twoshot("separate", RELEASED / "set", *flags).exit_code == 0
    with labelled(object=NASTY, operator="/the/bench"):
        stereo(RELEASED / "set", out=folder / "scan", method="lambert", layers=True, mesh=False, report=False)
    relight(folder / "lights", out=folder / "relit", report=False)
    return folder


def test_every_picture_has_the_camera_the_scale_and_the_words_but_no_serial_number(results):
    pictures = [path for path in results.glob("*/*") if path.suffix in (".tiff", ".png", ".jpg")]
    assert len(pictures) > 18
    for path in pictures:
        texts, profile, dpi = described(path)
        assert (texts["title"], texts["creator"], texts["description"]) == (
            NASTY,
            "/the/bench",
            "A medallion",
        )
        assert dpi == pytest.approx(DPI, abs=0.5 if path.suffix == ".jpg" else 0.01)
        is_map = path.stem in ("normals", "confidence", "mask", "error_deg", "roughness")
        assert (profile is None) == is_map, path
        shot = read_metadata(path)
        assert (shot.camera, shot.f_number, shot.serial) == ("twoshot Simulated camera", 8, None)
        assert str(shot.time) == "2026-12-21 17:20:30"
        assert "SerialNumber" not in texts


def test_the_words_reach_the_record_and_stay_text_in_the_report(results):
    said = {"object": NASTY, "operator": "/the/bench", "note": "A medallion"}
    assert json.loads((results / "relit/result.json").read_text())["about"] == said
    shown = (
        (results / "lights/report.html")
        .read_text(encoding="utf-8")
        .partition('id="about"')[2]
        .partition("</dl>")[0]
    )
    assert "<b>" not in shown
    assert all(text in unescape(shown) for text in said.values())


def test_words_given_at_capture_reach_a_batchs_results(twoshot, tmp_path):
    flags = ["--object", NASTY, "--note", "Obverse", "--out", tmp_path / "sets/coin"]
    rig = save_keys(tmp_path / "rig.toml", simulated_keys())
    assert twoshot("capture", "--rig", rig, *flags).exit_code == 0
    flags = [
        "--task",
        "separate",
        "--workers",
        1,
        "--no-report",
        "--rights",
        "CC0",
        "--out",
        tmp_path / "out",
    ]
    assert twoshot("reprocess", tmp_path / "sets", *flags).exit_code == 0
    texts = described(tmp_path / "out/coin/light_1.tiff")[0]
    assert (texts["title"], texts["description"], texts["rights"]) == (NASTY, "Obverse", "CC0")


def test_later_words_prevail_and_empty_ones_take_back(results, tmp_path):
    with labelled(object="Coin", note=""), labelled(rights="CC0", keep_serial=True):
        again = export(results / "lights", to="layers", out=tmp_path)
    assert again.about == {"object": "Coin", "operator": "/the/bench", "rights": "CC0"}
    assert read_metadata(tmp_path / "light_1.tiff").serial == "0001"


@pytest.mark.parametrize("name", ["lights/light_1", "relit/relit", "scan/albedo"])
def test_a_linear_file_shows_through_its_profile_as_its_preview(results, name):
    linear, preview = results / f"{name}.tiff", results / f"{name}.jpg"
    shown = through_profile(tifffile.imread(linear), described(linear)[1])
    previewed = through_profile(np.asarray(Image.open(preview)) / 255, described(preview)[1])
    assert shown.mean(axis=(0, 1)) == pytest.approx(previewed.mean(axis=(0, 1)), abs=0.02)
    to_srgb = json.loads(linear.with_name("result.json").read_text())["findings"]["to_srgb"]
    truth = tifffile.imread(linear) @ (np.eye(3) if "albedo" in name else np.transpose(to_srgb))
    assert np.abs(shown - encode_srgb(truth)).mean() < 0.001


@pytest.mark.parametrize("srgb", [False, True])
def test_an_exr_has_its_chromaticities(results, tmp_path, srgb):
    result = relight(results / "lights", out=tmp_path, format="exr", srgb=srgb, report=False)
    with OpenEXR.File(str(tmp_path / "relit.exr")) as exr:
        header = dict(exr.header())
    xy = np.reshape(header["chromaticities"], (4, 2))
    xyz = np.c_[xy, 1 - xy.sum(axis=1)].T
    to_srgb = XYZ_TO_SRGB @ (xyz[:, :3] * np.linalg.solve(xyz[:, :3], xyz[:, 3]))
    truth = np.eye(3) if srgb else np.array(result.findings["to_srgb"])
    assert to_srgb / to_srgb[1, 1] == pytest.approx(truth / truth[1, 1], abs=1e-4)
    assert (header["cameraModel"], header["xDensity"]) == ("twoshot Simulated camera", pytest.approx(DPI))
    assert "A medallion" in header["xmp"]


def test_a_turned_pair_comes_out_upright_and_keeps_its_place_only_if_asked(tmp_path):
    exif = Image.Exif()
    exif[Base.Orientation] = 6
    exif[IFD.Exif] = {Base.LensModel: "Macro 60"}
    exif[IFD.GPSInfo] = {1: "S", 2: (33.0, 51.0, 36.0), 3: "W", 4: (70.0, 30.0, 0.0), 5: b"\1", 6: 12.5}
    pair = [tmp_path / "noflash.jpg", tmp_path / "flash.jpg"]
    for path, raw in zip(pair, sorted((RELEASED / "set").glob("*.DNG")), strict=False):
        Image.fromarray(np.uint8(255 * encode_srgb(read_photograph(raw).pixels))).save(path, exif=exif)
    lights = separate(*pair, out=tmp_path / "lights", lights=1, report=False)
    with Image.open(lights.folder / "light_1.jpg") as picture:
        tags = picture.getexif()
        assert (picture.size, tags[Base.Orientation], IFD.GPSInfo in tags) == ((72, 96), 1, False)
        assert tags.get_ifd(IFD.Exif)[Base.LensModel] == "Macro 60"
    with labelled(keep_location=True):
        export(lights, to="dng", out=tmp_path / "dng")
        place = read_location(tmp_path / "dng/light_1.dng")
        assert tuple(vars(place).values()) == pytest.approx((-33.86, -70.5, -12.5))
        shutil.copytree(RELEASED / "separation", tmp_path / "alone")
        assert "No GPS" in export(tmp_path / "alone", to="dng", out=tmp_path / "none").warnings[-1].problem


def test_any_text_of_any_length_leaves_a_sound_picture(tmp_path):
    label = Label("twoshot", about=About(*['"\0\udc80\x1b' + '"' * 100_000] * 4), pixel_mm=0.01)
    with labelling_folder(tmp_path, lambda: label):
        write_preview(tmp_path / "a.jpg", np.ones((8, 8, 3)))
    texts, _, dpi = described(tmp_path / "a.jpg")
    assert (texts["rights"][:5], texts["rights"][-1], dpi) == ('"���"', "…", 2540)


@pytest.mark.parametrize("kind", ["tiff", "exr"])
def test_our_own_files_read_back_in_the_cameras_rgb(results, tmp_path, kind):
    path = relight(results / "lights", out=tmp_path, format=kind, report=False).folder / f"relit.{kind}"
    photograph = read_photograph(path)
    assert (photograph.pixels == read_values(path)[0]).all()
    assert not photograph.srgb
