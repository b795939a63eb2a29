"""Finds the call that each stop event belongs to: by its trip, and else by route and time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints
from rcss_gtfs.inputs.dates import DAY_S
from rcss_gtfs.inputs.logs.choices import (
    Choices,
    IdLookup,
    When,
    choose_calls,
    choose_trips,
    find_calls,
    find_stops_near,
)
from rcss_gtfs.inputs.logs.clocks import discount_clock_change
from rcss_gtfs.inputs.logs.loops import settle_by_neighbours, settle_by_order
from rcss_gtfs.inputs.logs.schedule import SAME_TRIP_S, ScheduleIndex

# How far a log's scheduled time may be from the feed's.
_SAME_TIME_S = 59.0
_SAME_BLANK_TIME_S = 300.0
# How far an actual time may be from the call, when nothing else says which trip it was.
_NEAREST_TRIP_S = 1800.0


@dataclass
class Keys:
    """How a log's ids lead to the feed's."""

    #: For whichever of trip, route, block and stop the log names in the feed's terms.
    lookups: dict[str, IdLookup] = field(default_factory=dict)
    #: The number that the log's sequence gives to each call, if that is known.
    numbering: Ints | None = None

    def find(self, role: str, rows: pd.DataFrame) -> Choices:
        return self.lookups[role].find(rows[role].array)

    def find_stops(self, rows: pd.DataFrame, schedule: ScheduleIndex) -> Choices | None:
        if "stop" in self.lookups:
            return self.find("stop", rows)
        if "latitude" in rows and self.numbering is None:
            latitude, longitude = rows[["latitude", "longitude"]].to_numpy().T
            return find_stops_near(latitude, longitude, schedule)
        return None


@dataclass
class Matches:
    """Each row's call, or -1."""

    call: Ints
    is_clear: Flags
    names_trip: Flags
    by_route: Flags


def match_events(rows: pd.DataFrame, when: When, keys: Keys, schedule: ScheduleIndex) -> Matches:
    """Each way of matching is tried on the rows that the surer ways have left."""
    matcher = _Matcher(rows, when, keys, schedule)
    matcher.match_by_id()
    matcher.match_by_route()
    return matcher.found


def match_trips(
    rows: pd.DataFrame, when: When, keys: Keys, schedule: ScheduleIndex
) -> tuple[Ints, Flags]:
    """Each row's trip or -1, by its id or else its route and start, and whether that is clear."""
    trip, is_clear = np.full(len(rows), -1), np.zeros(len(rows), bool)
    for role in ("trip", "route"):
        for narrowed in _narrow_to_start(role, rows, keys, schedule):
            left = trip < 0
            trip[left], _, is_clear[left] = choose_trips(
                narrowed.take(left), when.take(left), schedule
            )
            if (trip >= 0).all():
                return trip, is_clear
    return trip, is_clear


