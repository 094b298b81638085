"""A pair or a capture set to normals, albedo, depth and mesh."""

import math
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Literal, Unpack

import cv2
import numpy as np

from twoshot.pipeline.commands.inputs.arguments import check_choice
from twoshot.pipeline.commands.inputs.lighting import shots_of, stereo_lights, with_paper_colours
from twoshot.pipeline.commands.inputs.pair import PairInput, open_pair
from twoshot.pipeline.commands.shape.files import warn_of_bowing, write_shape
from twoshot.pipeline.commands.shape.options import ShapeKeywords, ShapeOptions
from twoshot.pipeline.results.draft import Draft, new_result
from twoshot.pipeline.results.result import Result
from twoshot.rigs.base.arrays import Mask
from twoshot.rigs.base.bands import in_bands
from twoshot.rigs.errors import InputError, Notice
from twoshot.rigs.rigfile import load_rig
from twoshot.rigs.schema import Rig
from twoshot.stereo.errors import ShapeError
from twoshot.stereo.lights import Light, Vector
from twoshot.stereo.two_shot.finish import Finish
from twoshot.stereo.two_shot.paper import paper_normals
from twoshot.stereo.two_shot.problem import Maps, Shots, reduced_mask
from twoshot.stereo.two_shot.quick import quick_normals
from twoshot.stereo.two_shot.usable import check_lights_on, usable_pixels
from twoshot.stereo.view import View

# A preview fills a window on a screen, and no more.
_PREVIEW_PIXELS = 400_000
# Highlights clip a smaller share of an object than this.
_CLIPPED_SHARE = 0.02
# Even dark glazed pottery keeps its null-space residual below this, under the right rig.
_POOR_MISFIT = 0.1
# An expected error of 23°, which is a fault if half of a sample this many pixels across has it.
_POOR_CONFIDENCE, _SAMPLED_PX = 0.3, 200


@dataclass(frozen=True)
class _LightPlace:
    direction: Vector
    position_mm: Vector | None


@dataclass(frozen=True)
class _TwoShotFindings:
    lights: list[_LightPlace]
    clipped_share: float
    finish: Finish | None = None


def stereo(
    source: Path | str,
    flash: Path | str | None = None,
    *,
    out: Path | str,
    rig: Path | str | Rig | None = None,
    mask: Path | str | None = None,
    method: Literal["best", "paper"] = "best",
    denoise: bool = True,
    preview: bool = False,
    exposure_ratio: float | None = None,
    align: bool = True,
    overwrite: bool = False,
    report: bool = True,
    **shape: Unpack[ShapeKeywords],
) -> Result:
    """Normals, albedo, depth and mesh from a capture set, or from a no-flash and a flash file.

    `method="paper"` is the plain method of Hui et al. 2018. A `preview` is quick and rough, with no mesh.
    """
    check_choice(method, ("best", "paper"), "--method")
    options = ShapeOptions(**shape)
    if preview:
        options = replace(options, mesh=False, solid=False)
    recorded: dict[str, object] = {"method": method, "denoise": denoise, "preview": preview}
    recorded |= {"exposure_ratio": exposure_ratio, "align": align, **asdict(options)}
    with new_result(
        out,
        "stereo",
        inputs=[source, flash, mask, rig],
        options=recorded,
        overwrite=overwrite,
        report=report,
        compiles=not preview,
    ) as draft:
        if flash is not None:
            rig = load_rig(rig)
            stereo_lights(rig)
        given = open_pair(
            source, flash, rig=rig, mask=mask, exposure_ratio=exposure_ratio, align=align, half_size=preview
        )
        maps, view, lights = _solve(draft, given, method, denoise=denoise, preview=preview)
        del given  # The photographs' memory is needed for depth and meshes.
        if not options.flatten and not preview:
            warn_of_bowing(draft, maps.normals, maps.mask, lights[:3])
        write_shape(
            draft,
            maps.normals,
            maps.mask,
            view,
            albedo=maps.albedo,
            confidence=maps.confidence,
            options=options,
        )
    return draft.result


