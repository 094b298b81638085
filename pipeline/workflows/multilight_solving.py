"""From a folder with one photograph for each light to normals and albedo in sRGB."""

import logging
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from twoshot.calibration.colour_model import colour_terms
from twoshot.calibration.optics import Optics, resolve_optics
from twoshot.calibration.srgb import encode_srgb
from twoshot.capture.averaging import load_average
from twoshot.capture.matching import matched
from twoshot.capture.photograph import Image, Photograph
from twoshot.capture.reading import read_mask
from twoshot.pipeline.output.draft import Draft
from twoshot.pipeline.output.shape import warn_of_bowing
from twoshot.pipeline.workflows.bench_geometry import light_of, view_of, with_flat
from twoshot.pipeline.workflows.multilight_choices import Solver, Tone
from twoshot.pipeline.workflows.multilight_frames import FrameStore, Recolour
from twoshot.pipeline.workflows.multilight_inputs import LightSet, find_light_set
from twoshot.rigs.errors import InputError, Notice
from twoshot.stereo.bands import in_bands, row_bands
from twoshot.stereo.errors import ShapeError
from twoshot.stereo.lights import check_spread
from twoshot.stereo.multilight.stack import Misfit, Stack, StackFit, alike_in_colour, fit_stack, matt_misfit
from twoshot.stereo.view import View

log = logging.getLogger(__name__)

# The ratio of misfits that decides between two tone curves.
_CLEARLY_BETTER = 1.25
# Bounced light alone leaves a smaller share of values lit on the far side of a surface.
_LIT_IN_SHADOW = 0.02
# With no measured white, the lightest paint is given this albedo, that of white paper.
_LIGHTEST_ALBEDO = 0.85
# Real objects with the right lights have misfits up to 0.2, and shuffled lights 0.4 or more.
_WRONG_LIGHTS_MISFIT = 0.33
# Hue is pooled over this width, among pixels whose roots of chromaticity differ by about this much.
_POOLING_PX, _LIKE_HUE = 5, 0.12


def solve_lights(
    draft: Draft,
    source: Path | str,
    *,
    rig: Path | str | None = None,
    mask: Path | str | None = None,
    lp: Path | str | None = None,
    solver: Solver = "robust",
    tone: Tone = "auto",
    flatten: bool = False,
    pair: tuple[Sequence[Path], Sequence[Path]] | None = None,
) -> tuple[StackFit, View]:
    """Fit a set, and record its inputs, assumptions and warnings. The albedo is linear sRGB.

    `flatten` says that the caller will remove any bowing, which then needs no warning. `pair` is the
    no-flash and the flash files that show the paints, for a set under coloured lights that has none.
    """
    lp_path, mask_path = (None if path is None else Path(path) for path in (lp, mask))
    found = find_light_set(draft, Path(source), rig=rig, lp=lp_path, mask=mask_path)
    found = replace(found, pair=found.pair or pair)
    try:
        return _solve(draft, found, solver, tone, flatten)
    except ShapeError as error:
        raise InputError(f"{source}: {error}") from error


def _solve(draft: Draft, found: LightSet, solver: Solver, tone: Tone, flatten: bool) -> tuple[StackFit, View]:
    rig, shots = found.rig, found.shots
    lights = [light_of(rig, shot.keys(rig), shot.name) for shot in shots]
    check_spread([light.direction for light in lights])
    first = shots[0].load()
    shape, rendered = (first.pixels.shape[0], first.pixels.shape[1]), first.rendered
    draft.cameras["light"] = first.metadata
    mask = None if found.mask is None else read_mask(found.mask, shape)
    lights = [with_flat(light, shot.keys(rig), shape) for light, shot in zip(lights, shots, strict=True)]
    whites, recolour, to_srgb = _colours(draft, found, first)
    # Beside the result, because the system's folder for temporary files may be held in memory.
    with tempfile.TemporaryFile(dir=draft.folder) as file:
        store = FrameStore(file, first, len(shots))
        if store.fill(shots, first, recolour):
            draft.assumptions.append("Exposures differ, and were evened out by their EXIF data.")
        tone_warnings, from_camera = first.warnings, first.metadata.camera is not None
        del first, recolour
        log.info("Fitting normals")
        stack = Stack(store.read, shape, lights, whites, view_of(rig, shape))
        misfit = matt_misfit(stack, mask)
        linear = replace(stack, read=lambda rows: encode_srgb(store.read(rows)))
        if rendered and tone != "srgb":
            as_linear = matt_misfit(linear, mask)
            if tone == "linear" or (not from_camera and _looks_linear(misfit, as_linear)):
                stack, misfit, tone_warnings = linear, as_linear, ()
                draft.assumptions.append("The 8-bit files hold linear values. `--tone srgb` says otherwise.")
        draft.warnings += tone_warnings
        if misfit.error > _WRONG_LIGHTS_MISFIT:
            problem = "The photographs do not fit their lights, so the normals are doubtful."
            remedy = "Check the order of the lights, that nothing moved, and that the object is no mirror."
            draft.warnings.append(Notice(problem, remedy))
        fit = fit_stack(stack, mask, robust=solver == "robust")
    if not flatten:
        warn_of_bowing(draft, fit.normals, fit.mask, lights)
    _finish_albedo(draft, fit, to_srgb, found.white_is_measured)
    draft.findings.update(light_count=len(shots), directions=[light.direction for light in lights])
    return fit, stack.view


