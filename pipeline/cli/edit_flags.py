"""The arguments and flags that the editing commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from twoshot.pipeline.commands.edit.linear_format import LinearFormat

SeparationFolder = Annotated[
    Path, Argument(metavar="SEPARATION", help="A folder that `twoshot separate` wrote.")
]
Format = Annotated[LinearFormat, Option("--format", help="The kind of file for linear pictures.")]
InSrgb = Annotated[
    bool, Option("--srgb", help="Write linear files in sRGB's colours, exposed as the display picture is.")
]
