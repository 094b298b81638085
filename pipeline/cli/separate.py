"""`twoshot separate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from twoshot.pipeline.cli.flags import (
    ExposureRatio,
    FlashFile,
    MaskFile,
    NoAlign,
    Out,
    RigFile,
    Source,
    WasFlashAlone,
    Writing,
    prints_result,
)
from twoshot.pipeline.separation.options import Method

if TYPE_CHECKING:
    from twoshot.pipeline.results.result import Result


@prints_result
def separate(
    source: Source,
    flash: FlashFile = None,
    *,
    out: Out,
    rig: RigFile = None,
    mask: MaskFile = None,
    lights: Annotated[str, Option("--lights", metavar="auto|1|2|3", help="How many lights.")] = "auto",
    method: Annotated[Method, Option("--method", help="paper is Hui et al. 2018, to compare.")] = Method.BEST,
    corners: Annotated[
        str | None, Option("--corners", metavar="X,Y;X,Y", help="Every light's corner in a report's hull.")
    ] = None,
    rig_light: Annotated[
        list[str] | None, Option("--rig-light", metavar="NAME", help="A calibrated light of the rig.")
    ] = None,
    spectrum: Annotated[
        list[Path] | None, Option("--spectrum", metavar="FILE", help="A light's measured spectrum.")
    ] = None,
    kelvin: Annotated[
        list[float] | None, Option("--kelvin", metavar="K", help="A light's colour temperature.")
    ] = None,
    spot: Annotated[
        list[str] | None,
        Option("--spot", metavar="X,Y", help="A pixel that one light has to itself, from the top left."),
    ] = None,
    exposure_ratio: ExposureRatio = None,
    no_align: NoAlign = False,
    flash_alone: WasFlashAlone = False,
    writing: Writing,
) -> "Result":
    """Split a no-flash photograph into one image per light.

    The lights are counted and found from the pair. Where that is a guess, fix a light with
    --rig-light, --spectrum, --kelvin or --spot; each may be repeated, once for each light.

    \b
    Examples:
      twoshot separate noflash.NEF flash.NEF --out room
      twoshot separate noflash.NEF flash.NEF --kelvin 2800 --spot 4100,950 --out room
    """
    from twoshot.pipeline.commands.separate.workflow import separate as workflow

    return workflow(
        source,
        flash,
        out=out,
        rig=rig,
        mask=mask,
        lights=lights,
        method=method,
        corners=corners,
        rig_light=rig_light or (),
        spectrum=spectrum or (),
        kelvin=kelvin or (),
        spot=spot or (),
        exposure_ratio=exposure_ratio,
        align=not no_align,
        flash_alone=flash_alone,
        **writing,
    )
