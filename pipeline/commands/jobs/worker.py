"""A local worker's side. It imports little, since until `prepare` has run, Ctrl-C prints a traceback."""

import os
import signal
import threading
from multiprocessing.connection import Connection, wait

from twoshot.pipeline.commands.jobs.records import Job, Outcome

_in_hand: Job | None = None


def prepare(lifeline: Connection) -> None:
    """Leave Ctrl-C and the terminal to the parent, and end when it does, which loky does not see to."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    threading.Thread(target=_end_with_parent, args=(lifeline,), daemon=True).start()


def work(job: Job) -> Outcome:
    """Run one job."""
    from twoshot.pipeline.commands.jobs.job import run_job

    global _in_hand
    _in_hand = job
    return run_job(job)


def _end_with_parent(lifeline: Connection) -> None:
    try:
        wait([lifeline])  # Nothing is ever sent, so this returns when the parent's end closes.
        if _in_hand:
            from twoshot.pipeline.commands.jobs.ledger import discard_partials

            discard_partials(_in_hand.folder)
    finally:
        os._exit(1)
