"""A scan as PTM and HSH files: fitted to a dome's photographs, or else to renderings."""

import logging
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from twoshot.calibration.colour.srgb import encode_srgb
from twoshot.capture.files.writing import display_bytes
from twoshot.capture.files.xmp import xmp_packet
from twoshot.pipeline.commands.export.dome_photographs import dome_photographs, sampled_rows
from twoshot.pipeline.commands.export.options import ExportOptions
from twoshot.pipeline.commands.export.rti_files import hsh_bands, hsh_terms, ptm_bands, ptm_terms
from twoshot.pipeline.commands.export.sources import StoredShape, open_shape, reading_record
from twoshot.pipeline.results.draft import Draft
from twoshot.pipeline.results.result import Result
from twoshot.rigs.base.arrays import Bytes, Floats, Floats32
from twoshot.rigs.base.bands import in_threads, row_bands
from twoshot.rigs.base.vectors import unit
from twoshot.rigs.errors import InputError

log = logging.getLogger(__name__)

_FORMATS = ((".ptm", ptm_terms, ptm_bands), (".rti", hsh_terms, hsh_bands))
# As many as a PTM has terms.
_LEAST_PHOTOGRAPHS = 6
# Domes place their lowest lights at about this elevation.
_RENDERINGS, _LOWEST_DEG = 32, 15.0
# What the terms miss of a photograph, in display values: a few levels in 255.
_MISFIT = 0.02
# The pixels, of all frames, in a band; and those of one frame from which the coefficients' ranges are taken.
_BAND_PIXELS, _SAMPLED_PIXELS = 2**21, 2**20
# Of a range, for the rows that were not sampled.
_MARGIN = 0.05


@dataclass(frozen=True)
class _RtiFindings:
    fitted_to: str
    directions: Floats


def write(draft: Draft, result: Result, options: ExportOptions) -> None:
    """Write `photographs` or `renderings`, as `.ptm` and `.rti`, and their label as `.xmp`."""
    scan = open_shape(draft, result)
    with reading_record(result):
        directions = unit(np.array(result.findings.get("directions", []), np.float64).reshape(-1, 3))
    with ExitStack() as files:
        if len(directions) >= _LEAST_PHOTOGRAPHS:
            name, what = "photographs", f"Fitted to {len(directions)} photographs"
            read = files.enter_context(
                dome_photographs(draft, scan, directions, options.photographs, options.gain)
            )
        elif options.photographs:
            raise InputError(
                f"{result.folder} is no scan of {_LEAST_PHOTOGRAPHS} or more lights. Drop --photographs."
            )
        else:
            name, directions = "renderings", _spiral(_RENDERINGS, _LOWEST_DEG)
            what = "Fitted to matt renderings of a scan's normals and albedo, and not to photographs"
            read = _renderings(draft, scan, directions, options.gain)
        _write_fits(draft, name, scan, directions, read)
    (draft.folder / f"{name}.xmp").write_bytes(xmp_packet(replace(draft.label(), description=what)))
    draft.record(_RtiFindings(name, directions))
    draft.summary.append(f"{name}.ptm and {name}.rti: {what[0].lower()}{what[1:]}")


def _write_fits(
    draft: Draft, name: str, scan: StoredShape, directions: Floats, read: Callable[[slice], Bytes]
) -> None:
    shape = scan.mask.shape
    weights = [_fitting_weights(terms, directions) for _, terms, _ in _FORMATS]

    def fit(rows: slice) -> list[Floats32]:
        frames = read(rows).astype(np.float32)
        return [np.asarray(np.tensordot(each, frames, 1), np.float32) for each in weights]

    def ends(row: int) -> list[Floats32]:
        return [np.stack([c.min(axis=(1, 2, 3)), c.max(axis=(1, 2, 3))]) for c in fit(slice(row, row + 1))]

    sampled = zip(*in_threads(ends, sampled_rows(scan, 1 + _SAMPLED_PIXELS // shape[1])), strict=True)
    with ExitStack() as files:
        writers = []
        for (suffix, _, bands), found in zip(_FORMATS, sampled, strict=True):
            # With zero among them, a black background stays black.
            low, high = np.min(found, axis=(0, 1), initial=0), np.max(found, axis=(0, 1), initial=0)
            low, high = (1 + _MARGIN) * np.array([low, high], np.float64)
            writers.append(files.enter_context(bands(draft.folder / f"{name}{suffix}", shape, low, high)))

        def write_band(rows: slice) -> None:
            log.info("Fitting the %s: %d%%", name, 100 * rows.start // shape[0])
            for writer, coefficients in zip(writers, fit(rows), strict=True):
                writer(rows, coefficients)

        in_threads(write_band, row_bands(shape, 1 + _BAND_PIXELS // (len(directions) * shape[1])))


def _fitting_weights(terms: Callable[[Floats], Floats], directions: Floats) -> Floats32:
    """The matrix from a pixel's bytes under these lights to its coefficients: (AᵀA + σ² C⁻¹)⁻¹ Aᵀ / 255.

    That is least squares where the lights decide. Where they cannot, as one ring cannot tell how brightness
    changes with height, it follows C, the covariance of the coefficients of matt surfaces.
    """
    sky, normals = _spiral(200, _LOWEST_DEG), _spiral(200, 30.0)
    matt = np.linalg.lstsq(terms(sky), encode_srgb(sky @ normals.T))[0]
    covariance = matt @ matt.T / len(normals) + _MISFIT**2 * np.eye(len(matt))
    design = terms(directions)
    weights = np.linalg.solve(design.T @ design + _MISFIT**2 * np.linalg.inv(covariance), design.T)
    return np.asarray(weights / 255, np.float32)


def _renderings(draft: Draft, scan: StoredShape, directions: Floats, gain: float) -> Callable[[slice], Bytes]:
    normals, albedo, lights = scan.normals(), scan.albedo(draft), (gain * directions).astype(np.float32)

    def read(rows: slice) -> Bytes:
        # Each channel has its own copy of the normal, which is quicker than spreading each shading.
        scaled = (albedo[rows, :, :, None].clip(0) * normals[rows, :, None]).reshape(-1, 3)
        return display_bytes(lights @ scaled.T).reshape(len(lights), *albedo[rows].shape)

    return read


def _spiral(count: int, lowest_deg: float) -> Floats:
    """Directions spread evenly over the sky above an elevation."""
    steps, lowest = np.arange(count) + 0.5, np.sin(np.radians(lowest_deg))
    z, azimuth = lowest + (1 - lowest) * steps / count, np.pi * (3 - np.sqrt(5)) * steps
    return np.stack([np.sqrt(1 - z * z) * np.cos(azimuth), np.sqrt(1 - z * z) * np.sin(azimuth), z], axis=1)
