"""A local worker process. It reads pickled jobs from its parent on stdin, and answers on stdout."""

import os
import pickle
import queue
import signal
import threading
from contextlib import suppress

from twoshot.pipeline.commands.jobs.job import run_job
from twoshot.pipeline.commands.jobs.records import Job


def _listen(jobs: "queue.SimpleQueue[Job | None]") -> None:
    with suppress(EOFError, pickle.UnpicklingError), open(0, "rb", closefd=False) as pipe:
        while True:
            jobs.put(pickle.load(pipe))
    # The parent has finished or been killed. Drop the set in hand, and its partial folder with it.
    jobs.put(None)
    signal.raise_signal(signal.SIGINT)


def _interrupt_once(*_: object) -> None:
    """Ctrl-C comes from the terminal and again from the parent. The second must not cut the clearing up."""
    signal.signal(signal.SIGINT, lambda *_: None)
    raise KeyboardInterrupt


def serve() -> None:
    """Work until the parent closes the pipe."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a library prints must not reach the pipe.
    signal.signal(signal.SIGINT, _interrupt_once)
    jobs: queue.SimpleQueue[Job | None] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(jobs,), daemon=True).start()
    with suppress(KeyboardInterrupt, BrokenPipeError):
        while job := jobs.get():
            pickle.dump(run_job(job), answers)
            answers.flush()


if __name__ == "__main__":
    serve()
