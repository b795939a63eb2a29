"""The flows that a schedule runs, under `serve` or from a work pool."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from prefect import flow
from prefect.states import Completed, Failed, State

from rcss_gtfs.base.words import count
from rcss_gtfs.cli.terminal import say
from rcss_gtfs.config import Config, read_config
from rcss_gtfs.config.schedule import (
    Agency,
    Schedule,
    Scheduled,
    ScheduledAudit,
    parse_date,
    read_schedule,
)
from rcss_gtfs.config.schema import suggest
from rcss_gtfs.edits import EditsFile
from rcss_gtfs.errors import InputError, RcssError
from rcss_gtfs.outputs.changes_file import read_changes
from rcss_gtfs.run.choice import choose
from rcss_gtfs.run.orders import AuditOrder, Delivery, Order
from rcss_gtfs.run.runtime import Watcher, open_cache
from rcss_gtfs.run.runtime.output import taking_turn
from rcss_gtfs.run.steady import SteadyOrder

from .artifacts import record_delivery, record_failure
from .cluster import opening_cluster
from .tasks import PrefectRunner


@flow(name="rcss-gtfs", flow_run_name="{agency}", persist_result=False)
def revise_agency(schedule: str, agency: str) -> State[Any]:
    """Revise one agency of a schedule file, which is read afresh for each run."""
    return _run(schedule, agency, is_audit=False)


@flow(name="rcss-gtfs-audit", flow_run_name="{agency}", persist_result=False)
def audit_agency(schedule: str, agency: str) -> State[Any]:
    """Run one of a schedule file's audits."""
    return _run(schedule, agency, is_audit=True)


def build_order(schedule: Schedule, entry: Scheduled) -> Order[Any]:
    config = read_config(entry.config) if entry.config else Config()
    given = entry.feed, Path(entry.out), entry.avl, entry.demand, config
    if isinstance(entry, ScheduledAudit):
        against = Path(entry.against) if entry.against else None
        return AuditOrder(*given, downloads=schedule.downloads, against=against)
    assert isinstance(entry, Agency)
    start = parse_date("from_date", entry.from_date)
    order = SteadyOrder(
        *given, start=start, downloads=schedule.downloads, duties=entry.duties, areas=entry.areas
    )
    if entry.accept is None:
        return order
    if config.design.headways != "keep":
        cure = "Remove `accept` from the schedule, or keep today's headways"
        raise InputError(entry.config, "new headways cannot be accepted change by change", cure)
    if entry.accept == "none" or not entry.accept_from:
        return replace(order, accepted=choose(EditsFile(())))
    return replace(order, accepted=choose(read_changes(Path(entry.accept_from)), entry.accept))


def _run(path: str, name: str, is_audit: bool) -> State[Any]:
    title = f"{name} audit" if is_audit else name
    try:
        delivery = _carry_out(path, name, is_audit)
    except Exception as error:
        message = str(error) if isinstance(error, RcssError) else repr(error)
        _announce(title, f"failed. {message}")
        record_failure(title, message)
        if isinstance(error, RcssError):
            return Failed(message=message)
        raise
    record_delivery(title, delivery)
    outcome = "Published" if delivery.published else "Kept"
    headline = delivery.result.describe().splitlines()[:1] if delivery.published else []
    news = [f"{count(len(delivery.news), 'new proposal')}."] if delivery.news else []
    message = " ".join([*delivery.notes, *headline, *news])
    _announce(title, f"{outcome.lower()}. {message}")
    return Completed(name=outcome, message=message)


def _carry_out(path: str, name: str, is_audit: bool) -> Delivery[Any]:
    schedule = read_schedule(path)
    listed: Sequence[Scheduled] = schedule.audits if is_audit else schedule.agencies
    entries = {entry.name: entry for entry in listed}
    if not (entry := entries.get(name)):
        cause = f"has no {'audit' if is_audit else 'agency'} '{name}'"
        raise InputError(path, cause, suggest(name, entries) if entries else "Add it")
    order = build_order(schedule, entry)
    order.check()
    with taking_turn(entry.out), opening_cluster(None if is_audit else schedule.dask) as cluster:
        return order.carry_out(PrefectRunner(open_cache(), Watcher(), cluster))


def _announce(agency: str, news: str) -> None:
    say(f"{datetime.datetime.now().astimezone():%Y-%m-%d %H:%M:%S%z} {agency}: {news}")
