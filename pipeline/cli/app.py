"""The `twoshot` command. Command modules import their workflow only when run, so that help is quick."""

from importlib import import_module
from importlib.util import find_spec
from typing import Annotated

import typer

COMMANDS = (
    "demo",
    "rig",
    "doctor",
    "capture",
    "scan",
    "live",
    "calibrate",
    "separate",
    "relight",
    "whitebalance",
    "recamera",
    "timelapse",
    "stereo",
    "multilight",
    "integrate",
    "verify",
    "reprocess",
)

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


for _name in COMMANDS:
    if find_spec(f"twoshot.pipeline.cli.{_name}"):
        _command = import_module(f"twoshot.pipeline.cli.{_name}").command
        if isinstance(_command, typer.Typer):
            app.add_typer(_command, name=_name, no_args_is_help=True)
        else:
            app.command(_name)(_command)


def main() -> None:
    """Run the command line."""
    app(prog_name="twoshot")
