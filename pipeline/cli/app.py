"""The `twoshot` command. Command modules import their workflow only when run, so that help is quick."""

import gc
import os
import sys
from typing import Annotated

import typer

from twoshot.pipeline.cli import batch, calibrate, edit, separate, shape, tether

_OBJECTS_BETWEEN_COLLECTIONS = 100_000
# The parameters of glibc's mallopt(3).
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8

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
    (tether.demo, tether.doctor, tether.capture, tether.scan, tether.live),
    (separate.separate, edit.relight, edit.whitebalance, edit.recamera, edit.timelapse),
    (shape.stereo, shape.multilight, shape.integrate, calibrate.verify, batch.reprocess),
):
    for _command in _commands:
        app.command()(_command)
app.add_typer(tether.rig_group, name="rig", no_args_is_help=True)
app.add_typer(calibrate.calibrate_group, name="calibrate", no_args_is_help=True)


def _reuse_freed_memory() -> None:
    """Have glibc keep each band's temporaries for the next. A command may do this, and a library may not.

    A 24 MP `separate` on two cores takes 7.2 s and 1.3 GB with it, and 7.8 s and 1.5 GB without (medians of
    four runs). The system's time, spent on fresh pages, falls from 2.5 s to 1.5 s.
    """
    if sys.platform == "linux":
        import ctypes

        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
            mallopt(_M_TRIM_THRESHOLD, 512 * 2**20)
            mallopt(_M_ARENA_MAX, 1)


def main() -> None:
    """Run the command line."""
    # Imports make many objects and little garbage. Looking for it takes a tenth of a second at the start,
    # and as long again at exit.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    _reuse_freed_memory()
    # The work is threaded in bands, beside which OpenBLAS's own threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="twoshot")
    finally:
        gc.freeze()
