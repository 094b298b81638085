"""Flags of the commands that read a ColorChecker."""

from pathlib import Path
from typing import Annotated

from typer import Option

ChartCorners = Annotated[
    str | None,
    Option(
        "--corners",
        metavar="X,Y;X,Y;X,Y;X,Y",
        help="Centres of the chart's corner patches in pixels, in any order. By default it is found.",
    ),
]
ChartReference = Annotated[
    Path | None,
    Option("--reference", metavar="FILE", help="Your chart's 24 measured reflectances, in reading order."),
]
