"""Finds a feed's day types: the sets of services that run together."""

from __future__ import annotations

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rcss_gtfs.errors import InputError
from rcss_gtfs.feed.archive import Feed
from rcss_gtfs.feed.values import read_dates, read_numbers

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
    dates_of: dict[frozenset[str], list[dt.date]] = defaultdict(list)
    for ordinal, services in sorted(_services_by_date(feed).items()):
        if running := frozenset(s for s in services if s in trips_of_service):
            dates_of[running].append(dt.date.fromordinal(ordinal))
    ranked = sorted(dates_of, key=lambda s: -len(dates_of[s]) * sum(map(trips_of_service.get, s)))  # type: ignore[arg-type]
    day_types: list[DayType] = []
    for running in ranked:
        dates = dates_of[running]
        name = _name(dates)
        if any(name == other.name for other in day_types):
            name = f"{name} from {dates[0]}"
        day_types.append(DayType(name, running, tuple(dates)))
    return tuple(day_types)


def _services_by_date(feed: Feed) -> dict[int, set[str]]:
    calendar, exceptions = feed.table("calendar.txt"), feed.table("calendar_dates.txt")
    if not len(calendar) and not len(exceptions):
        cause = "has no rows in calendar.txt or calendar_dates.txt"
        raise InputError(feed.name, cause, "Add one of them, to say when each service runs")
    running: dict[int, set[str]] = defaultdict(set)
    if len(calendar):
        calendar.require("service_id", *WEEKDAYS, "start_date", "end_date")
        runs = np.column_stack([read_numbers(calendar, day) == 1 for day in WEEKDAYS]).tolist()
        starts, ends = (read_dates(calendar, c).tolist() for c in ("start_date", "end_date"))
        today = max(starts)
        for service, days, start, end in zip(
            calendar.column("service_id"), runs, starts, ends, strict=True
        ):
            start = max(start, min(today, end) - _HORIZON_DAYS)
            for ordinal in range(start, min(end, today + _HORIZON_DAYS) + 1):
                if days[(ordinal - 1) % 7]:
                    running[ordinal].add(service)
    if len(exceptions):
        exceptions.require("service_id", "date", "exception_type")
        dates, kinds = read_dates(exceptions, "date"), read_numbers(exceptions, "exception_type")
        for service, date, kind in zip(
            exceptions.column("service_id"), dates.tolist(), kinds, strict=True
        ):
            (running[date].add if kind == 1 else running[date].discard)(service)
    return running


def _name(dates: list[dt.date]) -> str:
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
