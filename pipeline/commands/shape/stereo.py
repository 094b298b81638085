"""A pair or a capture set to normals, albedo, depth and mesh."""

from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path
from typing import Unpack, get_args

from twoshot.capture.files.writing import tiff_bands, write_tiff
from twoshot.pipeline.commands.inputs.arguments import check_choice
from twoshot.pipeline.commands.inputs.lighting import LitPair, stereo_lights
from twoshot.pipeline.commands.inputs.pair import open_pair
from twoshot.pipeline.commands.shape.files import warn_of_bowing, write_shape
from twoshot.pipeline.commands.shape.options import ShapeKeywords, ShapeOptions, StereoMethod
from twoshot.pipeline.commands.shape.two_shot import solve_pair
from twoshot.pipeline.commands.shape.white_frame import apply_white_frame
from twoshot.pipeline.results.draft import Draft, new_result
from twoshot.pipeline.results.result import Result, layer_name
from twoshot.rigs.base.bands import in_bands
from twoshot.rigs.errors import InputError
from twoshot.rigs.rigfile import load_rig
from twoshot.rigs.schema import Rig


def stereo(
    source: Path | str,
    flash: Path | str | None = None,
    *,
    out: Path | str,
    rig: Path | str | Rig | None = None,
    mask: Path | str | None = None,
    method: StereoMethod = "best",
    denoise: bool = True,
    preview: bool = False,
    flash_alone: bool = False,
    level: bool = False,
    layers: bool = False,
    exposure_ratio: float | None = None,
    align: bool = True,
    overwrite: bool = False,
    report: bool = True,
    **shape: Unpack[ShapeKeywords],
) -> Result:
    """Normals, albedo, depth and mesh from a capture set, or from a no-flash and a flash file.

    `method="lambert"` solves each pixel alone, with nothing learned, and "paper" is the method of Hui et al.
    2018. A `preview` is quick and rough, with no mesh. `flash_alone` says of two files that the other lights
    were off for the flash. `level` removes the object's tilt, and `layers` also writes each light's image.
    """
    check_choice(method, get_args(StereoMethod), "--method")
    if layers and preview:
        raise InputError("--layers are of full size, and a --preview is not. Leave one of them out.")
    options = ShapeOptions(**shape)
    if preview:
        options = replace(options, mesh=False, solid=False)
    recorded: dict[str, object] = {"method": method, "denoise": denoise, "preview": preview}
    recorded |= {"flash_alone": flash_alone, "level": level, "layers": layers}
    recorded |= {"exposure_ratio": exposure_ratio, "align": align, **asdict(options)}
    with new_result(
        out,
        "stereo",
        inputs=[source, flash, mask, rig],
        options=recorded,
        overwrite=overwrite,
        report=report,
        compiles=options.mesh or layers,
    ) as draft:
        if flash is not None:
            rig = load_rig(rig)
            stereo_lights(rig)
        given = open_pair(
            source,
            flash,
            rig=rig,
            mask=mask,
            exposure_ratio=exposure_ratio,
            align=align,
            half_size=preview,
            flash_alone=flash_alone,
        )
        draft.show("noflash", given.pair.noflash.pixels)
        draft.show("flash", given.pair.flash.pixels)
        draft.to_srgb = given.optics.to_srgb
        maps, lit = solve_pair(draft, given, method, denoise=denoise, level=level, preview=preview)
        if layers:
            _write_layers(draft, lit)
        view, lights = lit.view, lit.lights[:3]
        if not preview:
            apply_white_frame(draft, source, given, maps.albedo, maps.normals, maps.mask, view, align=align)
        del given, lit  # The photographs' memory is needed for depth and meshes.
        if not options.flatten and not preview:
            warn_of_bowing(draft, maps.normals, maps.mask, lights)
        draft.in_background(lambda: write_tiff(draft.folder / "error_deg.tiff", maps.error_deg))
        write_shape(
            draft,
            maps.normals,
            maps.mask,
            view,
            albedo=maps.albedo,
            confidence=maps.confidence,
            maps={} if maps.roughness is None else {"roughness": maps.roughness},
            options=options,
        )
    return draft.result


def _write_layers(draft: Draft, lit: LitPair) -> None:
    names, shape = [layer_name(number) for number in (1, 2, 3)], lit.pair.noflash.shape
    with ExitStack() as files:
        writers = [files.enter_context(tiff_bands(draft.folder / name, shape)) for name in names]

        def write(rows: slice) -> None:
            for writer, layer in zip(writers, lit.layers(rows), strict=True):
                writer(rows, layer)

        in_bands(write, shape)
    draft.summary.append(f"Layers: {', '.join(names)}, in the order of the rig's lights")
