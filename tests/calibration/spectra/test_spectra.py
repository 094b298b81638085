import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from twoshot.calibration.colour.srgb import decode_srgb, encode_srgb
from twoshot.calibration.spectra import library
from twoshot.calibration.spectra.colorimetry import chromaticity, colour_temperature
from twoshot.calibration.spectra.grid import STEP_NM, WAVELENGTHS_NM, band, blackbody, led, resample


@given(st.floats(400, 700), st.floats(0.2, 1))
def test_a_narrow_line_keeps_its_power(line_nm, step_nm):
    wavelengths = np.arange(300, 900, step_nm)
    line = np.exp(-0.5 * (wavelengths - line_nm) ** 2)
    assert resample(wavelengths, line).sum() * STEP_NM == pytest.approx(np.sqrt(2 * np.pi), rel=1e-3)


def test_past_the_ends_a_value_holds_or_is_given():
    assert resample([400, 700], [1, 2])[[0, 34, 80]].tolist() == [1, 1.5, 2]
    assert resample([400, 700], [1, 2], outside=0)[[0, 80]].tolist() == [0, 0]


@pytest.mark.parametrize("shape", [band, led])
def test_a_width_is_taken_at_half_height(shape):
    assert np.interp([500, 520, 540], WAVELENGTHS_NM, shape(520, 40)) == pytest.approx(
        [0.5, 1, 0.5], abs=0.06
    )


@given(st.floats(1500, 20000))
def test_a_black_body_has_its_own_temperature(kelvin):
    assert colour_temperature(blackbody(kelvin)) == pytest.approx(kelvin, rel=1e-3)


def test_standard_illuminants_have_their_published_colours():
    assert chromaticity(library.named_lamp("D65")) == pytest.approx((0.3127, 0.3290), abs=1e-4)
    assert colour_temperature(library.named_lamp("A")) == pytest.approx(2856, abs=2)
    assert colour_temperature(led(525, 30)) is None


def test_srgb_round_trip():
    linear = np.linspace(0, 1, 1000, dtype=np.float32)
    assert encode_srgb(np.array(0.18)) == pytest.approx(0.4614, abs=1e-4)
    np.testing.assert_allclose(decode_srgb(encode_srgb(linear)), linear, atol=1e-6)


def test_a_warm_start_does_not_import_colour_science():
    library.lamps()
    script = (
        "import sys; from twoshot.calibration.colour.optics import Rig, resolve_optics;"
        "resolve_optics(Rig());"
        "sys.exit('colour' in sys.modules or 'scipy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@pytest.mark.parametrize("fault", ["truncated", "unwritable"])
def test_a_bad_cache_is_no_obstacle(tmp_path, monkeypatch, fault):
    tables = library._tables()
    monkeypatch.setattr(library, "_collect", lambda: dict(tables))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    if fault == "truncated":
        library._tables.__wrapped__()
        (cache,) = (tmp_path / "twoshot").iterdir()
        cache.write_bytes(cache.read_bytes()[:5000])
    else:
        (tmp_path / "twoshot").touch()
    np.testing.assert_array_equal(library._tables.__wrapped__()["lamps"], tables["lamps"])
