"""`twoshot calibrate flash`: the flash's spectrum, from a chart, a white card or a spectrometer."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from twoshot.calibration.colour.optics import resolve_optics
from twoshot.calibration.geometry.balls import angle_deg
from twoshot.calibration.spectra import library
from twoshot.calibration.spectra.spectrum_files import read_spectrum, spectra_csv
from twoshot.pipeline.commands.calibrate.colour.card_reading import read_card, tinted_flash
from twoshot.pipeline.commands.calibrate.colour.chart_reading import (
    Corners,
    describe_fit,
    fit_shots,
    locate_chart,
    read_chart,
    reference_chart,
)
from twoshot.pipeline.commands.calibrate.colour.inputs import FlashShot, flash_shot, is_table
from twoshot.pipeline.commands.calibrate.colour.priors import known_camera
from twoshot.pipeline.commands.calibrate.lit_shots import Sources, source_paths
from twoshot.pipeline.commands.calibrate.power import check_reflectance
from twoshot.pipeline.commands.calibrate.run import Calibration, new_calibration
from twoshot.pipeline.results.colour_figures import describe_spectrum, plot_spectra
from twoshot.pipeline.results.result import Result
from twoshot.rigs.base.arrays import Floats
from twoshot.rigs.errors import InputError, Notice
from twoshot.rigs.schema import Rig
from twoshot.rigs.update import NewFile

# A flash must give each channel at least this share of what it gives the best lit, for a neutral camera.
_LEAST_CHANNEL = 0.05
# A change in the flash's colour of this angle moves normals by about as much.
_NOTABLE_CHANGE_DEG = 1.0
# Estimated curves give a known spectrum's colour to within about this angle.
_MOST_MISMATCH_DEG = 5.0


@dataclass(frozen=True)
class _FlashFindings:
    spectrum: Floats
    white: Floats | None = None
    residual: float | None = None
    residual_deg: float | None = None
    patch_centres_px: Floats | None = None


def calibrate_flash(
    sources: Sources = None,
    *,
    rig: Path | str | Rig = "rig.toml",
    corners: Corners = None,
    reference: Path | str | None = None,
    reflectance: float = 0.9,
    exposure_ratio: float | None = None,
    out: Path | str | None = None,
    overwrite: bool = False,
    report: bool = True,
) -> Result:
    """Update a rig's flash from a spectrometer file, or from a pair of a ColorChecker or a white card.

    A pair is the no-flash and flash files, or a capture set; with no `sources`, the rig's camera shoots it.
    `reflectance` is the card's, and `reference` a file of the chart's own measured reflectances.
    """
    check_reflectance(reflectance)
    paths = source_paths(sources)
    with new_calibration(
        "flash",
        rig=rig,
        out=out,
        inputs=[*paths, Path(reference) if reference else None],
        options={
            "corners": corners,
            "reference": reference,
            "reflectance": reflectance,
            "exposure_ratio": exposure_ratio,
        },
        overwrite=overwrite,
        report=report,
    ) as calibration:
        if is_table(paths):
            spectrum = _from_file(paths[0], calibration)
        else:
            shot = flash_shot(paths, calibration, exposure_ratio=exposure_ratio)
            spectrum = _from_photographs(shot, corners, reference_chart(reference), reflectance, calibration)
        content = spectra_csv({"relative_power": spectrum}, estimate=not is_table(paths))
        calibration.changes["flash", "spectrum"] = NewFile("flash.csv", content)
        spectra = {"this flash": spectrum, "typical xenon": library.typical_flash()}
        even = {name: power / power[8:61].mean() for name, power in spectra.items()}
        plot_spectra(
            calibration.draft, "The flash's spectrum", "Power over its mean from 420 to 680 nm", even
        )
    return calibration.draft.result


def _from_file(path: Path, calibration: Calibration) -> Floats:
    rig, spectrum, camera = calibration.rig, read_spectrum(path), library.typical_camera()
    seen = spectrum @ camera / camera.sum(axis=0)
    if seen.min() < _LEAST_CHANNEL * seen.max():
        raise InputError(
            f"{path} is a coloured light, with almost no {('red', 'green', 'blue')[seen.argmin()]}, and a "
            "flash must light all three channels. Check that it is the right file."
        )
    calibration.draft.summary.append(f"flash: {describe_spectrum(spectrum)}, as measured in {path.name}.")
    miss = None
    if rig.flash.white is not None and rig.camera.sensitivity is not None:
        colour = spectrum @ resolve_optics(Rig(camera=rig.camera)).curves
        miss = float(angle_deg(colour, np.array(rig.flash.white)))
        calibration.draft.summary.append(
            f"Its colour is {miss:.1f}° from the `white` that the rig gives the flash."
        )
        if miss > _MOST_MISMATCH_DEG:
            problem = f"{path.name} and the rig's `flash.white` cannot be of the same flash."
            calibration.draft.warnings.append(Notice(problem, "Run `twoshot calibrate chart` again."))
    calibration.draft.record(_FlashFindings(spectrum / spectrum.max(), residual_deg=miss))
    return spectrum


def _from_photographs(
    shot: FlashShot, corners: Corners, reference: Floats, reflectance: float, calibration: Calibration
) -> Floats:
    rig, draft, photograph = calibration.rig, calibration.draft, shot.photograph
    if not shot.paired:
        draft.assumptions.append(f"{photograph.path.name} was lit by the flash alone.")
    belief = known_camera(rig.camera.sensitivity, photograph)
    chart = locate_chart(photograph.pixels, photograph.path.name, corners)
    if chart is None:
        white, residual_deg = read_card(photograph, reflectance, calibration)
        residual, fit_words = None, f"the card's colour is even within {residual_deg:.2f}° RMS"
        spectrum = tinted_flash(photograph, belief.curves, white, calibration)
    else:
        unknown = rig.flash.model_copy(update={"spectrum": None})
        reading = read_chart(photograph, chart, rig, unknown, "the flash", is_flash=True)
        fit = fit_shots([reading], belief, reference, calibration)
        spectrum, fit_words = fit.lights[0].spectrum, describe_fit(fit.lights[0])
        white, residual, residual_deg = spectrum @ fit.curves, fit.lights[0].residual, None
    white = calibration.changes["flash", "white"] = white / shot.gain
    centres = None if chart is None else chart.pixels().round(2)
    draft.record(_FlashFindings(spectrum / spectrum.max(), white, residual, residual_deg, centres))
    draft.summary.append(
        f"flash: white {' '.join(f'{value:.4f}' for value in white)}, {describe_spectrum(spectrum)}; "
        f"{fit_words}."
    )
    if rig.flash.white is not None and any(light.colour_map for light in rig.lights):
        change = angle_deg(white, np.array(rig.flash.white))
        if change > _NOTABLE_CHANGE_DEG:
            problem = (
                f"The flash's colour has moved by {change:.1f}° since the lights' colour maps were fitted."
            )
            draft.warnings.append(Notice(problem, "Run `twoshot calibrate chart` again."))
    return spectrum
