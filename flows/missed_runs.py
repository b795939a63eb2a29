"""Skips the runs that fell due while `serve` was not running.

An orderly stop pauses the schedules. After a kill or a power cut Prefect still holds the runs that
it had laid out, and would start all the overdue ones at once.
"""

from __future__ import annotations

import datetime as dt
from uuid import UUID

from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort
from prefect.states import Cancelled


def skip_missed_runs(deployment_id: UUID) -> int:
    """End a deployment's overdue runs as `Skipped`, and count them. Those started by hand stay."""
    overdue = FlowRunFilter.model_validate(
        {
            "deployment_id": {"any_": [deployment_id]},
            "state": {"type": {"any_": ["SCHEDULED"]}},
            "expected_start_time": {"before_": dt.datetime.now(dt.UTC)},
        }
    )
    runs: list[FlowRun] = []
    with get_client(sync_client=True) as client:
        while page := client.read_flow_runs(
            flow_run_filter=overdue, sort=FlowRunSort.ID_DESC, offset=len(runs)
        ):
            runs += page
        missed = [run for run in runs if run.auto_scheduled]
        why = "It fell due while serve was not running."
        for run in missed:
            client.set_flow_run_state(run.id, Cancelled(name="Skipped", message=why), force=True)
    return len(missed)
