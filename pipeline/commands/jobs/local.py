"""Run jobs in worker processes on this machine.

A loky pool fails all its jobs when one worker dies, so each worker is a pool by itself: a decoder that
crashes, or a set that exhausts memory, then fails one set. Unlike the standard library's pools, loky's do
not run the calling script again.
"""

import multiprocessing
import os
import re
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from contextlib import closing

from loky import BrokenProcessPool, ProcessPoolExecutor
from loky.process_executor import ShutdownExecutorError

from twoshot.pipeline.commands.jobs import worker
from twoshot.pipeline.commands.jobs.ledger import discard_partials
from twoshot.pipeline.commands.jobs.records import Job, Outcome, Status, outcome_of

_ENVIRONMENT = {
    # Workers fill the cores between them, and a spinning BLAS pool in each would only slow the rest.
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_WAIT_POLICY": "passive",
    # A user's `random.py` in the current folder is not the standard library's.
    "PYTHONSAFEPATH": "1",
    # Loky would take a large set after a small one for a leak, warn of it and restart the worker.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e15",
}


class Workers:
    """Up to `count` processes, each started when first needed and again after it dies."""

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count)
        self._pools: dict[int, ProcessPoolExecutor] = {}
        self._lock = threading.Lock()
        self._lifeline, self._our_end = multiprocessing.Pipe(duplex=False)

    def submit(self, job: Job) -> Future[Outcome]:
        """Queue a job."""
        return self._threads.submit(self._run, job)

    def close(self) -> None:
        """End every process, and with it any job in hand."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            for pool in self._pools.values():
                pool.shutdown(kill_workers=True)
            self._lifeline.close()
            self._our_end.close()
        self._threads.shutdown()

    def _run(self, job: Job) -> Outcome:
        try:
            with self._lock:
                started = self._start(job)
            return started.result()
        except (BrokenProcessPool, ShutdownExecutorError) as error:
            with self._lock:  # `close` holds it until the worker is dead.
                discard_partials(job.folder)
            if isinstance(error, ShutdownExecutorError):
                raise
            status = "".join(re.findall(r"exit codes of the workers are \{(.+)\}", str(error))) or "unknown"
            message = (
                f"The worker died on this set, with exit status {status}. If memory ran out, use fewer "
                "--workers; otherwise check the set's files."
            )
            return outcome_of(job.find, Status.FAILED, message)

    def _start(self, job: Job) -> Future[Outcome]:
        if self._lifeline.closed:
            raise ShutdownExecutorError
        thread = threading.get_ident()
        try:
            started: Future[Outcome] = self._pools[thread].submit(worker.work, job)
        except (KeyError, BrokenProcessPool):
            self._pools[thread] = ProcessPoolExecutor(
                1, initializer=worker.prepare, initargs=(self._lifeline,), env={**_ENVIRONMENT, **os.environ}
            )
            started = self._pools[thread].submit(worker.work, job)
        return started


def run_locally(jobs: Sequence[Job], count: int) -> Generator[Outcome, None, None]:
    """Each job's outcome as it ends, from `count` workers."""
    with closing(Workers(count)) as workers:
        for future in as_completed([workers.submit(job) for job in jobs]):
            yield future.result()
