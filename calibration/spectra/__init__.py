"""Spectra on one wavelength grid: built in, from formulas and from files."""
