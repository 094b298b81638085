"""`twoshot export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from twoshot.pipeline.cli.flags import AsJson, Overwrite, with_flag_groups
from twoshot.pipeline.cli.terminal import print_result, running
from twoshot.pipeline.commands.export.options import Kind


@with_flag_groups
def export(
    result: Annotated[Path, Argument(metavar="RESULT", help="The folder of a separation or of a scan.")],
    *,
    to: Annotated[Kind, Option("--to", help="What to write.")],
    out: Annotated[Path, Option("--out", metavar="DIR", help="Folder for the export.")],
    exposure: Annotated[
        float, Option("--exposure", metavar="STOPS", help="Brighter, or darker if negative. Not for pbr.")
    ] = 0.0,
    size: Annotated[int | None, Option("--size", metavar="PX", help="pbr: the textures' long side.")] = None,
    crop: Annotated[
        str | None,
        Option("--crop", metavar="X,Y,W,H", help="pbr: the part to keep, in pixels from the top left."),
    ] = None,
    tile: Annotated[bool, Option("--tile", help="pbr: make the textures seamless.")] = False,
    photographs: Annotated[
        Path | None,
        Option("--photographs", metavar="DIR", help="rti: where a dome's photographs have moved to."),
    ] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Write a saved result for another program, without solving again.

    A separation gives layers (Photoshop, GIMP) and dng (Lightroom, darktable). A scan gives pbr (Blender,
    game engines), rti (RTI viewers) and web (a viewer for any browser).

    \b
    Examples:
      twoshot export room --to layers --out room-layers
      twoshot export coin --to pbr --size 2048 --out coin-material
    """
    from twoshot.pipeline.commands.export.workflow import export as workflow

    with running(as_json):
        written = workflow(
            result,
            to=to,
            out=out,
            exposure=exposure,
            size=size,
            crop=crop,
            tile=tile,
            photographs=photographs,
            overwrite=overwrite,
        )
    print_result(written, as_json=as_json)
