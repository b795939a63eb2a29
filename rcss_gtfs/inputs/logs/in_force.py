"""Finds the days on which another timetable than the feed's was in force.

A revision keeps its trips' ids, so a log from before it matches the feed, and would show every
moved trip as late or early.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints
from rcss_gtfs.inputs.dates import DAY_S, LAST_DAY, to_date
from rcss_gtfs.inputs.logs.account import ENOUGH_TO_JUDGE, OTHER_FEED, Account
from rcss_gtfs.inputs.logs.clocks import wrap
from rcss_gtfs.inputs.logs.layout import first_of
from rcss_gtfs.inputs.logs.schedule import SAME_TRIP_S, ScheduleIndex
from rcss_gtfs.inputs.logs.visits import Visits, changes

#: A log may round the timetable's times, so a smaller difference is none.
MOVED_S = 60.0
OTHER_START = "rows of another timetable, going by their trip's start time"

_NEAR_START_S = 600.0
_BAND_S = 4 * 3600.0
# The least step that shows a change of timetable, and then that a further line was part of it.
_CLEAR_STEP_S, _FURTHER_STEP_S = 90.0, 40.0
_CLEAR_Z, _FURTHER_Z = 4.0, 3.0
_SEPARATED = 0.85
_ALWAYS_EARLY_S, _ALWAYS_LATE_S, _STEADY_S = -90.0, 150.0, 180.0


def find_moved_starts(rows: pd.DataFrame, trip: Ints, schedule: ScheduleIndex) -> Floats:
    """Each row's start time less the feed's, or NaN. A trip of -1 is unknown."""
    timetable, start_s = schedule.timetable, first_of(rows, ("trip_start",))
    is_told = (trip >= 0) & (start_s % DAY_S > 0)
    is_told &= timetable.trips["headway_s"].to_numpy()[trip] == 0
    moved_s = np.where(is_told, wrap(start_s - timetable.start_s[trip]), np.nan)
    waits_s = timetable.start_s - schedule.calls.arrival_s[timetable.first_call[:-1]]
    moved_s[(moved_s < MOVED_S) & (moved_s > -MOVED_S - waits_s[trip])] = 0
    # The column may rather hold when the bus did start, or when its block does.
    told = pd.DataFrame({"trip": trip, "start_s": start_s % DAY_S})[is_told]
    is_planned = (np.abs(moved_s) <= SAME_TRIP_S) & ((start_s % 30 == 0) | (moved_s % 30 == 0))
    is_steady = len(told.drop_duplicates()) <= 2 * told["trip"].nunique()
    return moved_s if is_steady and is_planned.sum() > 0.7 * len(told) else moved_s * np.nan


def leave_out_other_timetables(
    visits: Visits, schedule: ScheduleIndex, account: Account, gives_scheduled: bool = False
) -> Visits:
    """Keeps the sorted visits whose delays say something of the feed's timetable."""
    visits = _check_moved(visits, schedule, account)
    is_outside = ~schedule.in_calendar[visits.day.clip(0, LAST_DAY)]
    if is_outside.any() and not gives_scheduled:
        is_unknown = is_outside & np.isnan(visits.moved_s) & ~is_outside.all()
        fate = "They are left out" if is_unknown.any() else "They are used all the same"
        account.warn(
            f"the times {_name_days(visits.day[is_outside])} lie outside the feed's calendar, and "
            f"may be of another timetable. {fate}. {OTHER_FEED}",
            share=is_outside.mean(),
        )
        account.count("calls on days outside the feed's calendar", int(is_unknown.sum()))
        visits = visits.without(is_unknown)
    if np.isnan(visits.moved_s).sum() < ENOUGH_TO_JUDGE:
        return visits
    for band_s in (np.inf, _BAND_S):
        visits = _Starts(visits, schedule, band_s).check_step(account)
    return _Starts(visits, schedule, np.inf).check_level(account, bool(is_outside.all()))


def _check_moved(visits: Visits, schedule: ScheduleIndex, account: Account) -> Visits:
    """Lateness under other running times gives way, where the log shows the feed's as well."""
    is_moved = (np.abs(visits.moved_s) > 0) & ~schedule.to_headway[visits.call]
    if not is_moved.any():
        return visits
    run, call = visits.runs(schedule.trip_of_call), visits.call
    first = np.flatnonzero(changes(run))
    moved_s = np.where(schedule.calls.timed[call], visits.moved_s, np.nan)
    is_stretched = np.fmax.reduceat(moved_s, first) - np.fmin.reduceat(moved_s, first) >= MOVED_S
    seen_unmoved = np.bincount(call[~is_moved], minlength=len(schedule.is_first)) > 0
    is_outdone = np.logical_or.reduceat(is_moved & seen_unmoved[call], first)
    is_old = np.repeat(is_stretched & is_outdone, np.diff(first, append=len(run)))
    account.count("calls of trips that then had other running times", int(is_old.sum()))
    account.warn(
        f"{is_moved.sum():,} calls {_name_days(visits.day[is_moved])} were due at other times than "
        "the feed's, as under another timetable. Their delays are against the times then in force",
        share=is_moved.mean(),
    )
    return visits.without(is_old)


