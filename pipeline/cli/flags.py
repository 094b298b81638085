"""Flags that several commands share, so that they read the same everywhere."""

from pathlib import Path
from typing import Annotated

from typer import Option

Out = Annotated[Path, Option("--out", metavar="DIR", help="Folder for the result.")]
RigFile = Annotated[Path | None, Option("--rig", metavar="FILE", help="Rig file that describes the bench.")]
MaskFile = Annotated[Path | None, Option("--mask", metavar="FILE", help="Picture, white where it counts.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an earlier result, whole.")]
NoReport = Annotated[bool, Option("--no-report", help="Skip report.html.")]
OpenReport = Annotated[bool, Option("--open", help="Show the report in a browser.")]
AsJson = Annotated[bool, Option("--json", help="Print the outcome as JSON, for scripts.")]
