"""Shoot object after object, and turn each set into normals and a mesh while the next is shot."""

import logging
import re
import sys
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future
from contextlib import closing
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Unpack

from twoshot.capture.sets.capture_set import is_capture_set, load_capture_set
from twoshot.capture.sets.plan import Plan
from twoshot.capture.shooting.session import fitted_plan, open_session
from twoshot.pipeline.commands.inputs.lighting import stereo_lights
from twoshot.pipeline.commands.jobs.job import run_job
from twoshot.pipeline.commands.jobs.ledger import batch_folder
from twoshot.pipeline.commands.jobs.local import Workers
from twoshot.pipeline.commands.jobs.records import Find, Job, JobOptions, Outcome, Task
from twoshot.pipeline.commands.shape.options import ShapeKeywords, ShapeOptions
from twoshot.pipeline.results.result import RECORD_NAME, Result, load_result
from twoshot.rigs.errors import InputError
from twoshot.rigs.rigfile import load_rig
from twoshot.rigs.schema import Rig

log = logging.getLogger(__name__)

SETS, RESULTS = "sets", "results"
# Above progress, so that a terminal keeps the line, and below a warning.
_NEWS = logging.INFO + 5


@dataclass(frozen=True)
class Scanned:
    """One object: its capture set, and its result or else the reason that there is none."""

    capture_set: Path
    result: Result | None
    error: str | None = None


def _wait_for_enter(name: str) -> bool:
    return input(f"Put {name} in place and press Enter, or type q to end: ").strip().lower() != "q"


def scan(
    rig: Path | str | Rig,
    *,
    out: Path | str,
    objects: int = 1,
    name: str = "object",
    ambient: bool = False,
    repeats: int = 1,
    flash_alone: bool | None = None,
    white_frame: bool | None = None,
    auto_exposure: bool = False,
    checks: bool = True,
    resume: bool = False,
    note: str | None = None,
    mask: Path | str | None = None,
    report: bool = True,
    next_object: Callable[[str], bool] = _wait_for_enter,
    **shape: Unpack[ShapeKeywords],
) -> tuple[Scanned, ...]:
    """Shoot `out/sets/NAME-001` and so on, numbered after those there, and write `out/results/NAME-001`.

    Before each object but the first, `next_object` gets its name and says whether to go on; `objects=0`
    goes on until it declines. `resume` finishes the last set, and processes those that lack a result.
    """
    bench, out = load_rig(rig), Path(out)
    plan = Plan(
        ambient=ambient,
        repeats=repeats,
        auto_exposure=auto_exposure,
        checks=checks,
        flash_alone=flash_alone,
        white_frame=white_frame,
    )
    _check(bench, plan, out, objects, name, mask)
    options = JobOptions(ShapeOptions(**shape), report)
    first, waiting = _where_to_start(out, name, resume)
    count = objects or sys.maxsize
    # Then the last object is done with, and the next may not be in place.
    between_objects = resume and first > 1 and not (out / SETS / _named(name, first)).exists()
    if between_objects and objects == 1:
        if not waiting:
            raise InputError(f"Nothing in {out} was cut short. Leave out --resume to scan the next object.")
        count = 0

    def sets() -> Generator[Path, None, None]:
        yield from waiting
        if count:
            with open_session(bench) as session:
                for index in range(count):
                    folder = out / SETS / _named(name, first + index)
                    if (index or between_objects) and not next_object(folder.name):
                        break
                    session.shoot(folder, plan, resume=resume, note=note)
                    log.log(_NEWS, "%s is shot and saved. The object is safe to remove.", folder.name)
                    yield folder

    def job_for(folder: Path) -> Job:
        find = Find(folder.name, folder.resolve(), mask=Path(mask).resolve() if mask else None)
        return Job(find, (out / RESULTS).resolve(), Task.STEREO, version("twoshot"), options)

    with batch_folder(out / RESULTS), closing(sets()) as shot:
        jobs = map(job_for, shot)
        outcomes = map(run_job, list(jobs)) if objects == 1 else _in_background(jobs)
        return tuple(_scanned(out, outcome) for outcome in outcomes)


def _check(rig: Rig, plan: Plan, out: Path, objects: int, name: str, mask: Path | str | None) -> None:
    """Refuse now what would otherwise fail once the object has left the bench."""
    stereo_lights(rig)
    fitted_plan(plan, rig)
    if objects < 0:
        raise InputError("--objects must be 1 or more, or 0 to go on until you press q.")
    if not re.fullmatch(r"\w[\w .+-]{0,99}", name):
        raise InputError(
            f"{name!r} cannot name a folder. Give --name letters, digits, spaces, dots or dashes."
        )
    if mask is not None and not Path(mask).is_file():
        raise InputError(f"The mask {mask} does not exist. Correct --mask, or leave it out.")
    if out.is_file() or is_capture_set(out) or (out / RECORD_NAME).exists():
        raise InputError(f"{out} is a file, a capture set or a result. Give --out a folder for the session.")


def _named(name: str, number: int) -> str:
    return f"{name}-{number:03d}"


def _where_to_start(out: Path, name: str, resume: bool) -> tuple[int, list[Path]]:
    """The number of the first set to shoot, and the earlier sets that are still to be processed."""
    # A result counts too, as its set may have been archived.
    entries = (entry.name for part in (SETS, RESULTS) for entry in (out / part).glob("*"))
    matches = filter(None, (re.fullmatch(rf"{re.escape(name)}-(\d{{3,9}})", entry) for entry in entries))
    earlier = dict(sorted((int(match[1]), out / SETS / match[0]) for match in matches))
    last = max(earlier, default=0)
    if not resume:
        return last + 1, []
    unsolved = {
        n: folder for n, folder in earlier.items() if not (out / RESULTS / folder.name / RECORD_NAME).exists()
    }
    waiting = [folder for folder in unsolved.values() if _is_complete(folder)]
    return last if last in unsolved and unsolved[last] not in waiting else last + 1, waiting


def _is_complete(folder: Path) -> bool:
    return is_capture_set(folder) and load_capture_set(folder).manifest.complete


def _in_background(jobs: Iterable[Job]) -> list[Outcome]:
    """Process each set while the next is shot.

    It takes another process: loading Open3D here would stall the shots and the controller's heartbeat.
    """
    started = []
    with closing(Workers(1)) as workers:
        try:
            for job in jobs:
                started.append(workers.submit(job))
                started[-1].add_done_callback(_tell_of_outcome)
            log.info("Processing the last sets")
            return [future.result() for future in started]
        finally:
            if left := sum(not future.done() for future in started):
                log.warning("Sets that are shot but not yet processed: %d. --resume processes them.", left)


def _tell_of_outcome(ended: Future[Outcome]) -> None:
    if ended.cancelled() or ended.exception():
        return
    if (outcome := ended.result()).folder is None:
        log.warning("%s could not be processed: %s", outcome.name, outcome.message)
    else:
        warned = f" Warning: {outcome.message}" if outcome.message else ""
        log.log(_NEWS, "%s is done, in %s.%s", outcome.name, outcome.folder, warned)


def _scanned(out: Path, outcome: Outcome) -> Scanned:
    folder = out / SETS / outcome.name
    if outcome.folder is None:
        return Scanned(folder, None, outcome.message)
    return Scanned(folder, load_result(out / RESULTS / outcome.name))
