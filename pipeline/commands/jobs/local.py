"""Run jobs in worker processes on this machine.

A decoder that crashes, or a set that exhausts memory, ends one worker and fails one set. The standard
library's pools would fail every set in hand, and would run a calling script again in each worker.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress

from twoshot.pipeline.commands.jobs.records import Job, Outcome, Status, outcome_of

# How long a worker may take to clear up after its set, once told to stop.
_GRACE_S = 10


class Workers:
    """One process for each thread that asks, started when first needed and again after it dies."""

    def __init__(self) -> None:
        self._processes: dict[int, subprocess.Popen[bytes]] = {}
        self._lock = threading.Lock()
        self._stopped = False

    def run(self, job: Job) -> Outcome:
        """Run a job in this thread's process, and wait for it."""
        with self._lock:
            if self._stopped:
                return outcome_of(job.find, Status.FAILED, "The batch was stopped.")
            process = self._processes.get(threading.get_ident())
            if process is None or process.poll() is not None:
                process = self._processes[threading.get_ident()] = _start()
        assert process.stdin and process.stdout
        try:
            pickle.dump(job, process.stdin)
            process.stdin.flush()
            outcome: Outcome = pickle.load(process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            _end(process)
            message = (
                f"The worker died on this set, with exit status {process.returncode}. If memory ran out, use "
                "fewer --workers; otherwise check the set's files."
            )
            return outcome_of(job.find, Status.FAILED, message)
        return outcome

    def stop(self) -> None:
        """End every process, and with it any job in hand."""
        with self._lock:
            self._stopped = True
        with ThreadPoolExecutor(max(1, len(self._processes))) as pool:
            pool.map(_end, self._processes.values())


def _start() -> "subprocess.Popen[bytes]":
    # Workers fill the cores between them, and a spinning BLAS pool in each would only slow the rest.
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "twoshot.pipeline.commands.jobs.worker"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={"OPENBLAS_NUM_THREADS": "1", "OMP_WAIT_POLICY": "passive", **os.environ},
    )


def _end(process: "subprocess.Popen[bytes]") -> None:
    assert process.stdin and process.stdout
    with suppress(OSError):
        process.stdin.close()
    try:
        process.wait(_GRACE_S)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
    process.stdout.close()


def run_locally(jobs: Sequence[Job], count: int) -> Generator[Outcome, None, None]:
    """Each job's outcome as it ends, from `count` workers."""
    workers, threads = Workers(), ThreadPoolExecutor(count)
    try:
        for future in as_completed([threads.submit(workers.run, job) for job in jobs]):
            yield future.result()
    finally:
        workers.stop()
        threads.shutdown(cancel_futures=True)