class _Starts:
    """How late each trip set out, in a log that gives nothing but the buses' own times.

    Traffic makes some buses late. Only a timetable moves the promptest ones too, so a line is
    judged by the lower quartile.
    """

    def __init__(self, visits: Visits, schedule: ScheduleIndex, band_s: float) -> None:
        timetable = schedule.timetable
        self.visits, self.timetable = visits, timetable
        origin = schedule.calls.stop[timetable.first_call[:-1]]
        lines = timetable.trips.groupby(["route", origin, np.floor(timetable.start_s / band_s)])
        self.line_of_call = lines.ngroup().to_numpy(np.int32)[schedule.trip_of_call]
        self.route_of_line = lines["route"].first().to_numpy()
        starts = visits.take(changes(visits.runs(schedule.trip_of_call)))
        into_trip_s = schedule.calls.arrival_s - timetable.start_s[schedule.trip_of_call]
        starts = starts.take(np.isnan(starts.moved_s) & (into_trip_s[starts.call] <= _NEAR_START_S))
        starts = starts.without(schedule.to_headway[starts.call])  # they have no time to keep
        line = self.line_of_call[starts.call]
        self.rows = pd.DataFrame({"line": line, "day": starts.day, "late_s": starts.delay_s})

    def check_step(self, account: Account) -> Visits:
        """Leaves out the lines that stepped on one day, on the side where they are off time."""
        rows = self.rows
        if rows["day"].nunique() < 2:
            return self.visits
        z, is_separated = self._compare_sides()
        last_day = (z[is_separated] ** 2).sum().idxmax()
        before, after = (
            _sum_up(rows[(rows["day"] > last_day) == later]) for later in (False, True)
        )
        step_s, z = (after["low_s"] - before["low_s"]).abs(), z[last_day].abs()
        is_clear = is_separated[last_day] & (z >= _CLEAR_Z) & (step_s >= _CLEAR_STEP_S)
        is_old_before = (before["low_s"].abs() - after["low_s"].abs())[is_clear].sum() > 0
        off, on = (before, after) if is_old_before else (after, before)
        # A storm scatters the buses as well as delaying them.
        is_shift = (off["spread_s"] - 2 * on["spread_s"] <= 30).reindex(z.index)
        if not (is_clear & is_shift).any():
            return self.visits
        lines = z.index[is_shift & (z >= _FURTHER_Z) & (step_s >= _FURTHER_STEP_S)]
        account.warn(
            f"from {to_date(rows['day'][rows['day'] > last_day].min())} the buses of "
            f"{self._name_routes(lines)} set out at other times, as under another timetable. Their "
            f"days {'before' if is_old_before else 'since'} are left out"
        )
        return self._leave_out(lines, (self.visits.day <= last_day) == is_old_before, account)

    def check_level(self, account: Account, is_outside_calendar: bool) -> Visits:
        """Tells of lines that always set out off time, and leaves them out if the dates agree."""
        lines = _sum_up(self.rows)
        low_s, spread_s = lines["low_s"], lines["spread_s"]
        is_off = (low_s + spread_s <= _ALWAYS_EARLY_S) | (low_s >= _ALWAYS_LATE_S)
        is_steady = spread_s <= np.minimum(low_s.abs(), _STEADY_S)
        off = lines.index[is_off & is_steady & (lines["runs"] >= ENOUGH_TO_JUDGE / 2)]
        if not len(off):
            return self.visits
        account.warn(
            f"the buses of {self._name_routes(off)} set out steadily early or late, as under "
            f"another timetable. {'They are left out. ' * is_outside_calendar}{OTHER_FEED}",
            share=lines["runs"][off].sum() / len(self.rows),
        )
        return self._leave_out(off, np.full(len(self.visits.key), is_outside_calendar), account)

    def _compare_sides(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """By line and day, Mann-Whitney's z between the starts up to that day and those after it,
        and whether nearly all of one side are later than the other's."""
        ranks = self.rows.groupby("line")["late_s"].rank()
        by_day = ranks.groupby([self.rows["line"], self.rows["day"]])
        rank_sum, before = (
            totals.unstack(fill_value=0).cumsum(axis=1) for totals in (by_day.sum(), by_day.size())
        )
        runs = before.iloc[:, -1]
        pairs = (before * before.rsub(runs, axis=0)).replace(0, np.nan)
        excess = (rank_sum - before * (before + 1) / 2) / pairs - 0.5
        z = excess * np.sqrt(12 * pairs.div(runs + 1, axis=0))
        return z, excess.abs() >= _SEPARATED - 0.5

    def _leave_out(self, lines: pd.Index, on_days: Flags, account: Account) -> Visits:
        visits = self.visits
        is_other = np.isin(self.line_of_call, lines)[visits.call] & np.isnan(visits.moved_s)
        account.count("calls that seem to be of another timetable", int(np.sum(is_other & on_days)))
        return visits.without(is_other & on_days)

    def _name_routes(self, lines: Iterable[int]) -> str:
        routes = np.unique(self.route_of_line[list(lines)])
        names = self.timetable.routes["name"].iloc[routes[:5]]
        more = f" and {len(routes) - 5} more" * (len(routes) > 5)
        return f"route{'s' * (len(routes) > 1)} {', '.join(names)}{more}"


def _sum_up(starts: pd.DataFrame) -> pd.DataFrame:
    by_line = starts.groupby("line")["late_s"]
    low_s, high_s = by_line.quantile(0.25), by_line.quantile(0.75)
    return pd.DataFrame({"runs": by_line.size(), "low_s": low_s, "spread_s": high_s - low_s})


def _name_days(day: Ints) -> str:
    first, last = to_date(day.min()), to_date(day.max())
    return f"on {first}" if first == last else f"from {first} to {last}"
