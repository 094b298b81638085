"""The steps that every calibration from a ColorChecker takes: find it, read it, fit it, and judge the fit."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from twoshot.calibration.colour.bases_file import load_training
from twoshot.calibration.colour.camera_curves import CurveBelief
from twoshot.calibration.colour.chart_finding import PATCH_NAMES, Chart, find_chart, read_patches
from twoshot.calibration.colour.chart_fit import ChartFit, ChartView, LightFit, fit_chart
from twoshot.calibration.colour.optics import resolve_optics
from twoshot.calibration.spectra import library
from twoshot.calibration.spectra.spectrum_files import read_reflectances, read_spectrum
from twoshot.capture.photograph import Photograph
from twoshot.pipeline.commands.calibrate.colour.patch_figures import patch_outlines, show_outlines, tile_for
from twoshot.pipeline.commands.calibrate.colour.priors import light_on_card, measured
from twoshot.pipeline.commands.calibrate.figures import Cutout
from twoshot.pipeline.commands.calibrate.run import Calibration
from twoshot.pipeline.commands.inputs.geometry import view_of
from twoshot.pipeline.results.report.content import ReportTable
from twoshot.rigs.base.arrays import Floats, Image
from twoshot.rigs.base.tables import parse_number
from twoshot.rigs.errors import InputError, Notice
from twoshot.rigs.schema import LightKeys, Rig

log = logging.getLogger(__name__)

Corners = str | ArrayLike | None

HOW_TO_FIND = (
    "Show all 24 patches, sharp and a fifth of the frame wide or more, or give the chart's corners with "
    '--corners "x,y;x,y;x,y;x,y".'
)

# With fewer patches, whole hues go unmeasured.
_LEAST_PATCHES = 16
# Charts of different years differ by 4%. Well past that, something else is wrong.
_DOUBTFUL_RESIDUAL, _WORST_RESIDUAL = 0.06, 0.10
# Glare brighter than the black patch is no longer an even veil.
_DOUBTFUL_VEIL = 0.03
# The brightest patch must stand this many standard errors above black.
_LEAST_SIGNAL = 50.0
_MOST_FIGURES = 8


@dataclass(frozen=True)
class ChartShot:
    """The chart under the light `name`, as read from the file `label`. `keys` are the light's."""

    name: str
    label: str
    view: ChartView
    tile: Cutout
    outlines: Floats
    keys: LightKeys


def locate_chart(pixels: Image, label: str, corners: Corners) -> Chart | None:
    """The chart in a picture, or None. Corners that hold no chart are refused."""
    log.info("Finding the chart")
    if corners is None:
        return find_chart(pixels)
    chart = find_chart(pixels, _corner_pixels(corners, pixels.shape))
    if chart is None:
        raise InputError(
            f"The colours within --corners in {label} are not those of a 24-patch ColorChecker. Give the "
            "centres of its four corner patches, in pixels from the top left of the upright picture."
        )
    return chart


def _corner_pixels(corners: str | ArrayLike, shape: tuple[int, ...]) -> Floats:
    if isinstance(corners, str):
        fields = corners.replace(";", " ").replace(",", " ").split()
        corners = [np.nan if (value := parse_number(field)) is None else value for field in fields]
    pixels = np.asarray(corners, np.float64)
    if pixels.size != 8 or not ((pixels.reshape(4, 2) >= 0) & (pixels.reshape(4, 2) <= shape[1::-1])).all():
        raise InputError(
            f"--corners takes four points inside the picture of {shape[1]} × {shape[0]} pixels. "
            'Write them as "x,y;x,y;x,y;x,y".'
        )
    return pixels.reshape(4, 2)


def reference_chart(path: Path | str | None) -> Floats:
    """The patches' reflectances: the user's own measurements, or the built-in ones."""
    if path is None:
        return library.chart_reflectances()
    patches = read_reflectances(Path(path))
    if len(patches) != len(PATCH_NAMES) or patches[:, 10:60].mean(axis=1).argmax() != PATCH_NAMES.index(
        "white"
    ):
        raise InputError(
            f"{path} holds {len(patches)} spectra, which are not a ColorChecker's 24 in reading order. "
            "Give them row by row, from dark skin to black."
        )
    return patches


def read_chart(
    photograph: Photograph, chart: Chart, rig: Rig, keys: LightKeys, name: str, *, is_flash: bool = False
) -> ChartShot:
    """The patches as if each faced the light at the working point, as far as the rig can tell."""
    shape, label = photograph.pixels.shape, photograph.path.name
    patches = read_patches(photograph.pixels, photograph.clipped, chart)
    if (~patches.clipped).sum() < _LEAST_PATCHES:
        raise InputError(
            f"{label} has {patches.clipped.sum()} of the chart's patches clipped or out of the frame. "
            f"Lower the exposure or the power of {name}, and shoot again."
        )
    brightest = np.unravel_index(patches.colours.argmax(), patches.colours.shape)
    if patches.colours[~patches.clipped].max() <= _LEAST_SIGNAL * patches.errors[brightest]:
        raise InputError(
            f"The chart is too dark to measure in {label}, or has moved. Check that {name} came on, raise "
            "the exposure, and keep the chart still."
        )
    lit = light_on_card(rig, keys, name, shape, chart.pixels())[:, None]
    view = ChartView(
        replace(patches, colours=patches.colours / lit, errors=patches.errors / lit),
        (chart.pixels() - view_of(rig, shape).principal_px) / (2.5 * chart.pitch_px),
        even=keys.flat is not None,
        is_flash=is_flash,
        spectrum=None if (spectrum := measured(keys.spectrum)) is None else read_spectrum(spectrum),
    )
    tile = tile_for(photograph.pixels, patches.colours.max(axis=0))
    return ChartShot(name, label, view, tile, patch_outlines(chart), keys)