def _looks_linear(as_srgb: Misfit, as_linear: Misfit) -> bool:
    """Whether 8-bit files hold linear values, as those of machine-vision cameras do.

    Lights near the lens fit either curve about as well, but too much contrast puts lit points in shadow.
    """
    return as_linear.error < as_srgb.error / _CLEARLY_BETTER or (
        as_linear.error < as_srgb.error * _CLEARLY_BETTER and as_srgb.lit_in_shadow > _LIT_IN_SHADOW
    )


def _colours(draft: Draft, found: LightSet, first: Photograph) -> tuple[Image, Recolour | None, Image]:
    """Each light's white, a change to make to each frame, and the matrix from albedo to linear sRGB."""
    whites = _whites(draft, found, first)
    alike = alike_in_colour(whites)
    if alike and not first.raw and not found.rig.camera.sensitivity:
        return whites, None, np.eye(3, dtype=np.float32)
    rig = found.rig.model_copy(update={"lights": ()}) if alike else found.rig
    optics = resolve_optics(
        rig, xyz_to_camera=first.raw.xyz_to_camera if first.raw else None, srgb=first.srgb
    )
    to_srgb = np.asarray(optics.to_srgb * optics.flash.white / optics.flash.white[1], np.float32)
    if alike:
        return whites, None, to_srgb
    if found.pair is None:
        draft.warnings.append(
            Notice(
                "The lights differ in colour, so coloured paint will show as relief.",
                "Use lights of one colour, or add a flash pair with `twoshot capture --sequence both`.",
            )
        )
        return whites, None, to_srgb
    noflash, flash = found.pair
    paint = matched(first, load_average(flash, ambient=noflash))
    draft.add_inputs([*noflash, *flash])
    draft.assumptions += optics.assumptions
    return (
        np.tile(optics.flash.white.astype(np.float32), (len(whites), 1)),
        _as_flash_lit(found, optics, paint),
        to_srgb,
    )


def _whites(draft: Draft, found: LightSet, first: Photograph) -> Image:
    stated = [shot.keys(found.rig).white for shot in found.shots]
    if known := [white for white in stated if white is not None]:
        if len(known) < len(stated):
            draft.assumptions.append("Lights with no `white` have the mean power and colour of the others.")
        return np.array([white or np.mean(known, axis=0) for white in stated], np.float32)
    draft.assumptions.append("All lights have the same power and colour.")
    balance = first.raw.white_balance if first.raw else None
    gains = [shot.gain for shot in found.shots]
    return np.outer(gains, np.ones(3) if balance is None else balance[1] / balance).astype(np.float32)


def _as_flash_lit(found: LightSet, optics: Optics, paint: Photograph) -> Recolour:
    """Turn each frame into what a light of the flash's colour would give from the same place."""
    maps = [optics.lights[shot.light or 0].colour_map.astype(np.float32) for shot in found.shots]
    pixels = paint.pixels
    for rows in row_bands(pixels.shape):
        colour = np.where(paint.clipped[rows, :, None], optics.flash.white, np.maximum(pixels[rows], 1e-6))
        pixels[rows] = np.sqrt(colour / colour.sum(axis=2, keepdims=True))
    # The pure flash is a difference of two frames, so its hue is noisy, and is pooled over like neighbours.
    roots = np.asarray(cv2.bilateralFilter(pixels, _POOLING_PX, _LIKE_HUE, _POOLING_PX), np.float32)

    def recolour(index: int, rows: slice, band: Image) -> Image:
        hue = roots[rows] ** 2
        expected = colour_terms(hue) @ maps[index].T
        shading = np.einsum("...k,...k->...", band, expected) / np.einsum(
            "...k,...k->...", expected, expected
        )
        return np.asarray(hue * shading[..., None], np.float32)

    return recolour


def _finish_albedo(draft: Draft, fit: StackFit, to_srgb: Image, measured: bool) -> None:
    if not measured:
        step = 1 + int((np.count_nonzero(fit.mask) / 100_000) ** 0.5)
        sample = fit.albedo[::step, ::step][fit.mask[::step, ::step]] @ to_srgb.T
        if lightest := len(sample) and float(np.quantile(sample.max(axis=1), 0.99)):
            to_srgb = to_srgb * np.float32(_LIGHTEST_ALBEDO / lightest)
        draft.assumptions.append(
            f"No `white` is measured, so the lightest paint is given an albedo of {_LIGHTEST_ALBEDO}."
        )
    in_bands(
        lambda rows: np.copyto(fit.albedo[rows], cv2.transform(fit.albedo[rows], to_srgb)), fit.mask.shape
    )
