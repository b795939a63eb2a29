"""An audit's summary.json, which its verdict and its report quote, and a later audit reads."""

from __future__ import annotations

import dataclasses
import datetime as dt
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

import rcss_gtfs
from rcss_gtfs.auditing import Connections, Coverage, Figures, OnTime
from rcss_gtfs.auditing.connections import LONGEST_LOSS_MIN
from rcss_gtfs.base.words import count
from rcss_gtfs.config import Config
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.names import pad_numbers
from rcss_gtfs.outputs.audit.agency import describe_network
from rcss_gtfs.outputs.audit.blind_spots import list_blind_spots, sees_only_first_stops
from rcss_gtfs.outputs.findings import Input
from rcss_gtfs.outputs.findings.summary import Summary, tidy

FORMAT_VERSION = 1
#: A route seen less often is ranked after the others, however it seems to run.
FEWEST_CALLS = 30
_WORST_CONNECTIONS = 20


@dataclass(frozen=True, eq=False, kw_only=True)
class AuditFindings:
    """All that an audit found: the one value that its outputs are written from."""

    #: The names in agency.txt.
    agencies: list[str]
    network: TransitNetwork
    dates: tuple[dt.date, ...]
    coverage: Coverage
    #: As in `Log`.
    one_sided: float
    on_time: OnTime
    connections: Connections
    #: As from `measure_gaps`.
    gaps: pd.DataFrame
    running_times: pd.DataFrame
    config: Config
    inputs: tuple[Input, ...]
    #: Of the log and the ridership, in sentences.
    warnings: tuple[str, ...]
    assumed: tuple[str, ...]
    notes: tuple[str, ...]
    #: As in `Observations`.
    rows_read: int
    dropped: tuple[tuple[str, int], ...]


def build_summary(found: AuditFindings) -> Summary:
    """Strict JSON's types only, and nothing of the clock or of this machine."""
    connections, table, routes = found.connections, found.connections.table, found.on_time.by_route
    routes = routes.sort_values("on_time_percent", kind="stable")
    routes = routes.iloc[(routes["observed"] < FEWEST_CALLS).argsort(kind="stable")]
    (whole,) = list_rows(found.on_time.whole.reindex([0]), "on_time")
    coverage = _describe_coverage(found.coverage, found.running_times)
    blind_spots = [sentence for each in coverage["blind_spots"].values() for sentence in each]
    return {
        "format_version": FORMAT_VERSION,
        "version": rcss_gtfs.__version__,
        "status": "audited",
        "first_date": found.dates[0].isoformat(),
        "last_date": found.dates[-1].isoformat(),
        "days": len(found.dates),
        "trips_seen_percent": coverage["trips_seen_percent"],
        "observed_calls": whole.pop("observed") or 0,
        **whole,
        "observed_connections": int(table["observed"].sum()),
        "missed_percent": _estimate(connections.missed_percent),
        "wait_minutes": _estimate(connections.wait_min),
        "riders_missed_percent": _estimate(connections.riders_missed_percent),
        "riders_lost_minutes": _estimate(connections.riders_lost_min),
        "lost_hours_a_day": round(float(table["lost_hours_a_day"].sum()), 2),
        "routes": list_rows(routes, "on_time"),
        "periods": list_rows(found.on_time.by_period, "on_time"),
        "worst_connections": list_rows(table.query("missed > 0")[:_WORST_CONNECTIONS], "missed"),
        "gaps": list_rows(found.gaps, "regular"),
        "coverage": coverage,
        "rows_read": found.rows_read,
        "dropped": [{"reason": reason, "count": number} for reason, number in found.dropped],
        "against": None,
        "warnings": tidy([*found.warnings, *blind_spots], found.inputs),
        "assumed": tidy(_list_assumed(found), found.inputs),
        "notes": tidy(_list_notes(found), found.inputs),
        "dates": [date.isoformat() for date in found.dates],
        "network": describe_network(found.agencies, found.network.timetable),
        "inputs": [given._asdict() for given in found.inputs],
        "settings": dataclasses.asdict(found.config.audit),
    }


def list_rows(table: pd.DataFrame, figure: str) -> list[Summary]:
    """A table's rows, in which a percentage and the two ends of its interval are one field."""
    rows: list[Summary] = json.loads(table.to_json(orient="records", double_precision=2))
    for row in rows:
        ends = {end: row.pop(f"{figure}_{end}") for end in ("low", "high")}
        row[f"{figure}_percent"] = {"value": row[f"{figure}_percent"], **ends}
    return rows


def _describe_coverage(coverage: Coverage, running_times: pd.DataFrame) -> Summary:
    def add_shares(counts: Summary) -> Summary:
        for kind in ("trips", "calls", "connections"):
            due, seen = counts[f"{kind}_due"], counts[f"{kind}_seen"]
            counts[f"{kind}_seen_percent"] = round(100 * seen / due, 2) if due else None
        return counts

    routes: list[Summary] = json.loads(coverage.by_route.to_json(orient="records"))
    routes.sort(key=lambda route: pad_numbers(route["route_name"]))
    totals = coverage.by_route.drop(columns=["route_id", "route_name"]).sum()
    return add_shares({name: int(total) for name, total in totals.items()}) | {
        "routes_with_running_times": int(running_times["route_id"].nunique()),
        "first_stops_only": sees_only_first_stops(coverage),
        "blind_spots": list_blind_spots(coverage),
        "routes": [add_shares(route) for route in routes],
    }


def _list_notes(found: AuditFindings) -> Iterator[str]:
    yield from found.notes
    if same_bus := found.connections.same_bus:
        yield f"Left out {count(same_bus, 'connection')} where the log shows one bus on both trips."


def _estimate(figures: Figures) -> dict[str, Any]:
    return {
        end: round(float(figure), 2) if math.isfinite(figure) else None
        for end, figure in figures._asdict().items()
    }


def _list_assumed(found: AuditFindings) -> Iterator[str]:
    yield from found.assumed
    if found.one_sided > 0.01:
        yield (
            "Where the log has one time at a stop, the bus is taken to arrive and leave equally "
            "late, but to wait for its time where the timetable gives it a dwell. So a bus that "
            "came early and waited may count as early."
        )
    if not found.on_time.at_timepoints:
        yield "The log saw no timepoint, so buses are judged at stops whose times are approximate."
    if len(found.connections.table):
        yield (
            "After a miss, riders are taken to wait for the line's next bus, for "
            f"{LONGEST_LOSS_MIN} minutes at most. If the log lacks that bus, it is on time."
        )
