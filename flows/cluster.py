"""Sends independent jobs to Dask. Its workers need rcss-gtfs, but neither our disk nor Prefect."""

from __future__ import annotations

import contextlib
import importlib.util
import logging
import pickle
import time
from collections.abc import Iterator
from typing import Any

from rcss_gtfs.errors import InputError
from rcss_gtfs.runtime.remote import compute_packed, pack_job
from rcss_gtfs.runtime.runner import Job, Outcome, title_of

_WAIT_FOR_WORKERS_S = 600


class Cluster:
    def __init__(self, client: Any, where: str) -> None:
        self._client, self._where = client, where

    def compute(self, job: Job) -> Outcome:
        from distributed import KilledWorker

        future = self._client.submit(compute_packed, *pack_job(job), pure=False)
        staffed_at = time.monotonic()
        try:
            while not future.done():
                job.on_progress(0)
                time.sleep(0.2)
                if self._client.nthreads():
                    staffed_at = time.monotonic()
                elif time.monotonic() - staffed_at > _WAIT_FOR_WORKERS_S:
                    cause = f"Dask has had no worker for {_WAIT_FOR_WORKERS_S} s"
                    raise InputError(self._where, cause, "Start one with `dask worker`")
            outcome: Outcome = pickle.loads(future.result())
            return outcome
        except KilledWorker:
            cause = f"'{title_of(job.stage)}' ended every Dask worker that tried it"
            cure = "Check that they have rcss-gtfs installed, and enough memory"
            raise InputError(self._where, cause, cure) from None
        finally:
            future.release()


def check_installed() -> None:
    if not importlib.util.find_spec("prefect_dask"):
        raise InputError("Dask", "is not installed", "Install rcss-gtfs with its extra, [dask]")


@contextlib.contextmanager
def opening_cluster(where: str | None) -> Iterator[Cluster | None]:
    """`where` is a number of local worker processes, or a scheduler's address."""
    if where is None:
        yield None
        return
    check_installed()
    import dask
    from prefect_dask import DaskTaskRunner

    if where.isdecimal():
        local = {
            "n_workers": int(where),
            "threads_per_worker": 1,
            "host": "127.0.0.1",
            "dashboard_address": None,
            "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            "memory_limit": None,
            "silence_logs": logging.CRITICAL,
        }
        task_runner = DaskTaskRunner(cluster_kwargs=local)
    else:
        task_runner = DaskTaskRunner(address=where)
    # A job carries its network with it, which is meant, and large.
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "2GB"}), task_runner:
        try:
            client = task_runner.client
        except (OSError, ValueError) as error:
            cure = "Check the address, and that `dask scheduler` is running there"
            raise InputError(where, f"Dask cannot be reached ({error})", cure) from None
        yield Cluster(client, where)
