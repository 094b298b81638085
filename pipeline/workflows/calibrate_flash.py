"""`twoshot calibrate flash`: the flash's spectrum, from a chart, a white card or a spectrometer."""

from pathlib import Path

import numpy as np

from twoshot.calibration import library
from twoshot.calibration.balls import angle_deg
from twoshot.calibration.lamp_spectra import colour_distance, tint_to_white
from twoshot.calibration.optics import resolve_optics
from twoshot.calibration.spectra import Floats
from twoshot.calibration.spectrum_files import read_spectrum, spectra_csv
from twoshot.capture.photograph import Photograph
from twoshot.pipeline.calibrating.colour.chart_reading import (
    HOW_TO_FIND,
    Corners,
    describe_fit,
    fit_shots,
    locate_chart,
    read_chart,
    reference_chart,
)
from twoshot.pipeline.calibrating.colour.inputs import (
    FlashShot,
    flash_shot,
    is_table,
    known_camera,
    light_on_card,
)
from twoshot.pipeline.calibrating.colour.patch_figures import show_outlines, tile_for
from twoshot.pipeline.calibrating.power import check_reflectance
from twoshot.pipeline.calibrating.run import Calibration, new_calibration
from twoshot.pipeline.calibrating.shots import Sources, source_paths
from twoshot.pipeline.output.colour_figures import describe_spectrum, plot_spectra
from twoshot.pipeline.output.result import Result
from twoshot.rigs.errors import InputError, Notice
from twoshot.rigs.schema import Rig
from twoshot.rigs.update import NewFile

# A card is read in a square of tiles about the middle of the frame, a third of its short side across.
_TILES = 6
# Tiles of one card agree in colour within this angle, and in brightness within this ratio.
_MOST_SPREAD_DEG, _MOST_CONTRAST = 2.0, 2.0
_LEAST_LEVEL = 0.005
# No white lamp's colour is further than this from that of every built-in lamp (`colour_distance`).
_MOST_TINT = 0.06
# A flash must give each channel at least this share of what it gives the best lit, for a neutral camera.
_LEAST_CHANNEL = 0.05
# A change in the flash's colour of this angle moves normals by about as much.
_NOTABLE_CHANGE_DEG = 1.0
# Estimated curves give a known spectrum's colour to within about this angle.
_MOST_MISMATCH_DEG = 5.0


