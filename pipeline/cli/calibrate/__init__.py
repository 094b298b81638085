"""`twoshot calibrate`: one subcommand for each thing that is measured."""

from importlib import import_module
from importlib.util import find_spec

import typer

command = typer.Typer(
    help="""Measure the bench and update the rig file. The usual order is lights, flat, chart.

    \b
    Example:
      twoshot calibrate chart chart-set --rig rig.toml
    """
)

for _name in ("lights", "flat", "chart", "flash", "camera", "bases"):
    if find_spec(f"{__name__}.{_name}"):
        command.command(_name)(import_module(f"{__name__}.{_name}").command)
