"""`twoshot verify`: one object both ways, in two shots and one light at a time."""

import logging
from pathlib import Path

import numpy as np

from twoshot.capture.files.writing import write_tiff
from twoshot.capture.pair.exposure import stated_ratio
from twoshot.capture.pair.matching import matched
from twoshot.capture.sets.capture_set import is_capture_set
from twoshot.pipeline.commands.calibrate.run import free_folder
from twoshot.pipeline.commands.calibrate.shooting import shoot_into
from twoshot.pipeline.commands.calibrate.verifying.agreement import compare_layers, compare_normals, reached
from twoshot.pipeline.commands.calibrate.verifying.verdict import LayerCheck, show_layers, show_normals
from twoshot.pipeline.commands.inputs.lighting import LitPair, stereo_lights
from twoshot.pipeline.commands.inputs.pair import PairInput, open_pair
from twoshot.pipeline.commands.shape.dome.light_set import LightSet, find_light_set
from twoshot.pipeline.commands.shape.dome.solving import solve_lights
from twoshot.pipeline.commands.shape.normal_maps import write_normal_map
from twoshot.pipeline.commands.shape.two_shot import solve_pair
from twoshot.pipeline.results.draft import Draft, new_result
from twoshot.pipeline.results.result import Result
from twoshot.rigs.base.arrays import Image, Mask
from twoshot.rigs.base.bands import in_bands
from twoshot.rigs.errors import InputError
from twoshot.rigs.rigfile import load_rig
from twoshot.rigs.schema import Rig

log = logging.getLogger(__name__)


def verify(
    source: Path | str | None = None,
    flash: Path | str | None = None,
    *,
    out: Path | str,
    rig: Path | str | Rig | None = None,
    singles: Path | str | None = None,
    mask: Path | str | None = None,
    overwrite: bool = False,
    report: bool = True,
) -> Result:
    """Compare two-shot normals and layers with those from one photograph under each light.

    `source` is a capture set that holds both, or None to shoot one now. A set with only a pair, or a
    no-flash and a flash file, needs the folder or set of those photographs as `singles`.
    """
    inputs = [source, flash, rig, singles, mask]
    options = {"singles": singles, "mask": mask}
    with new_result(
        out, "verify", inputs=inputs, options=options, overwrite=overwrite, report=report
    ) as draft:
        if source is None:
            bench = load_rig(rig)
            if bench.tether:
                stereo_lights(bench)
            home = Path(out).resolve()
            source = shoot_into(
                bench, free_folder(home.parent, f"{home.name}-photographs"), "both", draft
            ).folder
        elif singles is None and flash is not None:
            raise InputError(
                "A pair alone cannot be verified. Give the folder of single-light photographs with --singles."
            )
        given = open_pair(source, flash, rig=rig, mask=mask)
        stereo_lights(given.rig)
        singles = Path(singles or source)
        alone = find_light_set(draft, singles, rig=rig, lp=None, mask=None)
        if len(alone.shots) != len(given.rig.lights):
            raise InputError(f"{singles} holds {len(alone.shots)} lights. Give the three that lit the pair.")
        log.info("Solving the pair")
        maps, solved = solve_pair(draft, given)
        draft.assumptions.append(
            "The angle holds the errors of both ways. They share the rig's directions and colours, so an "
            "error in those may not show here; a flat card or a matt ball shows it."
        )
        two_shot, inside = maps.normals, maps.mask
        lit = _check_layers(draft, given, solved, alone, inside, from_set=is_capture_set(singles))
        pair = () if given.pair.flash_alone else (given.pair.noflash.path,), (given.pair.flash.path,)
        del given, solved, maps
        reference = solve_lights(draft, singles, rig=rig, mask=mask, flatten=True, pair=pair)[0]
        _check_normals(draft, two_shot, reference.normals, lit & reference.mask, inside)
    return draft.result


def _check_layers(
    draft: Draft, given: PairInput, solved: LitPair, alone: LightSet, inside: Mask, *, from_set: bool
) -> Mask:
    """Returns the pixels that every light reaches, unclipped. Three photographs solve no others."""
    log.info("Separating the pair")
    noflash, optics = given.pair.noflash, given.optics
    layers = [np.concatenate(bands) for bands in zip(*in_bands(solved.layers, inside.shape), strict=True)]
    checks, total, unclipped = [], np.zeros_like(noflash.pixels), inside & ~noflash.clipped
    if not unclipped.any():
        raise InputError(
            f"{noflash.path} is clipped wherever it counts. Shorten the exposure, and shoot again."
        )
    lit = inside.copy()
    for shot in alone.shots:
        index = shot.light or 0
        photograph = matched(noflash, shot.load())
        # Two capture sets may differ in their lamps' levels too, which their whites as shot allow for.
        in_pair, in_set = given.rig.lights[index].white, shot.keys(alone.rig).white
        gain = (
            sum(in_set) / sum(in_pair)
            if from_set and in_pair and in_set
            else stated_ratio(noflash, photograph)
        )
        true = np.divide(photograph.pixels, gain or 1, out=photograph.pixels)
        total += true
        lit &= reached(given.pair, true, optics.lights[index].colour_map) & ~photograph.clipped
        errors, snr_db = compare_layers(layers[index], true, unclipped)
        write_tiff(draft.folder / f"light_{index + 1}_error.tiff", errors)
        name, to_srgb = given.rig.light_names[index], optics.to_srgb.astype(np.float32)
        checks.append(LayerCheck.of(name, snr_db, layers[index], true, errors, to_srgb))
    show_layers(draft, checks, compare_layers(total, noflash.pixels, unclipped)[1])
    return lit


def _check_normals(draft: Draft, two_shot: Image, reference: Image, both: Mask, inside: Mask) -> None:
    if not both.any():
        raise InputError("No pixel is solved both ways. Check that every light reaches the object.")
    angles, figures = compare_normals(two_shot, reference, both)
    write_tiff(draft.folder / "angle_deg.tiff", angles)
    show_normals(
        draft, (two_shot, reference), both, angles, figures, np.count_nonzero(both) / np.count_nonzero(inside)
    )
    for name, normals in (("two_shot", two_shot), ("multilight", reference)):
        write_normal_map(draft.folder / f"normals_{name}.png", normals, "opengl")
