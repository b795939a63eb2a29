"""Finds the routes and dates whose times change, and makes a sheet for each."""

from __future__ import annotations

import datetime as dt
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints, take_rows
from rcss_gtfs.inputs.gtfs import Feed, Timetable
from rcss_gtfs.network import TransitNetwork, find_twins
from rcss_gtfs.network.lines import find_directions, find_patterns
from rcss_gtfs.network.matching import match_trips
from rcss_gtfs.network.names import name_headings_of, name_routes, pad_numbers
from rcss_gtfs.outputs.timetables.cells import PrintedTable, find_marks, write_tables
from rcss_gtfs.outputs.timetables.dates import describe_dates
from rcss_gtfs.outputs.timetables.grid import TimetableGrid, build_grid
from rcss_gtfs.outputs.timetables.zones import describe_clock, read_stop_zones


class Sheet(NamedTuple):
    """A route's timetable on the dates that share it."""

    route: str
    long_name: str
    #: The days in brief, which differ among a route's sheets, and the dates in full.
    days: str
    dates: str
    #: How many trips are "moved", "added" and "removed".
    changes: dict[str, int]
    #: Each direction's heading and tables.
    directions: list[tuple[str, list[PrintedTable]]]
    #: For each stop in another time zone, how to find the local time.
    clocks: dict[int, str]


class _DatedTrips(NamedTuple):
    """A route's trips on some dates, each with today's trip or -1, and how many today runs."""

    route: int
    trips: Ints
    todays: Ints
    count_today: int
    dates: list[dt.date]


def list_sheets(
    feed: Feed, before: TransitNetwork, after: TransitNetwork, start: dt.date
) -> list[Sheet]:
    """In order of route, then of the day of the week, then of the first date."""
    old, new, names = before.timetable, after.timetable, name_routes(after)
    marks, zones = find_marks(feed, new), read_stop_zones(feed, new)
    services = _list_services(before, after, marks, start)
    sheets: list[tuple[tuple[str, str, int, dt.date], Sheet]] = []
    for route, trips, todays, count_today, dates in services:
        is_kept = todays >= 0
        was, _ = take_rows(old.first_call, todays[is_kept])
        now, first = take_rows(new.first_call, trips[is_kept])
        arrives_s = new.calls.arrival_s[now] - old.calls.arrival_s[was]
        leaves_s = new.calls.departure_s[now] - old.calls.departure_s[was]
        moved = np.flatnonzero(np.maximum(np.abs(arrives_s), np.abs(leaves_s)) >= 0.5)
        changes = {
            "moved": len(np.unique(np.searchsorted(first, moved, side="right"))),
            "added": int((~is_kept).sum()),
            "removed": count_today - int(is_kept.sum()),
        }
        if not any(changes.values()):
            continue
        todays_call = np.full(len(marks) + 1, -1)  # the last is for empty cells
        todays_call[now] = was
        has_new_dwell = np.zeros(len(marks), bool)
        has_new_dwell[now] = np.abs(leaves_s - arrives_s) >= 1
        directions = [
            (heading, list(write_tables(grid, new, marks, _read_todays_s(grid, old, todays_call))))
            for heading, grid in _build_grids(after, trips, has_new_dwell)
        ]
        clocks = {zone: describe_clock(zone, new.timezone, dates) for zone in set(zones.values())}
        name, long_name, words = names[route], new.routes["long_name"][route], describe_dates(dates)
        sheet = Sheet(
            route=name,
            long_name=long_name if long_name not in name else "",
            days=words.days,
            dates=words.in_full,
            changes=changes,
            directions=directions,
            clocks={stop: clocks[zone] for stop, zone in zones.items() if clocks[zone]},
        )
        sheets.append(((pad_numbers(name), name, words.first_weekday, min(dates)), sheet))
    return list(_number_namesakes([sheet for _, sheet in sorted(sheets, key=lambda s: s[0])]))


def _read_todays_s(grid: TimetableGrid, today: Timetable, todays_call: Ints) -> Floats:
    return replace(grid, calls=todays_call[grid.calls]).read_times_s(today)


def _build_grids(
    network: TransitNetwork, trips: Ints, also_shown: Flags
) -> Iterator[tuple[str, TimetableGrid]]:
    """The heading and grid of each direction of one route's trips."""
    timetable = network.timetable
    if _mixes_directions(network, trips):
        # These trips keep their numbers as the index, and so their calls.
        unstated = replace(timetable, trips=timetable.trips.assign(direction_id="").take(trips))
        direction = network.direction.copy()
        direction[trips] = find_directions(unstated, find_patterns(unstated))
        network = replace(network, direction=direction)
    lines = network.line[trips]
    for line, heading in name_headings_of(network, trips).items():
        grid = build_grid(timetable, trips[lines == line], also_shown)
        if len(grid.trips):
            yield heading, grid


def _mixes_directions(network: TransitNetwork, trips: Ints) -> bool:
    """Whether the feed gives one direction_id to trips from A to B and to trips from B to A."""
    timetable = network.timetable
    origin, terminus = (
        network.node_of_stop[timetable.calls.stop[calls]].tolist()
        for calls in (timetable.first_call[trips], timetable.first_call[trips + 1] - 1)
    )
    ends = set(zip(network.direction[trips].tolist(), origin, terminus, strict=True))
    return any(a != b and (direction, b, a) in ends for direction, a, b in ends)


def _number_namesakes(sheets: list[Sheet]) -> Iterator[Sheet]:
    """Term and holidays are both "Monday to Friday", so a page alone must say which it is of."""
    counts = Counter((sheet.route, sheet.days) for sheet in sheets)
    seen: Counter[tuple[str, str]] = Counter()
    for sheet in sheets:
        seen[key := (sheet.route, sheet.days)] += 1
        number = f" (timetable {seen[key]} of {counts[key]})" * (counts[key] > 1)
        yield sheet._replace(days=sheet.days + number)


def _list_services(
    before: TransitNetwork, after: TransitNetwork, marks: Ints, start: dt.date
) -> list[_DatedTrips]:
    """Day types on which a route has the same times and marks, today and revised, are one."""
    old, new = before.timetable, after.timetable
    old_route, new_route = (timetable.trips["route"].to_numpy() for timetable in (old, new))
    old_twin, new_twin = np.append(before.twin, -1), find_twins(new)
    todays_kind = {date: nth for nth, kind in enumerate(old.day_types) for date in kind.dates}
    services: dict[tuple[int, bytes, bytes, bytes], _DatedTrips] = {}
    for day_type in new.day_types:
        if not (dates := [date for date in day_type.dates if date >= start]):
            continue
        was, now = old.trips_on(old.day_types[todays_kind[dates[0]]]), new.trips_on(day_type)
        todays = np.append(was, -1)[match_trips(old, was, new, now, once=True)]
        count_today = np.bincount(old_route[was], minlength=len(old.routes))
        for route, rows in pd.Series(now).groupby(new_route[now]).indices.items():
            trips = now[rows][np.argsort(new_twin[now[rows]], kind="stable")]
            key = (
                route,
                new_twin[trips].tobytes(),
                marks[take_rows(new.first_call, trips)[0]].tobytes(),
                np.sort(old_twin[todays[rows]]).tobytes(),
            )
            service = _DatedTrips(route, now[rows], todays[rows], int(count_today[route]), [])
            services.setdefault(key, service).dates.extend(dates)
    return list(services.values())
