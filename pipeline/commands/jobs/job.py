"""Process one set. This is what every worker runs, on this machine or another."""

import hashlib
import json
import time
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from twoshot.capture.about import Labelling, labelled_as
from twoshot.capture.files.folders import files_by_name, list_photographs, name_key, subfolders
from twoshot.capture.sets.capture_set import CaptureSet, load_capture_set
from twoshot.capture.sets.manifest import JOURNAL_NAME, MANIFEST_NAME
from twoshot.capture.sets.plan import Role
from twoshot.pipeline.commands.jobs.ledger import (
    LEDGER_NAME,
    discard_partials,
    is_current,
    log_path,
    mark_current,
    restore_record,
)
from twoshot.pipeline.commands.jobs.records import Find, Job, Outcome, Status, Task, outcome_of
from twoshot.pipeline.commands.shape.options import ShapeKeywords
from twoshot.pipeline.results.result import load_result, plain
from twoshot.rigs.base.storage import sha256_of, write_whole
from twoshot.rigs.errors import InputError
from twoshot.rigs.rigfile import load_rig
from twoshot.rigs.schema import Rig
from twoshot.stereo.errors import ShapeError

_PAIR_OPTIONS = {"report", "method", "exposure_ratio", "align", "flash_alone"}
# A worker imports only the workflow that it runs.
_MODULES = {
    Task.SEPARATE: "separate.workflow",
    Task.TIMELAPSE: "edit.timelapse",
    Task.STEREO: "shape.stereo",
    Task.MULTILIGHT: "shape.multilight",
}
# The options that each workflow takes. The others neither reach it nor put its results out of date.
_OPTIONS = {
    Task.SEPARATE: {*_PAIR_OPTIONS, "lights"},
    Task.STEREO: {*_PAIR_OPTIONS, "denoise", "level", "layers", *ShapeKeywords.__annotations__},
    Task.MULTILIGHT: {"report", *ShapeKeywords.__annotations__},
    Task.TIMELAPSE: {"report"},
}


def run_job(job: Job) -> Outcome:
    """Bring one result up to date. Whatever goes wrong is told in the outcome."""
    started = time.perf_counter()
    try:
        outcome = _process(job)
    except (InputError, ShapeError) as error:
        outcome = outcome_of(job.find, Status.FAILED, str(error))
    except MemoryError:
        outcome = outcome_of(job.find, Status.FAILED, "The worker ran out of memory. Use fewer --workers.")
    except Exception as error:  # One set must not end the batch.
        outcome = outcome_of(job.find, Status.FAILED, _logged(job, error))
    return replace(outcome, seconds=round(time.perf_counter() - started, 2))


def _logged(job: Job, error: Exception) -> str:
    """Keep the traceback of an error that nobody foresaw, and say where it is."""
    message, log = f"{type(error).__name__}: {str(error).rstrip('.')}.", log_path(job.out, job.find.name)
    text = f"twoshot {job.version}, {job.find.source}\n{''.join(traceback.format_exception(error))}"
    with suppress(InputError, OSError):  # The disk may be what failed.
        write_whole(log, text.encode(errors="backslashreplace"))
        message += f" This may be a bug in twoshot. Its traceback is in {log}."
    return message


def _process(job: Job) -> Outcome:
    find, folder = job.find, job.folder
    if version("twoshot") != job.version:
        raise InputError(
            f"A worker has twoshot {version('twoshot')}, not {job.version}. Install one version everywhere."
        )
    if not (job.out / LEDGER_NAME).is_dir():
        raise InputError(f"A worker cannot see {job.out}. Mount the shared storage at one path everywhere.")
    taken = None if find.flash or find.light_list else load_capture_set(find.source)
    rig = taken.stored_rig if taken and not find.rig else load_rig(find.rig)
    task = _chosen_task(find, taken, rig) if job.task is Task.AUTO else job.task
    if find.flash and task not in (Task.SEPARATE, Task.STEREO):
        raise InputError(f"{find.source} is half of a pair, and `{task}` takes a capture set. Change --task.")
    if find.light_list and task is not Task.MULTILIGHT:
        raise InputError(f"{find.source} has one photograph for each light, for `multilight`. Change --task.")
    keywords = vars(job.options) | vars(job.options.shape)
    if taken:  # It records how it was shot.
        keywords["flash_alone"] = False
    if task is Task.SEPARATE and job.options.method == "lambert":
        keywords["method"] = "best"
    options = {name: value for name, value in keywords.items() if name in _OPTIONS[task]}
    labels = {} if job.options.labelling == Labelling() else {"labelling": job.options.labelling}
    fingerprint = _fingerprint(find, taken, rig, {"task": task, "version": job.version, **options, **labels})

    status = Status.CURRENT
    if job.force or not is_current(job.out, find.name, fingerprint):
        discard_partials(folder)
        restore_record(job.out, find.name)
        module = import_module(f"twoshot.pipeline.commands.{_MODULES[task]}")
        workflow: Callable[..., object] = getattr(module, task)
        sources = (find.source, find.flash) if find.flash else (find.source,)
        with labelled_as(job.options.labelling):
            workflow(*sources, out=folder, rig=find.rig, mask=find.mask, overwrite=True, **options)
        # A mesh that could not be made is tried again by the next run.
        lacks_mesh = "unwritten_meshes" in load_result(folder).findings
        mark_current(job.out, find.name, "" if lacks_mesh else fingerprint)
        status = Status.DONE
    warnings = " ".join(warning.problem for warning in load_result(folder).warnings)
    return replace(outcome_of(find, status, warnings), task=task, folder=folder)


def _chosen_task(find: Find, taken: CaptureSet | None, rig: Rig) -> Task:
    roles = {frame.role for frame in taken.frames} if taken else {Role.FLASH if find.flash else Role.LIGHT}
    if Role.INTERVAL in roles:
        return Task.TIMELAPSE
    if Role.LIGHT in roles and Role.FLASH not in roles:
        return Task.MULTILIGHT
    placed = [light for light in rig.lights if light.direction or light.position_mm]
    return Task.STEREO if len(placed) == len(rig.lights) == 3 else Task.SEPARATE


def _fingerprint(find: Find, taken: CaptureSet | None, rig: Rig, settings: Mapping[str, object]) -> str:
    """A hash of all that a result depends on. It leaves out paths, so that an archive may be moved."""
    files: list[Path | None] = [rig.path, *rig.files(), find.mask]
    if taken:
        files += [find.source / name for name in (MANIFEST_NAME, JOURNAL_NAME)]
        files += [find.source / frame.file for frame in taken.frames]
    elif find.light_list:
        own = [path for name, path in files_by_name(find.source).items() if name.endswith((".lp", ".txt"))]
        own += [path for place in (find.source, *subfolders(find.source)) for path in list_photographs(place)]
        files += own
        # Here the names say which light is whose.
        settings = {**settings, "names": [name_key(path.name) for path in own]}
    else:
        files += [find.source, find.flash]
    hashes = [sha256_of(path) if path and path.is_file() else None for path in files]
    return hashlib.sha256(json.dumps([hashes, plain(settings)], sort_keys=True).encode()).hexdigest()
