"""Work in the background, with its progress, its questions and Cancel."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Literal, get_args

from twoshot.rigs.errors import InputError

log = logging.getLogger(__name__)

# Each lane does one task at a time. So a preview, or the next shot, never waits for a mesh.
Lane = Literal["bench", "quick", "solve"]
State = Literal["waiting", "running", "done", "failed", "cancelled"]

_MOST_LISTED = 100


class Cancelled(KeyboardInterrupt):
    """Cancel was pressed. The workflows clear up as they do after Ctrl-C."""


@dataclass
class Activity:
    """One action. `subject` tells the page where to show it, and `command` does the same in a terminal."""

    number: int
    lane: Lane
    title: str
    subject: str
    command: str
    state: State = "waiting"
    progress: str = ""
    question: str = ""
    error: str = ""
    _cancelled: threading.Event = field(default_factory=threading.Event)
    _answered: threading.Event = field(default_factory=threading.Event)

    @property
    def is_over(self) -> bool:
        """Whether it has ended, well or not."""
        return self.state not in ("waiting", "running")

    @property
    def is_cancelled(self) -> bool:
        """Whether it is to stop."""
        return self._cancelled.is_set()

    def cancel(self) -> None:
        """Have it stop at its next step."""
        self._cancelled.set()
        self._answered.set()
        if self.state == "waiting":
            self.state = "cancelled"

    def ask(self, request: str) -> None:
        """Show a request to the person at the bench, and wait until it is done."""
        self._answered.clear()
        self.question = request
        if not self.is_cancelled:
            self._answered.wait()
        self.question = ""
        if self.is_cancelled:
            raise Cancelled

    def answer(self) -> None:
        """The request is done."""
        self._answered.set()


class Tasks(logging.Handler):
    """The session's tasks. What a task's thread logs is its progress, and a step is where it may stop."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self.all: list[Activity] = []
        self._lanes = {lane: ThreadPoolExecutor(1) for lane in get_args(Lane)}
        self._running: dict[int, Activity] = {}
        self._adding = threading.Lock()
        self._ended = False

    def start(
        self, lane: Lane, title: str, subject: str, command: str, work: Callable[[Activity], object]
    ) -> None:
        """Queue `work`. The bench takes no queue: a second press must not shoot an object twice."""
        with self._adding:
            if self._ended:
                raise InputError("The workstation has ended. Run `twoshot gui` again.")
            if lane == "bench":
                self.check_bench_free()
            task = Activity(len(self.all), lane, title, subject, command)
            self.all.append(task)
            self._lanes[lane].submit(self._run, task, work)

    def note(self, title: str, subject: str, command: str) -> None:
        """List an action that took no time."""
        with self._adding:
            self.all.append(Activity(len(self.all), "quick", title, subject, command, "done"))

    def under_way(self) -> list[Activity]:
        """Those that have not ended."""
        return [task for task in self.all if not task.is_over]

    def check_bench_free(self) -> None:
        """Refuse while the camera is at work."""
        if busy := [task for task in self.under_way() if task.lane == "bench"]:
            raise InputError(f"The camera is busy: {busy[0].title}. Wait for it, or cancel it.")

    def listed(self) -> list[dict[str, object]]:
        """The latest tasks, and any earlier one that has not ended, for the page."""
        shown = (task for task in self.all if not task.is_over or task.number >= len(self.all) - _MOST_LISTED)
        return [{key: value for key, value in vars(task).items() if key[0] != "_"} for task in shown]

    def end(self) -> None:
        """Cancel everything, and start no more."""
        with self._adding:
            self._ended = True
        for task in self.under_way():
            task.cancel()

    def wait(self) -> None:
        """Return once every lane is empty."""
        for lane in self._lanes.values():
            lane.shutdown()

    def emit(self, record: logging.LogRecord) -> None:
        """Show a step as the progress of the task that took it."""
        if task := self._running.get(threading.get_ident()):
            task.progress = record.getMessage()
            if task.is_cancelled and record.levelno == logging.INFO:
                raise Cancelled

    def _run(self, task: Activity, work: Callable[[Activity], object]) -> None:
        if task.is_cancelled:
            return
        task.state, self._running[threading.get_ident()] = "running", task
        try:
            work(task)
            task.state = "done"
        except KeyboardInterrupt:
            task.state = "cancelled"
        except (InputError, OSError) as error:
            task.error, task.state = str(error), "failed"
        except Exception as error:  # One task must not end the session.
            log.exception("%s met a bug in twoshot.", task.title)
            task.error, task.state = f"{error!r}. This may be a bug in twoshot: see the terminal.", "failed"
        finally:
            del self._running[threading.get_ident()]