def fit_shots(
    shots: Sequence[ChartShot], belief: CurveBelief, reference: Floats, calibration: Calibration
) -> ChartFit:
    """Fit the shots together, refuse a bad fit, and record the residuals and figures."""
    log.info("Fitting the spectra")
    draft = calibration.draft
    fit = _fit(shots, belief, reference, calibration.rig)
    judged = list(zip(shots, fit.lights, strict=True))
    faults = [fault for pair in sorted(judged, key=lambda pair: -pair[1].residual) for fault in _judge(*pair)]
    draft.check("the patches fit a ColorChecker under one light", *faults)
    for number, (shot, light) in enumerate(judged[:_MOST_FIGURES], 1):
        caption = f"{shot.label}, under {shot.name}. Green squares were read, and crossed ones dropped."
        show_outlines(draft, f"chart_{number}", caption, shot.tile, shot.outlines, light.used)
    rows = [
        [patch, *(f"{100 * light.misses[row]:.1f}" if light.used[row] else "dropped" for light in fit.lights)]
        for row, patch in enumerate(PATCH_NAMES)
    ]
    draft.tables.append(
        ReportTable("Error of each patch, %", rows, ["Patch", *(shot.name for shot in shots)])
    )
    return fit


def _fit(shots: Sequence[ChartShot], belief: CurveBelief, reference: Floats, rig: Rig) -> ChartFit:
    """A ring of the lights' own LEDs, which comes first, is fitted last, as a mix of those lights."""
    lamps, views = load_training(rig.bases.file).lamps, [shot.view for shot in shots]
    if not shots[0].keys.same_leds or views[0].spectrum is not None:
        return fit_chart(views, belief, lamps, reference)
    others = fit_chart(views[1:], belief, lamps, reference) if views[1:] else None
    fitted = zip(shots[1:], others.lights, strict=True) if others else ()
    leds = [light.spectrum for shot, light in fitted if shot.keys is not rig.white_light]
    if len(leds) < max(len(rig.lights), 1):
        known = [light.spectrum for light in resolve_optics(rig).lights if light.source != "typical"]
        if len(leds := known) < max(len(rig.lights), 1):
            raise InputError(
                f"The flash of {rig.label} has the `same_leds` as its lights, whose colours are unknown. "
                "Run `twoshot calibrate chart` with a photograph under each light."
            )
    settled = CurveBelief(others.curves, belief.modes[..., :0]) if others else belief
    ring = fit_chart([replace(views[0], leds=np.array(leds))], settled, lamps, reference)
    return ChartFit(ring.curves, (*ring.lights, *(others.lights if others else ())))


def describe_fit(light: LightFit) -> str:
    """The residual, in words."""
    return f"{light.used.sum()} patches fit within {100 * light.residual:.1f}% RMS"


def _judge(shot: ChartShot, light: LightFit) -> list[Notice]:
    causes = (
        "Check for glare, a shadow or other light on the chart, that it did not move, and that the "
        "pictures are raw and the rig's `camera.sensitivity` is this camera's."
    )
    if shot.keys.same_leds:
        causes += (
            " It was fitted as a mix of the lights: if its LEDs are others, remove `same_leds` from the rig."
        )
    elif shot.view.is_flash:
        causes += " A ring of red, green and blue LEDs needs `same_leds = true` under [flash]."
    if light.used.sum() < _LEAST_PATCHES or light.residual > _WORST_RESIDUAL:
        raise InputError(
            f"{shot.label} does not look like a ColorChecker under one light: {describe_fit(light)}, and "
            f"{_LEAST_PATCHES} must fit within {_WORST_RESIDUAL:.0%}. {causes}"
        )
    notices = []
    clipped = shot.view.patches.clipped
    for dropped, cause, remedy in (
        (clipped, "clipped", "Lower the exposure a little to use them."),
        (~light.used & ~clipped, "glare, shadow or dirt", "Clean the chart, or turn it in its plane."),
    ):
        if dropped.any():
            names = ", ".join(np.array(PATCH_NAMES)[dropped])
            notices.append(Notice(f"{shot.label}: dropped the patches {names} ({cause}).", remedy))
    if light.residual > _DOUBTFUL_RESIDUAL:
        notices.append(Notice(f"{shot.label} fits poorly: {describe_fit(light)}.", causes))
    if light.veil > _DOUBTFUL_VEIL:
        notices.append(
            Notice(
                f"{shot.label} has glare over the whole chart, {light.veil:.0%} of white.",
                "It was allowed for, but shade the lens or move the light off its axis.",
            )
        )
    return notices
