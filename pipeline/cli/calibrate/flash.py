"""`twoshot calibrate flash`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from twoshot.pipeline.cli.calibration_flags import DEFAULT_RIG, OutOrBeside, RigToUpdate
from twoshot.pipeline.cli.chart_flags import ChartCorners, ChartReference
from twoshot.pipeline.cli.flags import AsJson, NoReport, OpenReport, Overwrite
from twoshot.pipeline.cli.pair_flags import ExposureRatio
from twoshot.pipeline.cli.terminal import print_result, running


def command(
    sources: Annotated[
        list[Path] | None,
        Argument(
            metavar="[SOURCES]...",
            help="A pair, a capture set or a spectrum file. With none, a pair is shot.",
        ),
    ] = None,
    rig: RigToUpdate = DEFAULT_RIG,
    corners: ChartCorners = None,
    reference: ChartReference = None,
    reflectance: Annotated[
        float, Option("--reflectance", metavar="SHARE", help="Share of light that the card reflects.")
    ] = 0.9,
    exposure_ratio: ExposureRatio = None,
    out: OutOrBeside = None,
    overwrite: Overwrite = False,
    no_report: NoReport = False,
    open_report: OpenReport = False,
    as_json: AsJson = False,
) -> None:
    """Measure the flash's spectrum.

    Give a no-flash and a flash photograph of a ColorChecker or a white card, or a spectrometer's file.

    \b
    Examples:
      twoshot calibrate flash noflash.NEF flash.NEF --rig rig.toml
      twoshot calibrate flash spectrometer.csv --rig rig.toml
    """
    with running(as_json):
        from twoshot.pipeline.commands.calibrate.flash import calibrate_flash

        result = calibrate_flash(
            sources,
            rig=rig,
            corners=corners,
            reference=reference,
            reflectance=reflectance,
            exposure_ratio=exposure_ratio,
            out=out,
            overwrite=overwrite,
            report=not no_report,
        )
    print_result(result, as_json=as_json, open_report=open_report)
