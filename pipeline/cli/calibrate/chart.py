"""`twoshot calibrate chart`."""

from typing import Annotated

from typer import Option

from twoshot.pipeline.cli.calibration_flags import (
    DEFAULT_RIG,
    AmbientShot,
    FlashShot,
    OutOrBeside,
    RigToUpdate,
    Sources,
)
from twoshot.pipeline.cli.chart_flags import ChartCorners, ChartReference
from twoshot.pipeline.cli.flags import AsJson, NoReport, OpenReport, Overwrite
from twoshot.pipeline.cli.terminal import print_result, running


def command(
    sources: Sources = None,
    rig: RigToUpdate = DEFAULT_RIG,
    flash: FlashShot = None,
    ambient: AmbientShot = None,
    corners: ChartCorners = None,
    reference: ChartReference = None,
    pitch_mm: Annotated[
        float | None,
        Option("--pitch-mm", metavar="MM", help="From one patch's centre to the next; gives the pixel size."),
    ] = None,
    out: OutOrBeside = None,
    overwrite: Overwrite = False,
    no_report: NoReport = False,
    open_report: OpenReport = False,
    as_json: AsJson = False,
) -> None:
    """Measure each light's colour from a ColorChecker.

    Shoot the chart square to the lens at the working point, under each light alone and under the flash.
    This writes each light's white, spectrum and colour map, and the camera's curves unless they are measured.

    \b
    Example:
      twoshot calibrate chart red.NEF green.NEF blue.NEF --flash flash.NEF --pitch-mm 15
    """
    with running(as_json):
        from twoshot.pipeline.commands.calibrate.chart import calibrate_chart

        result = calibrate_chart(
            sources,
            rig=rig,
            flash=flash,
            ambient=ambient,
            pitch_mm=pitch_mm,
            corners=corners,
            reference=reference,
            out=out,
            overwrite=overwrite,
            report=not no_report,
        )
    print_result(result, as_json=as_json, open_report=open_report)
