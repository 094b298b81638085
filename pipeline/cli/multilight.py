"""`twoshot multilight`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from twoshot.pipeline.cli.flags import AsJson, MaskFile, NoReport, OpenReport, Out, Overwrite, RigFile
from twoshot.pipeline.cli.shape_flags import with_shape_flags
from twoshot.pipeline.cli.terminal import print_result, running
from twoshot.pipeline.commands.shape.dome.choices import Solver, Tone
from twoshot.pipeline.commands.shape.options import ShapeKeywords


@with_shape_flags
def command(
    source: Annotated[Path, Argument(metavar="FOLDER", help="Capture set, or folder of photographs.")],
    *,
    out: Out,
    rig: RigFile = None,
    mask: MaskFile = None,
    lp: Annotated[Path | None, Option("--lp", metavar="FILE", help="RTI file of light directions.")] = None,
    solver: Annotated[
        Solver, Option("--solver", help="Only robust allows for shadows and gloss.")
    ] = "robust",
    tone: Annotated[Tone, Option("--tone", help="What 8-bit files hold.")] = "auto",
    shape: ShapeKeywords,
    overwrite: Overwrite = False,
    no_report: NoReport = False,
    open_report: OpenReport = False,
    as_json: AsJson = False,
) -> None:
    """Make normals and a mesh from one photograph per light.

    FOLDER is a capture set, a DiLiGenT folder, or photographs with an .lp file or a --rig.

    \b
    Example:
      twoshot multilight dome --flatten --out dome-shape
    """
    from twoshot.pipeline.commands.shape.multilight import multilight

    with running(as_json):
        result = multilight(
            source,
            out=out,
            rig=rig,
            mask=mask,
            lp=lp,
            solver=solver,
            tone=tone,
            overwrite=overwrite,
            report=not no_report,
            **shape,
        )
    print_result(result, as_json=as_json, open_report=open_report)
