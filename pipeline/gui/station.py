"""What the server holds of a session, and the form of an action on it. All else is on disk."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, ClassVar

from pydantic import BaseModel, ConfigDict, Field

from twoshot.capture.shooting.diagnosis import Finding
from twoshot.pipeline.gui.bench import Bench
from twoshot.pipeline.gui.folder import Folder
from twoshot.pipeline.gui.process import run_command, spelt
from twoshot.pipeline.gui.seat import Seat
from twoshot.pipeline.gui.tasks import Lane, Tasks
from twoshot.rigs.errors import InputError
from twoshot.rigs.rigfile import load_rig
from twoshot.rigs.schema import Rig

Pixel = Annotated[float, Field(ge=-1, le=1e6)]
# Column and row in the full-size photograph, with pixel centres at whole numbers.
Point = tuple[Pixel, Pixel]
Millimetres = Annotated[float, Field(ge=1e-3, le=1e7)]


@dataclass
class Station:
    """`findings` are `doctor`'s latest. `last_exposure` is the rig's text as a change of exposure left it."""

    folder: Folder
    tasks: Tasks = field(default_factory=Tasks)
    bench: Bench = field(default_factory=Bench)
    seat: Seat = field(default_factory=Seat)
    findings: tuple[Finding, ...] = ()
    last_exposure: bytes = b""

    def rig(self) -> Rig:
        """The rig as its file now stands."""
        if not self.folder.rig.exists():
            raise InputError("There is no rig yet. Pick a kind of bench under Set up.")
        return load_rig(self.folder.rig)

    def check_settled(self) -> None:
        """Refuse while the camera is at work, or a calibration is about to change the rig."""
        self.tasks.check_bench_free()
        if any(task.command.startswith("twoshot calibrate") for task in self.tasks.under_way()):
            raise InputError("A calibration is still being measured. Wait a moment for it, or cancel it.")

    def words(self, *words: str | Path) -> list[str]:
        """A command's words, with each path as the folder names it."""
        return [word if isinstance(word, str) else self._named(word) for word in words]

    def command(self, *words: str | Path) -> str:
        """A command as one would type it in the folder."""
        return spelt(self.words(*words))

    def run(self, lane: Lane, title: str, subject: str, words: Sequence[str | Path]) -> None:
        """Queue a command."""
        plain = self.words(*words)
        self.tasks.start(
            lane, title, subject, spelt(plain), lambda task: run_command(plain, self.folder.root, task)
        )

    def _named(self, path: Path) -> str:
        return self.folder.name(path if path == self.folder.rig else self.folder.path(path))


class Action(BaseModel):
    """What a button sends. Only the tab in the seat may send one that `DRIVES` the bench."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)
    DRIVES: ClassVar[bool] = False

    def do(self, station: Station) -> object:
        """Do it, or queue it if it is long. What is returned goes to the page."""
        raise NotImplementedError


def listed(*numbers: float) -> str:
    """Pixels as a flag takes them."""
    return ",".join(f"{round(number, 1):g}" for number in numbers)
