"""The arguments and flags of every command that takes a pair."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Source = Annotated[Path, Argument(metavar="NOFLASH|SET", help="The no-flash photograph, or a capture set.")]
FlashFile = Annotated[
    Path | None, Argument(metavar="[FLASH]", help="The flash photograph, unless a capture set is given.")
]
ExposureRatio = Annotated[
    float | None,
    Option(
        "--exposure-ratio",
        metavar="X",
        help="The flash frame's exposure over the no-flash frame's: 0.25 if it had two stops less. "
        "By default, from EXIF or from the flash's shadows.",
    ),
]
NoAlign = Annotated[bool, Option("--no-align", help="Do not look for a shift between the two frames.")]
