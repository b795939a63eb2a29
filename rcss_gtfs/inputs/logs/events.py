"""Turns stop events, and forecasts of them, into observed calls."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints, rows_of, take_rows
from rcss_gtfs.config import LogSettings
from rcss_gtfs.inputs.dates import DAY_S, FIRST_DAY
from rcss_gtfs.inputs.logs.account import NO_SUCH_CALL, Account
from rcss_gtfs.inputs.logs.choices import When
from rcss_gtfs.inputs.logs.clocks import wrap
from rcss_gtfs.inputs.logs.forecasts import Forecasts
from rcss_gtfs.inputs.logs.in_force import leave_out_other_timetables
from rcss_gtfs.inputs.logs.layout import ACTUAL, DELAYS, SCHEDULED, SIDES, Layout, first_of
from rcss_gtfs.inputs.logs.matching import Matches, match_events, match_trips
from rcss_gtfs.inputs.logs.measuring import measure_delays
from rcss_gtfs.inputs.logs.reader import ChunkReader
from rcss_gtfs.inputs.logs.repeats import keep_one_bus, merge_repeats
from rcss_gtfs.inputs.logs.schedule import ScheduleIndex
from rcss_gtfs.inputs.logs.visits import Visits, pack
from rcss_gtfs.inputs.logs.zeros import drop_false_zeros, find_untracked


class EventReader(ChunkReader):
    def __init__(
        self, layout: Layout, schedule: ScheduleIndex, settings: LogSettings, account: Account
    ) -> None:
        super().__init__(layout, schedule, settings, account)
        self.parts: list[Visits] = []
        self.headway_parts: list[Visits] = []
        self.forecasts = Forecasts(schedule, settings.max_forecast_s)
        self.rows_by_route = 0
        self.times_logged = np.zeros(0, np.int64)

    def add(self, rows: pd.DataFrame) -> None:
        account, schedule = self.account, self.schedule
        account.rows_read += len(rows)
        when = self._find_when(rows)
        matches = match_events(rows, when, self.layout.keys, schedule)
        is_numbered = np.isfinite(first_of(rows, ("sequence",)))
        is_numbered &= self.layout.keys.numbering is not None
        # A bus that runs to a headway may come midway between two nominal runs: either will do.
        is_spaced = (matches.call >= 0) & schedule.to_headway[matches.call]
        if is_spaced.any():
            is_spaced &= is_numbered | ~schedule.is_revisited[matches.call]
            matches.is_clear |= is_spaced & np.isfinite(when.wall_s)
        self._account_for_unmatched(rows, when, matches)
        kept = matches.is_clear
        account.rows_matched += int(kept.sum())
        self.rows_by_route += int((matches.by_route & kept).sum())
        if (matches.by_route & ~when.is_scheduled).any() and "trip_start" not in rows:
            account.assume(
                "With no trip id of the feed's and no scheduled time, each bus ran the trip "
                "nearest in time. That misses delays of more than about half a headway."
            )
        rows, when, call = rows[kept], when.take(kept), matches.call[kept]
        day = self._find_days(rows, when, call)
        is_numbered, is_spaced = is_numbered[kept], is_spaced[kept]
        comes, leaves = (np.where(is_numbered, call, end[call]) for end in schedule.stay)
        times_s = measure_delays(rows, comes, leaves, day, self.layout, schedule, account)
        self.plausibility.keep_plausible(day, *times_s[:2], rows)
        is_dated = np.isfinite(day)
        account.drop(rows, ~is_dated, "rows with no date that can be read")
        visits = Visits.of(np.nan_to_num(day), comes, *times_s, bus=self.number_buses(rows))
        is_untracked = find_untracked(visits)
        account.drop(rows, is_untracked, "rows that copy the timetable and name no bus", True)
        kept = is_dated & ~is_untracked
        if not self.layout.has_forecasts:
            self.headway_parts.append(visits.take(kept & is_spaced).seen())
        if (is_wait := kept & (comes < leaves)).any():
            left = visits._replace(key=pack(visits.day, leaves)).take(is_wait)
            left.arrival_delay_s[:] = visits.departure_delay_s[is_wait] = np.nan
            self._keep(rows, left, is_wait)
        self._keep(rows, visits.take(kept), kept)

    def _keep(self, rows: pd.DataFrame, visits: Visits, which: Flags) -> None:
        if self.layout.has_forecasts:
            self.forecasts.add(rows[which], visits)
        else:
            self.parts.append(visits.seen())

    def cancel(self, trips: pd.DataFrame) -> None:
        """Withdraws what was said of trips before they were cancelled."""
        trips = trips.drop_duplicates(
            ["trip", "route", "direction", "trip_start", "date"], keep="last"
        )
        if trips.empty:
            return
        timetable, said_s = self.schedule.timetable, trips["recorded"].to_numpy()
        trip, is_clear = match_trips(trips, When.at(said_s), self.layout.keys, self.schedule)
        trips = trips.assign(day=np.round((said_s - timetable.start_s[trip]) / DAY_S))[is_clear]
        calls, first = take_rows(timetable.first_call, trip[is_clear])
        trips = trips.iloc[rows_of(first)]
        day = np.nan_to_num(first_of(trips, ("date", "day")))
        self.forecasts.withdraw(pack(day, calls), trips["recorded"].to_numpy())

    def finish(self) -> Visits:
        account, schedule = self.account, self.schedule
        if self.rows_by_route:
            account.note(f"Rows matched by route, stop and time: {self.rows_by_route:,}.")
        self.plausibility.conclude()
        if self.forecasts.words:
            self.parts.append(self.forecasts.finish(account))
        else:
            self.headway_visits = Visits.join(self.headway_parts)
        visits, self.parts = Visits.join(self.parts), []
        visits = visits.sorted()
        for step in (keep_one_bus, merge_repeats, drop_false_zeros):
            visits = step(visits, schedule, account)
        gives_scheduled = not self.layout.columns.keys().isdisjoint(SCHEDULED)
        return leave_out_other_timetables(visits, schedule, account, gives_scheduled)

    def _find_when(self, rows: pd.DataFrame) -> When:
        layout = self.layout
        actual_s, due_s = first_of(rows, ACTUAL), first_of(rows, SCHEDULED)
        for actual, delay in zip(ACTUAL, DELAYS, strict=True):
            if actual in rows and delay in rows and rows[delay].any():
                due_s = np.where(np.isnan(due_s), rows[actual] - self._trust(rows, delay), due_s)
        if "trip" in layout.keys.lookups:
            # Where a bus is on no trip, some systems copy its time into the schedule.
            due_s[(rows["trip"] == "").to_numpy() & (due_s == actual_s)] = np.nan
        if layout.date_is_actual:
            due_s = np.where(np.isnan(actual_s), due_s, actual_s + wrap(due_s - actual_s))
        wall_s = np.where(np.isnan(due_s), actual_s, due_s)
        date = first_of(rows, ("date",))
        known_s = np.where(np.isnan(wall_s), first_of(rows, ("recorded",)), wall_s)
        date = np.where(np.isnan(date), known_s // DAY_S, date)
        if "event" in rows:
            side = rows["event"].to_numpy()
        else:
            has = {s: np.isfinite(first_of(rows, (f"actual_{s}", f"{s}_delay"))) for s in SIDES}
            # A column that is always filled says nothing of where in its trip a row is.
            side = (has["departure"].astype(float) - has["arrival"]) * all(
                map(np.any, has.values())
            )
        return When(wall_s, date, side, np.isfinite(due_s), layout.date_is_service_day)

    def _trust(self, rows: pd.DataFrame, delay: str) -> pd.Series:
        """A 0 may be a delay that was never set, and must not lead a known trip to another."""
        if "trip" not in self.layout.keys.lookups:
            return rows[delay]
        return rows[delay].mask(
            (rows[delay] == 0) & (self.layout.keys.find("trip", rows).counts > 0)
        )

    def _account_for_unmatched(self, rows: pd.DataFrame, when: When, matches: Matches) -> None:
        is_void, lookups = rows["void"].to_numpy(), self.layout.keys.lookups
        reasons = {
            "rows marked as skipped, cancelled or extra": is_void,
            "rows that fit several calls equally": matches.call >= 0,
        }
        if "trip" in lookups:
            reasons["rows with no trip"] = (rows["trip"] == "").to_numpy()
            reasons["rows whose trip is not in the feed"] = ~matches.names_trip
        for role in ("route", "stop")[("trip" in lookups) :]:
            if role in lookups and not matches.is_clear.all():
                is_unknown = self.layout.keys.find(role, rows).counts == 0
                reasons[f"rows whose {role} is not in the feed"] = is_unknown
        if "trip" not in lookups:
            reasons["rows with no time that can be read"] = np.isnan(when.wall_s)
        reasons[NO_SUCH_CALL] = ~is_void
        left = ~matches.is_clear | is_void
        is_nameless = reasons.get("rows with no trip", is_void)
        self.account.rows_unmatched += int(np.sum(left & ~is_void & ~is_nameless))
        for reason, holds in reasons.items():
            self.account.drop(rows, left & holds, reason)
            left &= ~holds

    def _find_days(self, rows: pd.DataFrame, when: When, call: Ints) -> Floats:
        """The service day. A date is either that or the calendar's, which differ past midnight."""
        schedule = self.schedule
        due_s, trip = schedule.calls.departure_s[call], schedule.trip_of_call[call]
        wall_s = np.where(np.isnan(when.wall_s), first_of(rows, ("recorded",)), when.wall_s)
        by_time = np.where(
            np.isnan(wall_s), when.date - due_s // DAY_S, np.round((wall_s - due_s) / DAY_S)
        )
        differ = by_time != when.date
        overnight = np.isin(trip, trip[differ])

        def fit(day: Floats) -> tuple[int, int]:
            """The right days are those that the trips run on, and cut no trip in two."""
            runs = pd.unique(day[overnight] * len(schedule.service_of_trip) + trip[overnight])
            return int(schedule.runs_on(trip[differ], day[differ]).sum()), -len(runs)

        is_service_day = when.date_is_service_day or np.isnan(wall_s).all()
        day = max((when.date, by_time) if is_service_day else (by_time, when.date), key=fit)
        if (undated := day < FIRST_DAY).any():
            day = day.copy()
            day[undated] = self._count_days(2 * call[undated] + (when.side[undated] > 0))
        return day

    def _count_days(self, event: Ints) -> Ints:
        """Days for a log that has none: each repeat of an event is on the next."""
        self.account.assume("The log has no dates, so each repeat of a call is another day's.")
        if not len(self.times_logged):
            self.times_logged = np.zeros(2 * len(self.schedule.is_first), np.int64)
        repeat = self.times_logged[event] + pd.Series(event).groupby(event).cumcount().to_numpy()
        self.times_logged += np.bincount(event, minlength=len(self.times_logged))
        return max(self.schedule.in_calendar.argmax(), FIRST_DAY) + repeat
