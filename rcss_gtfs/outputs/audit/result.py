"""What an audit gives back: its tables, its summary and its report."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from rcss_gtfs.base.spreadsheet import encode_csv, format_csv
from rcss_gtfs.base.words import count, number
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.lines import route_of
from rcss_gtfs.network.names import name_headings, pad_numbers
from rcss_gtfs.outputs.audit.against import compare_audits
from rcss_gtfs.outputs.audit.summary import AuditFindings, build_summary
from rcss_gtfs.outputs.audit.verdict import Verdict, build_verdict
from rcss_gtfs.outputs.findings.summary import Summary
from rcss_gtfs.outputs.report.labels import Labels, build_labels
from rcss_gtfs.outputs.report.page import load_template

#: The usual bus is mistimed if it is this far from its time, over a whole trip, seen this often.
_MISFIT_MIN, _FEWEST_TRIPS = 2.0, 10
_PATTERN = ["route_id", "direction", "pattern", "days"]
_NAMED = 3


@dataclass(frozen=True, eq=False, repr=False)
class Audit:
    """The tables are those of the CSV files of the same names, which docs/audit.md explains."""

    summary: dict[str, Any]
    on_time: pd.DataFrame
    running_times: pd.DataFrame
    observed_connections: pd.DataFrame
    _verdict: Verdict
    _files: dict[str, bytes]

    def files(self) -> dict[str, bytes]:
        """The whole output folder, by file name."""
        return dict(self._files)

    def describe(self) -> str:
        """The verdict in a few lines of plain text."""
        verdict, summary = self._verdict, self.summary
        routes = ", ".join(
            f"{route['route_name']} ({number(route['on_time_percent']['value'])}%)"
            for route in summary["routes"][:_NAMED]
        )
        lines = [verdict.lead, *(point.sentence for point in verdict.points)]
        lines += [f"The routes least on time: {routes}."] * bool(routes)
        lines += [
            f"At {row['node_name']}, route {row['from_route_name']} misses route "
            f"{row['to_route_name']} {count(row['missed'], 'time')} in {number(row['observed'])}."
            for row in summary["worst_connections"][:_NAMED]
        ]
        lines += [*verdict.cautions, *(f"Assumed: {sentence}" for sentence in summary["assumed"])]
        return "\n  ".join([f"{verdict.headline}.", *lines])

    def __repr__(self) -> str:
        return f"<Audit: {self._verdict.headline}>"


def build_audit(found: AuditFindings, earlier: Summary | None) -> Audit:
    """Write every output in memory. `earlier` is as from `read_earlier`."""
    summary = build_summary(found)
    if earlier:
        summary["against"] = compare_audits(earlier, summary, found)
    tables = {
        "on_time": found.on_time.table.round(1),
        "running_times": found.running_times,
        "observed_connections": found.connections.table.round(2),
    }
    trips = _list_whole_trips(found.running_times)
    misfits = find_misfits(trips)
    verdict = build_verdict(summary, misfits)
    page = load_template("rcss_gtfs.outputs.audit", "audit.html").render(
        agency=found.agencies[0] if len(found.agencies) == 1 else found.network.timetable.name,
        at_timepoints=found.on_time.at_timepoints,
        summary=summary,
        verdict=verdict,
        labels=_build_labels(found.network),
        pairs=len(found.connections.table),
        grid=_lay_grid(found.on_time.table),
        misfits=misfits,
        patterns=_group_patterns(trips),
        MISFIT_MIN=_MISFIT_MIN,
    )
    files = {
        "report.html": page.encode(errors="replace"),
        "summary.json": (json.dumps(summary, indent=2, allow_nan=False) + "\n").encode(),
        **{f"{name}.csv": encode_csv(format_csv(table)) for name, table in tables.items()},
    }
    return Audit(summary, **tables, _verdict=verdict, _files=files)


def find_misfits(trips: pd.DataFrame) -> pd.DataFrame:
    """The bands of the day whose running time is wrong, those that touch most buses first."""
    wrong = (trips["lacks_minutes"].abs() >= _MISFIT_MIN) & (trips["observations"] >= _FEWEST_TRIPS)
    wrong &= trips["p15_minutes"] > 0  # else the fault is the log's
    weight = (trips["lacks_minutes"].abs() * trips["observations"])[wrong]
    return trips.loc[weight.sort_values(ascending=False, kind="stable").index]


def _build_labels(network: TransitNetwork) -> Labels:
    route_ids = network.timetable.routes["route_id"]
    headings = {
        (route_ids[route_of(line)], line % 2): name for line, name in name_headings(network).items()
    }
    return replace(build_labels(network, network), headings=headings)


def _list_whole_trips(running_times: pd.DataFrame) -> pd.DataFrame:
    trips = running_times.query("stretch == 0 and observations > 0")
    hours = {
        f"{end}_hour": [int(time[:-3]) + int(time[-2:]) / 60 for time in trips[f"{end}_start"]]
        for end in ("first", "last")
    }
    return trips.assign(lacks_minutes=trips["p50_minutes"] - trips["scheduled_minutes"], **hours)


def _group_patterns(trips: pd.DataFrame) -> list[list[list[Any]]]:
    """By route, in the order of their names: each pattern's bands, the most seen pattern first."""
    routes: dict[str, dict[tuple[Any, ...], list[Any]]] = {}
    for band in trips.itertuples():
        key = tuple(getattr(band, name) for name in _PATTERN)
        routes.setdefault(band.route_name, {}).setdefault(key, []).append(band)
    return [
        sorted(routes[name].values(), key=lambda bands: -sum(b.observations for b in bands))
        for name in sorted(routes, key=pad_numbers)
    ]


def _lay_grid(on_time: pd.DataFrame) -> dict[tuple[str, str], tuple[float, int]]:
    """The percentage on time, and the calls seen, by route_id and period."""
    kept = on_time.assign(kept=on_time["on_time_percent"] * on_time["observed"])
    sums = kept.groupby(["route_id", "period"])[["kept", "observed"]].sum()
    return {key: (total / seen, seen) for key, total, seen in sums.itertuples()}
