"""Run jobs on a Dask cluster. Only paths and outcomes cross the network; the files are on shared storage."""

import logging
import time
from collections import Counter, deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from twoshot.pipeline.commands.jobs.job import run_job
from twoshot.pipeline.commands.jobs.records import Job, Outcome, Status, outcome_of
from twoshot.rigs.base.textfile import read_json
from twoshot.rigs.errors import InputError

log = logging.getLogger(__name__)

_CONNECT_S = 10
# How often the workers are counted.
_LOOK_S = 1.0
# A worker may die through no fault of its set, as when a cluster takes its machine back.
_MOST_DEATHS = 3


def run_on_cluster(jobs: Sequence[Job], address: str) -> Generator[Outcome, None, None]:
    """Each job's outcome as it ends. The job of a worker that dies goes to another."""
    try:
        import distributed  # noqa: F401
    except ImportError as error:
        raise InputError(
            "--scheduler needs Dask. In your clone of twoshot, run: pip install '.[cluster]'"
        ) from error

    with _without_dask_logs(), _connect(address) as client:
        queue = _Queue(client, jobs)
        try:
            while queue.waiting or queue.running:
                yield from queue.step()
        except InputError as error:
            message = str(error)
        except Exception as error:  # Dask has many ways to say that the scheduler is gone.
            message = _unfinished(error)
        else:
            return
    for job in (*(job for job, _ in queue.running.values()), *queue.waiting):
        yield outcome_of(job.find, Status.FAILED, message)


class _Queue:
    """Hands each job to a worker that has a free thread.

    Left to itself, Dask sends jobs to workers that cannot load them, and blames a death on queued jobs too.
    """

    def __init__(self, client: Any, jobs: Sequence[Job]) -> None:
        self.waiting = deque(jobs)
        self.running: dict[Any, tuple[Job, str]] = {}
        self._client = client
        self._deaths: Counter[str] = Counter()
        self._faults: dict[str, str | None] = {}
        self._had_workers: bool | None = None

    def step(self) -> Iterator[Outcome]:
        """Start what can start, and wait a moment for outcomes."""
        import distributed

        threads = self._fit_workers()
        for future, (_, worker) in list(self.running.items()):
            if worker not in threads:
                yield from self._died(future)
        for worker, count in threads.items():
            while self.waiting and self._has_room(worker, count):
                # A job has effects, so Dask must not reuse the outcome of an equal one.
                future = self._client.submit(run_job, self.waiting[0], workers=[worker], pure=False)
                self.running[future] = self.waiting.popleft(), worker
        deadline = time.monotonic() + _LOOK_S
        while not (ended := [one for one in self.running if one.done()]) and time.monotonic() < deadline:
            time.sleep(_LOOK_S / 50)
        for future in ended:
            try:
                outcome = future.result(timeout=_CONNECT_S)
            except TimeoutError:  # Its worker has just died, which the next step sees.
                continue
            except distributed.KilledWorker:
                yield from self._died(future)
                continue
            except Exception as error:  # A lost scheduler, or one without twoshot.
                outcome = outcome_of(self.running[future][0].find, Status.FAILED, _unfinished(error))
            # Otherwise the scheduler would run the job again if the worker that holds its outcome died.
            future.release()
            del self.running[future]
            yield outcome

    def _has_room(self, worker: str, threads: int) -> bool:
        """A job that was there when a worker died runs by itself, so that only the guilty one fails."""
        together = [self.waiting[0], *(job for job, at in self.running.values() if at == worker)]
        blamed = any(self._deaths[job.find.name] for job in together)
        return len(together) <= (1 if blamed else threads)

    def _died(self, future: Any) -> Iterator[Outcome]:
        future.cancel()
        job, _ = self.running.pop(future)
        self._deaths[job.find.name] += 1
        if self._deaths[job.find.name] < _MOST_DEATHS:
            self.waiting.append(job)
        else:
            message = "Every worker that tried this set died. Give the workers more memory, or check the set."
            yield outcome_of(job.find, Status.FAILED, message)

    def _fit_workers(self) -> dict[str, int]:
        """The threads of each worker that can load twoshot. Each is asked once, when it is first seen."""

        def load() -> None:  # Being local, it is sent whole, and needs no twoshot to arrive.
            __import__("twoshot.pipeline.commands.jobs.job")

        threads: dict[str, int] = self._client.nthreads()
        if new := [worker for worker in threads if worker not in self._faults]:
            for worker, error in self._client.run(load, workers=new, on_error="return").items():
                if not isinstance(error, OSError):  # One that did not answer is asked again.
                    self._faults[worker] = error and f"{type(error).__name__}: {error}"
                if self._faults.get(worker):
                    log.warning("The worker at %s cannot load twoshot (%s), and gets no sets.", worker, error)
        if threads and all(self._faults.get(worker) for worker in threads):
            raise InputError(
                f"No worker can load twoshot ({self._faults[next(iter(threads))]}). Install it in the "
                "workers' environment, then run the same command again."
            )
        if not threads and self._had_workers is not False:
            state = "left" if self._had_workers else "yet"
            log.warning("The scheduler has no workers %s. The sets wait until one joins.", state)
        self._had_workers = bool(threads)
        return {worker: n for worker, n in threads.items() if self._faults.get(worker, "unasked") is None}


def _unfinished(error: BaseException) -> str:
    return (
        f"The cluster did not finish this set ({type(error).__name__}). Check that the scheduler runs and "
        "has twoshot, then run the same command again."
    )


@contextmanager
def _without_dask_logs() -> Iterator[None]:
    """Dask logs a traceback for a lost scheduler, which the outcomes already report."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def _connect(address: str) -> Any:
    from distributed import Client

    if address.lower().endswith(".json"):
        address = _address_in(Path(address))
    try:
        return Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, KeyError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, and give the address "
            "that it prints, such as tcp://10.0.0.5:8786."
        ) from error


def _address_in(file: Path) -> str:
    """Dask itself would wait for ever for a scheduler file to appear, and fail obscurely on a wrong one."""
    remedy = f"Start `dask scheduler --scheduler-file {file}` first."
    if not file.is_file():
        raise InputError(f"{file} does not exist. {remedy}")
    address = read_json(file).get("address")
    if not address or not isinstance(address, str):
        raise InputError(f"{file} gives no scheduler's address. {remedy}")
    return address
