"""How many workers this machine can hold."""

import re
from collections.abc import Sequence
from pathlib import Path

import psutil

from twoshot.capture.files.folders import list_photographs
from twoshot.capture.files.reading import read_pixel_count
from twoshot.capture.sets.manifest import read_manifest
from twoshot.pipeline.commands.jobs.records import Find, Job, Task
from twoshot.rigs.base.bands import core_count
from twoshot.rigs.errors import InputError

# A worker's peak: its libraries, and so much for each pixel. That is 2.6 GB at 24 MP, or 4.5 GB with a mesh.
_BASE_BYTES = 600e6
_BYTES_PER_PIXEL = 85
_BYTES_PER_PIXEL_WITH_MESH = 165


def worker_count(jobs: Sequence[Job]) -> int:
    """One for each core, or fewer if that many of the largest set would not fit in memory."""
    count = min(core_count(), len(jobs))
    if count > 1:
        count = min(count, int(available_bytes() // max(map(_peak_bytes, jobs))))
    return max(count, 1)


def available_bytes() -> int:
    """The memory that is free, within the limits of a container or a SLURM job."""
    limits = [psutil.virtual_memory().available]
    for controller, name in re.findall(
        r"^\d+:(memory|):/(.*)$", _text(Path("/proc/self/cgroup")), re.MULTILINE
    ):
        file = "memory.limit_in_bytes" if controller else "memory.max"
        for group in (Path(name), *Path(name).parents):
            limit = _text(Path("/sys/fs/cgroup", controller, group, file)).strip()
            limits += [int(limit)] if limit.isdigit() else []
    return int(min(limits))


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _peak_bytes(job: Job) -> float:
    find = job.find
    try:
        frames = _frames_of(find)
        pixels = read_pixel_count(frames[0]) if frames else 0
    except InputError:  # The worker will report it.
        pixels = 0
    meshed = job.task is not Task.SEPARATE and job.options.shape.mesh
    return _BASE_BYTES + pixels * (_BYTES_PER_PIXEL_WITH_MESH if meshed else _BYTES_PER_PIXEL)


def _frames_of(find: Find) -> list[Path]:
    if find.flash:
        return [find.flash]
    if find.light_list:
        return list_photographs(find.source)
    return [find.source / frame.file for frame in read_manifest(find.source).frames]
