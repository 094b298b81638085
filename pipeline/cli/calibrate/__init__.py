"""`twoshot calibrate`: one subcommand for each thing that is measured."""

from importlib import import_module

import typer

command = typer.Typer(
    help="""Measure the bench and update the rig file.

    The usual order is lights, flat, chart.

    \b
    Example:
      twoshot calibrate chart chart-set --rig rig.toml
    """
)

for _name in ("lights", "flat", "chart", "flash", "camera", "bases"):
    command.command(_name)(import_module(f"{__name__}.{_name}").command)
