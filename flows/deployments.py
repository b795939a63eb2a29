"""Serves a deployment for each agency and audit of a schedule."""

from __future__ import annotations

import asyncio
import logging
from pathlib import Path
from typing import cast
from uuid import UUID

from prefect.deployments.runner import RunnerDeployment
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from rcss_gtfs import __version__
from rcss_gtfs.base.words import count
from rcss_gtfs.cli.terminal import say, warn
from rcss_gtfs.config.schedule import Schedule, Scheduled, ScheduledAudit
from rcss_gtfs.errors import InputError, redact

from .cluster import check_installed
from .missed_runs import skip_missed_runs
from .scheduled import audit_agency, build_order, revise_agency
from .server import PrefectServer, finding_server


def serve(path: Path, schedule: Schedule, port: int) -> None:
    """Run each agency when its time comes, in a process of its own, until told to stop."""
    entries = (*schedule.agencies, *schedule.audits)
    deployments = [_build_deployment(path, entry) for entry in entries]
    for entry in entries:  # a slip in its settings is better found now than at the first run
        build_order(schedule, entry)
    if schedule.dask:
        check_installed()
    with finding_server(lasting=True, port=port) as server:
        runner = Runner(name="rcss-gtfs", limit=schedule.runs_at_once)
        skipped = [skip_missed_runs(cast(UUID, runner.add_deployment(d))) for d in deployments]
        if server.process:
            say(f"Started a Prefect server at {server.api_url.removesuffix('/api')}")
        else:
            say(f"Using the Prefect server at {redact(server.api_url)}")
        for entry, missed in zip(entries, skipped, strict=True):
            name = entry.name + " audit" * isinstance(entry, ScheduledAudit)
            say(f"Serving {name} at '{entry.cron}' {entry.timezone}, into {entry.out}")
            if missed:
                say(f"Skipped {count(missed, 'run')} of {name} that fell due while serve was down")
        logging.getLogger("prefect.runner").addHandler(_OneLine(logging.WARNING))
        asyncio.run(_run_while_up(runner, server))


def _build_deployment(path: Path, agency: Scheduled) -> RunnerDeployment:
    try:
        cron = Cron(agency.cron, timezone=agency.timezone)
    except ValueError:
        cause = f"the cron of '{agency.name}', '{agency.cron}', is not valid"
        cure = "Give minute, hour, day, month and weekday: '0 3 * * 1' is 03:00 on Mondays"
        raise InputError(path, cause, cure) from None
    return RunnerDeployment.from_flow(
        audit_agency if isinstance(agency, ScheduledAudit) else revise_agency,
        name=agency.name,
        schedule=cron,
        parameters={"schedule": str(path.absolute()), "agency": agency.name},
        version=__version__,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )


async def _run_while_up(runner: Runner, server: PrefectServer) -> None:
    """Leave if our server dies, so that whatever supervises this process starts both again."""
    running = asyncio.ensure_future(runner.start())
    try:
        while not running.done():
            if server.process and server.process.poll() is not None:
                raise InputError(server.api_url, "the Prefect server has ended", "Run serve again")
            await asyncio.wait([running], timeout=1)
        running.result()
    finally:
        running.cancel()
        await asyncio.wait([running])


class _OneLine(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warn(f"Prefect: {record.getMessage()}")
