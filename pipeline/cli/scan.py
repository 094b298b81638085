"""`twoshot scan`."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from twoshot.pipeline.cli.capture_flags import Ambient, AutoExposure, NoChecks, Note, Repeats, Resume
from twoshot.pipeline.cli.flags import AsJson, MaskFile, NoReport, OpenReport
from twoshot.pipeline.cli.shape_flags import with_shape_flags
from twoshot.pipeline.cli.terminal import print_json, print_result, printable, running, say
from twoshot.pipeline.commands.shape.options import ShapeKeywords


@with_shape_flags
def command(
    *,
    rig: Annotated[Path, Option("--rig", metavar="FILE", help="Rig file that describes the bench.")],
    out: Annotated[Path, Option("--out", metavar="DIR", help="Folder for the session's sets and results.")],
    objects: Annotated[
        int, Option("--objects", metavar="N", help="Objects to scan, each on a key press; 0 is until q.")
    ] = 1,
    name: Annotated[
        str, Option("--name", metavar="TEXT", help="Sets are named TEXT-001 and so on.")
    ] = "object",
    ambient: Ambient = False,
    repeats: Repeats = 1,
    auto_exposure: AutoExposure = False,
    no_checks: NoChecks = False,
    resume: Resume = False,
    note: Note = None,
    mask: MaskFile = None,
    shape: ShapeKeywords,
    no_report: NoReport = False,
    open_report: OpenReport = False,
    as_json: AsJson = False,
) -> None:
    """Shoot a pair, and make its normals, mesh and report.

    Sets go to DIR/sets and results to DIR/results, numbered after any that are there. With several
    objects, one is processed while the next is shot.

    \b
    Examples:
      twoshot scan --rig rig.toml --out scans
      twoshot scan --rig rig.toml --out scans --name coin --objects 0 --auto-exposure
    """
    from twoshot.pipeline.commands.tether.scan import scan

    with running(as_json):
        scanned = scan(
            rig,
            out=out,
            objects=objects,
            name=name,
            ambient=ambient,
            repeats=repeats,
            auto_exposure=auto_exposure,
            checks=not no_checks,
            resume=resume,
            note=note,
            mask=mask,
            report=not no_report,
            next_object=_on_key_press,
            **shape,
        )
    if as_json:
        print_json({"objects": scanned})
    for one in scanned:
        if not as_json:
            say(f"Capture set: {one.capture_set}")
        if one.result is None:
            typer.echo(f"Error: {printable(f'{one.capture_set} has no result. {one.error}')}", err=True)
        elif not as_json:
            print_result(one.result, as_json=False, open_report=open_report and one is scanned[-1])
    if any(one.result is None for one in scanned):
        raise typer.Exit(1)


def _on_key_press(name: str) -> bool:
    typer.echo(f"\nPut {name} in place and press any key, or q to end.", err=True)
    try:
        key = typer.getchar() if sys.stdin.isatty() else sys.stdin.readline()
    except EOFError:
        return False
    return bool(key) and key.strip().lower() != "q"
