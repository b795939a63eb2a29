"""The one definition of a run: read, plan, adopt. A runner decides where each stage is done."""

from __future__ import annotations

from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.outputs.result import Result
from rcss_gtfs.run.adoption import adopt_plan
from rcss_gtfs.run.revision import plan_revision
from rcss_gtfs.run.runtime import Runner
from rcss_gtfs.run.today import Request, Today, read_today

__all__ = ["Request", "read_today", "revise", "revise_today"]


def revise(request: Request, runner: Runner) -> Result:
    """Plan a revision, write it as a feed, check it, and make the case. Nothing is saved."""
    return revise_today(request, *read_today(request, runner), runner)


def revise_today(
    request: Request, today: Today, planned: tuple[DayType, ...], runner: Runner
) -> Result:
    plan = plan_revision(today, planned, request.config, runner)
    return adopt_plan(request, plan, runner)
