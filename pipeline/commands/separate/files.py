"""Write a separation's files as its bands are solved, and give the report its pictures and findings."""

import functools
from contextlib import ExitStack
from typing import Any

import cv2
import numpy as np

from twoshot.calibration.colour.optics import Optics
from twoshot.calibration.spectra.colorimetry import chromaticity, colour_temperature
from twoshot.calibration.spectra.grid import WAVELENGTHS_NM
from twoshot.capture.files.writing import preview_bands, tiff_bands
from twoshot.pipeline.commands.separate.stored import REFLECTANCE_NAME, layer_name, write_lights
from twoshot.pipeline.results.draft import PICTURE_PX, Draft
from twoshot.pipeline.separation.cloud import to_whites
from twoshot.pipeline.separation.layers import share_out
from twoshot.pipeline.separation.lights import FoundLights
from twoshot.pipeline.separation.solve import BAND_ROWS, Separation
from twoshot.pipeline.separation.splitting import Band
from twoshot.pipeline.separation.tone_curve import apply_tone_curve
from twoshot.rigs.base.arrays import Bytes, Floats, Image
from twoshot.rigs.base.resampling import block_mean

# Previews put this percentile of the no-flash photograph at white.
_WHITE_PERCENTILE = 99.5
_HULL_BINS = 128


def write_separation(draft: Draft, separation: Separation, optics: Optics) -> None:
    """Write layers, previews, reflectance, confidence and lights, and fill in `findings`."""
    coarse = separation.coarse
    contrast = coarse.pair.curve.contrast
    linear = coarse.frames.noflash[:, coarse.region] * coarse.pair.balance[:, None]
    seen = optics.to_srgb @ apply_tone_curve(linear.astype(np.float32), contrast)
    exposure = 1 / max(float(np.percentile(seen.max(axis=0), _WHITE_PERCENTILE)), 1e-6)
    write_lights(draft.folder, optics, separation.lights, separation.splitter.step, exposure, contrast)
    totals = _write_pictures(draft, separation, optics.to_srgb * exposure)
    lights = [
        {
            "name": light.name,
            "white": light.white,
            "wavelengths_nm": WAVELENGTHS_NM,
            "spectrum": light.spectrum,
            "xy": chromaticity(light.spectrum),
            "cct_k": colour_temperature(light.spectrum),
            "share": total / totals.sum(),
        }
        for light, total in zip(separation.lights, totals, strict=True)
    ]
    draft.findings.update(
        to_srgb=optics.to_srgb * exposure, lights=lights, hull=_hull(separation.found_lights)
    )


def _write_pictures(draft: Draft, separation: Separation, to_srgb: Floats) -> Floats:
    """Returns each layer's sum."""
    shots, step, grid = separation.coarse.pair, separation.splitter.step, separation.grid_shape
    names = [layer_name(number) for number in range(1, len(separation.lights) + 1)]
    blocks = [size for size in range(1, 13) if BAND_ROWS % size == 0 and size <= min(grid)]
    block = next((size for size in blocks if max(grid) / size <= PICTURE_PX), blocks[-1])
    confidence = np.empty(grid, np.uint8)
    totals: dict[int, list[float]] = {}
    shown = _blank_pictures(grid[0] // block, grid[1] // block, len(names)) if draft.report else {}
    with ExitStack() as files:
        paths = [draft.folder / name for name in names]
        layers = [files.enter_context(tiff_bands(path, shots.noflash.shape)) for path in paths]
        previews = [
            files.enter_context(preview_bands(p.with_suffix(".jpg"), (*grid, 3), to_srgb)) for p in paths
        ]
        reflectance = files.enter_context(tiff_bands(draft.folder / REFLECTANCE_NAME, (*grid, 3)))

        def write(rows: slice, band: Band) -> None:
            for strip, pictures_of_strip in band.strips():
                for write_layer, layer in zip(layers, pictures_of_strip, strict=True):
                    write_layer(strip, layer)
            small = share_out(block_mean(shots.noflash[band.rows], step), band.parts)
            for write_preview, layer in zip(previews, small, strict=True):
                write_preview(rows, layer)
            reflectance(rows, band.reflectance)
            confidence[rows] = cv2.convertScaleAbs(band.confidence, alpha=255)
            totals[rows.start] = [sum(cv2.sumElems(layer)) for layer in small]
            if shown and rows.stop - rows.start >= block:
                flash = block_mean(shots.flash[band.rows], step)
                for whole, part in zip(
                    shown.values(), (flash, band.reflectance, band.confidence, *small), strict=True
                ):
                    whole[rows.start // block : rows.stop // block] = block_mean(part, block)

        separation.each_band(write)
        draft.in_background(lambda: _write_confidence(draft, confidence))
    if shown:
        _show(draft, shown, shots.balance)
    return np.asarray(np.sum([totals[top] for top in sorted(totals)], axis=0))


def _blank_pictures(height: int, width: int, count: int) -> dict[str, Image]:
    names = ("flash", "reflectance", "confidence", *(f"light_{number + 1}" for number in range(count)))
    return {
        name: np.empty((height, width, 3)[: 2 if name == "confidence" else 3], np.float32) for name in names
    }


def _write_confidence(draft: Draft, confidence: Bytes) -> None:
    (draft.folder / "confidence.png").write_bytes(cv2.imencode(".png", confidence)[1].data)


def _show(draft: Draft, pictures: dict[str, Image], flash_white: Floats) -> None:
    noflash = functools.reduce(np.add, (pictures[name] for name in pictures if name.startswith("light_")))
    pure_flash, paint = pictures["flash"] - noflash, pictures["reflectance"]
    on_white = noflash / paint * (flash_white / 3).astype(np.float32)
    derived = {"noflash": noflash, "pure_flash": pure_flash, "illumination": on_white}
    for name, picture in {**derived, **pictures}.items():
        draft.show(name, picture)


def _hull(lighting: FoundLights) -> dict[str, Any]:
    """The histogram of the pixels' light, and its corners, as the shares of red and of green."""
    corners, points = lighting.whites[:, :2], to_whites(lighting.pixels.points)[:, :2]
    span = np.vstack([corners, np.percentile(points, [0.5, 99.5], axis=0)])
    middle, reach = (span.max(axis=0) + span.min(axis=0)) / 2, 0.7 * np.ptp(span, axis=0).max() + 0.03
    x_range, y_range = np.c_[middle - reach, middle + reach]
    counts = np.histogram2d(points[:, 1], points[:, 0], _HULL_BINS, [y_range, x_range])[0]
    return {"counts": counts.astype(int), "x_range": x_range, "y_range": y_range, "corners": corners.round(5)}
