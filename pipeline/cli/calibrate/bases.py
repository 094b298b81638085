"""`twoshot calibrate bases`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from twoshot.calibration.colour.basis_method import BasisMethod
from twoshot.pipeline.cli.calibration_flags import DEFAULT_RIG, OutOrBeside, RigToUpdate
from twoshot.pipeline.cli.flags import AsJson, NoReport, OpenReport, Overwrite
from twoshot.pipeline.cli.terminal import print_result, running


def command(
    sources: Annotated[
        list[Path] | None,
        Argument(metavar="[PHOTOGRAPHS]...", help="A raw file or a capture set, if the rig has no curves."),
    ] = None,
    rig: RigToUpdate = DEFAULT_RIG,
    reflectances: Annotated[
        list[Path] | None,
        Option("--reflectances", metavar="PATH", help="File or folder of surfaces; may be repeated."),
    ] = None,
    lamps: Annotated[
        list[Path] | None, Option("--lamps", metavar="PATH", help="File or folder of lamps; may be repeated.")
    ] = None,
    method: Annotated[BasisMethod | None, Option("--method", help="Keep this one, not the best.")] = None,
    out: OutOrBeside = None,
    overwrite: Overwrite = False,
    no_report: NoReport = False,
    open_report: OpenReport = False,
    as_json: AsJson = False,
) -> None:
    """Learn the colour models from your own spectra.

    Compares camera-weighted PCA, plain PCA and joint learning on held-out spectra, and keeps the best.

    \b
    Example:
      twoshot calibrate bases --reflectances pigments.csv --lamps lamps/ --rig rig.toml
    """
    with running(as_json):
        from twoshot.pipeline.commands.calibrate.bases import calibrate_bases

        result = calibrate_bases(
            sources,
            rig=rig,
            reflectances=reflectances,
            lamps=lamps,
            method=method,
            out=out,
            overwrite=overwrite,
            report=not no_report,
        )
    print_result(result, as_json=as_json, open_report=open_report)
