"""From a folder with one photograph for each light to normals and albedo in sRGB."""

import logging
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from twoshot.calibration.colour.srgb import encode_srgb
from twoshot.capture.files.reading import read_mask
from twoshot.pipeline.commands.inputs.geometry import light_of, view_of, with_flat
from twoshot.pipeline.commands.shape.dome.choices import Solver, Tone
from twoshot.pipeline.commands.shape.dome.colours import finish_albedo, light_colours
from twoshot.pipeline.commands.shape.dome.frames import FrameStore
from twoshot.pipeline.commands.shape.dome.light_set import LightSet, find_light_set
from twoshot.pipeline.commands.shape.files import warn_of_bowing
from twoshot.pipeline.results.draft import Draft
from twoshot.rigs.errors import InputError, Notice
from twoshot.rigs.schema import Rig
from twoshot.stereo.errors import ShapeError
from twoshot.stereo.lights import Vector, check_spread
from twoshot.stereo.multilight.stack import Misfit, Stack, StackFit, fit_stack, matt_misfit
from twoshot.stereo.view import View

log = logging.getLogger(__name__)

# The ratio of misfits that decides between two tone curves.
_CLEARLY_BETTER = 1.25
# Bounced light alone leaves a smaller share of values lit on the far side of a surface.
_LIT_IN_SHADOW = 0.02
# Real objects with the right lights have misfits up to 0.2, and shuffled lights 0.4 or more.
WRONG_LIGHTS_MISFIT = 0.33


@dataclass(frozen=True)
class MultilightFindings:
    light_count: int
    directions: list[Vector]


def solve_lights(
    draft: Draft,
    source: Path | str,
    *,
    rig: Path | str | Rig | None = None,
    mask: Path | str | None = None,
    lp: Path | str | None = None,
    solver: Solver = "robust",
    tone: Tone = "auto",
    flatten: bool = False,
    pair: tuple[Sequence[Path], Sequence[Path]] | None = None,
) -> tuple[StackFit, View, MultilightFindings]:
    """Fit a set, and record its inputs, assumptions and warnings. The albedo is linear sRGB.

    `flatten` says that the caller will remove any bowing, which then needs no warning. `pair` is the
    no-flash and the flash files that show the reflectance, for a set under coloured lights that has none.
    """
    lp_path, mask_path = (None if path is None else Path(path) for path in (lp, mask))
    found = find_light_set(draft, Path(source), rig=rig, lp=lp_path, mask=mask_path)
    found = replace(found, pair=found.pair or pair)
    try:
        return _solve(draft, found, solver, tone, flatten)
    except ShapeError as error:
        raise InputError(f"{source}: {error}") from error


def _solve(
    draft: Draft, found: LightSet, solver: Solver, tone: Tone, flatten: bool
) -> tuple[StackFit, View, MultilightFindings]:
    rig, shots = found.rig, found.shots
    lights = [light_of(rig, shot.keys(rig), shot.name) for shot in shots]
    check_spread([light.direction for light in lights])
    first = shots[0].load()
    shape, rendered = (first.pixels.shape[0], first.pixels.shape[1]), first.rendered
    draft.cameras["light"] = first.metadata
    view = view_of(rig, shape)
    mask = None if found.mask is None else read_mask(found.mask, shape)
    lights = [
        with_flat(light, shot.keys(rig), shape, view) for light, shot in zip(lights, shots, strict=True)
    ]
    whites, recolour, to_srgb = light_colours(draft, found, first)
    # Beside the result, because the system's folder for temporary files may be held in memory.
    with tempfile.TemporaryFile(dir=draft.folder) as file:
        store = FrameStore(file, first, len(shots))
        if store.fill(shots, first, recolour):
            draft.assumptions.append("Exposures differ, and were evened out by their EXIF data.")
        if not (first.raw or first.srgb or first.warnings):
            draft.assumptions.append(f"{first.path.name} has no colour profile, and was read as linear.")
        tone_warnings, from_camera = first.warnings, first.metadata.camera is not None
        del first, recolour
        log.info("Fitting normals")
        stack = Stack(store.read, shape, lights, whites, view)
        misfit = matt_misfit(stack, mask)
        linear = replace(stack, read=lambda rows: encode_srgb(store.read(rows)))
        if rendered and tone != "srgb":
            as_linear = matt_misfit(linear, mask)
            if tone == "linear" or (not from_camera and _looks_linear(misfit, as_linear)):
                stack, misfit, tone_warnings = linear, as_linear, ()
                draft.assumptions.append("The 8-bit files hold linear values. `--tone srgb` says otherwise.")
        draft.warnings += tone_warnings
        if misfit.error > WRONG_LIGHTS_MISFIT:
            problem = "The photographs do not fit their lights, so the normals are doubtful."
            remedy = "Check the order of the lights, that nothing moved, and that the object is no mirror."
            draft.warnings.append(Notice(problem, remedy))
        fit = fit_stack(stack, mask, robust=solver == "robust")
    if not flatten:
        warn_of_bowing(draft, fit.normals, fit.mask, lights)
    finish_albedo(draft, fit, to_srgb, found.white_is_measured)
    findings = MultilightFindings(len(shots), [light.direction for light in lights])
    draft.record(findings)
    return fit, stack.view, findings


def _looks_linear(as_srgb: Misfit, as_linear: Misfit) -> bool:
    """Whether 8-bit files hold linear values, as those of machine-vision cameras do.

    Lights near the lens fit either curve about as well, but too much contrast puts lit points in shadow.
    """
    return as_linear.error < as_srgb.error / _CLEARLY_BETTER or (
        as_linear.error < as_srgb.error * _CLEARLY_BETTER and as_srgb.lit_in_shadow > _LIT_IN_SHADOW
    )
