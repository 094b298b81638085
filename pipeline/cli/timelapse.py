"""`twoshot timelapse`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from twoshot.pipeline.cli.edit_flags import Format, InSrgb
from twoshot.pipeline.cli.flags import AsJson, MaskFile, NoReport, OpenReport, Out, Overwrite, RigFile
from twoshot.pipeline.cli.terminal import print_result, running
from twoshot.pipeline.commands.edit.linear_format import LinearFormat


def command(
    source: Annotated[
        Path, Argument(metavar="FRAMES", help="A folder of frames, an interval capture set, or a video.")
    ],
    out: Out,
    overcast: Annotated[
        str | None,
        Option(metavar="FRAME", help="A frame with no sun: its number from 1, or a file. By default, found."),
    ] = None,
    every: Annotated[int, Option(metavar="N", help="Take every Nth frame.")] = 1,
    rig: RigFile = None,
    mask: MaskFile = None,
    format: Format = LinearFormat.TIFF,
    srgb: InSrgb = False,
    overwrite: Overwrite = False,
    no_report: NoReport = False,
    open_report: OpenReport = False,
    as_json: AsJson = False,
) -> None:
    """Split a time-lapse into sunlight and skylight.

    An overcast frame stands in for the flash. Use a tripod. If the sky itself is in view,
    leave it out with --mask.

    \b
    Example:
      twoshot timelapse courtyard/ --out layers
      twoshot timelapse courtyard.mp4 --every 10 --overcast 412 --out layers
    """
    with running(as_json):
        from twoshot.pipeline.commands.edit.timelapse import timelapse

        result = timelapse(
            source,
            out=out,
            overcast=overcast,
            every=every,
            rig=rig,
            mask=mask,
            format=format,
            srgb=srgb,
            overwrite=overwrite,
            report=not no_report,
        )
    print_result(result, as_json=as_json, open_report=open_report)
