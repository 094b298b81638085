"""`twoshot verify`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from twoshot.pipeline.cli import flags
from twoshot.pipeline.cli.pair_flags import FlashFile
from twoshot.pipeline.cli.terminal import print_result, running


def command(
    out: flags.Out,
    source: Annotated[
        Path | None,
        Argument(
            metavar="[SET|NOFLASH]", help="A capture set or the no-flash file. With none, the rig shoots."
        ),
    ] = None,
    flash: FlashFile = None,
    rig: flags.RigFile = None,
    singles: Annotated[
        Path | None, Option(metavar="DIR", help="One photograph under each light, if the set has none.")
    ] = None,
    mask: flags.MaskFile = None,
    overwrite: flags.Overwrite = False,
    no_report: flags.NoReport = False,
    open_report: flags.OpenReport = False,
    as_json: flags.AsJson = False,
) -> None:
    """Check two shots against one light at a time.

    Gives the angle between the two normal maps and the SNR of each separated layer, with maps of both.

    \b
    Examples:
      twoshot verify --rig rig.toml --out check
      twoshot verify noflash.NEF flash.NEF --singles FOLDER --rig rig.toml --out check
    """
    with running(as_json):
        from twoshot.pipeline.commands.calibrate.verify import verify

        result = verify(
            source,
            flash,
            out=out,
            rig=rig,
            singles=singles,
            mask=mask,
            overwrite=overwrite,
            report=not no_report,
        )
    print_result(result, as_json=as_json, open_report=open_report)
