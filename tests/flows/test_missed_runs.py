"""After a kill, the runs that the schedule laid out and nobody started are skipped."""

import contextlib
import datetime as dt
from types import SimpleNamespace
from uuid import uuid4

from rcss_gtfs.flows import missed_runs


class Server:
    """Answers as Prefect's does, a page at a time."""

    def __init__(self, runs):
        self.runs = {run.id: run for run in runs}

    def read_flow_runs(self, flow_run_filter, sort, offset):
        wanted = flow_run_filter
        found = [
            run
            for run in self.runs.values()
            if run.deployment in wanted.deployment_id.any_
            and run.state in [kind.value for kind in wanted.state.type.any_]
            and run.due <= wanted.expected_start_time.before_
        ]
        return found[offset : offset + 2]

    def set_flow_run_state(self, run_id, state, force):
        self.runs[run_id].state = f"{state.type.value} {state.name}"


def test_only_the_deployments_own_overdue_scheduled_runs_are_skipped(monkeypatch):
    ours, now = uuid4(), dt.datetime.now(dt.UTC)

    def make(hours, deployment=ours, state="SCHEDULED", auto_scheduled=True):
        given = {"deployment": deployment, "state": state, "auto_scheduled": auto_scheduled}
        return SimpleNamespace(id=uuid4(), due=now + dt.timedelta(hours=hours), **given)

    missed = [make(-hours) for hours in range(1, 6)]
    others = [make(1), make(-1, uuid4()), make(-1, auto_scheduled=False), make(-1, state="FAILED")]
    server = Server(others + missed)
    monkeypatch.setattr(missed_runs, "get_client", lambda **_: contextlib.nullcontext(server))
    assert missed_runs.skip_missed_runs(ours) == 5
    assert {run.state for run in missed} == {"CANCELLED Skipped"}
    assert [run.state for run in others] == ["SCHEDULED"] * 3 + ["FAILED"]
