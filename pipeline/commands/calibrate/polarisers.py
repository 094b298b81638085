"""`twoshot calibrate polarisers`: how well each light's polariser is crossed with the lens's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from twoshot.calibration.geometry.balls import Outline
from twoshot.calibration.geometry.gloss_leak import Leak, card_around, measure_leak
from twoshot.calibration.geometry.outlines import outlines_in_mask
from twoshot.capture.pair.matching import matched
from twoshot.capture.photograph import Photograph
from twoshot.capture.shooting.lighting import flash_way
from twoshot.pipeline.commands.calibrate.figures import DOUBTFUL, GOOD, contact_sheet, cut_tile
from twoshot.pipeline.commands.calibrate.geometry.ball_search import outline_of_circle
from twoshot.pipeline.commands.calibrate.geometry.light_report import BallCircle
from twoshot.pipeline.commands.calibrate.lit_shots import Sources, lit_shots, load_first, source_paths
from twoshot.pipeline.commands.calibrate.power import check_reflectance
from twoshot.pipeline.commands.calibrate.run import Calibration, new_calibration
from twoshot.pipeline.commands.inputs.light_frames import LitShot
from twoshot.pipeline.results.report.content import ReportTable
from twoshot.pipeline.results.result import Result
from twoshot.rigs.errors import InputError, Notice
from twoshot.rigs.polarisers import MOST_LEAK, uncrossed_deg
from twoshot.rigs.schema import Rig

# Four stops under the rig's exposure, a small lamp's highlight clips only where most of it leaks.
_EXPOSURE = 1 / 16
# A black ball is darker than this share of the card under every light, and its shadows under only some.
_BLACK = 0.25
_OUT_OF_ROUND = 0.05
# On a smaller ball, a highlight falls between the pixels of the sensor's mosaic.
_LEAST_RADIUS_PX = 30
# Nine stops under full scale, a count or two of the black level is a tenth of the card.
_DARKEST = 0.002
_SET_UP = "Put a glossy black ball on a white card that fills the frame"


@dataclass(frozen=True)
class _LightLeak:
    name: str
    leak: float
    uncrossed_deg: float
    clipped: bool


@dataclass(frozen=True)
class _LeakFindings:
    leak: float
    lights: list[_LightLeak]
    balls: list[BallCircle]


def calibrate_polarisers(
    sources: Sources = None,
    *,
    rig: Path | str | Rig = "rig.toml",
    circle: tuple[float, float, float] | None = None,
    reflectance: float = 0.9,
    flash: Path | str | None = None,
    ambient: Path | str | None = None,
    out: Path | str | None = None,
    overwrite: bool = False,
    report: bool = True,
) -> Result:
    """Measure how much gloss passes the polarisers, from a black ball on a white card under each light.

    `sources` are photographs, their folder or a capture set; with none, the rig's camera shoots them.
    `circle` is the ball's (column, row, radius), and `reflectance` is the card's.
    """
    check_reflectance(reflectance)
    with new_calibration(
        "polarisers",
        rig=rig,
        out=out,
        inputs=source_paths(sources),
        options={"circle": circle, "reflectance": reflectance},
        overwrite=overwrite,
        report=report,
    ) as calibration:
        draft = calibration.draft
        brief = calibration if sources or flash else replace(calibration, rig=underexposed(calibration.rig))
        shots = lit_shots(sources, brief, flash=flash, ambient=ambient, any_count=True)
        first = load_first(shots)
        draft.cameras["photographs"] = first.metadata
        draft.warnings += first.warnings
        ball = outline_of_circle(circle, first.pixels.shape) if circle else _find_ball(shots, first)
        leaks, tiles = {}, []
        for shot in shots:
            photograph = matched(first, shot.load())
            leak = leaks[shot] = _measure(photograph, ball, reflectance)
            tile = cut_tile(photograph.pixels, [ball], len(shots))
            tile.draw_ring(leak.highlight_px, GOOD if leak.share <= MOST_LEAK else DOUBTFUL)
            tiles.append(tile.canvas)
        caption = "What is left of each light's highlight. Orange marks one whose polariser is not crossed."
        draft.show_figure("highlights", caption, contact_sheet(tiles, [shot.name for shot in shots]))
        draft.assumptions.append(f"The ball is resin or glass, and the card reflects {reflectance:.0%}.")
        _enter(leaks, ball, calibration)
    return calibration.draft.result


def underexposed(rig: Rig) -> Rig:
    """The rig as it would be written for a shorter shutter time."""
    if rig.tether is None or rig.tether.shutter_s is None:
        return rig
    steady = flash_way(rig) == "led"
    shutter_s = max(_EXPOSURE * rig.tether.shutter_s, 0 if steady else rig.tether.sync_s)
    gain = shutter_s / rig.tether.shutter_s
    dimmer = rig.scaled(gain if steady else 1, (gain,) * len(rig.lights), gain)
    return dimmer.model_copy(update={"tether": rig.tether.model_copy(update={"shutter_s": shutter_s})})


def _find_ball(shots: Sequence[LitShot], first: Photograph) -> Outline:
    dark = np.ones_like(first.clipped)
    for shot in shots:
        grey = matched(first, shot.load()).pixels.sum(axis=2)
        dark &= grey < _BLACK * np.percentile(grey[::8, ::8], 75)
    balls = [ball for ball in outlines_in_mask(dark) if ball.scatter_px < _OUT_OF_ROUND * ball.radius]
    if not balls:
        raise InputError(
            f"No black ball was found in {first.path} and the photographs with it. {_SET_UP}, or mark it "
            "with --circle COLUMN,ROW,RADIUS."
        )
    return max(balls, key=lambda ball: ball.radius)


def _measure(photograph: Photograph, ball: Outline, reflectance: float) -> Leak:
    path, pixels = photograph.path, photograph.pixels
    if ball.radius < _LEAST_RADIUS_PX:
        raise InputError(
            f"The ball in {path} is {2 * ball.radius:.0f} pixels wide, too small to measure its highlight. "
            f"Use one that is at least {2 * _LEAST_RADIUS_PX}."
        )
    if card_around(photograph.clipped.astype(np.float32), ball):
        raise InputError(
            f"The card is clipped in {path}. Shorten the exposure by four stops, and shoot again."
        )
    card = card_around(pixels, ball).max()
    inner = Outline.circle(ball.centre[0], ball.centre[1], ball.radius / 2)
    if card < _DARKEST or card_around(pixels, inner).max() > _BLACK * card:
        raise InputError(
            f"{path} shows no black ball on a lit card. {_SET_UP}, and check that the light came on."
        )
    leak = measure_leak(pixels, photograph.clipped, ball, reflectance)
    if leak.clipped and leak.share <= MOST_LEAK:
        raise InputError(
            f"The highlight is clipped in {path}, so its strength is unknown. Shorten the exposure, or lower "
            "the flash's power, by four stops, and shoot again."
        )
    return leak


def _enter(leaks: Mapping[LitShot, Leak], ball: Outline, calibration: Calibration) -> None:
    draft, worst = calibration.draft, max(leak.share for leak in leaks.values())
    found = [_LightLeak(s.name, k.share, uncrossed_deg(k.share), k.clipped) for s, k in leaks.items()]
    rows = []
    for light in found:
        over, state = "over " * light.clipped, "crossed" if light.leak <= MOST_LEAK else "not crossed"
        share, angle = f"{over}{light.leak:.1%}", f"{over}{light.uncrossed_deg:.0f}°"
        draft.summary.append(f"{light.name}: {state}. It passes {share} of a highlight, as if {angle} off.")
        rows.append([light.name, share, angle, state])
    draft.tables.append(ReportTable("Polarisers", rows, ["Light", "Leak", "As if off by", "State"]))
    draft.record(_LeakFindings(worst, found, [BallCircle(ball.centre, ball.radius)]))
    calibration.changes["polarisers", "leak"] = round(worst, 4)
    claim, loose = "the polarisers are crossed", [light.name for light in found if light.leak > MOST_LEAK]
    if loose:
        turn = "the lens's polariser" if len(loose) == len(found) > 1 else "that film"
        problem = f"More than {MOST_LEAK:.0%} of a highlight passes for {', '.join(loose)}."
        remedy = f"Turn {turn} until the ball's highlight is darkest in `twoshot live`, and run this again."
        draft.check(claim, Notice(problem, remedy))
    elif any(leak.seen for leak in leaks.values()):
        draft.check(claim)
    else:
        raise InputError(
            "No light leaves any highlight on the ball, which the best of films would. Use a ball that is "
            "polished, or lengthen the exposure."
        )
