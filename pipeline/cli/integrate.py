"""`twoshot integrate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from twoshot.pipeline.cli.flags import AsJson, MaskFile, NoReport, OpenReport, Out, Overwrite, RigFile
from twoshot.pipeline.cli.shape_flags import with_shape_flags
from twoshot.pipeline.cli.terminal import print_result, running
from twoshot.pipeline.commands.shape.options import ShapeKeywords


@with_shape_flags
def command(
    normal_map: Annotated[Path, Argument(metavar="NORMALS", help="Normal map: PNG, TIFF, EXR or JPEG.")],
    *,
    out: Out,
    rig: RigFile = None,
    mask: MaskFile = None,
    albedo: Annotated[
        Path | None, Option("--albedo", metavar="FILE", help="Picture to colour the mesh with.")
    ] = None,
    shape: ShapeKeywords,
    overwrite: Overwrite = False,
    no_report: NoReport = False,
    open_report: OpenReport = False,
    as_json: AsJson = False,
) -> None:
    """Turn a normal map into depth and a mesh.

    The map may come from any tool. --green also says how to read one that does not name its green
    axis. Lengths are in millimetres if the rig gives a scale, and otherwise in pixels.

    \b
    Example:
      twoshot integrate normals.png --rig rig.toml --solid --out relief
    """
    from twoshot.pipeline.commands.shape.integrate import integrate

    with running(as_json):
        result = integrate(
            normal_map,
            out=out,
            rig=rig,
            mask=mask,
            albedo=albedo,
            overwrite=overwrite,
            report=not no_report,
            **shape,
        )
    print_result(result, as_json=as_json, open_report=open_report)
