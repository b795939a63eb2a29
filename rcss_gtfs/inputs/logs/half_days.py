"""Reads a 12-hour clock that has no AM or PM, by the hours in which each row's trip runs."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Floats, rows_of
from rcss_gtfs.inputs.dates import DAY_S
from rcss_gtfs.inputs.logs.account import Account
from rcss_gtfs.inputs.logs.choices import Choices
from rcss_gtfs.inputs.logs.clocks import SAME_HALF_S, move_to_other_half, passes_12_hours, wrap
from rcss_gtfs.inputs.logs.layout import ACTUAL, SCHEDULED, Layout, first_of
from rcss_gtfs.inputs.logs.schedule import ScheduleIndex

#: The share of a column's times that must fit the other half of the day alone, to show the clock.
_SHOWS_CLOCK = 0.02


def settle_half_days(
    rows: pd.DataFrame, layout: Layout, schedule: ScheduleIndex, account: Account
) -> None:
    """Moves each time on a 12-hour clock to its half of the day, in place.

    A column is on that clock if it never passes 12:59 in a file, and some of its times fit only
    when moved by 12 hours. A time that would fit both halves is blanked.
    """
    file = rows["file"].array.codes
    suspects = {}
    for role, time_format in layout.formats.items():
        if role != "date" and role in rows and time_format.form != "Unix time":
            wall_s = rows[role].to_numpy()
            is_suspect = np.bincount(file, passes_12_hours(wall_s))[file] == 0
            if (is_suspect := is_suspect & np.isfinite(wall_s)).any():
                suspects[role] = is_suspect
    if not suspects:
        return
    middle_s, reach_s = _find_hours(rows, layout, schedule)
    sure_s = first_of(rows, tuple(role for role in (*SCHEDULED, *ACTUAL) if role not in suspects))
    middle_s = np.where(np.isnan(sure_s), middle_s, sure_s)
    reach_s = np.where(np.isnan(sure_s), reach_s, 0) + SAME_HALF_S
    for role, is_suspect in suspects.items():
        wall_s = rows[role].to_numpy()
        other_s = move_to_other_half(wall_s)
        fits, other_fits = (np.abs(wrap(s - middle_s)) <= reach_s for s in (wall_s, other_s))
        is_moved, is_open = is_suspect & other_fits & ~fits, is_suspect & other_fits & fits
        # Where nothing but that evidence would blank other rows, one stray time is too little.
        if is_moved.sum() <= max(_SHOWS_CLOCK * is_open.sum(), 2 * is_open.any()):
            continue
        rows[role] = np.where(is_open, np.nan, np.where(is_moved, other_s, wall_s))
        account.assume(
            f"The log's {layout.columns[role]!r} is on a 12-hour clock with no AM or PM. Each "
            "time is taken to be in the half of the day in which its bus runs."
        )
        what = "times on a 12-hour clock with no AM or PM, which fit both halves of the day"
        account.drop(rows, is_open, what, is_grave=True)


def _find_hours(
    rows: pd.DataFrame, layout: Layout, schedule: ScheduleIndex
) -> tuple[Floats, Floats]:
    """The middle and half the length of the hours of each row's trip, else route, else feed."""
    timetable = schedule.timetable
    opens_s = np.full(len(rows), timetable.start_s.min())
    closes_s = np.full(len(rows), timetable.end_s.max())
    for role in ("route", "trip"):
        if role in layout.keys.lookups:
            trips = layout.keys.find(role, rows)
            is_known = trips.counts > 0
            opens_s[is_known] = _reduce(trips, timetable.start_s, "min")[is_known]
            closes_s[is_known] = _reduce(trips, timetable.end_s, "max")[is_known]
    return (opens_s + closes_s) / 2 % DAY_S, (closes_s - opens_s) / 2


def _reduce(trips: Choices, times_s: Floats, how: str) -> Floats:
    by_group = pd.Series(times_s[trips.items]).groupby(rows_of(trips.first)).agg(how)
    return by_group.reindex(trips.group).to_numpy()
