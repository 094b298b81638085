import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from twoshot.calibration.colour.bases import learn_bases, relighting_errors
from twoshot.calibration.colour.bases_file import Training, load_training
from twoshot.calibration.colour.basis_method import BasisMethod
from twoshot.calibration.colour.camera_curves import camera_from_matrix, matrix_residual
from twoshot.calibration.colour.colour_model import colour_terms, ratio_map
from twoshot.calibration.colour.optics import resolve_optics
from twoshot.calibration.geometry.balls import angle_deg
from twoshot.calibration.spectra import library
from twoshot.calibration.spectra.grid import WAVELENGTHS_NM, band, blackbody, led
from twoshot.calibration.spectra.spectrum_files import spectra_csv
from twoshot.rigs.errors import InputError
from twoshot.rigs.schema import CameraKeys, LightKeys, Rig

FLASH, LEDS = blackbody(5500), (led(632, 18), led(521, 33), led(452, 21))


@pytest.fixture(scope="module")
def camera():
    return library.cameras()[1]


def rig_of(folder, camera, *, curves, spectra):
    def saved(name, columns):
        (folder / name).write_bytes(spectra_csv(columns))
        return folder / name

    flash, *lights = (
        LightKeys(white=tuple(power @ camera), spectrum=saved(f"{n}.csv", {"p": power}) if spectra else None)
        for n, power in enumerate((FLASH, *LEDS))
    )
    sensitivity = saved("camera.csv", dict(zip("RGB", camera.T, strict=True))) if curves else None
    return Rig(camera=CameraKeys(sensitivity=sensitivity), flash=flash, lights=lights)


@pytest.mark.parametrize("curves", [True, False])
@pytest.mark.parametrize("spectra", [True, False])
def test_a_colour_map_beats_the_ratio_on_reflectances_it_never_saw(tmp_path, camera, curves, spectra):
    optics = resolve_optics(rig_of(tmp_path, camera, curves=curves, spectra=spectra))
    reflectances = library.chart_reflectances()[:18]
    terms = colour_terms(reflectances * FLASH @ camera)
    for light, power in zip(optics.lights, LEDS, strict=True):
        true = reflectances * power @ camera
        mapped = np.linalg.norm(terms @ light.colour_map.T - true)
        assert mapped < 0.6 * np.linalg.norm(terms @ ratio_map(optics.flash.white, light.white).T - true)
        np.testing.assert_allclose(light.colour_map @ colour_terms(optics.flash.white), power @ camera)
    assert len(optics.assumptions) == (not curves) + 2 * (not spectra)


@pytest.mark.parametrize("peak_nm", [450, 470, 505, 525, 590, 625])
def test_a_white_gives_its_led_back(tmp_path, camera, peak_nm):
    optics = resolve_optics(rig_of(tmp_path, camera, curves=True, spectra=True))
    white = led(peak_nm, 24) @ camera
    spectrum = optics.spectrum_of(white)
    assert WAVELENGTHS_NM[spectrum.argmax()] == pytest.approx(peak_nm, abs=5)
    np.testing.assert_allclose(spectrum @ optics.curves, white, atol=0.02 * white.max())


def test_whites_that_no_camera_gives_scale_each_channel_alone():
    lights = [LightKeys(white=tuple(white)) for white in 0.8 * np.eye(3)]
    optics = resolve_optics(Rig(flash=LightKeys(white=(0.4, 0.4, 0.4)), lights=lights))
    np.testing.assert_allclose(sum(light.colour_map for light in optics.lights), 2 * np.eye(3, 6))
    np.testing.assert_allclose(optics.to_srgb, np.eye(3))
    assert "scaled alone" in optics.assumptions[0]


def test_a_purple_of_two_leds_is_a_real_light():
    camera = library.typical_camera()
    lights = [LightKeys(white=tuple((LEDS[0] + LEDS[2]) @ camera))]
    assert resolve_optics(Rig(lights=lights)).lights[0].source == "white"


