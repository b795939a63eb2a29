"""Says exactly on which dates a sheet holds, in as few words as it can."""

from __future__ import annotations

import datetime as dt
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rcss_gtfs.inputs.gtfs.calendar import name_dates
from rcss_gtfs.network.names import join

_MONTHS = (  # not the locale's, so that every machine writes the same bytes
    *("January", "February", "March", "April", "May", "June", "July"),
    *("August", "September", "October", "November", "December"),
)
#: A calendar this long has no real end, and the last date that was read of it is arbitrary.
_ENDLESS = dt.timedelta(days=15 * 365)

_Span = tuple[dt.date, dt.date]


class DateWords(NamedTuple):
    #: As in "Monday to Friday".
    days: str
    #: As in "Monday to Friday from 5 January to 18 December 2026, except 25 to 29 May 2026".
    in_full: str
    #: The first of the days, from 0 for Monday, or 7 if the dates follow no weekly rule.
    first_weekday: int = 7


def describe_dates(dates: Sequence[dt.date]) -> DateWords:
    dates = sorted(dates)
    if len(dates) == 1:
        day = f"{_name_weekdays({dates[0].weekday()})} {name_date(dates[0])}"
        return DateWords(day, f"on {day} only")
    return min(_list_wordings(dates), key=lambda wording: wording[0])[1]


def name_date(date: dt.date) -> str:
    return _name_spans([(date, date)])


def _list_wordings(dates: list[dt.date]) -> Iterator[tuple[int, DateWords]]:
    """True wordings, each with the number of dates and spans that a reader must check."""
    yield len(dates), DateWords("Special days", f"only on {_name_spans(_join_days(dates))}")
    ranked = [day for day, _ in Counter(date.weekday() for date in dates).most_common()]
    for count in range(1, len(ranked) + 1):
        weekdays = set(ranked[:count])
        usual = {date for date in dates if date.weekday() in weekdays}
        first, last, days = min(usual), max(usual), _name_weekdays(weekdays)
        between = (first + dt.timedelta(days=n) for n in range((last - first).days + 1))
        possible = [date for date in between if date.weekday() in weekdays]
        spans: dict[bool, list[_Span]] = {True: [], False: []}
        for holds, run in itertools.groupby(possible, usual.__contains__):
            spans[holds].append((min(own := list(run)), max(own)))
        extra = _join_days([date for date in dates if date not in usual])
        also = f", and also on {_name_spans(extra)}" if extra else ""
        every = days.lower() if count == 7 else f"every {days}"
        if len(usual) == count and (extra or len(spans[True]) > 1):
            continue  # no day of the week repeats, so there is no weekly rule
        whole = f"{every} from {_name_spans([(first, last)])}"
        if last - first >= _ENDLESS:
            whole = f"{every} from {name_date(first)} until further notice"
        but = f", except {_name_spans(spans[False])}" if spans[False] else ""
        only = f"{every} in these periods only: {_name_spans(spans[True])}"
        if 2 * len(usual) > len(possible):  # an exception is rarer than its rule
            to_check = _count_ends(spans[False] + extra) + 1
            yield to_check, DateWords(days, whole + but + also, min(weekdays))
        yield _count_ends(spans[True] + extra), DateWords(days, only + also, min(weekdays))


def _join_days(dates: list[dt.date]) -> list[_Span]:
    """Each run of days in a row, by its first and last."""
    runs = itertools.groupby(enumerate(dates), lambda pair: pair[1].toordinal() - pair[0])
    return [(run[0][1], run[-1][1]) for run in (list(pairs) for _, pairs in runs)]


def _count_ends(spans: list[_Span]) -> int:
    return sum(len(set(span)) for span in spans)


def _name_weekdays(weekdays: set[int]) -> str:
    """Two weeks of those days, since one date alone would be named as a date."""
    return name_dates([dt.date.fromordinal(1 + day + week) for day in weekdays for week in (0, 7)])


def _name_spans(spans: list[_Span]) -> str:
    """As in "16 to 20 February and 25 May 2026". The last date of each year gives the year."""
    names = []
    for (first, last), following in itertools.zip_longest(spans, spans[1:]):
        has_year = not following or following[0].year != last.year or first.year != last.year
        name = f"{last.day} {_MONTHS[last.month - 1]}" + f" {last.year}" * has_year
        if first != last:
            month = f" {_MONTHS[first.month - 1]}" * (first.replace(day=1) != last.replace(day=1))
            name = (
                f"{first.day}{month}" + f" {first.year}" * (first.year != last.year) + f" to {name}"
            )
        names.append(name)
    return join(names)
