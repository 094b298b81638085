"""`twoshot calibrate flat`: each light's fall-off and beam, and the lens's vignetting, from a plain card."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

import numpy as np

from twoshot.calibration.geometry.card import CardFit, find_card, fit_card, to_cells
from twoshot.capture.files.reading import read_mask
from twoshot.capture.pair.matching import matched
from twoshot.capture.photograph import Photograph
from twoshot.pipeline.commands.calibrate.geometry.beams import enter_beams
from twoshot.pipeline.commands.calibrate.geometry.card_report import show_cards
from twoshot.pipeline.commands.calibrate.geometry.entries import direction_in
from twoshot.pipeline.commands.calibrate.geometry.scale import Lengths, settle_view
from twoshot.pipeline.commands.calibrate.lit_shots import (
    Sources,
    lit_shots,
    load_first,
    note_frame,
    source_paths,
)
from twoshot.pipeline.commands.calibrate.power import check_reflectance, enter_whites
from twoshot.pipeline.commands.calibrate.run import Calibration, new_calibration
from twoshot.pipeline.commands.calibrate.stray_light import check_darkness
from twoshot.pipeline.commands.inputs.geometry import view_of
from twoshot.pipeline.commands.inputs.light_frames import LitShot
from twoshot.pipeline.results.result import Result
from twoshot.rigs.base.arrays import Mask
from twoshot.rigs.errors import InputError, Notice
from twoshot.rigs.schema import Rig
from twoshot.rigs.update import NewFile
from twoshot.stereo.view import View

# Shares of the frame. Less than the first is no card, and less than the second leaves much to guess.
_LEAST_CARD, _AMPLE_CARD = 0.15, 0.6
_MOST_CLIPPED = 0.02
# Seven stops under full scale, an error of one count in the black level already bends the field.
_DARKEST = 0.008
# Paper is even to about 0.5%. A residual of 1% tilts normals by about 1°.
_WORST_SCATTER, _GOOD_SCATTER = 0.03, 0.01
# A light whose brightness changes this much across the card is near enough for its direction to change too.
_NEAR_RANGE = 1.3
# Below this cosine, a card lit at a graze says little about the light's power.
_LEAST_COSINE = 0.2


def calibrate_flat(
    sources: Sources = None,
    *,
    rig: Path | str | Rig = "rig.toml",
    out: Path | str | None = None,
    mask: Path | str | None = None,
    distance_mm: float | None = None,
    focal_mm: float | None = None,
    sensor_mm: float | None = None,
    reflectance: float | None = None,
    flash: Path | str | None = None,
    ambient: Path | str | None = None,
    overwrite: bool = False,
    report: bool = True,
) -> Result:
    """Measure each light's flat field from a photograph of a card on the working plane, and update the rig.

    `sources` is photographs, their folder, a capture set, or None to shoot now.
    """
    paths, mask = source_paths(sources), Path(mask) if mask else None
    lengths = Lengths(distance_mm, focal_mm, sensor_mm)
    check_reflectance(reflectance)
    options = asdict(lengths) | {"mask": mask, "reflectance": reflectance}
    with new_calibration(
        "flat", rig=rig, out=out, inputs=[*paths, mask], options=options, overwrite=overwrite, report=report
    ) as calibration:
        shots = lit_shots(paths, calibration, flash=flash, ambient=ambient, ignore=[mask])
        first = load_first(shots)
        shape = first.pixels.shape
        note_frame(calibration, first)
        calibration.draft.warnings += first.warnings
        view = view_of(calibration.rig, shape)
        if lengths != Lengths():
            view = settle_view(calibration, first, lengths)
        marked = None if mask is None else to_cells(read_mask(mask, shape).astype(np.float32)) > 0.999
        fits = {}
        faults: list[Notice] = []
        for shot in shots:
            photograph = first if shot is shots[0] else matched(first, shot.load())
            fits[shot] = _fit(shot, photograph, marked, view, faults)
        calibration.draft.check("the card is even and fills the frame", *faults)
        _enter(fits, calibration, reflectance)
        show_cards(calibration.draft, fits, *enter_beams(fits, view, shape, calibration))
    return calibration.draft.result


def _fit(
    shot: LitShot, photograph: Photograph, marked: Mask | None, view: View, faults: list[Notice]
) -> CardFit:
    """What is doubtful about the card is added to `faults`."""
    colours = to_cells(photograph.pixels)
    card = find_card(colours) if marked is None else marked
    clipped = to_cells(photograph.clipped.astype(np.float32)) > 0.05
    looked_at = card if card.mean() >= _LEAST_CARD else np.ones_like(card)
    if clipped[looked_at].mean() > _MOST_CLIPPED:
        raise InputError(
            f"{clipped[looked_at].mean():.0%} of the card is clipped in {shot.label}. "
            "Shorten the exposure or dim the light, or use a grey card, and shoot again."
        )
    if np.median(colours[looked_at].max(axis=1)) < _DARKEST:
        raise InputError(
            f"The card is almost black in {shot.label}. Check that its light came on, and expose for longer."
        )
    card = card & ~clipped & (colours.sum(axis=2) > 0)
    if card.mean() < _LEAST_CARD:
        raise InputError(
            f"{shot.label} shows no plain card: only {card.mean():.0%} of the frame is of use. "
            "Fill the frame with a matt, plain card on the working plane, or mark the card with --mask."
        )
    fit = fit_card(colours, card, photograph.pixels.shape, view.principal_px)
    remedy = "Use a clean, flat, matt card with no shadow on it, or mark its good part with --mask."
    uneven = f"The card in {shot.label} is uneven: it strays {fit.scatter:.1%} from a smooth fall-off."
    if fit.scatter > _WORST_SCATTER:
        raise InputError(f"{uneven} {remedy}")
    if fit.scatter > _GOOD_SCATTER:
        faults.append(Notice(uneven, remedy))
    if card.mean() < _AMPLE_CARD:
        problem = f"The card covers {card.mean():.0%} of {shot.label}, and the light beyond it is a guess."
        faults.append(Notice(problem, "Keep objects within it, or use a larger card."))
    return fit


def _enter(fits: Mapping[LitShot, CardFit], calibration: Calibration, reflectance: float | None) -> None:
    rig, facing, near = calibration.rig, {}, []
    for shot, fit in fits.items():
        keys = shot.keys(rig)
        if shot.light is not None and shot.light >= len(rig.lights):
            calibration.changes[*shot.table, "name"] = shot.name
        calibration.changes[*shot.table, "flat"] = NewFile(f"flat-{shot.name}.json", fit.flat.encode())
        direction = direction_in(rig, keys)
        if direction is not None and direction[2] > _LEAST_COSINE:
            facing[shot] = fit.colour / direction[2]
        # Vignetting is the same on opposite sides, and cancels here.
        lopsided = (fit.flat.brightness / fit.flat.brightness[::-1, ::-1]).max()
        if keys.position_mm is None and lopsided > _NEAR_RANGE:
            near.append(shot.name)
    enter_whites(calibration, facing, reflectance)
    check_darkness(calibration.draft, {shot: fit.colour for shot, fit in fits.items()})
    if near:
        problem = (
            f"The fall-off shows that {', '.join(near[:6])} stood near, and the rig has no "
            "`position_mm` there. Level surfaces will come out flat, but slopes far from the "
            "middle will be a few degrees off."
        )
        remedy = "Measure positions with `twoshot calibrate lights` and two or more mirror balls."
        calibration.draft.warnings.append(Notice(problem, remedy))
