"""`twoshot reprocess`."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Argument, Option

from twoshot.pipeline.cli.flags import (
    AsJson,
    ExposureRatio,
    MaskFile,
    NoAlign,
    NoReport,
    OpenReport,
    RigFile,
    WasFlashAlone,
    with_flag_groups,
)
from twoshot.pipeline.cli.terminal import print_json, running, say, show_in_browser
from twoshot.pipeline.commands.jobs.records import Batch, Status, Task
from twoshot.pipeline.commands.shape.options import ShapeKeywords, StereoMethod

_MOST_UNUSED = 20


@with_flag_groups
def reprocess(
    sources: Annotated[
        list[Path], Argument(metavar="FOLDER...", help="Folders of capture sets or of loose camera files.")
    ],
    *,
    out: Annotated[Path, Option("--out", metavar="DIR", help="Folder for the results and the summary.")],
    task: Annotated[Task, Option("--task", help="The command to run on each set.")] = Task.AUTO,
    rig: RigFile = None,
    mask: MaskFile = None,
    lights: Annotated[Literal["auto", "1", "2", "3"], Option("--lights", help="As in `separate`.")] = "auto",
    method: Annotated[
        StereoMethod, Option("--method", help="As in `stereo`. `separate` takes lambert as best.")
    ] = "best",
    no_denoise: Annotated[bool, Option("--no-denoise", help="As in `stereo`.")] = False,
    level: Annotated[bool, Option("--level", help="As in `stereo`.")] = False,
    layers: Annotated[bool, Option("--layers", help="As in `stereo`.")] = False,
    exposure_ratio: ExposureRatio = None,
    no_align: NoAlign = False,
    flash_alone: WasFlashAlone = False,
    shape: ShapeKeywords,
    workers: Annotated[
        int | None,
        Option("--workers", metavar="N", help="Local workers. By default, as cores and memory allow."),
    ] = None,
    scheduler: Annotated[
        str | None,
        Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler, or scheduler file."),
    ] = None,
    force: Annotated[bool, Option("--force", help="Also redo the results that are up to date.")] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Only show the sets and the pairing.")] = False,
    no_report: NoReport = False,
    open_report: OpenReport = False,
    as_json: AsJson = False,
) -> None:
    """Process a whole archive of capture sets or loose pairs.

    Results that are up to date are skipped. Run it again to resume, or with a new rig or new options to
    apply them to old sets. A bad set does not stop the others, but makes the exit status 1.

    \b
    Example:
      twoshot reprocess archive --rig rig.toml --out results
    """
    from twoshot.pipeline.commands.batch.reprocess import reprocess as workflow
    from twoshot.pipeline.commands.batch.summary import SHEET_NAME, SUMMARY_NAME

    with running(as_json):
        batch = workflow(
            sources,
            out=out,
            task=task,
            rig=rig,
            mask=mask,
            lights="auto" if lights == "auto" else int(lights),
            method=method,
            denoise=not no_denoise,
            level=level,
            layers=layers,
            exposure_ratio=exposure_ratio,
            align=not no_align,
            flash_alone=flash_alone,
            workers=workers,
            scheduler=scheduler,
            force=force,
            dry_run=dry_run,
            report=not no_report,
            **shape,
        )
    has_sheet = not dry_run and not no_report
    if as_json:
        print_json(batch)
    else:
        _print_table(batch)
        if not dry_run:
            say(f"Summary: {out / SUMMARY_NAME}")
        if has_sheet:
            say(f"Contact sheet: {out / SHEET_NAME}")
    if open_report and has_sheet:
        show_in_browser(out / SHEET_NAME)
    if batch.failed:
        raise typer.Exit(1)


def _print_table(batch: Batch) -> None:
    rows = [("Set", "Status", "Task", "Time", "Notes")]
    for one in batch.outcomes:
        notes = one.message
        if one.flash and one.status is Status.FOUND:
            notes = f"{one.source.name} + {one.flash.name}, {one.pairing}"
        seconds = f"{one.seconds:.1f} s" if one.status is Status.DONE else ""
        rows.append((one.name, one.status, one.task or "", seconds, notes))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
    counts = Counter(outcome.status for outcome in batch.outcomes)
    say(", ".join(f"{counts[status]} {status}" for status in Status if counts[status]) + ".")
    for path in batch.unused[:_MOST_UNUSED]:
        say(f"Not used: {path}")
    if more := len(batch.unused[_MOST_UNUSED:]):
        say(f"Not used: {more} more, which the contact sheet and --json list.")
