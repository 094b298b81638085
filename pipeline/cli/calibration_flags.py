"""Arguments and flags that the `calibrate` commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

DEFAULT_RIG = Path("rig.toml")

Sources = Annotated[
    list[Path] | None,
    Argument(
        metavar="[PHOTOGRAPHS]...",
        help="Photographs, their folder, or a capture set. With none, the rig's camera shoots them.",
    ),
]
RigToUpdate = Annotated[
    Path, Option("--rig", metavar="FILE", help="Rig file to update. It is made if it does not exist.")
]
OutOrBeside = Annotated[
    Path | None,
    Option("--out", metavar="DIR", help="Folder for the report. By default, a new one beside the rig."),
]
FlashShot = Annotated[Path | None, Option("--flash", metavar="FILE", help="The photograph lit by the flash.")]
AmbientShot = Annotated[
    Path | None, Option("--ambient", metavar="FILE", help="A photograph with every light off, to subtract.")
]
DistanceMm = Annotated[
    float | None, Option("--distance-mm", metavar="MM", help="From the lens to the working point.")
]
FocalMm = Annotated[
    float | None,
    Option("--focal-mm", metavar="MM", help="The lens's focal length, in place of the files' own."),
]
SensorMm = Annotated[
    float | None,
    Option("--sensor-mm", metavar="MM", help="The sensor's long side, in place of the files' own."),
]
Reflectance = Annotated[
    float | None,
    Option(
        "--reflectance", metavar="SHARE", help="Of the card or matt ball, 0 to 1. Sets each `white` anew."
    ),
]
