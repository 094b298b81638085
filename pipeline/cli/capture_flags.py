"""The flags that `capture` and `scan` share."""

from typing import Annotated

from typer import Option

Ambient = Annotated[bool, Option("--ambient", help="Add a frame with the lights off, to subtract later.")]
Repeats = Annotated[int, Option("--repeats", metavar="N", help="Shoot everything N times, to average.")]
AutoExposure = Annotated[bool, Option("--auto-exposure", help="Find the shutter and LED levels first.")]
NoChecks = Annotated[bool, Option("--no-checks", help="Accept frames whatever their pixels show.")]
Resume = Annotated[bool, Option("--resume", help="Finish a set that was cut short.")]
Note = Annotated[str | None, Option("--note", metavar="TEXT", help="Words to keep in the manifest.")]
