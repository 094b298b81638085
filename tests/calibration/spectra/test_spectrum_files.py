import contextlib
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from twoshot.calibration.spectra.colorimetry import chromaticity, colour_temperature
from twoshot.calibration.spectra.grid import WAVELENGTHS_NM, band, blackbody
from twoshot.calibration.spectra.spectrum_files import (
    is_estimate,
    read_curves,
    read_lamps,
    read_reflectances,
    read_spectrum,
    spectra_csv,
)
from twoshot.calibration.spectra.spectrum_tables import read_spectrum_table
from twoshot.rigs.errors import InputError

LAMP = blackbody(4000)
CURVES = np.c_[0.6 * band(600, 70), band(530, 90), 0.8 * band(460, 70)]


def lines(pattern, wavelengths=WAVELENGTHS_NM, values=LAMP):
    return "".join(pattern.format(*row) + "\n" for row in np.c_[wavelengths, values])


PLAIN = lines("{:g},{:.6f}")
LAYOUTS = {
    "plain": PLAIN,
    "titles": f"Lamp 3, as of 2024\n\nWavelength (nm),Power\n{PLAIN}\nTotal,61.2\n",
    "german": "sep=;\nWellenlänge;Leistung\n" + lines("{:.1f};{:.6f};;\n;;;").replace(".", ","),
    "spaces": lines("  {:g}   {:.5E}").replace(".", ","),
    "quoted": lines('"{:g}","{:.6f}"').replace(".", ","),
    "falling": lines("{:g}\t{:.6f}", WAVELENGTHS_NM[::-1], LAMP[::-1]),
    "shuffled": "\n".join(np.random.default_rng(0).permutation(PLAIN.split())),
    "repeated": f"380,{LAMP[0]:.6f}\n{PLAIN}",
    "labelled": "CCT\t4000\n" + lines("{:g}nm\t{:.6f}") + "x\t0.38\n",
    "micrometres": lines("{:.3f} {:.6f}", WAVELENGTHS_NM / 1000),
    "angstroms": lines("{:g} {:.6f}", WAVELENGTHS_NM * 10),
    "swapped": "power,wavelength\n" + lines("{1:.6f},{0:g}"),
    "indexed": ",wavelength,power\n" + "".join(f"{n},{line}\n" for n, line in enumerate(PLAIN.split())),
    "indented": lines(",{:g},{:.6f}"),
    "uncalibrated ends": f"370,NaN\n375,\n{PLAIN}785,NaN\n",
    "photons": "nm,µmol/m²/s/nm\n" + lines("{:g},{:.6f}", values=LAMP * WAVELENGTHS_NM),
    "one row": "name," + lines("{0:g}").replace("\n", ",") + "\nlamp," + lines("{1:.6f}").replace("\n", ","),
    "raw counts too": "W\tD\tS\tP\n" + lines("{0:g}\t12\t{0:g}\t{1:.6f}"),
    "xml": "<IESTM2714>" + lines('<SpectralData wavelength="{:g}">{:.6f}</SpectralData>') + "</IESTM2714>",
    "json": json.dumps({"spectral_data": {"data": {"main": dict(zip(WAVELENGTHS_NM, LAMP, strict=True))}}}),
}


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "file.csv").write_bytes(text.encode(encoding))
        return tmp_path / "file.csv"

    return save


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_every_layout_gives_the_same_spectrum(saved, layout, encoding):
    text = LAYOUTS[layout].replace("\n", "\r\n")
    np.testing.assert_allclose(read_spectrum(saved(text, encoding)), LAMP, atol=1e-5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no table"),
        (PLAIN.replace("\n450,", "\n450,n/a"), "line 15: 'n/a"),
        (PLAIN.replace("\n450,", "\n45O,"), "line 15: '45O'"),
        ("380,\n" + PLAIN.split("\n", 1)[1], "line 1: a value is missing"),
        (PLAIN.replace(".", ","), "decimal mark"),
        (PLAIN + lines("{:g},{:.6f}", values=blackbody(3000)), "380 nm twice"),
        (lines("{:g},{:.6f}", WAVELENGTHS_NM[30:], LAMP[30:]), "covers only 530 to 780"),
        (lines("{:g},{:.6f}", np.arange(81)), "covers only 0 to 80"),
        (lines("{:g},{:.6f}", np.delete(WAVELENGTHS_NM, np.s_[20:40]), LAMP[:61]), "between 475 and 580"),
        (lines("{:g},{:.6f}", values=10 * np.log10(LAMP)), "negative"),
        (lines("{:g},0"), "zero"),
        ('{"spectral_data": 3}', "rawtoaces layout"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_a_doubtful_file_is_refused_with_its_cause(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_spectrum(saved(text))


def test_an_led_measured_only_near_its_peak_is_dark_elsewhere(saved):
    led = band(630, 20)
    spectrum = read_spectrum(saved(lines("{:g},{:.6f}", WAVELENGTHS_NM[45:56], led[45:56])))
    np.testing.assert_allclose(spectrum, led, atol=0.003)
    assert not spectrum[:45].any()


@pytest.mark.parametrize(
    ("heading", "pattern"),
    [
        ("", "{0:g},{1},{2},{3}"),
        ("nm;Blue;Green;Red\n", "{0:g};{3};{2};{1}"),
        ("B,G,R,Wavelength\n", "{3},{2},{1},{0:g}"),
    ],
)
def test_curves_in_any_column_order(saved, heading, pattern):
    np.testing.assert_allclose(read_curves(saved(heading + lines(pattern, values=CURVES))), CURVES)


def test_curves_that_no_camera_has_are_refused(saved):
    with pytest.raises(InputError, match="no colour camera"):
        read_curves(saved("nm,R,G,B\n" + lines("{0:g},{3},{2},{1}", values=CURVES)))
    with pytest.raises(InputError, match="have three"):
        read_curves(saved(PLAIN))


@pytest.mark.parametrize("scale", [1, 100])
def test_reflectances_as_fractions_or_percentages(saved, scale):
    text = lines("{:g},{},{},{}", values=scale * CURVES)
    np.testing.assert_allclose(read_reflectances(saved(text)), CURVES.T)


@pytest.mark.parametrize("estimate", [False, True])
def test_what_is_written_is_read(saved, estimate):
    path = saved(spectra_csv({"a": LAMP, "b": band(500, 30)}, estimate=estimate).decode())
    np.testing.assert_allclose(read_lamps(path), [LAMP, band(500, 30)], atol=1e-6)
    assert is_estimate(path) == estimate


@settings(max_examples=150)
@given(
    st.sampled_from(list(LAYOUTS.values())),
    st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 200), st.text('0123456789,.;-e\t\n "{<nm', max_size=6)),
        max_size=4,
    ),
    st.sampled_from([read_spectrum, read_lamps, read_curves, read_reflectances]),
)
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, text, cuts, read):
    for where, length, patch in cuts:
        start = int(where * len(text))
        text = text[:start] + patch + text[start + length :]
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text(text, encoding="utf-8")
    with contextlib.suppress(InputError), np.errstate(over="raise", invalid="raise", divide="raise"):
        values = read(path)
        assert 81 in values.shape and np.isfinite(values).all() and values.min() >= 0