def _narrow_to_start(
    role: str, rows: pd.DataFrame, keys: Keys, schedule: ScheduleIndex
) -> Iterator[Choices]:
    """The trips of each row's trip id or route that start when it says, from the narrowest on."""
    if role not in keys.lookups:
        return
    trips = keys.find(role, rows)
    if "trip_start" in rows and (role == "route" or (trips.counts > 1).any()):
        minute = rows["trip_start"].to_numpy() % DAY_S // 60
        starting = trips.narrow(minute, schedule.timetable.start_s % DAY_S // 60)
        if role == "route" and "direction" in rows:
            yield _narrow_to_direction(starting, rows, schedule)
        yield starting
    if role == "trip":
        yield trips


def _narrow_to_direction(trips: Choices, rows: pd.DataFrame, schedule: ScheduleIndex) -> Choices:
    direction, of_trip = rows["direction"].array, schedule.timetable.trips["direction_id"]
    return trips.narrow(direction.codes, direction.categories.get_indexer(of_trip))


class _Matcher:
    def __init__(self, rows: pd.DataFrame, when: When, keys: Keys, schedule: ScheduleIndex) -> None:
        self.rows, self.when, self.keys, self.schedule = rows, when, keys, schedule
        self.stops = keys.find_stops(rows, schedule)
        self.found = Matches(np.full(len(rows), -1), *np.zeros((3, len(rows)), bool))

    def match_by_id(self) -> None:
        """By the trip's id, and else by its route and start."""
        found = self.found
        if "trip" in self.keys.lookups:
            found.names_trip = self.keys.find("trip", self.rows).counts > 0
        for role in ("trip", "route"):
            left = found.call < 0
            for trips in _narrow_to_start(role, self.rows, self.keys, self.schedule):
                self._match_within(trips)
            found.by_route |= left & (found.call >= 0) & (role == "route")
        comes, leaves = self.schedule.stay
        found.is_clear |= (found.call >= 0) & (comes[found.call] < leaves[found.call])

    def match_by_route(self) -> None:
        found, when = self.found, self.when
        left = (found.call < 0) & np.isfinite(when.wall_s)
        if "trip" in self.keys.lookups:
            # An actual time would always find some trip, and an extra bus would take its place.
            left &= when.is_scheduled
        if self.stops is None or not (left := left & (self.stops.counts > 0)).any():
            return
        are_scheduled = when.is_scheduled[left].all()
        within_s = _SAME_BLANK_TIME_S if are_scheduled else _NEAREST_TRIP_S
        for trips in self._list_trips(self.rows[left], bool(when.is_scheduled.any())):
            still = ~found.is_clear[left]
            at = np.flatnonzero(left)[still]
            calls = find_calls(trips.take(still), self.stops.take(at), self.schedule)
            call, gap_s, is_clear = choose_calls(
                calls, when.take(at), self.schedule, within_s, True
            )
            same_s = np.where(self.schedule.calls.timed[call], _SAME_TIME_S, _SAME_BLANK_TIME_S)
            fits = np.abs(gap_s) <= np.where(when.is_scheduled[at], same_s, _NEAREST_TRIP_S)
            found.call[at[fits]], found.is_clear[at[fits]] = call[fits], is_clear[fits]
        if "trip" in self.rows:
            self._keep_runs_together(np.flatnonzero(left & (self.rows["trip"] != "").to_numpy()))
        found.by_route |= left & (found.call >= 0)

    def _list_trips(self, rows: pd.DataFrame, has_scheduled: bool) -> Iterator[Choices]:
        """The trips that each row could be on, from the narrowest reading to the widest."""
        lookups, trips = self.keys.lookups, self.schedule.timetable.trips
        if "route" in lookups:
            widest = self.keys.find("route", rows)
        else:
            # A stop and a scheduled time name a call. An actual time does only if no trip is named.
            is_enough = has_scheduled or "trip" not in rows
            everything = range(len(trips) if is_enough else 0)
            widest = Choices.from_lists(np.zeros(len(rows), np.int64), [everything])
        if "block" in lookups:
            blocks = self.keys.find("block", rows)
            yield widest.meet(widest.items, blocks) if "route" in lookups else blocks
        if "direction" in rows and has_scheduled:
            yield _narrow_to_direction(widest, rows, self.schedule)
        yield widest

    def _keep_runs_together(self, at: Ints) -> None:
        """The log's own trip ids still group its rows. A group takes the trip that most chose."""
        found, run = self.found, self._number_runs(at)
        sure = found.is_clear[at]
        trip = self.schedule.trip_of_call[found.call[at]]
        votes = pd.DataFrame({"run": run[sure], "trip": trip[sure]}).value_counts()
        won = votes[2 * votes > votes.groupby("run").transform("sum")].index.to_frame()
        trip_of_run = np.full(len(at), -1)
        trip_of_run[won["run"]] = won["trip"]
        astray = (trip_of_run[run] >= 0) & ~(sure & (trip == trip_of_run[run]))
        trips = Choices.from_items(trip_of_run[run][astray])
        self._choose(at[astray], self._find_calls(at[astray], trips))

    def _match_within(self, trips: Choices) -> None:
        at = np.flatnonzero((self.found.call < 0) & (trips.counts > 0))
        if self.stops is not None:
            calls = self._find_calls(at, trips.take(at))
            if self.keys.numbering is not None:
                self._choose(at, self._narrow_to_sequence(at, calls))
            self._choose_among_visits(at, calls)
            at = at[self.stops.counts[at] == 0]
        calls = find_calls(trips.take(at), None, self.schedule)
        if self.keys.numbering is not None:
            self._choose(at, self._narrow_to_sequence(at, calls))
        elif self.stops is None:
            is_scheduled = self.when.is_scheduled[at]
            self._choose(at[is_scheduled], calls.take(is_scheduled), _SAME_TIME_S)

    def _choose_among_visits(self, at: Ints, calls: Choices) -> None:
        """Where a trip calls at the stop twice, the rows around say which visit it is."""
        found = self.found
        left = found.call[at] < 0
        calls, among, at = calls.take(left), at, at[left]
        self._choose(at, calls)
        several = (calls.counts > 1) & (found.call[at] >= 0)
        several &= ~(found.is_clear[at] & self.when.is_scheduled[at])
        if not several.any():
            return
        calls, at = calls.take(several), at[several]
        is_open = np.isin(among, at)
        run = self._number_runs(among)
        sure = np.where(found.is_clear[among] & ~is_open, found.call[among], -1)
        when = self.when.take(among)
        order = self.rows["sequence"].to_numpy()[among] if "sequence" in self.rows else among
        by_time = settle_by_neighbours(run, sure, is_open, calls, when, self.schedule)
        by_order = settle_by_order(run, sure, is_open, calls, order)
        is_timed = np.isfinite(when.wall_s[is_open])
        call = np.where(is_timed & ((by_time >= 0) | found.is_clear[at]), by_time, by_order)
        found.call[at[call >= 0]], found.is_clear[at[call >= 0]] = call[call >= 0], True

    def _choose(self, at: Ints, calls: Choices, within_s: float = SAME_TRIP_S) -> None:
        if not len(at):
            return
        when = self.when.take(at)
        call, gap_s, is_clear = choose_calls(calls, when, self.schedule)
        day = np.round((when.wall_s - self.schedule.calls.arrival_s[call]) / DAY_S)
        gap_s = discount_clock_change(gap_s, when.wall_s, day, self.schedule.zone)
        fits = np.abs(gap_s) <= np.where(when.is_scheduled, within_s, DAY_S)
        self.found.call[at[fits]], self.found.is_clear[at[fits]] = call[fits], is_clear[fits]

    def _find_calls(self, at: Ints, trips: Choices) -> Choices:
        assert self.stops is not None
        return find_calls(trips, self.stops.take(at), self.schedule)

    def _narrow_to_sequence(self, at: Ints, calls: Choices) -> Choices:
        assert self.keys.numbering is not None
        return calls.narrow(self.rows["sequence"].to_numpy()[at], self.keys.numbering)

    def _number_runs(self, at: Ints) -> Ints:
        """The same number for the rows of one trip on one day, or in one snapshot."""
        rows = self.rows.iloc[at]
        wall_s: Floats = self.when.wall_s[at]
        # Buses run past midnight, and few at three in the morning.
        day = np.where(np.isnan(wall_s), self.when.date[at], (wall_s - 3 * 3600) // DAY_S)
        named = [rows[role] for role in ("trip", "route", "block", "snapshot") if role in rows]
        return rows.groupby([*named, day], dropna=False, sort=False).ngroup().to_numpy()
