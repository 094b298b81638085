"""The commands that edit a separation, and `timelapse`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from twoshot.pipeline.cli.flags import (
    ExposureRatio,
    FlashFile,
    MaskFile,
    NoAlign,
    Out,
    RigFile,
    WasFlashAlone,
    Writing,
    prints_result,
)
from twoshot.pipeline.commands.edit.linear_format import LinearFormat
from twoshot.rigs.errors import InputError

if TYPE_CHECKING:
    from twoshot.pipeline.results.result import Result

SeparationFolder = Annotated[
    Path, Argument(metavar="SEPARATION", help="A folder that `twoshot separate` wrote.")
]
Format = Annotated[LinearFormat, Option("--format", help="The kind of file for linear pictures.")]
InSrgb = Annotated[
    bool, Option("--srgb", help="Write linear files in sRGB's colours, exposed as the display picture is.")
]


@prints_result
def relight(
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
    *,
    writing: Writing,
) -> "Result":
    """Change each light's brightness and colour.

    Lights go by number, from 1, or by name. Repeat a flag for each light.

    \b
    Example:
      twoshot relight layers --gain 1=0.5 --colour 2=3200K --out evening
    """
    gains, colours = _per_light(gain, "--gain", "0.5"), _per_light(colour, "--colour", "3200K")
    from twoshot.pipeline.commands.edit.relight import relight as workflow

    return workflow(separation, out=out, gain=gains, colour=colours, format=format, srgb=srgb, **writing)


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


@prints_result
def whitebalance(
    source: Annotated[
        Path,
        Argument(
            metavar="SEPARATION|NOFLASH|SET", help="A separation, a no-flash photograph or a capture set."
        ),
    ],
    out: Out,
    flash: FlashFile = None,
    rig: RigFile = None,
    exposure_ratio: ExposureRatio = None,
    no_align: NoAlign = False,
    flash_alone: WasFlashAlone = False,
    format: Format = LinearFormat.TIFF,
    srgb: InSrgb = False,
    *,
    writing: Writing,
) -> "Result":
    """Show a scene as if all its lights were neutral.

    It needs no count of the lights, and works for any number of them.

    \b
    Example:
      twoshot whitebalance noflash.NEF flash.NEF --out balanced
      twoshot whitebalance layers --out balanced
    """
    from twoshot.pipeline.commands.edit.whitebalance import whitebalance as workflow

    return workflow(
        source,
        flash,
        out=out,
        rig=rig,
        exposure_ratio=exposure_ratio,
        align=not no_align,
        flash_alone=flash_alone,
        format=format,
        srgb=srgb,
        **writing,
    )


@prints_result
def recamera(
    separation: SeparationFolder,
    camera: Annotated[
        str,
        Option(metavar="FILE|cie", help="Curves as rawtoaces JSON or CSV, or cie for the CIE 1931 observer."),
    ],
    out: Out,
    format: Format = LinearFormat.TIFF,
    srgb: InSrgb = False,
    *,
    writing: Writing,
) -> "Result":
    """Show a separation as another camera or the eye sees it.

    \b
    Example:
      twoshot recamera layers --camera cie --out xyz
    """
    from twoshot.pipeline.commands.edit.recamera import recamera as workflow

    return workflow(separation, camera=camera, out=out, format=format, srgb=srgb, **writing)


@prints_result
def timelapse(
    source: Annotated[
        Path, Argument(metavar="FRAMES", help="A folder of frames, an interval capture set, or a video.")
    ],
    out: Out,
    overcast: Annotated[
        str | None,
        Option(metavar="FRAME", help="A frame with no sun: its number from 1, or a file. By default, found."),
    ] = None,
    every: Annotated[int, Option(metavar="N", help="Take every Nth frame.")] = 1,
    rig: RigFile = None,
    mask: MaskFile = None,
    format: Format = LinearFormat.TIFF,
    srgb: InSrgb = False,
    *,
    writing: Writing,
) -> "Result":
    """Split a time-lapse into sunlight and skylight.

    An overcast frame stands in for the flash. Use a tripod. If the sky itself is in view,
    leave it out with --mask.

    \b
    Example:
      twoshot timelapse courtyard/ --out layers
      twoshot timelapse courtyard.mp4 --every 10 --overcast 412 --out layers
    """
    from twoshot.pipeline.commands.edit.timelapse import timelapse as workflow

    return workflow(
        source,
        out=out,
        overcast=overcast,
        every=every,
        rig=rig,
        mask=mask,
        format=format,
        srgb=srgb,
        **writing,
    )
