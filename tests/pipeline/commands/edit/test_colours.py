import contextlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.pipeline.commands.edit.scores import snr_db
from twoshot.calibration.colour.colour_model import colour_terms, fit_colour_map
from twoshot.calibration.colour.optics import resolve_optics
from twoshot.calibration.colour.srgb import decode_srgb
from twoshot.calibration.geometry.balls import angle_deg
from twoshot.calibration.spectra.grid import blackbody, led
from twoshot.calibration.spectra.library import chart_reflectances, named_lamp
from twoshot.pipeline.commands.edit.requests import gain_of, spectrum_file, spectrum_of
from twoshot.pipeline.editing.recolouring import LEAST_RETURN, Recolouring, change_lamp, recolour
from twoshot.pipeline.editing.white_balance import luminance_weights, nearby_illuminant, white_balanced
from twoshot.rigs.errors import InputError
from twoshot.rigs.schema import Rig


@pytest.fixture(scope="module")
def optics():
    return resolve_optics(Rig())


def chart_under(optics, spectrum):
    return (chart_reflectances() * spectrum @ optics.curves).reshape(4, 6, 3).astype(np.float32)


def paint_of(optics):
    seen = chart_under(optics, optics.flash.spectrum)
    return seen / seen.sum(axis=-1, keepdims=True)


@given(st.integers(0, 2**32))
def test_the_kernel_is_the_stated_formula(seed):
    random = np.random.default_rng(seed)
    layer, paint = random.random((2, 3, 5, 3), np.float32)
    change = Recolouring(*(random.normal(size=shape) for shape in ((3, 3), (3, 6), 6)))
    terms = colour_terms(paint)
    shading = layer.sum(axis=-1) / np.maximum(terms @ change.brightness, LEAST_RETURN)
    wanted = layer @ change.carry.T + terms @ change.correction.T * shading[..., None]
    np.testing.assert_allclose(recolour([layer], paint, [change]), wanted, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize(("old", "least_db"), [(blackbody(2700), 32), (led(525, 35), 22), (led(625, 20), 22)])
def test_even_a_single_colour_led_can_become_daylight(optics, old, least_db):
    lamp = replace(
        optics.flash, spectrum=old, white=old @ optics.curves, colour_map=fit_colour_map(optics, old)
    )
    change = change_lamp(optics, lamp, named_lamp("D65"))
    found, truth = (
        recolour([chart_under(optics, old)], paint_of(optics), [change]),
        chart_under(optics, named_lamp("D65")),
    )
    assert snr_db(found * truth[3, 0, 1] / found[3, 0, 1], truth) > least_db


@given(st.tuples(*[st.integers(0, 255)] * 3).filter(lambda colour: max(colour) > 1))
def test_an_srgb_colour_is_how_a_white_card_is_displayed(optics, colour):
    spectrum = spectrum_of(f"#{bytes(colour).hex()}", optics, optics.to_srgb)
    assert spectrum.min() >= 0
    assert angle_deg(optics.to_srgb @ (spectrum @ optics.curves), decode_srgb(np.array(colour) / 255)) < 1


@pytest.mark.parametrize(
    "forms",
    [
        ("3200K", "3200", " 3200 k", 3200, 3200.0),
        ("#FF0000", "255, 0, 0", "1,0,0", (1.0, 0.0, 0.0)),
        ("tungsten", "A", "a"),
        ("FL3.1", "fl3.1"),
    ],
)
def test_ways_to_write_one_colour_agree(optics, forms):
    for form in forms[1:]:
        np.testing.assert_allclose(*(spectrum_of(one, optics, optics.to_srgb) for one in (forms[0], form)))


def test_a_gain_may_have_a_decimal_comma():
    assert gain_of("0,5") == gain_of(0.5) == 0.5


@given(st.text("0123456789,.#KkeE-+ afn", max_size=12))
def test_any_text_is_a_real_spectrum_or_a_clear_refusal(optics, text):
    with contextlib.suppress(InputError):
        if not spectrum_file(text):
            spectrum = spectrum_of(text, optics, optics.to_srgb)
            assert np.isfinite(spectrum).all()
            assert spectrum.max() > 0


def test_a_part_that_the_flash_misses_is_balanced_by_the_light_nearby(optics):
    grow = np.ones((20, 20, 1), np.float32)
    noflash, paint = (np.kron(one, grow) for one in (chart_under(optics, blackbody(2900)), paint_of(optics)))
    truth, confidence = paint / optics.flash.white, np.ones(paint.shape[:2], np.float32)
    missed = np.s_[:20, 40:60]
    paint[missed], confidence[missed] = paint[0, 0], 0
    nearby = nearby_illuminant(noflash, paint, confidence, optics.flash.white)
    found = white_balanced(noflash, paint, nearby, optics.flash.white, luminance_weights(optics))
    assert angle_deg(paint / optics.flash.white, truth)[missed].mean() > 20
    assert angle_deg(found, truth)[missed].mean() < 4


def test_a_burnt_out_part_stays_white(optics):
    grow = np.ones((20, 20, 1), np.float32)
    noflash, paint = (np.kron(one, grow) for one in (chart_under(optics, blackbody(2900)), paint_of(optics)))
    confidence, blown = np.ones(paint.shape[:2], np.float32), np.s_[:20, 40:60]
    noflash[blown], confidence[blown] = 1.2 * noflash.max(), 0
    nearby = nearby_illuminant(noflash, paint, confidence, optics.flash.white)
    found = white_balanced(noflash, paint, nearby, optics.flash.white, luminance_weights(optics))
    assert angle_deg(found[blown], np.ones(3)).mean() < 2
