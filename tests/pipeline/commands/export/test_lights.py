import imagecodecs
import numpy as np
import pytest
import rawpy
import tifffile
from psd_tools import PSDImage
from psd_tools.constants import BlendMode, Resource

from tests.pipeline.commands.export.results import RELEASED, WHITES, save_lit_card
from twoshot.calibration.colour.srgb import encode_srgb
from twoshot.pipeline.api import export, load_result, stereo
from twoshot.pipeline.commands.export import psd


def through_profile(values, profile):
    """Display sRGB, as LittleCMS makes it."""
    floats = np.ascontiguousarray(values, np.float32)
    srgb = imagecodecs.cms_profile("srgb")
    return imagecodecs.cms_transform(floats, profile, srgb, colorspace="rgb", outcolorspace="rgb").clip(0, 1)


@pytest.mark.parametrize(("stops", "suffix"), [(0, "psd"), (2, "psd"), (-1, "psb")])
def test_the_layers_add_up_to_the_photograph(tmp_path, monkeypatch, stops, suffix):
    if suffix == "psb":
        monkeypatch.setattr(psd, "_MOST_BYTES", 0)
    source = load_result(RELEASED / "separation")
    export(source, to="layers", out=tmp_path, exposure=stops)
    document = PSDImage.open(tmp_path / f"layers.{suffix}")
    assert [(layer.name, layer.blend_mode, layer.visible) for layer in document] == [
        (name, BlendMode.LINEAR_DODGE, True) for name in ("red", "green", "blue")
    ]
    layers, flat = np.array([layer.numpy() for layer in document]), document.numpy()[..., :3]
    assert (layers[..., 3] == 1).all()
    assert layers[..., :3].sum(axis=0).clip(0, 1) == pytest.approx(flat, abs=1e-6)
    assert ((flat == 1).mean() > 0.1) == (stops == 2)

    profile = document.image_resources.get_data(Resource.ICC_PROFILE)
    to_srgb = 2.0**stops * np.array(source.findings["to_srgb"])
    names = ["light_1", "light_2", "light_3", "photograph"]
    for name, layer, truth in zip(
        names, [*layers[..., :3], flat], [*source.layers, sum(source.layers)], strict=True
    ):
        sound = (layer < 1).all(axis=2) & (truth >= 0).all(axis=2)
        assert np.abs(through_profile(layer, profile) - encode_srgb(truth @ to_srgb.T))[sound].max() < 0.01
        with tifffile.TiffFile(tmp_path / f"{name}.tiff") as tiff:
            assert tiff.pages.first.iccprofile == profile
            assert (tiff.asarray() == np.rint(65535 * layer)).all()
    resolution = document.image_resources.get_data(Resource.RESOLUTION_INFO)
    assert resolution.horizontal / 65536 == pytest.approx(25.4 * 216 / 600, rel=1e-4)


def test_a_scan_that_kept_its_layers_exports_them(tmp_path):
    scan = stereo(
        RELEASED / "set", out=tmp_path / "scan", method="lambert", layers=True, mesh=False, report=False
    )
    export(scan, to="layers", out=tmp_path / "layers")
    assert [layer.name for layer in PSDImage.open(tmp_path / "layers/layers.psd")] == ["red", "green", "blue"]
    assert 0.5 < np.quantile(tifffile.imread(tmp_path / "layers/photograph.tiff") / 65535, 0.995) <= 1
    assert len(export(scan, to="dng", out=tmp_path / "dng").files) == 3


def test_a_dng_holds_its_layer_and_develops_grey_as_grey(tmp_path):
    source = save_lit_card(tmp_path / "card")
    export(source, to="dng", out=tmp_path / "out", exposure=1)
    to_srgb = np.array(source.findings["to_srgb"])
    flash = np.linalg.solve(to_srgb, np.ones(3))
    for number, (layer, white) in enumerate(zip(source.layers, WHITES, strict=True), 1):
        path = tmp_path / f"out/light_{number}.dng"
        with rawpy.imread(str(path)) as raw:
            black = raw.black_level_per_channel[0]
            assert (raw.raw_image[..., :3] - black) / (raw.white_level - black) == pytest.approx(
                layer, abs=1e-5
            )
            developed = raw.postprocess(use_camera_wb=True, gamma=(1, 1), no_auto_bright=True, output_bps=16)
        grey, red = developed[-1, 40].astype(float), developed[-1, 150]
        assert grey == pytest.approx(grey.mean(), rel=0.002)
        assert red / grey == pytest.approx(to_srgb @ (layer[-1, 150] / white * flash) / 0.3, abs=0.01)
        with tifffile.TiffFile(path) as tiff:
            top, bottom = tiff.pages.first.tags["BaselineExposure"].value
            assert 2 ** (top / bottom) * flash.max() == pytest.approx(2)
