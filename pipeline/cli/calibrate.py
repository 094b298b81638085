"""`twoshot calibrate`, with a subcommand for each thing that is measured, and `twoshot verify`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from twoshot.calibration.colour.basis_method import BasisMethod
from twoshot.pipeline.cli.flags import (
    AsJson,
    ExposureRatio,
    FlashFile,
    MaskFile,
    NoReport,
    OpenReport,
    Out,
    Overwrite,
    RigFile,
    Writing,
    prints_result,
)
from twoshot.pipeline.cli.terminal import print_json, print_result, running, say
from twoshot.pipeline.commands.calibrate.geometry.choices import BallKind
from twoshot.rigs.errors import InputError

if TYPE_CHECKING:
    from twoshot.pipeline.results.result import Result

calibrate_group = Typer(
    help="""Measure the bench and update the rig file.

    The usual order is lights, polarisers, flat, chart.

    \b
    Example:
      twoshot calibrate chart chart-set --rig rig.toml
    """
)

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
CardReflectance = Annotated[
    float, Option("--reflectance", metavar="SHARE", help="Share of light that the card reflects.")
]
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


@calibrate_group.command()
def lights(
    sources: Sources = None,
    rig: RigToUpdate = DEFAULT_RIG,
    out: OutOrBeside = None,
    mask: Annotated[Path | None, Option(metavar="FILE", help="Picture in which each ball is white.")] = None,
    circle: Annotated[
        list[str] | None, Option(metavar="COLUMN,ROW,RADIUS", help="A ball, in pixels. Repeat for each.")
    ] = None,
    ball: Annotated[BallKind, Option(help="The kind of ball.")] = "auto",
    ball_mm: Annotated[float | None, Option(metavar="MM", help="The balls' diameter.")] = None,
    distance_mm: DistanceMm = None,
    focal_mm: FocalMm = None,
    sensor_mm: SensorMm = None,
    light_distance_mm: Annotated[
        float | None,
        Option(metavar="MM", help="From the working point to every light, for positions from one ball."),
    ] = None,
    reflectance: Reflectance = None,
    highlight: Annotated[
        list[str] | None,
        Option(metavar="NAME=COLUMN,ROW", help="A photograph's highlight, by hand. Repeatable."),
    ] = None,
    skip: Annotated[
        list[str] | None, Option(metavar="NAME", help="A photograph to leave out. Repeatable.")
    ] = None,
    skip_doubtful: Annotated[
        bool, Option("--skip-doubtful", help="Leave out every photograph in doubt.")
    ] = False,
    flash: FlashShot = None,
    ambient: AmbientShot = None,
    export: Annotated[
        Path | None,
        Option(metavar="FILE.lp", help="Measure nothing, and write the rig's lights for RTI tools."),
    ] = None,
    overwrite: Overwrite = False,
    no_report: NoReport = False,
    open_report: OpenReport = False,
    as_json: AsJson = False,
) -> None:
    """Measure where each light is, from photographs of a ball.

    Shoot one photograph under each light. One mirror ball gives directions, two or more of known size give
    positions too, and a matt ball gives directions and power. An RTI .lp file in their place is imported.

    \b
    Examples:
      twoshot calibrate lights FOLDER --mask ball.png --rig rig.toml
      twoshot calibrate lights FOLDER --ball-mm 30 --rig rig.toml
      twoshot calibrate lights dome.lp --rig rig.toml
    """
    with running(as_json):
        from twoshot.pipeline.commands.calibrate.lights import calibrate_lights, export_lights

        if export is not None:
            if sources:
                raise InputError(
                    "--export measures nothing, so drop it here. The result will hold a lights.lp."
                )
            export_lights(rig, export, overwrite=overwrite)
            print_json({"file": export}) if as_json else say(f"Wrote {export}.")
            return
        result = calibrate_lights(
            sources,
            rig=rig,
            out=out,
            mask=mask,
            circles=[_circle(text) for text in circle or ()],
            ball=ball,
            ball_mm=ball_mm,
            distance_mm=distance_mm,
            focal_mm=focal_mm,
            sensor_mm=sensor_mm,
            light_distance_mm=light_distance_mm,
            reflectance=reflectance,
            highlights=[_highlight(text) for text in highlight or ()],
            skip=skip or (),
            skip_doubtful=skip_doubtful,
            flash=flash,
            ambient=ambient,
            overwrite=overwrite,
            report=not no_report,
        )
    print_result(result, as_json=as_json, open_report=open_report)


def _circle(text: str) -> tuple[float, float, float]:
    try:
        column, row, radius = map(float, text.split(","))
    except ValueError:
        raise InputError(f"--circle {text} is not three numbers. Write it as 253.3,147.8,119.5.") from None
    return column, row, radius


def _highlight(text: str) -> tuple[str, float, float]:
    name, _, place = text.rpartition("=")
    try:
        column, row = map(float, place.split(","))
    except ValueError:
        raise InputError(
            f"--highlight {text} is not a name and two numbers. Write it as img3.png=285,118."
        ) from None
    return name, column, row


@calibrate_group.command()
@prints_result
def polarisers(
    sources: Sources = None,
    rig: RigToUpdate = DEFAULT_RIG,
    out: OutOrBeside = None,
    circle: Annotated[
        str | None, Option(metavar="COLUMN,ROW,RADIUS", help="The ball, in pixels. By default it is found.")
    ] = None,
    reflectance: CardReflectance = 0.9,
    flash: FlashShot = None,
    ambient: AmbientShot = None,
    *,
    writing: Writing,
) -> "Result":
    """Check how well the polarisers are crossed.

    Photograph a glossy black ball on a white card under each light in turn, four stops darker than for a
    scan. This gives the share of each light's highlight that passes, which should be under 2%.

    \b
    Example:
      twoshot calibrate polarisers --rig rig.toml
    """
    from twoshot.pipeline.commands.calibrate.polarisers import calibrate_polarisers

    return calibrate_polarisers(
        sources,
        rig=rig,
        out=out,
        circle=_circle(circle) if circle else None,
        reflectance=reflectance,
        flash=flash,
        ambient=ambient,
        **writing,
    )


@calibrate_group.command()
@prints_result
def flat(
    sources: Sources = None,
    rig: RigToUpdate = DEFAULT_RIG,
    out: OutOrBeside = None,
    mask: MaskFile = None,
    distance_mm: DistanceMm = None,
    focal_mm: FocalMm = None,
    sensor_mm: SensorMm = None,
    reflectance: Reflectance = None,
    flash: FlashShot = None,
    ambient: AmbientShot = None,
    *,
    writing: Writing,
) -> "Result":
    """Measure fall-off, beam shape and vignetting from a card.

    Photograph a plain matt card under each light in turn, square to the lens and where the object will be.
    This keeps flat objects from coming out as bowls.

    \b
    Example:
      twoshot calibrate flat FOLDER --rig rig.toml
    """
    from twoshot.pipeline.commands.calibrate.flat import calibrate_flat

    return calibrate_flat(
        sources,
        rig=rig,
        out=out,
        mask=mask,
        distance_mm=distance_mm,
        focal_mm=focal_mm,
        sensor_mm=sensor_mm,
        reflectance=reflectance,
        flash=flash,
        ambient=ambient,
        **writing,
    )


@calibrate_group.command()
@prints_result
def chart(
    sources: Sources = None,
    rig: RigToUpdate = DEFAULT_RIG,
    flash: FlashShot = None,
    ambient: AmbientShot = None,
    corners: ChartCorners = None,
    reference: ChartReference = None,
    pitch_mm: Annotated[
        float | None,
        Option("--pitch-mm", metavar="MM", help="From one patch's centre to the next; gives the pixel size."),
    ] = None,
    out: OutOrBeside = None,
    *,
    writing: Writing,
) -> "Result":
    """Measure each light's colour from a ColorChecker.

    Shoot the chart square to the lens at the working point, under each light alone and under the flash.
    This writes each light's white, spectrum and colour map, and the camera's curves unless they are measured.

    \b
    Example:
      twoshot calibrate chart red.NEF green.NEF blue.NEF --flash flash.NEF --pitch-mm 15
    """
    from twoshot.pipeline.commands.calibrate.chart import calibrate_chart

    return calibrate_chart(
        sources,
        rig=rig,
        flash=flash,
        ambient=ambient,
        pitch_mm=pitch_mm,
        corners=corners,
        reference=reference,
        out=out,
        **writing,
    )


@calibrate_group.command()
@prints_result
def flash(
    sources: Annotated[
        list[Path] | None,
        Argument(
            metavar="[SOURCES]...",
            help="A pair, a capture set or a spectrum file. With none, a pair is shot.",
        ),
    ] = None,
    rig: RigToUpdate = DEFAULT_RIG,
    corners: ChartCorners = None,
    reference: ChartReference = None,
    reflectance: CardReflectance = 0.9,
    exposure_ratio: ExposureRatio = None,
    out: OutOrBeside = None,
    *,
    writing: Writing,
) -> "Result":
    """Measure the flash's spectrum.

    Give a no-flash and a flash photograph of a ColorChecker or a white card, or a spectrometer's file.

    \b
    Examples:
      twoshot calibrate flash noflash.NEF flash.NEF --rig rig.toml
      twoshot calibrate flash spectrometer.csv --rig rig.toml
    """
    from twoshot.pipeline.commands.calibrate.flash import calibrate_flash

    return calibrate_flash(
        sources,
        rig=rig,
        corners=corners,
        reference=reference,
        reflectance=reflectance,
        exposure_ratio=exposure_ratio,
        out=out,
        **writing,
    )


@calibrate_group.command()
@prints_result
def camera(
    sources: Annotated[
        list[Path] | None,
        Argument(
            metavar="[SOURCES]...",
            help="Curves, a raw file, a pair or a capture set. With none, a pair is shot.",
        ),
    ] = None,
    rig: RigToUpdate = DEFAULT_RIG,
    corners: ChartCorners = None,
    reference: ChartReference = None,
    out: OutOrBeside = None,
    *,
    writing: Writing,
) -> "Result":
    """Import or estimate the camera's spectral curves.

    Give measured curves as rawtoaces JSON or CSV, or any raw file, whose colour matrix gives an estimate.
    A ColorChecker in the photograph refines it.

    \b
    Examples:
      twoshot calibrate camera Nikon_D810_380_780_5.json --rig rig.toml
      twoshot calibrate camera chart.NEF --rig rig.toml
    """
    from twoshot.pipeline.commands.calibrate.camera import calibrate_camera

    return calibrate_camera(sources, rig=rig, corners=corners, reference=reference, out=out, **writing)


@calibrate_group.command()
@prints_result
def bases(
    sources: Annotated[
        list[Path] | None,
        Argument(metavar="[PHOTOGRAPHS]...", help="A raw file or a capture set, if the rig has no curves."),
    ] = None,
    rig: RigToUpdate = DEFAULT_RIG,
    reflectances: Annotated[
        list[Path] | None,
        Option("--reflectances", metavar="PATH", help="File or folder of surfaces; may be repeated."),
    ] = None,
    lamps: Annotated[
        list[Path] | None, Option("--lamps", metavar="PATH", help="File or folder of lamps; may be repeated.")
    ] = None,
    method: Annotated[BasisMethod | None, Option("--method", help="Keep this one, not the best.")] = None,
    out: OutOrBeside = None,
    *,
    writing: Writing,
) -> "Result":
    """Learn the colour models from your own spectra.

    Compares camera-weighted PCA, plain PCA and joint learning on held-out spectra, and keeps the best.

    \b
    Example:
      twoshot calibrate bases --reflectances pigments.csv --lamps lamps/ --rig rig.toml
    """
    from twoshot.pipeline.commands.calibrate.bases import calibrate_bases

    return calibrate_bases(
        sources, rig=rig, reflectances=reflectances, lamps=lamps, method=method, out=out, **writing
    )


@prints_result
def verify(
    out: Out,
    source: Annotated[
        Path | None,
        Argument(
            metavar="[SET|NOFLASH]", help="A capture set or the no-flash file. With none, the rig shoots."
        ),
    ] = None,
    flash: FlashFile = None,
    rig: RigFile = None,
    singles: Annotated[
        Path | None, Option(metavar="DIR", help="One photograph under each light, if the set has none.")
    ] = None,
    mask: MaskFile = None,
    *,
    writing: Writing,
) -> "Result":
    """Check two shots against one light at a time.

    Gives the angle between the two normal maps and the SNR of each separated layer, with maps of both.

    \b
    Examples:
      twoshot verify --rig rig.toml --out check
      twoshot verify noflash.NEF flash.NEF --singles FOLDER --rig rig.toml --out check
    """
    from twoshot.pipeline.commands.calibrate.verify import verify as workflow

    return workflow(source, flash, out=out, rig=rig, singles=singles, mask=mask, **writing)
