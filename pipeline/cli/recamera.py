"""`twoshot recamera`."""

from typing import Annotated

from typer import Option

from twoshot.pipeline.cli.edit_flags import Format, InSrgb, SeparationFolder
from twoshot.pipeline.cli.flags import AsJson, NoReport, OpenReport, Out, Overwrite
from twoshot.pipeline.cli.terminal import print_result, running
from twoshot.pipeline.commands.edit.linear_format import LinearFormat


def command(
    separation: SeparationFolder,
    camera: Annotated[
        str,
        Option(metavar="FILE|cie", help="Curves as rawtoaces JSON or CSV, or cie for the CIE 1931 observer."),
    ],
    out: Out,
    format: Format = LinearFormat.TIFF,
    srgb: InSrgb = False,
    overwrite: Overwrite = False,
    no_report: NoReport = False,
    open_report: OpenReport = False,
    as_json: AsJson = False,
) -> None:
    """Show a separation as another camera or the eye sees it.

    \b
    Example:
      twoshot recamera layers --camera cie --out xyz
    """
    with running(as_json):
        from twoshot.pipeline.commands.edit.recamera import recamera

        result = recamera(
            separation,
            camera=camera,
            out=out,
            format=format,
            srgb=srgb,
            overwrite=overwrite,
            report=not no_report,
        )
    print_result(result, as_json=as_json, open_report=open_report)