# Rows, the range, and the last column's peak and its wavelength.
SAMPLES = {
    "oo-spectrum.SSIrrad": (1044, 199.08, 998.61, 301.02, 823.77),
    "oo-spectrum-comma.SSIrrad": (1044, 199.08, 998.61, 301.02, 823.77),
    "oo-spectrum.OVIrrad": (2048, 178.699, 862.714, 46.369, 563.847),
    "oo-spectrum-comma.jazIrrad": (2048, 188.825, 1033.148, 15.708, 437.287),
    "avantes-avaspec-e-irrad.csv": (1604, 172.485, 1100.222, 44.559, 655.503),
    "licor-li180-irrad.txt": (401, 380, 780, 106.211, 495),
    "licor-li1800-q-irrad.PRN": (601, 300, 900, 0.7491, 546),
    "RANDOM_001_02._3262K.csv": (401, 380, 780, 0.000585, 608),
    "ESPD2021_0104_231446.xls": (401, 380, 780, 18.405, 456),
    "Fluorescent.spdx": (85, 400, 850.1, 0.999, 547.2),
    "Office.sp": (80, 355, 750, 130.678, 545),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_files_of_real_instruments(shared, name):
    table = read_spectrum_table(shared / "samples/spectra" / name)
    wavelengths, values = table.wavelengths_nm, table.values[:, -1]
    found = len(values), wavelengths[0], wavelengths[-1], values.max(), wavelengths[values.argmax()]
    assert found == pytest.approx(SAMPLES[name], abs=6e-4)
    assert table.in_photons == name.endswith(".PRN")
    assert read_spectrum(shared / "samples/spectra" / name).max() == 1


@pytest.mark.parametrize(
    ("name", "kelvin", "xy"),
    [
        ("licor-li180-irrad.txt", 5465, (0.3333, 0.3511)),
        ("RANDOM_001_02._3262K.csv", 3262, (0.4159, 0.3889)),
        ("ESPD2021_0104_231446.xls", 5198, (0.3397, 0.3460)),
    ],
)
def test_colour_agrees_with_the_instruments_own(shared, name, kelvin, xy):
    spectrum = read_spectrum(shared / "samples/spectra" / name)
    assert colour_temperature(spectrum) == pytest.approx(kelvin, abs=5)
    assert chromaticity(spectrum) == pytest.approx(xy, abs=3e-4)


def test_a_row_of_totals_is_no_surface_but_a_lone_mean_is(tmp_path):
    path = tmp_path / "paints.csv"
    heading = ",".join(["paint", *map(str, range(400, 701, 10))])
    rows = [
        f"{name}{f',{value}' * 31}" for name, value in [*[("chalk", 0.9)] * 3, ("Total", 2.7), ("Mean", 0.9)]
    ]
    for kept, count in ((rows, 3), (rows[-1:], 1)):
        path.write_text("\n".join([heading, *kept]))
        assert read_reflectances(path) == pytest.approx(np.full((count, 81), 0.9))
