"""Process a whole archive, and later only what has changed."""

import logging
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Literal, Unpack, get_args

from twoshot.pipeline.commands.batch.cluster import run_on_cluster
from twoshot.pipeline.commands.batch.discovery import find_sets
from twoshot.pipeline.commands.batch.sizing import worker_count
from twoshot.pipeline.commands.batch.summary import write_summary
from twoshot.pipeline.commands.batch.unused import unused_files
from twoshot.pipeline.commands.inputs.arguments import check_choice, several
from twoshot.pipeline.commands.jobs.ledger import batch_folder
from twoshot.pipeline.commands.jobs.local import run_locally
from twoshot.pipeline.commands.jobs.records import Batch, Find, Job, JobOptions, Status, Task, outcome_of
from twoshot.pipeline.commands.shape.options import ShapeKeywords, ShapeOptions, StereoMethod
from twoshot.rigs.errors import InputError
from twoshot.rigs.rigfile import load_rig

log = logging.getLogger(__name__)


def reprocess(
    sources: Path | str | Sequence[Path | str],
    *,
    out: Path | str,
    task: Task | str = Task.AUTO,
    rig: Path | str | None = None,
    mask: Path | str | None = None,
    lights: int | Literal["auto"] = "auto",
    method: StereoMethod = "best",
    denoise: bool = True,
    level: bool = False,
    layers: bool = False,
    exposure_ratio: float | None = None,
    align: bool = True,
    flash_alone: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    dry_run: bool = False,
    report: bool = True,
    **shape: Unpack[ShapeKeywords],
) -> Batch:
    """Bring the result of every capture set and loose pair under `sources` up to date.

    Each option goes to the workflows that take it. A set that fails does not stop the others: see
    `Batch.failed`. `scheduler` is the address or scheduler file of a Dask cluster. `dry_run` only lists
    the sets and pairs.
    """
    check_choice(task, tuple(Task), "--task")
    check_choice(method, get_args(StereoMethod), "--method")
    check_choice(str(lights), ("auto", "1", "2", "3"), "--lights")
    if workers is not None and (workers < 1 or scheduler):
        raise InputError(
            "--workers is the number of local workers, 1 or more. Leave it out with --scheduler."
        )
    count = lights if lights == "auto" else int(lights)
    options = JobOptions(
        ShapeOptions(**shape),
        report,
        count,
        method,
        denoise,
        exposure_ratio,
        align,
        flash_alone,
        level,
        layers,
    )
    out = Path(out)
    folders = [Path(source) for source in several(sources)]
    finds = _find(folders, rig, mask, flash_alone)
    unused = unused_files(folders, finds)
    outcomes = {find.name: outcome_of(find, find.status, "" if find.flash else find.note) for find in finds}
    if dry_run:
        return Batch(out, tuple(outcomes.values()), unused)

    release = version("twoshot")
    jobs = [
        Job(find, out.resolve(), Task(task), release, options, force)
        for find in finds
        if find.status is Status.FOUND
    ]
    for job in jobs:
        if job.find.flash:
            log.warning("Paired %s with %s: %s", job.find.source, job.find.flash.name, job.find.note)
    with batch_folder(out):
        log.info("Processing %d sets", len(jobs))
        run = (
            run_on_cluster(jobs, scheduler) if scheduler else run_locally(jobs, workers or worker_count(jobs))
        )
        try:
            with closing(run):
                for number, outcome in enumerate(run, 1):
                    words = number, len(jobs), outcome.name, outcome.status
                    log.info("%d of %d: %s, %s", *words, extra={"always": True})
                    outcomes[outcome.name] = outcome
        except KeyboardInterrupt:
            log.warning("The results so far are whole. Run the same command again to go on.")
            raise
        batch = Batch(out, tuple(outcomes.values()), unused)
        write_summary(batch, report=report)
    return batch


def _find(
    folders: Sequence[Path], rig: Path | str | None, mask: Path | str | None, flash_alone: bool
) -> list[Find]:
    """The sets, each with the rig and mask that it is to use. Faults that would fail them all are refused."""
    load_rig(rig)
    if mask is not None and not Path(mask).is_file():
        raise InputError(f"The mask {mask} does not exist. Check its path.")
    finds = find_sets(folders, flash_alone=flash_alone)
    if all(find.status is Status.UNPAIRED for find in finds):
        raise InputError(
            f"{', '.join(map(str, folders))} holds no capture set and no pair. Give folders that `twoshot "
            "capture` wrote, or camera files shot in pairs within a minute, or named alike but for `flash` "
            "and `noflash`."
        )
    rig_path, mask_path = (None if path is None else Path(path).resolve() for path in (rig, mask))
    return [replace(find, rig=rig_path or find.rig, mask=mask_path or find.mask) for find in finds]
