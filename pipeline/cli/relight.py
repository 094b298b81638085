"""`twoshot relight`."""

from typing import Annotated

from typer import Option

from twoshot.pipeline.cli.edit_flags import Format, InSrgb, SeparationFolder
from twoshot.pipeline.cli.flags import AsJson, NoReport, OpenReport, Out, Overwrite
from twoshot.pipeline.cli.terminal import print_result, running
from twoshot.pipeline.commands.edit.linear_format import LinearFormat
from twoshot.rigs.errors import InputError


def command(
    separation: SeparationFolder,
    out: Out,
    gain: Annotated[
        list[str] | None, Option(metavar="LIGHT=X", help="Multiply a light's brightness. 0 switches it off.")
    ] = None,
    colour: Annotated[
        list[str] | None,
        Option(
            "--colour",
            "--color",
            metavar="LIGHT=COLOUR",
            help="A light's new colour: kelvin (3200K), an illuminant (D65, A, FL11, tungsten, daylight, "
            "flash), sRGB ('#ffaa55' or 255,170,85), or a spectrum file.",
        ),
    ] = None,
    format: Format = LinearFormat.TIFF,
    srgb: InSrgb = False,
    overwrite: Overwrite = False,
    no_report: NoReport = False,
    open_report: OpenReport = False,
    as_json: AsJson = False,
) -> None:
    """Change each light's brightness and colour.

    Lights go by number, from 1, or by name. Repeat a flag for each light.

    \b
    Example:
      twoshot relight layers --gain 1=0.5 --colour 2=3200K --out evening
    """
    with running(as_json):
        gains, colours = _per_light(gain, "--gain", "0.5"), _per_light(colour, "--colour", "3200K")
        from twoshot.pipeline.commands.edit.relight import relight

        result = relight(
            separation,
            out=out,
            gain=gains,
            colour=colours,
            format=format,
            srgb=srgb,
            overwrite=overwrite,
            report=not no_report,
        )
    print_result(result, as_json=as_json, open_report=open_report)


def _per_light(edits: list[str] | None, flag: str, example: str) -> dict[int | str, str]:
    values: dict[int | str, str] = {}
    for edit in edits or ():
        light, _, value = edit.partition("=")
        if not light or not value:
            raise InputError(f"{flag} {edit} needs a light and a value, as in {flag} 1={example}.")
        if light in values:
            raise InputError(f"{flag} is given twice for light {light}. Give it once.")
        values[light] = value
    return values
