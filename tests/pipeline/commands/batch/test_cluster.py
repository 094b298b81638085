"""Real Dask workers that lack twoshot, or that a set kills."""

import logging
import os
import sys
from pathlib import Path

import pytest

from tests.pipeline.commands.batch.archive import dask_cluster, wait_for
from twoshot.pipeline.commands.batch import cluster
from twoshot.pipeline.commands.jobs.records import Find, Job, Status, Task, outcome_of

distributed = pytest.importorskip("distributed")


def test_unfit_workers_are_named_and_only_the_set_that_kills_workers_fails(tmp_path, monkeypatch, caplog):
    def lose_twoshot():
        sys.modules["twoshot"] = None

    def run(job):
        return os._exit(1) if job.find.name == "poison" else outcome_of(job.find, Status.DONE, "")

    def outcomes(*names):
        jobs = [Job(Find(name, Path(name)), tmp_path, Task.AUTO, "", None) for name in names]
        return {outcome.name: outcome for outcome in cluster.run_on_cluster(jobs, address)}

    monkeypatch.setattr(cluster, "run_job", run)
    monkeypatch.setattr(cluster, "_MOST_DEATHS", 1)
    caplog.set_level(logging.WARNING, "twoshot")
    with (
        dask_cluster(tmp_path, 3) as (address, _),
        distributed.Client(address, set_as_default=False) as client,
    ):
        wait_for(lambda: len(client.nthreads()) == 3)
        unfit = next(iter(client.nthreads()))
        client.run(lose_twoshot, workers=[unfit])
        ended = outcomes("poison", "a", "b", "c")
        assert [ended[name].status for name in ("poison", "a", "b", "c")] == [
            "failed",
            "done",
            "done",
            "done",
        ]
        assert f"{unfit} cannot load twoshot" in caplog.text and unfit in client.nthreads()
        assert "No worker can load twoshot" in outcomes("poison", "d")["d"].message
