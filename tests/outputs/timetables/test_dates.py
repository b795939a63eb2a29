"""The words for the dates on which a sheet holds."""

import datetime as dt

import pytest

from rcss_gtfs.outputs.timetables.dates import describe_dates


def days(first, last=None, weekdays=range(7)):
    first, last = (dt.date.fromisoformat(text) for text in (first, last or first))
    between = (first + dt.timedelta(n) for n in range((last - first).days + 1))
    return {date for date in between if date.weekday() in weekdays}


@pytest.mark.parametrize(
    ("dates", "title", "in_full"),
    [
        (days("2026-05-25"), "Monday 25 May 2026", "on Monday 25 May 2026 only"),
        (
            days("2026-05-25") | days("2026-07-03") | days("2027-01-01"),
            "Special days",
            "only on 25 May, 3 July 2026 and 1 January 2027",
        ),
        (days("2026-03-01", "2026-04-30"), "Every day", "every day from 1 March to 30 April 2026"),
        (
            days("2026-09-01", "2027-06-30", range(5)) - days("2026-12-24", "2027-01-03"),
            "Monday to Friday",
            "every Monday to Friday from 1 September 2026 to 30 June 2027, "
            "except 24 December 2026 to 1 January 2027",
        ),
        (
            days("2026-01-01", "2026-12-31", [6])
            | days("2026-01-01")
            | days("2026-12-24", "2026-12-26"),
            "Sunday",
            "every Sunday from 4 January to 27 December 2026, "
            "and also on 1 January and 24 to 26 December 2026",
        ),
        (
            days("2026-01-01", "2046-01-15", [5]),
            "Saturday",
            "every Saturday from 3 January 2026 until further notice",
        ),
    ],
)
def test_dates_are_said_exactly_and_briefly(dates, title, in_full):
    assert describe_dates(list(dates))[:2] == (title, in_full)
