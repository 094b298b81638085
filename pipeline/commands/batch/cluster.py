"""Run jobs on a Dask cluster. Only paths and outcomes cross the network; the files are on shared storage."""

import logging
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


def run_on_cluster(jobs: Sequence[Job], address: str) -> Generator[Outcome, None, None]:
    """Each job's outcome as it ends. The scheduler gives the job of a worker that dies to another."""
    try:
        import distributed
    except ImportError as error:
        raise InputError(
            "--scheduler needs Dask. In your clone of twoshot, run: pip install '.[cluster]'"
        ) from error

    with _without_dask_logs(), _connect(address) as client:
        if not client.nthreads():
            log.warning("The scheduler at %s has no workers yet. The sets wait until one joins.", address)
        # A job has effects, so Dask must not reuse the outcome of an equal one.
        futures = dict(zip(client.map(run_job, list(jobs), pure=False), jobs, strict=True))
        for future in distributed.as_completed(futures, loop=client.loop):
            job = futures.pop(future)
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                message = (
                    "Every worker that tried this set died. Give the workers more memory, or check the set."
                )
                outcome = outcome_of(job.find, Status.FAILED, message)
            except Exception as error:  # A lost scheduler, or a worker without twoshot.
                message = (
                    f"The cluster did not finish this set ({type(error).__name__}). Check that the scheduler "
                    "runs and that each worker has twoshot, then run the same command again."
                )
                outcome = outcome_of(job.find, Status.FAILED, message)
            # Otherwise the scheduler would run the job again if the worker that holds its outcome died.
            future.release()
            yield outcome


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