@given(
    st.tuples(*[st.floats(1e-4, 10)] * 3),
    st.tuples(st.floats(0, 10), st.floats(1e-4, 10), st.floats(0, 10)),
    st.booleans(),
)
def test_any_whites_give_a_map_that_keeps_them(flash, white, srgb):
    optics = resolve_optics(Rig(flash=LightKeys(white=flash), lights=[LightKeys(white=white)]), srgb=srgb)
    light = optics.lights[0]
    np.testing.assert_allclose(light.colour_map @ colour_terms(np.array(flash)), white, atol=1e-6)
    assert np.isfinite(optics.to_srgb).all() and np.isfinite(light.spectrum).all()


def test_previews_show_the_flash_as_grey_and_reflectances_in_their_colours():
    optics, reflectances = resolve_optics(Rig()), library.chart_reflectances()
    np.testing.assert_allclose(optics.to_srgb @ optics.flash.white, 1)
    display = resolve_optics(Rig(), srgb=True).curves * library.named_lamp("D65")[:, None]
    shown = reflectances @ optics.flash_response @ optics.to_srgb.T
    assert np.abs(shown - reflectances @ display / display.sum(axis=0)).mean() < 0.01


def test_a_colour_matrix_gives_the_balance_and_moves_the_curves_its_way():
    typical = library.typical_camera()
    camera = np.roll(typical, 2, axis=0) * [0.5, 1, 1.2]
    lit = library.chart_reflectances() * library.named_lamp("D65")
    matrix = np.linalg.lstsq(lit @ library.observer(), lit @ camera)[0].T
    optics = resolve_optics(Rig(), xyz_to_camera=matrix)
    assert optics.curves_source == "matrix"
    assert angle_deg(lit[18] @ optics.curves, lit[18] @ camera) < 0.5

    def miss(curves):
        return np.linalg.norm(curves / curves.sum(axis=0) - camera / camera.sum(axis=0))

    assert miss(optics.curves) < 0.9 * miss(typical)
    assert matrix_residual(camera_from_matrix(matrix).curves, matrix) < 0.05
    assert resolve_optics(Rig(), xyz_to_camera=np.zeros((3, 3))).curves_source == "typical"


def test_a_flash_that_leaves_a_channel_dark_is_refused():
    with pytest.raises(InputError, match="all three"):
        resolve_optics(Rig(flash=LightKeys(white=(1, 0, 1))))


@pytest.mark.parametrize("method", [BasisMethod.PCA, BasisMethod.JOINT])
def test_spectra_of_three_terms_are_modelled_exactly(camera, method):
    random = np.random.default_rng(0)
    surfaces = random.uniform(0, 1, (30, 3)) @ [band(peak, 90) for peak in (450, 540, 620)]
    lamps = random.uniform(0, 1, (12, 3)) @ [band(peak, 60) for peak in (460, 530, 610)]
    bases = learn_bases(camera, surfaces[:20], lamps[:8], method)
    assert relighting_errors(bases, camera, lamps[0], surfaces[20:], lamps[8:]).max() < 1e-5


def test_weighting_by_the_camera_beats_plain_pca(camera):
    def error(method):
        bases = learn_bases(camera, library.reflectances(), library.lamps()[::2], method)
        return relighting_errors(
            bases, camera, FLASH, library.chart_reflectances(), library.lamps()[1::2]
        ).mean()

    assert error(BasisMethod.WEIGHTED) < error(BasisMethod.PCA) < 5


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b'"format":1', b'"format":2', "Upgrade"),
        (b'"lamps":[[', b'"lamps":[[1,', "whole"),
        (b"joint", b"x", "whole"),
    ],
)
def test_a_bases_file_comes_back_or_is_refused(tmp_path, old, new, cause):
    training = Training(library.chart_reflectances(), library.lamps()[:4], BasisMethod.JOINT)
    (tmp_path / "b.json").write_bytes(training.to_bytes())
    np.testing.assert_allclose(load_training(tmp_path / "b.json").lamps, training.lamps, atol=1e-6)
    (tmp_path / "b.json").write_bytes(training.to_bytes().replace(old, new))
    with pytest.raises(InputError, match=cause):
        load_training(tmp_path / "b.json")