def calibrate_flash(
    sources: Sources = None,
    *,
    rig: Path | str = "rig.toml",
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
        calibration.draft.findings["spectrum"] = spectrum / spectrum.max()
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
    if rig.flash.white is not None and rig.camera.sensitivity is not None:
        colour = spectrum @ resolve_optics(Rig(camera=rig.camera)).curves
        miss = calibration.draft.findings["residual_deg"] = float(
            angle_deg(colour, np.array(rig.flash.white))
        )
        calibration.draft.summary.append(
            f"Its colour is {miss:.1f}° from the `white` that the rig gives the flash."
        )
        if miss > _MOST_MISMATCH_DEG:
            problem = f"{path.name} and the rig's `flash.white` cannot be of the same flash."
            calibration.draft.warnings.append(Notice(problem, "Run `twoshot calibrate chart` again."))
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
        white, residual = _read_card(photograph, reflectance, calibration)
        spectrum = _tinted(photograph, belief.curves, white, calibration)
    else:
        unknown = rig.flash.model_copy(update={"spectrum": None})
        reading = read_chart(photograph, chart, rig, unknown, "the flash", is_flash=True)
        fit = fit_shots([reading], belief, reference, calibration)
        spectrum, residual = fit.lights[0].spectrum, describe_fit(fit.lights[0])
        white, draft.findings["residual"] = spectrum @ fit.curves, fit.lights[0].residual
    white = calibration.changes["flash", "white"] = draft.findings["white"] = white / shot.gain
    draft.summary.append(
        f"flash: white {' '.join(f'{value:.4f}' for value in white)}, {describe_spectrum(spectrum)}; "
        f"{residual}."
    )
    if rig.flash.white is not None and any(light.colour_map for light in rig.lights):
        change = angle_deg(white, np.array(rig.flash.white))
        if change > _NOTABLE_CHANGE_DEG:
            problem = (
                f"The flash's colour has moved by {change:.1f}° since the lights' colour maps were fitted."
            )
            draft.warnings.append(Notice(problem, "Run `twoshot calibrate chart` again."))
    return spectrum


def _read_card(photograph: Photograph, reflectance: float, calibration: Calibration) -> tuple[Floats, str]:
    """The flash's white from a card in the middle of the frame, and the residual in words."""
    rig, draft, pixels, label = calibration.rig, calibration.draft, photograph.pixels, photograph.path.name
    side = min(pixels.shape[:2]) // (3 * _TILES)
    if side < 1:
        raise InputError(f"{label} is too small to measure. Give the photograph at its full size.")
    top, left = ((length - side * _TILES) // 2 for length in pixels.shape[:2])
    window = np.s_[top : top + side * _TILES, left : left + side * _TILES]
    if photograph.clipped[window].mean() > 0.01:
        raise InputError(f"The middle of {label} is clipped. Lower the flash's power, and shoot again.")
    tiles = (
        pixels[window]
        .reshape(_TILES, side, _TILES, side, 3)
        .mean(axis=(1, 3), dtype=np.float64)
        .reshape(-1, 3)
    )
    if tiles.max() < _LEAST_LEVEL:
        raise InputError(f"The flash barely lights the middle of {label}. Raise its power, and shoot again.")
    centres = (np.mgrid[:_TILES, :_TILES][::-1].reshape(2, -1).T + 0.5) * side + [left - 0.5, top - 0.5]
    tiles /= reflectance * light_on_card(rig, rig.flash, "the flash", pixels.shape, centres)[:, None]
    white, levels = np.median(tiles, axis=0), tiles.sum(axis=1)
    spread = float(np.sqrt(np.mean(angle_deg(tiles, white) ** 2)))
    if spread > _MOST_SPREAD_DEG or levels.max() > _MOST_CONTRAST * levels.min():
        raise InputError(
            f"No ColorChecker was found in {label}, and its middle is not one even card. For a card, fill "
            f"the middle third of the frame. For a chart: {HOW_TO_FIND[0].lower()}{HOW_TO_FIND[1:]}"
        )
    draft.assumptions.append(
        f"The middle of {label} is a neutral card that reflects {reflectance:.0%}. A card gives only the "
        "flash's colour; a ColorChecker says more of its spectrum."
    )
    draft.findings["residual_deg"] = spread
    outline = [left, top] + side * _TILES * np.array([[(0, 0), (1, 0), (1, 1), (0, 1)]])
    caption = f"The part of {label} that was read."
    show_outlines(draft, "card", caption, tile_for(pixels, white), outline, np.ones(1, bool))
    return white, f"the card's colour is even within {spread:.2f}° RMS"


def _tinted(photograph: Photograph, curves: Floats, white: Floats, calibration: Calibration) -> Floats:
    """The rig's flash, or else a typical one, tinted to the card's colour."""
    rig = calibration.rig
    usual = (
        library.named_lamp("LED-B4") if rig.tether and rig.tether.flash == "led" else library.typical_flash()
    )
    spectrum = read_spectrum(rig.flash.spectrum) if rig.flash.spectrum else usual
    if not (photograph.raw or photograph.srgb or rig.camera.sensitivity):
        calibration.draft.assumptions.append(
            "The picture's white balance is unknown, so only `white` is measured."
        )
        return spectrum
    if white.min() <= 0 or colour_distance(curves, library.lamps(), white).min() > _MOST_TINT:
        raise InputError(
            f"The middle of {photograph.path.name} has a colour that no white lamp gives a white card. "
            "Use a neutral card, and take any gel off the flash."
        )
    return tint_to_white(curves, spectrum, white)
