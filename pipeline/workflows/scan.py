"""Shoot object after object, and turn each set into normals and a mesh while the next is shot."""

import logging
import multiprocessing
import os
import re
import signal
import sys
import threading
from collections.abc import Callable, Generator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Unpack

from twoshot.capture.capture_set import is_capture_set, load_capture_set
from twoshot.capture.plan import Plan
from twoshot.capture.shooting.session import fitted_plan, open_session
from twoshot.pipeline.output.result import RECORD_NAME, Result
from twoshot.pipeline.output.shape_options import ShapeKeywords, ShapeOptions
from twoshot.pipeline.workflows.bench_lighting import stereo_lights
from twoshot.pipeline.workflows.stereo import stereo
from twoshot.rigs.errors import InputError
from twoshot.rigs.rigfile import load_rig
from twoshot.rigs.schema import Rig

log = logging.getLogger(__name__)

SETS, RESULTS = "sets", "results"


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
    goes on until it declines. Several objects are processed in a spawned process, so a script needs its
    `if __name__ == "__main__":`. `resume` finishes the last set, and processes those that lack a result.
    """
    bench = rig if isinstance(rig, Rig) else load_rig(rig)
    plan = Plan(ambient=ambient, repeats=repeats, auto_exposure=auto_exposure, checks=checks)
    _check(bench, plan, Path(out), objects, name, mask)
    ShapeOptions(**shape)
    process = partial(_process, partial(stereo, mask=mask, report=report, **shape))
    earlier = _numbered(Path(out), name)
    complete = [folder for folder in earlier.values() if resume and _is_complete(folder)]
    waiting = [folder for folder in complete if not (_result_folder(folder) / RECORD_NAME).exists()]
    number = max(earlier, default=0) + 1
    if resume and earlier and earlier[number - 1] not in complete:
        number -= 1
    elif waiting and objects == 1:  # Only the processing was cut short.
        return tuple(map(process, waiting))
    elif resume and earlier and objects == 1:
        raise InputError(f"Nothing in {out} was cut short. Leave out --resume to scan the next object.")

    def shoot_each() -> Generator[Path, None, None]:
        with open_session(bench) as session:
            for index in range(objects or sys.maxsize):
                folder = Path(out) / SETS / f"{name}-{number + index:03d}"
                if index and not next_object(folder.name):
                    break
                yield session.shoot(folder, plan, resume=resume, note=note).folder

    if objects == 1:
        return tuple(map(process, [*waiting, *shoot_each()]))
    with ExitStack() as stack:
        # Not a thread: loading Open3D would stall the controller's heartbeat, and the time between exposures.
        pool = stack.enter_context(
            ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _end_with_parent)
        )
        jobs = {folder: _submit(pool, process, folder) for folder in waiting}
        shooting = stack.enter_context(closing(shoot_each()))
        try:
            for folder in shooting:
                jobs[folder] = _submit(pool, process, folder)
            log.info("Processing the last sets")
            return tuple(_outcome(folder, job) for folder, job in jobs.items())
        except KeyboardInterrupt:
            pool.shutdown(cancel_futures=True)
            raise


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


def _numbered(out: Path, name: str) -> dict[int, Path]:
    """The set of each number in use. A result counts too, as its set may have been archived."""
    entries = (entry.name for part in (SETS, RESULTS) for entry in (out / part).glob("*"))
    matches = filter(None, (re.fullmatch(rf"{re.escape(name)}-(\d{{3,9}})", entry) for entry in entries))
    return dict(sorted((int(match[1]), out / SETS / match[0]) for match in matches))


def _is_complete(folder: Path) -> bool:
    if (_result_folder(folder) / RECORD_NAME).exists():
        return True
    return is_capture_set(folder) and load_capture_set(folder).manifest.complete


def _result_folder(capture_set: Path) -> Path:
    return capture_set.parent.with_name(RESULTS) / capture_set.name


def _end_with_parent() -> None:
    """Have the worker end quietly on Ctrl-C, and not live on when twoshot is killed."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _process(solve: Callable[..., Result], folder: Path) -> Scanned:
    try:
        return Scanned(folder, solve(folder, out=_result_folder(folder)))
    except InputError as error:
        return Scanned(folder, None, str(error))


def _submit(pool: ProcessPoolExecutor, process: Callable[[Path], Scanned], folder: Path) -> Future[Scanned]:
    """Queue a set. Shooting goes on whatever becomes of the processing."""
    job: Future[Scanned] = Future()
    try:
        job = pool.submit(process, folder)
    except BrokenExecutor as error:
        job.set_exception(error)
    job.add_done_callback(partial(_announce, folder))
    return job


def _announce(folder: Path, job: Future[Scanned]) -> None:
    if not job.cancelled() and (error := _outcome(folder, job).error):
        log.warning("%s could not be processed: %s", folder.name, error)


def _outcome(folder: Path, job: Future[Scanned]) -> Scanned:
    try:
        return job.result()
    except (BrokenExecutor, MemoryError):
        cause = "Its process was stopped, or ran out of memory. Run the same command with --resume."
        return Scanned(folder, None, cause)
