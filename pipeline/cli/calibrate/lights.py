"""`twoshot calibrate lights`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from twoshot.pipeline.cli import calibration_flags as shared
from twoshot.pipeline.cli import flags
from twoshot.pipeline.cli.terminal import print_json, print_result, running, say
from twoshot.pipeline.commands.calibrate.geometry.choices import BallKind
from twoshot.rigs.errors import InputError


def command(
    sources: shared.Sources = None,
    rig: shared.RigToUpdate = shared.DEFAULT_RIG,
    out: shared.OutOrBeside = None,
    mask: Annotated[Path | None, Option(metavar="FILE", help="Picture in which each ball is white.")] = None,
    circle: Annotated[
        list[str] | None, Option(metavar="COLUMN,ROW,RADIUS", help="A ball, in pixels. Repeat for each.")
    ] = None,
    ball: Annotated[BallKind, Option(help="The kind of ball.")] = "auto",
    ball_mm: Annotated[float | None, Option(metavar="MM", help="The balls' diameter.")] = None,
    distance_mm: shared.DistanceMm = None,
    focal_mm: shared.FocalMm = None,
    sensor_mm: shared.SensorMm = None,
    light_distance_mm: Annotated[
        float | None,
        Option(metavar="MM", help="From the working point to every light, for positions from one ball."),
    ] = None,
    reflectance: shared.Reflectance = None,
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
    flash: shared.FlashShot = None,
    ambient: shared.AmbientShot = None,
    export: Annotated[
        Path | None,
        Option(metavar="FILE.lp", help="Measure nothing, and write the rig's lights for RTI tools."),
    ] = None,
    overwrite: flags.Overwrite = False,
    no_report: flags.NoReport = False,
    open_report: flags.OpenReport = False,
    as_json: flags.AsJson = False,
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
