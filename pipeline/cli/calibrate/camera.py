"""`twoshot calibrate camera`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from twoshot.pipeline.cli.calibration_flags import DEFAULT_RIG, OutOrBeside, RigToUpdate
from twoshot.pipeline.cli.chart_flags import ChartCorners, ChartReference
from twoshot.pipeline.cli.flags import AsJson, NoReport, OpenReport, Overwrite
from twoshot.pipeline.cli.terminal import print_result, running


def command(
    sources: Annotated[
        list[Path] | None,
        Argument(
            metavar="[SOURCES]...",
            help="Curves, a raw file, a pair or a capture set. With none, a pair is shot.",
        ),
    ] = None,
    rig: RigToUpdate = DEFAULT_RIG,
    corners: ChartCorners = None,
    reference: ChartReference = None,
    out: OutOrBeside = None,
    overwrite: Overwrite = False,
    no_report: NoReport = False,
    open_report: OpenReport = False,
    as_json: AsJson = False,
) -> None:
    """Import or estimate the camera's spectral curves.

    Give measured curves as rawtoaces JSON or CSV, or any raw file, whose colour matrix gives an estimate.
    A ColorChecker in the photograph refines it.

    \b
    Examples:
      twoshot calibrate camera Nikon_D810_380_780_5.json --rig rig.toml
      twoshot calibrate camera chart.NEF --rig rig.toml
    """
    with running(as_json):
        from twoshot.pipeline.commands.calibrate.camera import calibrate_camera

        result = calibrate_camera(
            sources,
            rig=rig,
            corners=corners,
            reference=reference,
            out=out,
            overwrite=overwrite,
            report=not no_report,
        )
    print_result(result, as_json=as_json, open_report=open_report)
