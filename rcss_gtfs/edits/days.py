"""The days of the week on which each service usually runs, and their names."""

from __future__ import annotations

import datetime as dt
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Ints
from rcss_gtfs.edits.errors import EditError
from rcss_gtfs.edits.keys import DAYS
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.inputs.gtfs.calendar import WEEKDAYS
from rcss_gtfs.network.names import join


class ServiceDays:
    """Services are known by number, and day types by their places in the timetable."""

    def __init__(self, timetable: Timetable, twin: Ints) -> None:
        self._timetable = timetable
        self.of_trip, ids = pd.factorize(timetable.trips["service_id"])
        day_types = timetable.day_types
        #: By day type and service.
        self.runs: Flags = np.zeros((len(day_types), len(ids)), bool)
        for nth, day_type in enumerate(day_types):
            self.runs[nth] = ids.isin(day_type.services)
        self._day_type = {date: nth for nth, kind in enumerate(day_types) for date in kind.dates}
        #: Of each day type, a late date, since the next export may have dropped the early ones.
        self.example_dates = [_find_example(day_type.dates) for day_type in day_types]

        dates = sorted(self._day_type)
        ordinals = np.array([date.toordinal() for date in dates], np.int64)
        on_date = self.runs[[self._day_type[date] for date in dates]]
        #: By service and day of the week.
        self.usual: Flags = np.zeros((len(ids), 7), bool)
        repeats = np.zeros(len(ids), bool)
        for service in np.flatnonzero(self.runs.any(axis=0)):
            own = ordinals[on_date[:, service]]
            spanned = np.bincount(np.arange(own[0] - 1, own[-1]) % 7, minlength=7)
            share = np.bincount((own - 1) % 7, minlength=7) / spanned.clip(1)
            self.usual[service] = share > share.max() / 2
            repeats[service] = np.isin(own + 7, own).any()
        #: False of a service for odd dates, such as holidays: it never runs two weeks in a row.
        self.is_weekly: Flags = repeats | ~repeats.any()
        # A holiday that runs Sunday's timetable is a Sunday, whatever day it falls on.
        for service in np.flatnonzero(~self.is_weekly):
            is_own = self.of_trip == service
            shared = np.bincount(self.of_trip, np.isin(twin, twin[is_own])) * self.is_weekly
            likeness = shared / (np.bincount(self.of_trip) + is_own.sum() - shared)
            if likeness.max() > 0.5:
                self.usual[service] = self.usual[likeness.argmax()] & self.usual[service].any()

    def choose(self, days: tuple[str, ...], dates: tuple[dt.date, ...]) -> tuple[Flags, Flags]:
        """The services that `days` and `runs_on` choose, and those that `days` would split."""
        chosen, split = self.usual.any(axis=1), np.zeros(len(self.usual), bool)
        if days:
            is_named = np.array([day in days for day in DAYS])
            inside, outside = (self.usual[:, part].any(axis=1) for part in (is_named, ~is_named))
            split = inside & outside & self.is_weekly
            chosen = (inside & ~outside) | split
        if dates:
            chosen = chosen & self.runs[[self._find_day_type(date) for date in dates]].any(axis=0)
        return np.asarray(chosen), split

    def list_days(self, services: Iterable[int]) -> tuple[str, ...]:
        """The days on which any of the services usually runs."""
        return tuple(DAYS[day] for day in np.flatnonzero(self.usual[list(services)].any(axis=0)))

    def _find_day_type(self, date: dt.date) -> int:
        if date not in self._day_type:
            try:
                self._timetable.day_type_on(date)
            except InputError as error:
                raise EditError(f"the feed {error.cause}", error.cure) from None
        return self._day_type[date]


def name_days(days: Iterable[str]) -> str:
    """As in "weekdays and Saturdays"."""
    named = [DAYS.index(day) for day in days]
    names = [f"{WEEKDAYS[day].title()}s" for day in named]
    if named[:5] == [0, 1, 2, 3, 4]:
        return join(["weekdays", *(["weekends"] if len(named) == 7 else names[5:])])
    if len(named) > 2 and named[-1] - named[0] == len(named) - 1:
        return f"{names[0]} to {names[-1]}"
    return "weekends" if named == [5, 6] else join(names)


def _find_example(dates: tuple[dt.date, ...]) -> dt.date:
    counts = Counter(date.weekday() for date in dates)
    most = max(counts.values())
    return max(date for date in dates if 2 * counts[date.weekday()] > most)
