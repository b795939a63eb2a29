"""Applies TODS's supplement files, which add to, amend and delete the rows of a feed."""

from __future__ import annotations

import csv
import datetime as dt
import io
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.gtfs import Feed, FeedTable
from rcss_gtfs.inputs.gtfs.calendar import WEEKDAYS, find_day_types
from rcss_gtfs.inputs.gtfs.values import read_dates, read_times_s

Row = dict[str, str]

#: The primary key of each calendar file, and its other columns.
CALENDARS = {
    "calendar.txt": (("service_id",), (*WEEKDAYS, "start_date", "end_date")),
    "calendar_dates.txt": (("service_id", "date"), ("exception_type",)),
}
TRIPS, STOP_TIMES = "trips_supplement.txt", "stop_times_supplement.txt"
TIME_COLUMNS = ("arrival_time", "departure_time")


def name_supplement(file: str) -> str:
    return file.replace(".txt", "_supplement.txt")


def require_columns(table: FeedTable, *columns: str) -> None:
    if missing := [name for name in columns if name not in table.columns]:
        first_line = ", ".join(table.columns)[:80]
        found = f"its first line is {first_line!r}" if first_line else "it is empty"
        cure = "Begin the file with a header that names every column that TODS 2 requires"
        raise InputError(table.source, f"has no column {', '.join(missing)}: {found}", cure)


def list_rows(table: FeedTable) -> list[Row]:
    """Each row's cells that are not blank, by the column's name in small letters."""
    names = [name for name in table.columns if name]
    columns = [np.asarray(table.column(name)).tolist() for name in names]
    return [
        {name: cell for name, cell in zip(names, cells, strict=True) if cell}
        for cells in zip(*columns, strict=True)
    ]


def is_deletion(row: Row) -> bool:
    return row.get("tods_delete", "").removesuffix(".0") == "1"


def merge_rows(feed: Feed, tods: Feed, file: str, *key: str) -> dict[tuple[str, ...], Row]:
    """A file's rows by their primary key, as they stand once its supplement is applied."""
    supplement = tods.table(name_supplement(file))
    if len(supplement):
        require_columns(supplement, *key)
    rows = {tuple(row.get(k, "") for k in key): row for row in list_rows(feed.table(file)) if row}
    for row in filter(None, list_rows(supplement)):
        own = tuple(row.get(k, "") for k in key)
        if is_deletion(row):
            rows.pop(own, None)
        else:
            rows[own] = rows.get(own, {}) | row
    return rows


def read_trips(feed: Feed, tods: Feed) -> dict[str, Row]:
    """Every trip by its id. Deleting a route deletes the trips that are left on it."""
    routes = list_rows(tods.table("routes_supplement.txt"))
    deleted = {row.get("route_id", "") for row in routes if is_deletion(row)}
    trips = merge_rows(feed, tods, "trips.txt", "trip_id")
    return {key[0]: row for key, row in trips.items() if row.get("route_id") not in deleted}


def read_service_dates(feed: Feed, tods: Feed) -> dict[str, frozenset[dt.date]]:
    """The dates of every service, including those that only runs or deadheads use."""
    files, services = {}, set()
    for file, (key, others) in CALENDARS.items():
        rows = merge_rows(feed, tods, file, *key).values()
        files[file] = encode_rows((*key, *others), rows)
        services |= {row.get("service_id", "") for row in rows}
        _check_dates(tods.table(name_supplement(file)))
    merged = Feed(f"{tods.name}, with the feed's calendar", files)
    dates: dict[str, set[dt.date]] = defaultdict(set)
    for day_type in find_day_types(merged, dict.fromkeys(sorted(services), 1)):
        for service in day_type.services:
            dates[service].update(day_type.dates)
    return {service: frozenset(dates[service]) for service in sorted(services)}


def _check_dates(table: FeedTable) -> None:
    """Refuse a bad date while its own file can still be named."""
    for column in ("date", "start_date", "end_date"):
        if len(given := np.flatnonzero(table.column(column) != "")):
            read_dates(table.take(given), column)


def read_trip_times(tods: Feed) -> dict[str, tuple[int, int]]:
    """The first and last time that stop_times_supplement.txt gives each trip."""
    table = tods.table(STOP_TIMES)
    if len(table):
        require_columns(table, "trip_id")
    times_s = np.column_stack([read_times_s(table, column) for column in TIME_COLUMNS])
    found: dict[str, list[int]] = defaultdict(list)
    for row, pair in zip(list_rows(table), times_s, strict=True):
        if not is_deletion(row):
            found[row.get("trip_id", "")] += map(int, pair[~np.isnan(pair)])
    return {trip_id: (min(times), max(times)) for trip_id, times in found.items() if times}


def encode_rows(columns: Iterable[str], rows: Iterable[Row]) -> bytes:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(columns), extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode()
