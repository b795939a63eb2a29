"""Reads Swiftly's export and the plain table of delays."""

from __future__ import annotations

import os
from collections.abc import Iterable

import numpy as np
import pandas as pd

from rcss_gtfs.config import LogSettings
from rcss_gtfs.delays.logs.observed import Observations
from rcss_gtfs.errors import InputError
from rcss_gtfs.feed import Timetable
from rcss_gtfs.tables import find_sources, open_table, parse_numbers


def read_logs(
    paths: Iterable[str | os.PathLike[str]], timetable: Timetable, settings: LogSettings
) -> Observations:
    """The calls that the logs saw, each once a day."""
    trip = timetable.trip_of_call
    calls = pd.DataFrame(
        {
            "trip_id": timetable.trips["trip_id"].to_numpy()[trip],
            "stop_id": timetable.stops["stop_id"].to_numpy()[timetable.calls.stop],
            "sequence": timetable.calls.sequence,
            "due_s": timetable.calls.departure_s,
            "first": np.isin(np.arange(len(trip)), timetable.first_call),
        }
    ).reset_index(names="call")
    parts, rows_read = [], 0
    for source in find_sources(paths):
        table = open_table(source)
        log = table.read(table.header).to_pandas()
        rows_read += len(log)
        log = log.merge(calls, on=["trip_id", "stop_id"])
        if "delay_seconds" in log:
            log = log[parse_numbers(log["stop_sequence"]) == log["sequence"]]
            date, delay, leaves = log["service_date"], log["delay_seconds"], log["first"]
            days_late = 0
        else:
            clock_s = pd.to_timedelta(log["scheduled_time"]).dt.total_seconds()
            log = log[clock_s == log["due_s"] % 86_400]
            date, delay = log["scheduled_date"], log["sched_adherence_secs"]
            leaves, days_late = log["is_arrival"] != "TRUE", log["due_s"] // 86_400
        if log.empty:
            cause, cure = "no row matches a trip of the feed", "Give the feed of the log's dates"
            raise InputError(source.name, cause, cure)
        day = (pd.to_datetime(date) - pd.Timestamp("1970-01-01")).dt.days + 719_163 - days_late
        delay_s = parse_numbers(delay).astype(np.float32)
        part = {
            "service_day": day.astype(np.int32),
            "call": log["call"].astype(np.int32),
            "arrival_delay_s": np.where(leaves, np.nan, delay_s),
            "departure_delay_s": np.where(leaves, delay_s, np.nan),
        }
        parts.append(pd.DataFrame(part))
    seen = pd.concat(parts)
    once = seen.groupby(["service_day", "call"], as_index=False).last()
    return Observations(once, rows_read, len(seen), (), ())
