"""The commands that make normals, depth and meshes."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from twoshot.pipeline.cli.flags import (
    ExposureRatio,
    FlashFile,
    MaskFile,
    NoAlign,
    Out,
    RigFile,
    Source,
    Writing,
    prints_result,
)
from twoshot.pipeline.commands.shape.dome.choices import Solver, Tone
from twoshot.pipeline.commands.shape.options import ShapeKeywords, StereoMethod

if TYPE_CHECKING:
    from twoshot.pipeline.results.result import Result


@prints_result
def stereo(
    source: Source,
    flash: FlashFile = None,
    *,
    out: Out,
    rig: RigFile = None,
    mask: MaskFile = None,
    method: Annotated[
        StereoMethod,
        Option("--method", help="Ours; each pixel alone, with nothing learned; or that of Hui et al. 2018."),
    ] = "best",
    no_denoise: Annotated[bool, Option("--no-denoise", help="Keep each pixel's own normal.")] = False,
    preview: Annotated[bool, Option("--preview", help="Quick, rough, small normals, and no mesh.")] = False,
    flash_alone: Annotated[
        bool, Option("--flash-alone", help="The other lights were off for the flash.")
    ] = False,
    level: Annotated[
        bool, Option("--level", help="The object lies flat on the bench: remove its tilt.")
    ] = False,
    layers: Annotated[bool, Option("--layers", help="Also write the image under each light.")] = False,
    exposure_ratio: ExposureRatio = None,
    no_align: NoAlign = False,
    shape: ShapeKeywords,
    writing: Writing,
) -> "Result":
    """Turn a pair into normals, albedo, depth and a mesh.

    Three coloured lights are on in both photographs, and the rig gives their directions and colours.
    With no mask, the pixels that are lit well enough are used.

    \b
    Example:
      twoshot stereo noflash.NEF flash.NEF --rig rig.toml --out coin
    """
    from twoshot.pipeline.commands.shape.stereo import stereo as workflow

    return workflow(
        source,
        flash,
        out=out,
        rig=rig,
        mask=mask,
        method=method,
        denoise=not no_denoise,
        preview=preview,
        flash_alone=flash_alone,
        level=level,
        layers=layers,
        exposure_ratio=exposure_ratio,
        align=not no_align,
        **writing,
        **shape,
    )


@prints_result
def multilight(
    source: Annotated[Path, Argument(metavar="FOLDER", help="Capture set, or folder of photographs.")],
    *,
    out: Out,
    rig: RigFile = None,
    mask: MaskFile = None,
    lp: Annotated[Path | None, Option("--lp", metavar="FILE", help="RTI file of light directions.")] = None,
    solver: Annotated[
        Solver, Option("--solver", help="Only robust allows for shadows and highlights.")
    ] = "robust",
    tone: Annotated[Tone, Option("--tone", help="What 8-bit files hold.")] = "auto",
    shape: ShapeKeywords,
    writing: Writing,
) -> "Result":
    """Make normals and a mesh from one photograph per light.

    FOLDER is a capture set, a DiLiGenT folder, or photographs with an .lp file or a --rig.

    \b
    Example:
      twoshot multilight dome --flatten --out dome-shape
    """
    from twoshot.pipeline.commands.shape.multilight import multilight as workflow

    return workflow(source, out=out, rig=rig, mask=mask, lp=lp, solver=solver, tone=tone, **writing, **shape)


@prints_result
def integrate(
    normal_map: Annotated[Path, Argument(metavar="NORMALS", help="Normal map: PNG, TIFF, EXR or JPEG.")],
    *,
    out: Out,
    rig: RigFile = None,
    mask: MaskFile = None,
    albedo: Annotated[
        Path | None, Option("--albedo", metavar="FILE", help="Picture to colour the mesh with.")
    ] = None,
    red: Annotated[
        Literal["right", "left"], Option("--red", help="Which way the map's red axis points.")
    ] = "right",
    shape: ShapeKeywords,
    writing: Writing,
) -> "Result":
    """Turn a normal map into depth and a mesh.

    The map may come from any tool. --green also says how to read one that does not name its green
    axis. Lengths are in millimetres if the rig gives a scale, and otherwise in pixels.

    \b
    Example:
      twoshot integrate normals.png --rig rig.toml --solid --out relief
    """
    from twoshot.pipeline.commands.shape.integrate import integrate as workflow

    return workflow(normal_map, out=out, rig=rig, mask=mask, albedo=albedo, red=red, **writing, **shape)
