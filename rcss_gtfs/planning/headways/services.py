"""Finds or adds a service_id for any set of day types."""

from __future__ import annotations

import datetime as dt
import itertools
from collections import Counter
from collections.abc import Collection, Iterator

from rcss_gtfs.inputs.gtfs import DayType, Feed, FeedTable, Timetable
from rcss_gtfs.inputs.gtfs.calendar import WEEKDAYS

_EXCEPTIONS_HEADER = b"service_id,date,exception_type\n"

Days = frozenset[DayType]


def find_days(timetable: Timetable) -> dict[str, Days]:
    """The day types on which each service runs, the service with the most trips first."""
    return {
        service: frozenset(day for day in timetable.day_types if service in day.services)
        for service in timetable.trips["service_id"].value_counts().index
    }


def list_unused(stem: str, used: Collection[str]) -> Iterator[str]:
    """The ids stem1, stem2 and so on, less those in use."""
    return (name for count in itertools.count(1) if (name := f"{stem}{count}") not in used)


class Services:
    """The feed's own service where one runs on just the right days, and otherwise a new one."""

    def __init__(self, feed: Feed, timetable: Timetable) -> None:
        self._feed = feed
        self._known = {days: service for service, days in reversed(find_days(timetable).items())}
        self._added: dict[str, Days] = {}
        tables = map(feed.table, ("calendar.txt", "calendar_dates.txt", "trips.txt"))
        self._ids = list_unused(
            "rcss-", {s for table in tables for s in table.column("service_id")}
        )

    def find(self, days: Days) -> str:
        if days not in self._known:
            self._known[days] = next(self._ids)
            self._added[self._known[days]] = days
        return self._known[days]

    def write(self) -> dict[str, bytes]:
        """The calendar files that gain rows. A feed that lists every date goes on doing so."""
        calendar, exceptions = map(self._feed.table, ("calendar.txt", "calendar_dates.txt"))
        if not any(exceptions.columns):
            exceptions = FeedTable(exceptions.source, _EXCEPTIONS_HEADER)
        weeks, odd_dates = [], []
        for service, days in self._added.items():
            dates = {date for day in days for date in day.dates}
            weekly = _find_weekly_dates(dates) if len(calendar) else set()
            if weekly:
                runs = {date.weekday() for date in weekly}
                flags = {name: str(int(day in runs)) for day, name in enumerate(WEEKDAYS)}
                ends = {"start_date": _format(min(weekly)), "end_date": _format(max(weekly))}
                weeks.append({"service_id": service, **flags, **ends})
            for date in sorted(dates ^ weekly):
                kind = "1" if date in dates else "2"
                odd_dates.append(
                    {"service_id": service, "date": _format(date), "exception_type": kind}
                )
        added = {"calendar.txt": (calendar, weeks), "calendar_dates.txt": (exceptions, odd_dates)}
        return {name: table.with_rows(rows) for name, (table, rows) in added.items() if rows}


def _find_weekly_dates(dates: set[dt.date]) -> set[dt.date]:
    """From the first date to the last, the days of the week on which the service mostly runs."""
    between = [min(dates) + dt.timedelta(n) for n in range((max(dates) - min(dates)).days + 1)]
    runs, could = (Counter(date.weekday() for date in each) for each in (dates, between))
    return {date for date in between if 2 * runs[date.weekday()] > could[date.weekday()]}


def _format(date: dt.date) -> str:
    return date.isoformat().replace("-", "")
