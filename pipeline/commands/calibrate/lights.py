"""`twoshot calibrate lights`: where each light is, from balls or an `.lp` file."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import get_args

import numpy as np

from twoshot.calibration.geometry.light_files import lp_text
from twoshot.pipeline.commands.calibrate.geometry.ball_search import find_balls
from twoshot.pipeline.commands.calibrate.geometry.choices import BallKind
from twoshot.pipeline.commands.calibrate.geometry.entries import (
    LightEntry,
    enter_lights,
    entries_in_lp,
    rig_as_lp,
)
from twoshot.pipeline.commands.calibrate.geometry.light_report import fit_note, list_lights, show_balls
from twoshot.pipeline.commands.calibrate.geometry.placing import Placed, place_light
from twoshot.pipeline.commands.calibrate.geometry.scale import Lengths, pinhole_of, settle_view
from twoshot.pipeline.commands.calibrate.geometry.sightings import (
    Sighting,
    shot_named,
    sight_matt,
    sight_mirrors,
)
from twoshot.pipeline.commands.calibrate.lit_shots import Sources, lit_shots, note_frame, source_paths
from twoshot.pipeline.commands.calibrate.power import check_reflectance, enter_whites
from twoshot.pipeline.commands.calibrate.run import Calibration, new_calibration
from twoshot.pipeline.commands.calibrate.stray_light import check_darkness
from twoshot.pipeline.commands.inputs.arguments import check_choice, several, several_points
from twoshot.pipeline.commands.inputs.light_frames import LitShot
from twoshot.pipeline.results.result import Result
from twoshot.rigs.base.storage import write_whole
from twoshot.rigs.errors import InputError, Notice
from twoshot.rigs.rigfile import load_rig
from twoshot.rigs.schema import Rig
from twoshot.stereo.view import View

log = logging.getLogger(__name__)

# Rays that miss by more do not come from one lamp by way of balls of one size.
_WORST_MISS_DEG = 2.0
# The same lamp, seen twice.
_TWIN_DEG = 0.5
# An error of this share in a light's distance tilts normals at the frame's edge by about half a degree.
_LOOSE = 0.02

Circle = tuple[float, float, float]
Highlight = tuple[str, float, float]


def calibrate_lights(
    sources: Sources = None,
    *,
    rig: Path | str | Rig = "rig.toml",
    out: Path | str | None = None,
    mask: Path | str | None = None,
    circles: Circle | Sequence[Circle] = (),
    ball: BallKind = "auto",
    ball_mm: float | None = None,
    distance_mm: float | None = None,
    focal_mm: float | None = None,
    sensor_mm: float | None = None,
    light_distance_mm: float | None = None,
    reflectance: float | None = None,
    highlights: Highlight | Sequence[Highlight] = (),
    skip: str | Sequence[str] = (),
    skip_doubtful: bool = False,
    flash: Path | str | None = None,
    ambient: Path | str | None = None,
    overwrite: bool = False,
    report: bool = True,
) -> Result:
    """Measure each light from one photograph of mirror balls or a matt ball, and update the rig.

    `sources` is photographs, their folder, a capture set, an `.lp` file, or None to shoot now. A circle is
    (column, row, radius), and a highlight is (photograph's name, column, row).
    """
    paths, mask = source_paths(sources), Path(mask) if mask else None
    circles, highlights, skip = several_points(circles), several_points(highlights), several(skip)
    lengths = Lengths(distance_mm, focal_mm, sensor_mm, ball_mm, light_distance_mm)
    check_reflectance(reflectance)
    check_choice(ball, get_args(BallKind), "--ball")
    if mask and circles:
        raise InputError("Both --mask and --circle say where the balls are. Give one of them.")
    options = asdict(lengths) | {"mask": mask, "circles": circles, "ball": ball, "reflectance": reflectance}
    options |= {"highlights": highlights, "skip": skip, "skip_doubtful": skip_doubtful}
    with new_calibration(
        "lights",
        rig=rig,
        out=out,
        inputs=[*paths, mask],
        options=options,
        overwrite=overwrite,
        report=report,
        target_mm=ball_mm,
    ) as calibration:
        if len(paths) == 1 and paths[0].suffix.lower() in (".lp", ".txt", ".csv"):
            if any(value for name, value in options.items() if name != "ball") or flash or ambient:
                raise InputError(
                    f"{paths[0]} is a list of lights. Drop the options that are for photographs."
                )
            _import(paths[0], calibration)
        else:
            shots = lit_shots(paths, calibration, flash=flash, ambient=ambient, ignore=[mask], any_count=True)
            skipped = {shot_named(name, shots, "--skip") for name in skip}
            by_hand: dict[LitShot, list[tuple[float, float]]] = {}
            for name, column, row in highlights:
                by_hand.setdefault(shot_named(name, shots, "--highlight"), []).append((column, row))
            if not (wanted := [shot for shot in shots if shot not in skipped]):
                raise InputError("--skip leaves no photograph. Keep at least one.")

            log.info("Finding the balls")
            with _minding_polarisers(calibration.rig):
                balls = find_balls(wanted, mask=mask, circles=circles, kind="mirror" if by_hand else ball)
            note_frame(calibration, balls.frame)
            if balls.matt:
                calibration.draft.warnings += balls.frame.warnings
                view = settle_view(calibration, balls.frame, lengths, balls.outlines)
                sightings = sight_matt(wanted, balls, pinhole_of(view))
                _settle_warnings(sightings, calibration, skip_doubtful=skip_doubtful, matt=True)
            else:
                sightings = sight_mirrors(wanted, balls, by_hand)
                with _minding_polarisers(calibration.rig):
                    _settle_warnings(sightings, calibration, skip_doubtful=skip_doubtful, matt=False)
                spots = np.array([sighting.highlights for sighting in sightings if sighting.usable])
                view = settle_view(calibration, balls.frame, lengths, balls.outlines, spots)
            placed = {s.shot: place_light(s, balls.outlines, view, lengths) for s in sightings if s.usable}
            _check_places(placed, view, calibration, ball_count=len(balls.outlines), matt=balls.matt)
            show_balls(calibration.draft, balls, sightings, view)
            _enter(shots, sightings, placed, calibration)
            greys = {s.shot: s.matt.colour for s in sightings if s.usable and s.matt}
            enter_whites(calibration, greys, reflectance)
            check_darkness(calibration.draft, greys)
    return calibration.draft.result


def export_lights(rig: Path | str | Rig, path: Path | str, *, overwrite: bool = False) -> Path:
    """Write a rig's light directions as an RTI `.lp` file."""
    path = Path(path)
    if path.suffix.lower() != ".lp":
        raise InputError(f"{path} is not named as an RTI light file. Give a name that ends in .lp.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} already exists. Add --overwrite to replace it, or choose another name.")
    write_whole(path, rig_as_lp(load_rig(rig)).encode())
    return path


@contextmanager
def _minding_polarisers(rig: Rig) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if rig.polarisers is None:
            raise
        raise InputError(
            f"{error} Crossed polarisers hide a mirror ball's highlights: turn the lens's by 90° for this."
        ) from error


def _import(path: Path, calibration: Calibration) -> None:
    entries = entries_in_lp(path, calibration)
    enter_lights(calibration, entries)
    calibration.draft.summary.append(f"Read {len(entries)} lights from {path}.")
    list_lights(calibration.draft, entries)


def _settle_warnings(
    sightings: list[Sighting], calibration: Calibration, *, skip_doubtful: bool, matt: bool
) -> None:
    """Refuse, leave out or warn of each photograph that has a warning."""
    problems = " ".join(f"{s.shot.label} {s.warning}." for s in sightings if s.warning)
    if skip_doubtful:
        sightings[:] = [replace(s, usable=False) if s.warning else s for s in sightings]
    if not any(sighting.usable for sighting in sightings):
        raise InputError(
            f"No photograph can be used. {problems} Check where the ball is, and that one lamp lights each."
        )
    if not skip_doubtful and (bad := next((s for s in sightings if not s.usable), None)):
        by_hand = "" if matt else f"give a highlight with --highlight {bad.shot.label}=COLUMN,ROW, "
        raise InputError(
            f"{problems} The rig is unchanged. Shoot again, {by_hand}"
            f"leave one out with --skip {bad.shot.label}, or all of them with --skip-doubtful."
        )
    faults = []
    for sighting in sightings:
        if sighting.warning and sighting.usable:
            remedy = f"Check its ring in the report, or leave it out with --skip {sighting.shot.label}."
            faults.append(Notice(f"{sighting.shot.label} {sighting.warning}.", remedy))
        elif sighting.warning:
            problem = f"{sighting.shot.label} {sighting.warning}, and was left out."
            faults.append(Notice(problem, "Shoot it again to measure that light."))
    calibration.draft.check("each photograph shows one light on the ball", *faults)


def _check_places(
    placed: dict[LitShot, Placed], view: View, calibration: Calibration, *, ball_count: int, matt: bool
) -> None:
    draft = calibration.draft
    if view.focal_px is None:
        draft.assumptions.append(
            "The lens is long, so that there is no perspective. To allow for it, give --ball-mm with "
            "--distance-mm, or --focal-mm with --sensor-mm."
        )
    elif missed := [
        f"{p.bearing.miss_deg:.1f}° in {s.label}"
        for s, p in placed.items()
        if (p.bearing.miss_deg or 0) > _WORST_MISS_DEG
    ]:
        raise InputError(
            f"The balls do not point at one lamp: they disagree by {', '.join(missed)}. "
            "Check that they are of one size and did not move, and that the focal length is right, "
            "or leave that photograph out with --skip."
        )
    if ball_count == 1 and not matt and not any(place.distance_mm for place in placed.values()):
        draft.assumptions.append(
            "The lamps are far away. One that is 15 ball radii off is misplaced by up to 2.5°, unless "
            "--light-distance-mm gives its distance."
        )
    if ball_count > 1 and not view.metric:
        problem = "The picture's scale is unknown, so the lights have directions and no positions."
        draft.warnings.append(Notice(problem, "Give the balls' diameter with --ball-mm."))
    if (
        uncertainty := max(p.bearing.distance_error if p.distance_mm else 0 for p in placed.values())
    ) > _LOOSE:
        problem = f"The lights' distances are known only to about {uncertainty:.0%}."
        draft.warnings.append(
            Notice(problem, "Use four balls, as far apart and as large as the frame allows.")
        )
    # The white light may well sit in the ring.
    shots = [shot for shot in placed if not shot.white_light]
    directions = np.array([placed[shot].bearing.direction for shot in shots]).reshape(-1, 3)
    twins = np.argwhere(np.triu(directions @ directions.T > np.cos(np.radians(_TWIN_DEG)), 1))
    if len(twins):
        problem = f"{shots[twins[0, 0]].label} and {shots[twins[0, 1]].label} show a light in the same place."
        draft.warnings.append(
            Notice(problem, "Check that the lamp was switched, and that the room was dark.")
        )


def _enter(
    shots: Sequence[LitShot],
    sightings: Sequence[Sighting],
    placed: dict[LitShot, Placed],
    calibration: Calibration,
) -> None:
    entries = [
        LightEntry(
            shot.light, shot.name, placed[shot].bearing.direction, placed[shot].position_mm, shot.white_light
        )
        if shot in placed
        else LightEntry(shot.light, shot.name, white_light=shot.white_light)
        for shot in shots
    ]
    enter_lights(calibration, entries)
    draft = calibration.draft
    draft.summary.append(f"Measured {len(placed)} of {len(shots)} lights.")
    notes = {s.shot: fit_note(s, placed[s.shot]) for s in sightings if s.usable}
    list_lights(draft, entries, [notes.get(shot, "") for shot in shots])
    directions = np.array([place.bearing.direction for place in placed.values()])
    text = lp_text([shot.label for shot in placed], directions)
    (draft.folder / "lights.lp").write_text(text, encoding="utf-8", errors="replace")
