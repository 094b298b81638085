"""`twoshot calibrate chart`: each light's spectrum, white and colour map, from a ColorChecker."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from twoshot.calibration.colour.bases_file import load_training
from twoshot.calibration.colour.chart_finding import Chart
from twoshot.calibration.colour.chart_fit import ChartFit
from twoshot.calibration.colour.colour_model import regress_colours
from twoshot.calibration.spectra.spectrum_files import spectra_csv
from twoshot.capture.pair.averaging import add_into
from twoshot.capture.pair.matching import matched
from twoshot.capture.photograph import Photograph
from twoshot.pipeline.commands.calibrate.colour.chart_reading import (
    HOW_TO_FIND,
    ChartShot,
    Corners,
    describe_fit,
    fit_shots,
    locate_chart,
    read_chart,
    reference_chart,
)
from twoshot.pipeline.commands.calibrate.colour.priors import known_camera, measured
from twoshot.pipeline.commands.calibrate.lit_shots import Sources, lit_shots, source_paths
from twoshot.pipeline.commands.calibrate.run import Calibration, new_calibration
from twoshot.pipeline.commands.calibrate.stray_light import check_darkness
from twoshot.pipeline.commands.inputs.light_frames import LitShot
from twoshot.pipeline.results.colour_figures import describe_spectrum, plot_curves, plot_spectra
from twoshot.pipeline.results.result import Result
from twoshot.rigs.base.arrays import Floats, Mask
from twoshot.rigs.errors import InputError, Notice
from twoshot.rigs.provenance import provenance
from twoshot.rigs.schema import Rig
from twoshot.rigs.update import NewFile

# Foreshortening shows a tilt only from about here, by when each `white` is already several percent off.
_MOST_TILT_DEG = 8.0
# The chart and the rig's lens may disagree on the pixel size by this share before it is worth a warning.
_SCALE_TOLERANCE = 0.02
# A ball's radius is at most about this share of its distance from the lens.
_MOST_BALL_SHARE = 0.1
# Without the flash, the chart is looked for in the sum of this many lights' photographs.
_SUMMED = 3


@dataclass(frozen=True)
class _ChartLight:
    name: str
    white: Floats
    residual: float
    patches_used: Mask
    unevenness: float
    veil: float


@dataclass(frozen=True)
class _ChartFindings:
    lights: list[_ChartLight]
    patch_centres_px: Floats
    pitch_px: float
    tilt_deg: float
    pixel_mm: float | None = None


def calibrate_chart(
    sources: Sources = None,
    *,
    rig: Path | str | Rig = "rig.toml",
    flash: Path | str | None = None,
    ambient: Path | str | None = None,
    corners: Corners = None,
    pitch_mm: float | None = None,
    reference: Path | str | None = None,
    out: Path | str | None = None,
    overwrite: bool = False,
    report: bool = True,
) -> Result:
    """Update a rig from a ColorChecker that faces the camera, shot under each light and under the flash.

    `sources` are photographs, their folder or a capture set; with none, the rig's camera shoots them.
    `pitch_mm`, from one patch's centre to the next, gives the pixel size. `reference` is a file of the
    chart's own measured reflectances.
    """
    if pitch_mm is not None and not 0 < pitch_mm < math.inf:
        raise InputError(
            "--pitch-mm must be above zero. Give the distance from one patch's centre to the next."
        )
    with new_calibration(
        "chart",
        rig=rig,
        out=out,
        inputs=[*source_paths(sources), Path(reference) if reference else None],
        options={"corners": corners, "pitch_mm": pitch_mm, "reference": reference},
        overwrite=overwrite,
        report=report,
        target_mm=pitch_mm,
    ) as calibration:
        patches = reference_chart(reference)
        # The flash comes first: it shows the chart best, and every colour map starts from it.
        shots = sorted(lit_shots(sources, calibration, flash=flash, ambient=ambient), key=lambda s: s.table)
        first = shots[0].load()
        calibration.draft.cameras["photographs"] = first.metadata
        chart = _find(shots, first, corners)
        readings = [_read(shot, first, chart, calibration) for shot in shots]
        curves = measured(calibration.rig.camera.sensitivity)
        fit = fit_shots(readings, known_camera(curves, first), patches, calibration)
        lights = _store_lights(shots, fit, calibration)
        if curves is None and not first.srgb:
            columns = dict(zip("RGB", fit.curves.T, strict=True))
            calibration.changes["camera", "sensitivity"] = NewFile(
                "camera.csv", spectra_csv(columns, estimate=True)
            )
            calibration.draft.summary.append("The camera's curves were fitted along with the lights.")
            plot_curves(calibration.draft, fit.curves)
        pixel_mm = None if pitch_mm is None else pitch_mm / chart.pitch_px
        centres = chart.pixels().round(2)
        calibration.draft.record(_ChartFindings(lights, centres, chart.pitch_px, chart.tilt_deg, pixel_mm))
        _store_scale(chart, pixel_mm, calibration)
    return calibration.draft.result


def _find(shots: Sequence[LitShot], first: Photograph, corners: Corners) -> Chart:
    whitest = first
    if not shots[0].is_flash and len(shots) > 1:
        whitest = replace(first, pixels=first.pixels.copy(), clipped=first.clipped.copy())
        for shot in shots[1:_SUMMED]:
            add_into(whitest, shot.load(), 1)
    chart = locate_chart(whitest.pixels, shots[0].label, corners)
    if chart is None:
        lit = "Check that the flash fired. " if shots[0].is_flash else ""
        raise InputError(f"No ColorChecker was found in {shots[0].label}. {lit}{HOW_TO_FIND}")
    return chart


def _read(shot: LitShot, first: Photograph, chart: Chart, calibration: Calibration) -> ChartShot:
    photograph = first if shot.paths[0] == first.path else matched(first, shot.load())
    calibration.draft.warnings += photograph.warnings
    keys = shot.keys(calibration.rig)
    return read_chart(photograph, chart, calibration.rig, keys, shot.name, is_flash=shot.is_flash)


def _store_lights(shots: Sequence[LitShot], fit: ChartFit, calibration: Calibration) -> list[_ChartLight]:
    rig, draft, changes = calibration.rig, calibration.draft, calibration.changes
    surfaces = load_training(rig.bases.file).reflectances
    spectra = [light.spectrum / shot.gain for shot, light in zip(shots, fit.lights, strict=True)]
    responses = [fit.curves * spectrum[:, None] for spectrum in spectra]
    flashed = shots[0].is_flash
    found = []
    for shot, light, response in zip(shots, fit.lights, responses, strict=True):
        keys, white = shot.keys(rig), response.sum(axis=0).clip(0)
        if shot.light is not None and shot.light >= len(rig.lights):
            changes[*shot.table, "name"] = shot.name
        changes[*shot.table, "white"] = white
        if measured(keys.spectrum) is None:
            content = spectra_csv({"relative_power": light.spectrum}, estimate=True)
            changes[*shot.table, "spectrum"] = NewFile(f"{shot.name}.csv", content)
        if shot.light is not None:
            changes[*shot.table, "colour_map"] = (
                regress_colours(surfaces, responses[0], response) if flashed else None
            )
        draft.summary.append(
            f"{shot.name}: white {' '.join(f'{value:.4f}' for value in white)}, "
            f"{describe_spectrum(light.spectrum)}; {describe_fit(light)}."
        )
        found.append(_ChartLight(shot.name, white, light.residual, light.used, light.unevenness, light.veil))
    named = {shot.name: spectrum / spectrum.max() for shot, spectrum in zip(shots, spectra, strict=True)}
    plot_spectra(draft, "The lights' spectra", "Relative power", named)
    draft.warnings += _gaps(shots, calibration)
    check_darkness(draft, {s: response.sum(axis=0) for s, response in zip(shots, responses, strict=True)})
    return found


def _gaps(shots: Sequence[LitShot], calibration: Calibration) -> list[Notice]:
    """What the photographs or the rig lacked."""
    notices = []
    if not shots[0].is_flash:
        notices.append(
            Notice(
                "No photograph under the flash was given, so the colour maps will rest on the rig's flash.",
                "Add one with --flash for the best normals.",
            )
        )
    keyed = [(shot.name, shot.keys(calibration.rig)) for shot in shots if shot.light is not None]
    if unplaced := [name for name, keys in keyed if keys.direction is None and keys.position_mm is None]:
        notices.append(
            Notice(
                f"The rig gives no direction for {', '.join(unplaced)}, so `white` does not allow for the "
                "slant.",
                "For stereo, run `twoshot calibrate lights`, then this again.",
            )
        )
    return notices


def _store_scale(chart: Chart, pixel_mm: float | None, calibration: Calibration) -> None:
    camera, draft = calibration.rig.camera, calibration.draft
    if chart.tilt_deg > _MOST_TILT_DEG:
        draft.warnings.append(
            Notice(
                f"The chart is tilted about {chart.tilt_deg:.0f}° from the camera, which changes each "
                "`white`.",
                "For stereo, set it square to the lens at the working point, and shoot again.",
            )
        )
    if pixel_mm is None:
        return
    calibration.changes["camera", "pixel_mm"] = pixel_mm
    draft.summary.append(f"A pixel is {pixel_mm:.4g} mm wide at the chart.")
    if camera.focal_px is None:
        return
    distance_mm = pixel_mm * camera.focal_px[0]
    if camera.distance_mm is None or _outranks(distance_mm, camera.distance_mm, calibration.rig):
        calibration.changes["camera", "distance_mm"] = distance_mm
    elif abs(distance_mm / camera.distance_mm - 1) > _SCALE_TOLERANCE:
        draft.warnings.append(
            Notice(
                f"By its size the chart is {distance_mm:.0f} mm away, but the rig's `distance_mm`, which "
                f"sets the scale of meshes, is {camera.distance_mm:.0f}.",
                "Check --pitch-mm, and that the chart is at the working point.",
            )
        )


def _outranks(chart_mm: float, stored_mm: float, rig: Rig) -> bool:
    """The chart lies on the working plane, and a ball that gave the distance may have stood on it."""
    states = [origin.state for origin in provenance(rig).origins if origin.key == ("camera", "distance_mm")]
    return states == ["measured"] and 0 < chart_mm / stored_mm - 1 < _MOST_BALL_SHARE
