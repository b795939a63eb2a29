"""Reads the written runs and feed again, and pairs each run with today's."""

from __future__ import annotations

import datetime as dt
import re
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Floats, Ints, take_rows
from rcss_gtfs.duties.duties import RUN_EVENTS, RunEvent
from rcss_gtfs.duties.supplements import (
    STOP_TIMES,
    TIME_COLUMNS,
    TRIPS,
    Row,
    list_rows,
    read_service_dates,
)
from rcss_gtfs.inputs.dated_ids import strip_dates
from rcss_gtfs.inputs.gtfs import Feed, Timetable
from rcss_gtfs.inputs.gtfs.values import read_times_s
from rcss_gtfs.outputs.duties.dated import UNTIL


class WrittenEvent(NamedTuple):
    """One of today's events, with the trip and the times that its written row has."""

    today: RunEvent
    trip_id: str
    start_s: int
    end_s: int


@dataclass(frozen=True, eq=False)
class WrittenSchedule:
    """A timetable and its TODS files, with nothing inferred from them."""

    timetable: Timetable
    #: The position of each stop_id.
    stops: dict[str, int]
    service_dates: dict[str, frozenset[dt.date]]
    #: Each row of run_events.txt, its start and end, and the rows of each service and run_id.
    rows: list[Row]
    times_s: Floats
    runs: dict[tuple[str, str], list[int]]
    #: By trip_id: its positions in the timetable, its service, and its times in the supplement.
    trips: dict[str, list[int]]
    services: dict[str, str]
    supplement_s: dict[str, list[float]]

    def list_calls(self, trip_id: str) -> Ints:
        calls = take_rows(self.timetable.first_call, np.array(self.trips[trip_id]))[0]
        return calls[self.timetable.calls.timed[calls]]

    def get_dates(self, service_id: str) -> frozenset[dt.date]:
        return self.service_dates.get(service_id, frozenset())


def read_schedule(tods: Feed, calendars: Feed, timetable: Timetable) -> WrittenSchedule:
    table = tods.table(RUN_EVENTS)
    rows, runs = list_rows(table), defaultdict(list)
    for n, row in enumerate(rows):
        if row:
            runs[row.get("service_id", ""), row.get("run_id", "")].append(n)
    trips = defaultdict(list)
    for trip, trip_id in enumerate(timetable.trips["trip_id"].tolist()):
        trips[trip_id].append(trip)
    services = dict(timetable.trips[["trip_id", "service_id"]].to_numpy())
    for row in list_rows(tods.table(TRIPS)):
        if "service_id" in row:
            services[row.get("trip_id", "")] = row["service_id"]
    stop_times, supplement_s = tods.table(STOP_TIMES), defaultdict(list)
    for column in TIME_COLUMNS:
        times_s = read_times_s(stop_times, column)
        is_given = ~np.isnan(times_s)
        given = zip(stop_times.column("trip_id")[is_given], times_s[is_given], strict=True)
        for trip_id, time_s in given:
            supplement_s[trip_id].append(time_s)
    return WrittenSchedule(
        timetable=timetable,
        stops={stop_id: n for n, stop_id in enumerate(timetable.stops["stop_id"].tolist())},
        service_dates=read_service_dates(calendars, tods),
        rows=rows,
        times_s=np.column_stack([read_times_s(table, c) for c in ("start_time", "end_time")]),
        runs=dict(runs),
        trips=dict(trips),
        services=services,
        supplement_s=dict(supplement_s),
    )


def pair_services(today: WrittenSchedule, written: WrittenSchedule) -> dict[str, list[str]]:
    """For each service of today's runs, the written ones that have taken over its dates."""
    now = sorted({service for service, _ in written.runs})
    return {
        old: [
            new
            for new in now
            if undate(new) == undate(old)
            if new == old or today.get_dates(old) & written.get_dates(new)
        ]
        for old in {service for service, _ in today.runs}
    }


def undate(dated_id: str) -> str:
    return re.sub(rf"{UNTIL}\d{{8}}", "", strip_dates(dated_id))
