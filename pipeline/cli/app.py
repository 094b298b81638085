"""The `twoshot` command. Command modules import their workflow only when run, so that help is quick."""

import gc
import os
from typing import Annotated

import typer

from twoshot.pipeline.cli import (
    calibrate,
    capture,
    demo,
    doctor,
    integrate,
    live,
    multilight,
    recamera,
    relight,
    reprocess,
    rig,
    scan,
    separate,
    stereo,
    timelapse,
    verify,
    whitebalance,
)
from twoshot.pipeline.cli.allocator import reuse_freed_memory

_OBJECTS_BETWEEN_COLLECTIONS = 100_000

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


app.command("demo")(demo.command)
app.command("doctor")(doctor.command)
app.command("capture")(capture.command)
app.command("scan")(scan.command)
app.command("live")(live.command)
app.command("separate")(separate.command)
app.command("relight")(relight.command)
app.command("whitebalance")(whitebalance.command)
app.command("recamera")(recamera.command)
app.command("timelapse")(timelapse.command)
app.command("stereo")(stereo.command)
app.command("multilight")(multilight.command)
app.command("integrate")(integrate.command)
app.command("verify")(verify.command)
app.command("reprocess")(reprocess.command)
app.add_typer(rig.command, name="rig", no_args_is_help=True)
app.add_typer(calibrate.command, name="calibrate", no_args_is_help=True)


def main() -> None:
    """Run the command line."""
    # Imports make many objects and little garbage. Looking for it takes a tenth of a second at the start,
    # and as long again at exit.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    reuse_freed_memory()
    # The work is threaded in bands, beside which OpenBLAS's own threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="twoshot")
    finally:
        gc.freeze()
