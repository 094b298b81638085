"""What a batch passes around. Light enough for `--help`, and plain enough to send to another machine."""

from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path

from twoshot.capture.about import Labelling, asked_labelling
from twoshot.pipeline.commands.shape.options import ShapeOptions


class Task(StrEnum):
    """The command to run on each set. `auto` chooses by the set's frames and rig."""

    AUTO = "auto"
    SEPARATE = "separate"
    STEREO = "stereo"
    MULTILIGHT = "multilight"
    TIMELAPSE = "timelapse"


class Status(StrEnum):
    """What became of a set."""

    FOUND = "found"
    DONE = "done"
    CURRENT = "up to date"
    FAILED = "failed"
    UNPAIRED = "unpaired"


@dataclass(frozen=True)
class Find:
    """A capture set, a loose pair, a folder with a `light_list`, or a file that is none of these.

    `name` is its result's path under `--out`.
    """

    name: str
    source: Path
    flash: Path | None = None
    rig: Path | None = None
    mask: Path | None = None
    status: Status = Status.FOUND
    note: str = ""
    light_list: Path | None = None


@dataclass(frozen=True)
class JobOptions:
    """The workflows' keywords. Each goes to the workflows that take it."""

    shape: ShapeOptions
    report: bool
    lights: int | str = "auto"
    method: str = "best"
    denoise: bool = True
    exposure_ratio: float | None = None
    align: bool = True
    flash_alone: bool = False
    level: bool = False
    layers: bool = False
    labelling: Labelling = field(default_factory=asked_labelling)


@dataclass(frozen=True)
class Job:
    """All that a worker needs for one set. Paths are absolute."""

    find: Find
    out: Path
    task: Task
    version: str
    options: JobOptions
    force: bool = False

    @property
    def folder(self) -> Path:
        """Where the result goes."""
        return self.out / self.find.name


@dataclass(frozen=True)
class Outcome:
    """One line of the summary. `message` is the cause of a failure, or the result's warnings."""

    name: str
    status: Status
    source: Path
    flash: Path | None = None
    pairing: str = ""
    task: Task | None = None
    folder: Path | None = None
    message: str = ""
    seconds: float = 0.0


@dataclass(frozen=True)
class Batch:
    """What `reprocess` did, set by set. `unused` are the files that are no part of any set."""

    folder: Path
    outcomes: tuple[Outcome, ...]
    unused: tuple[Path, ...] = ()

    @property
    def failed(self) -> tuple[Outcome, ...]:
        """The sets that have no new result."""
        return tuple(outcome for outcome in self.outcomes if outcome.status is Status.FAILED)


def outcome_of(find: Find, status: Status, message: str = "") -> Outcome:
    """The outcome of a set that has no result."""
    return Outcome(
        find.name, status, find.source, find.flash, find.note if find.flash else "", message=message
    )
