"""Turns vehicle positions into observed calls."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Ints, rows_of, starts_of, take_rows
from rcss_gtfs.config import LogSettings
from rcss_gtfs.inputs.dates import DAY_S, FIRST_DAY
from rcss_gtfs.inputs.gtfs.places import locate
from rcss_gtfs.inputs.logs.account import Account
from rcss_gtfs.inputs.logs.choices import AT_STOP_M, When
from rcss_gtfs.inputs.logs.clocks import discount_clock_change
from rcss_gtfs.inputs.logs.course import build_course, find_origin, place_positions
from rcss_gtfs.inputs.logs.in_force import (
    OTHER_START,
    find_moved_starts,
    leave_out_other_timetables,
)
from rcss_gtfs.inputs.logs.layout import Layout, first_of
from rcss_gtfs.inputs.logs.matching import match_events, match_trips
from rcss_gtfs.inputs.logs.passing import time_passings
from rcss_gtfs.inputs.logs.reader import ChunkReader
from rcss_gtfs.inputs.logs.repeats import keep_one_bus
from rcss_gtfs.inputs.logs.schedule import ScheduleIndex
from rcss_gtfs.inputs.logs.visits import Visits, changes

# A bus's positions may be spread all through a log, so all are kept, in few bytes.
_POSITION = np.dtype(
    [
        *(("vehicle", "i4"), ("wall_s", "f8"), ("trip", "i4"), ("day", "u2")),
        # NaN for a bus that says only which stop it is bound for.
        ("point", "f4", 3),
        # That stop's place in the trip, or -1 where the bus gave coordinates.
        ("stop", "i2"),
    ]
)
_RUN = ("day", "trip", "vehicle")
_CLEAR_OF_STOP_M = 85.0
_POSITIONS_AT_ONCE = 200_000
# A bus that has stood does not set off faster than a town's traffic, or than this many times the
# fastest that its trip is timed at.
_TOWN_SPEED_M_S, _MOST_OVER_TIMETABLE = 15.0, 1.5


class PositionReader(ChunkReader):
    def __init__(
        self, layout: Layout, schedule: ScheduleIndex, settings: LogSettings, account: Account
    ) -> None:
        super().__init__(layout, schedule, settings, account)
        self.origin = find_origin(schedule)
        self.course = build_course(schedule, self.origin)
        self.parts: list[np.ndarray] = []
        self.rows_with_feed_start = 0

    def add(self, rows: pd.DataFrame) -> None:
        account, timetable = self.account, self.schedule.timetable
        wall_s, is_void = rows["actual"].to_numpy(), rows["void"].to_numpy()
        is_named = (rows["trip" if "trip" in rows else "route"] != "").to_numpy()
        trip, is_clear = match_trips(rows, When.at(wall_s), self.layout.keys, self.schedule)
        moved_s = find_moved_starts(rows, np.where(is_void, -1, trip), self.schedule)
        account.rows_read += len(rows)
        account.rows_matched += int((trip >= 0).sum())
        account.rows_unmatched += int(np.sum(is_named & ~is_void & (trip < 0)))
        self.rows_with_feed_start += int(np.sum(moved_s == 0))

        positions = self._locate(rows, trip)
        start_s, end_s = timetable.start_s[trip], timetable.end_s[trip]
        day = np.round((wall_s - (start_s + end_s) / 2) / DAY_S)
        time_s, reach_s = wall_s - day * DAY_S, 60 * self.settings.max_delay_min
        is_placed = np.isfinite(positions["point"][:, 0]) | (positions["stop"] >= 0)
        is_usable = (wall_s >= FIRST_DAY * DAY_S) & is_placed
        left = np.ones(len(rows), bool)
        for reason, holds in {
            "positions with no trip": ~is_named & (trip < 0),
            "positions marked as cancelled, extra or poor": is_void,
            "positions whose trip is not in the feed": trip < 0,
            "positions with no date, time or place that can be read": ~is_usable,
            "positions that fit several trips equally": ~is_clear,
            OTHER_START: np.abs(moved_s) > 0,
            "positions long before or after their trip": (time_s < start_s - reach_s)
            | (time_s > end_s + reach_s),
        }.items():
            account.drop(rows, left & holds, reason, is_grave=reason == OTHER_START)
            left &= ~holds
        positions["vehicle"], positions["wall_s"] = self.number_buses(rows), wall_s
        positions["trip"], positions["day"] = np.where(left, trip, -1), np.where(left, day, 0)
        self.parts.append(positions[left | (is_usable & (positions["vehicle"] > 0))])

    def finish(self) -> Visits:
        account, schedule = self.account, self.schedule
        named = account.rows_matched + account.rows_unmatched
        if 0 < named < account.rows_read:
            share = account.rows_matched / named
            account.note(f"Of the {named:,} rows that name a trip, {share:.1%} match.")
        shares = -(-sum(map(len, self.parts)) // _POSITIONS_AT_ONCE)
        observed = [self._observe(self._take_share(share, shares)) for share in range(shares)]
        self.parts = []
        self.plausibility.conclude()
        visits = Visits.join(observed)
        del observed
        visits = visits.sorted()
        visits = keep_one_bus(visits, schedule, account).prefer_first()
        return leave_out_other_timetables(visits, schedule, account)

    def _locate(self, rows: pd.DataFrame, trip: Ints) -> np.ndarray:
        """Positions with their points. A bus with no coordinates may say which stop it is at."""
        keys, first_call = self.layout.keys, self.schedule.timetable.first_call
        positions = np.zeros(len(rows), _POSITION)
        lat, lon = (first_of(rows, (role,)) for role in ("latitude", "longitude"))
        positions["point"] = locate(pd.DataFrame({"lat": lat, "lon": lon})) - self.origin
        positions["stop"] = -1
        at = np.flatnonzero(np.isnan(lat) & (trip >= 0))
        if len(at) and ("stop" in keys.lookups or "sequence" in rows):
            rows = rows.iloc[at]
            found = match_events(rows, When.at(rows["actual"].to_numpy()), keys, self.schedule)
            is_known = found.is_clear & (self.schedule.trip_of_call[found.call] == trip[at])
            stands = is_known & (first_of(rows, ("stopped",)) > 0)
            positions["stop"][at] = np.where(is_known, found.call - first_call[trip[at]], -1)
            positions["point"][at[stands]] = self.course.points[found.call[stands]]
        return positions

    def _take_share(self, share: int, shares: int) -> np.ndarray:
        """The positions of some of the buses, or of some trips where no bus is named."""
        owners = (np.where(part["vehicle"], part["vehicle"], part["trip"]) for part in self.parts)
        return np.concatenate(
            [part[owner % shares == share] for part, owner in zip(self.parts, owners, strict=True)]
        )

    def _observe(self, positions: np.ndarray) -> Visits:
        schedule, first_call = self.schedule, self.schedule.timetable.first_call
        positions = self._lend_to_terminals(positions)
        positions = positions[positions["trip"] >= 0]
        order = np.lexsort([positions[key] for key in ("wall_s", "vehicle", "trip", "day")])
        positions = positions[order]
        is_new = _changes(positions, *_RUN, "wall_s")
        self.account.count("repeats of a position", int((~is_new).sum()))
        positions = self._place_by_stops(self._drop_stuck(positions[is_new]))

        is_new_run = _changes(positions, *_RUN)
        runs, run = positions[is_new_run], np.cumsum(is_new_run) - 1
        calls, first_visit = take_rows(first_call, runs["trip"])
        bounds = first_call[runs["trip"]], first_call[runs["trip"] + 1]
        time_s = positions["wall_s"] - positions["day"] * DAY_S
        points = positions["point"].astype(np.float64)
        first = starts_of(np.bincount(run, minlength=len(runs)))
        along_m = place_positions(first, *bounds, time_s, points, self.course)
        placed = np.isfinite(along_m)
        self.account.count("positions away from their trip's stops", int((~placed).sum()))
        first = starts_of(np.bincount(run[placed], minlength=len(runs)))
        gap_s = float(self.settings.max_gap_s)
        passed_s = time_passings(
            first, *bounds, first_visit, time_s[placed], along_m[placed], self.course, gap_s
        )

        visit_run = rows_of(first_visit)
        day = runs["day"][visit_run].astype(float)
        arrival_s, departure_s = (
            discount_clock_change(at_s - due_s[calls], day * DAY_S + at_s, day, schedule.zone)
            for at_s, due_s in zip(
                passed_s.T, (schedule.calls.arrival_s, schedule.calls.departure_s), strict=True
            )
        )
        is_placed = np.isfinite(schedule.stop_points[schedule.calls.stop[calls], 0])
        arrival_s[schedule.is_first[calls] | ~is_placed] = np.nan
        departure_s[schedule.is_last[calls] | ~is_placed] = np.nan
        unseen = int((np.isnan(arrival_s) & np.isnan(departure_s)).sum())
        self.account.count(f"calls not passed between two positions within {gap_s:g} s", unseen)
        self.plausibility.keep_plausible(day, arrival_s, departure_s)
        # Trips that start at the feed's times are taken to be the feed's, whatever their dates.
        is_vouched = 2 * self.rows_with_feed_start > self.account.rows_matched
        moved_s = np.full(len(calls), 0.0 if is_vouched else np.nan)
        bus = runs["vehicle"][visit_run]
        return Visits.of(day, calls, arrival_s, departure_s, moved_s, bus=bus).seen()

    def _drop_stuck(self, positions: np.ndarray) -> np.ndarray:
        """Drops the repeats of a place from which the bus then jumps: it was on its way in them.

        Only a jump tells a stuck tracker from a bus that stands. Without one, no call is passed.
        """
        course, first_call = self.course, self.schedule.timetable.first_call
        points, stop, wall_s = positions["point"], positions["stop"], positions["wall_s"]
        opens_run = _changes(positions, *_RUN)
        is_moved = opens_run | changes(stop, *np.nan_to_num(points).T)
        after = np.flatnonzero((is_moved & ~opens_run)[1:] & ~is_moved[:-1]) + 1
        before, trip = after - 1, positions["trip"][after]
        # A bus that names only its stop has come at least as far as the stop before that.
        passed_m = course.along_m[first_call[trip] + np.maximum(stop[after] - 1, 0)]
        jump_m = np.where(
            (stop[before] >= 0) & (stop[after] >= 0),
            passed_m - course.along_m[first_call[trip] + stop[before]],
            np.linalg.norm(points[after] - points[before], axis=1),
        )
        timed_m_s = np.maximum.reduceat(course.speed_m_s, first_call[:-1])[trip]
        fastest_m_s = np.maximum(_MOST_OVER_TIMETABLE * timed_m_s, _TOWN_SPEED_M_S)
        jumps = jump_m > fastest_m_s * (wall_s[after] - wall_s[before]) + AT_STOP_M
        stay = np.cumsum(is_moved)
        is_stuck = ~is_moved & np.isin(stay, stay[before[jumps]])
        what = "positions repeated by a stuck tracker, which then jumped ahead"
        self.account.count(what, int(is_stuck.sum()), is_grave=True)
        return positions[~is_stuck]

    def _place_by_stops(self, positions: np.ndarray) -> np.ndarray:
        """Places buses that say only which stop they are bound for, where that has just changed.

        The change is taken to lie midway between two reports, at the timetable's speed.
        """
        is_bound, course = np.isnan(positions["point"][:, 0]), self.course
        if not is_bound.any():
            return positions
        stop, gap_s = positions["stop"], np.diff(positions["wall_s"], prepend=0)
        is_change = np.diff(2 * stop - is_bound, prepend=0) > 0
        is_change &= ~_changes(positions, *_RUN) & (gap_s <= self.settings.max_gap_s)
        half_s = np.where(is_change & (np.roll(stop, 1) >= 0), gap_s / 2, np.nan)
        since_s, until_s = half_s, np.roll(half_s, -1)
        at = np.flatnonzero(is_bound & (stop > 0) & np.isfinite(np.fmin(since_s, until_s)))
        call = self.schedule.timetable.first_call[positions["trip"][at]] + stop[at]
        leg_m = np.maximum(course.along_m[call] - course.along_m[call - 1], 1)
        gone, to_go = (
            np.minimum(np.maximum(s[at] * course.speed_m_s[call], _CLEAR_OF_STOP_M) / leg_m, 0.5)
            for s in (since_s, until_s)
        )
        share = np.nanmean([gone, 1 - to_go], axis=0)[:, None]
        positions["point"][at] = (1 - share) * course.points[call - 1] + share * course.points[call]
        return positions[np.isfinite(positions["point"][:, 0])]

    def _lend_to_terminals(self, positions: np.ndarray) -> np.ndarray:
        """A bus at a terminal may report the trip before or after: the position counts for both."""
        first_call = self.schedule.timetable.first_call
        positions = positions[np.lexsort((positions["wall_s"], positions["vehicle"]))]
        same_bus = ~_changes(positions, "vehicle") & (positions["vehicle"] > 0)
        after = np.flatnonzero(same_bus & _changes(positions, "trip"))
        lent = []
        for own, other, terminals in (
            (after - 1, after, first_call[1:] - 1),
            (after, after - 1, first_call[:-1]),
        ):
            copies = positions[own]
            for field in ("wall_s", "point"):
                copies[field] = positions[field][other]
            away = copies["point"] - self.course.points[terminals[copies["trip"]]]
            is_soon = np.abs(copies["wall_s"] - positions["wall_s"][own]) <= self.settings.max_gap_s
            lent.append(copies[is_soon & (np.linalg.norm(away, axis=1) < AT_STOP_M)])
        return np.concatenate([positions, *lent])


def _changes(positions: np.ndarray, *keys: str) -> Flags:
    return changes(*(positions[key] for key in keys))
