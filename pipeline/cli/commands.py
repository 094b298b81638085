"""The commands. Each imports its workflow only when run, so that help is quick."""

from typing import Annotated

import typer

from twoshot.pipeline.cli import batch, calibrate, edit, export, gui, separate, shape, tether

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"twoshot {version('twoshot')}")
        raise typer.Exit


@app.callback()
def twoshot(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """From a flash/no-flash pair to separated lights, normal maps and meshes.

    \b
    Example:
      twoshot demo
    """


for _commands in (
    (gui.gui, tether.demo, tether.doctor, tether.capture, tether.scan, tether.live),
    (separate.separate, edit.relight, edit.whitebalance, edit.recamera, edit.timelapse),
    (shape.stereo, shape.multilight, shape.integrate, calibrate.verify, export.export, batch.reprocess),
):
    for _command in _commands:
        app.command()(_command)
app.add_typer(tether.rig_group, name="rig", no_args_is_help=True)
app.add_typer(calibrate.calibrate_group, name="calibrate", no_args_is_help=True)