def _solve(
    draft: Draft, given: PairInput, method: str, *, denoise: bool, preview: bool
) -> tuple[Maps, View, tuple[Light, ...]]:
    """The maps, with albedo in linear sRGB, and the view and lights that they were solved under."""
    shots, mask, optics = shots_of(given, half_size=preview), given.mask, given.optics
    if preview:
        factor = math.ceil(math.sqrt(math.prod(shots.shape) / _PREVIEW_PIXELS))
        shots, mask = shots.reduced(factor), None if mask is None else reduced_mask(mask, factor)
    _record_inputs(draft, given, shots)
    try:
        mask = usable_pixels(shots) if mask is None else mask
        check_lights_on(shots, mask)
    except ShapeError as error:
        raise InputError(f"{given.pair.noflash.path}: {error}") from error
    if method == "paper":
        maps = paper_normals(with_paper_colours(shots, optics), mask)
    elif preview:
        maps = quick_normals(shots, mask)
        draft.assumptions.append(
            "A preview takes the object to be matt, and may show surface colour as relief. "
            "Do not measure from it."
        )
    else:
        from twoshot.stereo.two_shot.solve import two_shot_normals  # A preview has no time to load Numba.

        maps = two_shot_normals(shots, mask, denoise=denoise, reuse=True)
    to_srgb = optics.to_srgb * optics.flash.white / optics.flash.white[1]
    in_bands(lambda rows: cv2.transform(maps.albedo[rows], to_srgb, maps.albedo[rows]), mask.shape)
    _record_findings(draft, shots, maps)
    return maps, shots.view, shots.lighting.lights


def _record_inputs(draft: Draft, given: PairInput, shots: Shots) -> None:
    draft.add_pair(given.pair)
    draft.add_rig(given.rig)
    draft.add_inputs(given.files)
    draft.assumptions += given.optics.assumptions
    if given.rig.flash.direction is None and given.rig.flash.position_mm is None:
        draft.assumptions.append(
            "The flash shines along the lens axis. `twoshot calibrate lights` measures it."
        )
    if given.mask is None:
        draft.assumptions.append("The object is whatever the lights and the flash light well: see mask.png.")
    draft.show("noflash", shots.noflash.pixels)
    draft.show("flash", shots.flash.pixels)
    draft.to_srgb = given.optics.to_srgb


def _record_findings(draft: Draft, shots: Shots, maps: Maps) -> None:
    (rows, columns), used = shots.shape, np.count_nonzero(maps.mask)
    draft.summary.append(
        f"Normals: {columns} × {rows} pixels, {used / maps.mask.size:.0%} of them on the object"
    )
    clipped = _share(shots.noflash.clipped | shots.flash.clipped, maps.mask)
    places = [_LightPlace(light.direction, light.position_mm) for light in shots.lighting.lights[:3]]
    draft.record(_TwoShotFindings(places, clipped, maps.finish))
    if clipped > _CLIPPED_SHARE:
        draft.warnings.append(
            Notice(
                f"{clipped:.0%} of the object is clipped, so its normals there are guessed from around it.",
                "Close the aperture or lower the ISO, and shoot again.",
            )
        )
    if maps.finish is None:
        return
    finish = maps.finish
    kind = f"glossy, of roughness {finish.roughness:.2f}" if finish.glossy else "matt"
    draft.summary.append(
        f"Surface: {kind}; the four shadings agree to {finish.misfit:.1%} beyond their noise"
    )
    step = 1 + math.isqrt(used) // _SAMPLED_PX
    sample = maps.confidence[::step, ::step][maps.mask[::step, ::step]]
    if finish.misfit > _POOR_MISFIT or (sample < _POOR_CONFIDENCE).sum() > len(sample) / 2:
        draft.warnings.append(
            Notice(
                "The shadings fit no surface well, so the normals may be far off.",
                "Check that the lights were on, the room dark and the rig this bench's; `twoshot verify` "
                "tests that. "
                "Metal, glass and wax are beyond this method.",
            )
        )


def _share(pixels: Mask, mask: Mask) -> float:
    return int(np.count_nonzero(pixels & mask)) / int(np.count_nonzero(mask))
