"""Lamps, camera curves and reflectances in files, checked and brought onto the shared grid."""

import re
from pathlib import Path

import numpy as np

from twoshot.calibration.spectra.grid import WAVELENGTHS_NM, resample
from twoshot.calibration.spectra.spectrum_tables import SpectrumTable, read_spectrum_table
from twoshot.rigs.base.arrays import Floats
from twoshot.rigs.base.tables import read_table_text
from twoshot.rigs.errors import InputError

# Cameras see little outside this range, so a file that spans it is whole.
_NEEDED_NM = (420.0, 680.0)
# A shorter file is whole too if it ends below this share of its peak, as an LED's does.
_FADED = 0.05
# Coarser steps than this miss an LED altogether.
_MAX_GAP_NM = 50.0
# Noise dips below zero. If the dips hold more than this share of the area, it is not noise.
_MAX_NEGATIVE_SHARE = 0.25
# Fluorescent paints reflect up to about twice what a white does. Larger values are percentages.
_MAX_REFLECTANCE = 2.0
_ESTIMATE_MARK = "Estimated by twoshot"
# `P` is the processed column of Ocean Optics files.
_POWER_COLUMN = re.compile(r"(?i)^p$|processed|irrad|radiance|power|intensity")


def read_spectrum(path: Path) -> Floats:
    """A light's spectrum in energy units, shape (81,), with a peak of 1."""
    table = read_spectrum_table(path)
    count = table.values.shape[1]
    named = [index for index, name in enumerate(table.names) if _POWER_COLUMN.search(name)]
    if count > 1 and len(named) != 1:
        raise InputError(
            f"{path} has {count} columns of values, and a light has one spectrum. Keep only the wavelengths "
            "and the light's power, with a decimal mark that differs from the column mark."
        )
    return _power(path, table, named[0] if count > 1 else 0)


def read_lamps(path: Path) -> Floats:
    """One or more lights' spectra, shape (N, 81), each with a peak of 1."""
    table = read_spectrum_table(path)
    if sum(bool(_POWER_COLUMN.search(name)) for name in table.names) == 1:
        return read_spectrum(path)[None]
    return np.array([_power(path, table, column) for column in range(table.values.shape[1])])


def read_curves(path: Path) -> Floats:
    """A camera's red, green and blue sensitivities, shape (81, 3), with a peak of 1."""
    table = read_spectrum_table(path)
    if table.values.shape[1] != 3:
        raise InputError(
            f"{path} has {table.values.shape[1]} column(s) of values, and a camera's curves have three. "
            "Give wavelength, red, green and blue, with a decimal mark that differs from the column mark."
        )
    curves = np.array([_on_grid(path, table, column, outside=0.0) for column in range(3)]).T
    centres = WAVELENGTHS_NM @ curves**2 / (curves**2).sum(axis=0)
    order = np.argsort(-centres)
    initials = "".join(name[:1].lower() for name in table.names)
    stated = [initials.index(channel) for channel in "rgb"] if sorted(initials) == list("bgr") else [0, 1, 2]
    if list(order) != stated or np.diff(np.sort(centres)).min() < 15:
        raise InputError(
            f"{path} has its red, green and blue curves at {', '.join(f'{centres[i]:.0f}' for i in stated)} "
            "nm, which no colour camera has. Head the columns R, G and B, or put them in that order."
        )
    return np.asarray(curves[:, order] / curves.max())


def read_reflectances(path: Path) -> Floats:
    """One or more surfaces, as fractions or percentages in the file, as fractions of shape (N, 81)."""
    table = read_spectrum_table(path)
    surfaces = np.array([_on_grid(path, table, column) for column in range(table.values.shape[1])])
    if surfaces.max() > 100 * _MAX_REFLECTANCE:
        raise InputError(
            f"{path} reaches {surfaces.max():g}, which is no reflectance. Give fractions or percentages."
        )
    return surfaces / 100 if surfaces.max() > _MAX_REFLECTANCE else surfaces


def is_estimate(path: Path) -> bool:
    """Whether a calibration fitted this file to photographs, and so may replace it with a better fit."""
    return _ESTIMATE_MARK in read_table_text(path, names_matter=False)[:200]


def spectra_csv(columns: dict[str, Floats], *, estimate: bool = False) -> bytes:
    """Named spectra as a file that the readers here take, scaled together to a peak of 1."""
    lines = [*([f"# {_ESTIMATE_MARK}"] if estimate else []), ",".join(["wavelength_nm", *columns])]
    peak = max(column.max() for column in columns.values())
    for wavelength, *values in zip(WAVELENGTHS_NM, *columns.values(), strict=True):
        lines.append(",".join([f"{wavelength:g}", *(f"{value / peak:.6g}" for value in values)]))
    return "\n".join([*lines, ""]).encode()


def _power(path: Path, table: SpectrumTable, column: int) -> Floats:
    power = _on_grid(path, table, column)
    if table.in_photons:
        power = power / WAVELENGTHS_NM
    return np.asarray(power / power.max())


def _on_grid(path: Path, table: SpectrumTable, column: int, outside: float | None = None) -> Floats:
    wavelengths, values = table.wavelengths_nm, table.values[:, column]
    short = np.array([wavelengths[0] > _NEEDED_NM[0], wavelengths[-1] < _NEEDED_NM[1]])
    if (short & (values[[0, -1]] > _FADED * values.max())).any():
        raise InputError(
            f"{path} covers only {wavelengths[0]:g} to {wavelengths[-1]:g} nm. Give at least "
            f"{_NEEDED_NM[0]:g} to {_NEEDED_NM[1]:g} nm, with the wavelengths in the first column."
        )
    gaps = np.diff(wavelengths.clip(*_NEEDED_NM))
    if gaps.max() > _MAX_GAP_NM:
        after = wavelengths[gaps.argmax() :]
        raise InputError(
            f"{path} has no values between {after[0]:g} and {after[1]:g} nm. Give the whole table."
        )
    spectrum = resample(wavelengths, values, outside=0.0 if short.any() else outside)
    if (
        spectrum.max() < 1e-100
        or -spectrum.clip(None, 0).sum() > _MAX_NEGATIVE_SHARE * np.abs(spectrum).sum()
    ):
        raise InputError(
            f"{path} has a column that is zero or largely negative from 380 to 780 nm. Give linear values, "
            "not logarithms, and check the instrument's dark reading."
        )
    return np.asarray(spectrum.clip(0))
