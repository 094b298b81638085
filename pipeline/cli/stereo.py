"""`twoshot stereo`."""

from typing import Annotated, Literal

from typer import Option

from twoshot.pipeline.cli.flags import AsJson, MaskFile, NoReport, OpenReport, Out, Overwrite, RigFile
from twoshot.pipeline.cli.pair_flags import ExposureRatio, FlashFile, NoAlign, Source
from twoshot.pipeline.cli.shape_flags import with_shape_flags
from twoshot.pipeline.cli.terminal import print_result, running
from twoshot.pipeline.commands.shape.options import ShapeKeywords


@with_shape_flags
def command(
    source: Source,
    flash: FlashFile = None,
    *,
    out: Out,
    rig: RigFile = None,
    mask: MaskFile = None,
    method: Annotated[
        Literal["best", "paper"], Option("--method", help="Ours, or the plain one of Hui et al. 2018.")
    ] = "best",
    no_denoise: Annotated[bool, Option("--no-denoise", help="Keep each pixel's own normal.")] = False,
    preview: Annotated[bool, Option("--preview", help="Quick, rough, small normals, and no mesh.")] = False,
    exposure_ratio: ExposureRatio = None,
    no_align: NoAlign = False,
    shape: ShapeKeywords,
    overwrite: Overwrite = False,
    no_report: NoReport = False,
    open_report: OpenReport = False,
    as_json: AsJson = False,
) -> None:
    """Turn a pair into normals, albedo, depth and a mesh.

    Three coloured lights are on in both photographs, and the rig gives their directions and colours.
    With no mask, the pixels that are lit well enough are used.

    \b
    Example:
      twoshot stereo noflash.NEF flash.NEF --rig rig.toml --out coin
    """
    from twoshot.pipeline.commands.shape.stereo import stereo

    with running(as_json):
        result = stereo(
            source,
            flash,
            out=out,
            rig=rig,
            mask=mask,
            method=method,
            denoise=not no_denoise,
            preview=preview,
            exposure_ratio=exposure_ratio,
            align=not no_align,
            overwrite=overwrite,
            report=not no_report,
            **shape,
        )
    print_result(result, as_json=as_json, open_report=open_report)
