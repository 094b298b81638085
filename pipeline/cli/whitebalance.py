"""`twoshot whitebalance`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from twoshot.pipeline.cli.edit_flags import Format, InSrgb
from twoshot.pipeline.cli.flags import AsJson, NoReport, OpenReport, Out, Overwrite, RigFile
from twoshot.pipeline.cli.pair_flags import ExposureRatio, FlashFile, NoAlign
from twoshot.pipeline.cli.terminal import print_result, running
from twoshot.pipeline.commands.edit.linear_format import LinearFormat


def command(
    source: Annotated[
        Path,
        Argument(
            metavar="SEPARATION|NOFLASH|SET", help="A separation, a no-flash photograph or a capture set."
        ),
    ],
    out: Out,
    flash: FlashFile = None,
    rig: RigFile = None,
    exposure_ratio: ExposureRatio = None,
    no_align: NoAlign = False,
    format: Format = LinearFormat.TIFF,
    srgb: InSrgb = False,
    overwrite: Overwrite = False,
    no_report: NoReport = False,
    open_report: OpenReport = False,
    as_json: AsJson = False,
) -> None:
    """Show a scene as if all its lights were neutral.

    It needs no count of the lights, and works for any number of them.

    \b
    Example:
      twoshot whitebalance noflash.NEF flash.NEF --out balanced
      twoshot whitebalance layers --out balanced
    """
    with running(as_json):
        from twoshot.pipeline.commands.edit.whitebalance import whitebalance

        result = whitebalance(
            source,
            flash,
            out=out,
            rig=rig,
            exposure_ratio=exposure_ratio,
            align=not no_align,
            format=format,
            srgb=srgb,
            overwrite=overwrite,
            report=not no_report,
        )
    print_result(result, as_json=as_json, open_report=open_report)
