"""`twoshot demo`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from twoshot.pipeline.cli.flags import AsJson, NoReport, OpenReport, Out, Overwrite
from twoshot.pipeline.cli.terminal import print_result, running


def command(
    out: Out = Path("twoshot-demo"),
    size: Annotated[int, Option(metavar="PX", help="The side of the square photographs.")] = 1000,
    overwrite: Overwrite = False,
    no_report: NoReport = False,
    open_report: OpenReport = False,
    as_json: AsJson = False,
) -> None:
    """Scan a medallion on the simulated bench, with no hardware.

    \b
    Example:
      twoshot demo --open
    """
    with running(as_json):
        from twoshot.pipeline.commands.tether.demo import demo

        result = demo(out=out, size=size, overwrite=overwrite, report=not no_report)
    if not as_json:
        result = replace(result, folder=out / "scan")
    print_result(result, as_json=as_json, open_report=open_report)
