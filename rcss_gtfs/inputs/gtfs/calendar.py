"""Finds a feed's day types: the sets of services that run together."""

from __future__ import annotations

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcss_gtfs.base import limits
from rcss_gtfs.base.arrays import Flags, Ints
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.gtfs.archive import Feed
from rcss_gtfs.inputs.gtfs.values import read_dates, read_numbers

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_HORIZON_DAYS = 20 * 366  # an end date in 2099 or 9999 only means "until further notice"


@dataclass(frozen=True)
class DayType:
    """The dates on which exactly these services run."""

    name: str
    services: frozenset[str]
    dates: tuple[dt.date, ...]


def find_day_types(feed: Feed, trips_of_service: Mapping[str, int]) -> tuple[DayType, ...]:
    """Every day type with trips. The busiest, which runs the most trips in all, comes first."""
    services = pd.Index(list(trips_of_service), dtype=str)
    ordinals, runs = _read_runs(feed, services)
    alike: dict[bytes, list[int]] = defaultdict(list)
    for day in np.flatnonzero(runs.any(axis=1)).tolist():
        alike[np.packbits(runs[day]).tobytes()].append(day)
    dates_of = {
        frozenset(services[runs[days[0]]]): [dt.date.fromordinal(ordinals[day]) for day in days]
        for days in alike.values()
    }
    ranked = sorted(dates_of, key=lambda s: -len(dates_of[s]) * sum(trips_of_service[n] for n in s))
    day_types: list[DayType] = []
    for running in ranked:
        dates = dates_of[running]
        name = name_dates(dates)
        if any(name == other.name for other in day_types):
            name = f"{name} from {dates[0]}"
        day_types.append(DayType(name, running, tuple(dates)))
    return tuple(day_types)


def find_horizon(feed: Feed) -> tuple[dt.date, dt.date]:
    """The first and last dates between which the day types leave out no date of the calendar."""
    starts = read_dates(feed.table("calendar.txt"), "start_date")
    if not len(starts):
        return dt.date.min, dt.date.max
    ends = (starts.max() + np.array([-1, 1]) * _HORIZON_DAYS).clip(1, dt.date.max.toordinal())
    return dt.date.fromordinal(ends[0]), dt.date.fromordinal(ends[1])


def find_services_by_date(feed: Feed) -> dict[dt.date, frozenset[str]]:
    """The services with trips that run on each date. A date with none is left out."""
    services = feed.table("trips.txt").column("service_id").categories
    day_types = find_day_types(feed, dict.fromkeys(services, 1))
    return {date: day_type.services for day_type in day_types for date in day_type.dates}


def _read_runs(feed: Feed, services: pd.Index) -> tuple[Ints, Flags]:
    """The dates that the calendar touches, as ordinals, and which services run on each."""
    calendar, exceptions = feed.table("calendar.txt"), feed.table("calendar_dates.txt")
    if not len(calendar) and not len(exceptions):
        cause = "has no rows in calendar.txt or calendar_dates.txt"
        raise InputError(feed.name, cause, "Add one of them, to say when each service runs")
    if len(calendar):
        calendar.require("service_id", *WEEKDAYS, "start_date", "end_date")
    if len(exceptions):
        exceptions.require("service_id", "date", "exception_type")
    starts, ends = read_dates(calendar, "start_date"), read_dates(calendar, "end_date")
    today = starts.max(initial=0)
    starts = np.maximum(starts, np.minimum(today, ends) - _HORIZON_DAYS)
    ends = np.minimum(ends, today + _HORIZON_DAYS) + 1
    dates = read_dates(exceptions, "date")
    earliest = np.r_[starts, ends].min(initial=today)
    bounds, is_open = np.r_[starts, ends] - earliest, 1 * (starts < ends)
    opened = np.bincount(bounds, np.r_[is_open, -is_open])
    ordinals = np.union1d(earliest + np.flatnonzero(opened.cumsum()), dates)
    limits.SERVICE_DATES.check(feed.name, len(ordinals) * len(services))

    runs = np.zeros((len(ordinals), len(services) + 1), bool)  # the last is for those with no trips
    weekdays = np.column_stack([read_numbers(calendar, day) == 1 for day in WEEKDAYS])
    service = services.get_indexer(np.asarray(calendar.column("service_id")))
    for row, (first, last) in enumerate(np.searchsorted(ordinals, [starts, ends]).T):
        runs[first:last, service[row]] |= weekdays[row, (ordinals[first:last] - 1) % 7]
    service = services.get_indexer(np.asarray(exceptions.column("service_id")))
    runs[np.searchsorted(ordinals, dates), service] = (
        read_numbers(exceptions, "exception_type") == 1
    )
    return ordinals, runs[:, :-1]


def name_dates(dates: list[dt.date]) -> str:
    """What a planner would call these dates, overlooking the odd holiday among them."""
    if len(dates) == 1:
        return f"{WEEKDAYS[dates[0].weekday()].title()} {dates[0]}"
    counts = Counter(date.weekday() for date in dates)
    usual = sorted(day for day, count in counts.items() if 3 * count > max(counts.values()))
    names = [WEEKDAYS[day].title() for day in usual]
    if len(usual) == 7:
        return "Every day"
    if len(usual) > 2 and usual[-1] - usual[0] == len(usual) - 1:
        return f"{names[0]} to {names[-1]}"
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
