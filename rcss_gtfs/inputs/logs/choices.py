"""What each row of a log could stand for, and which of those is nearest in time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints, rows_of, starts_of, take_rows
from rcss_gtfs.base.jit import compiled, inlined
from rcss_gtfs.inputs.dated_ids import strip_date
from rcss_gtfs.inputs.dates import DAY_S, FIRST_DAY, LAST_DAY
from rcss_gtfs.inputs.gtfs.places import locate
from rcss_gtfs.inputs.logs.schedule import ScheduleIndex
from rcss_gtfs.inputs.tables import IdMatch, match_ids

AT_STOP_M = 75.0

# What tells against a choice, in seconds of misfit.
_WRONG_END = 90.0  # an arrival at a first stop, or a departure from a last one
_UNTIMED = 45.0
_OTHER_DATE = 120.0
_NOT_RUNNING = 1e6


@dataclass(frozen=True)
class Choices:
    """Trips, stops or calls for each row. Rows that name the same thing share a group."""

    group: Ints
    first: Ints
    items: Ints

    @classmethod
    def from_lists(cls, group: Ints, lists: Sequence[Sequence[int]]) -> Choices:
        counts = np.array([len(items) for items in lists], np.int64)
        return cls(group, starts_of(counts), np.fromiter(chain.from_iterable(lists), np.int64))

    @classmethod
    def from_items(cls, items: Ints) -> Choices:
        """One item for each row, or none where it is -1."""
        group, distinct = pd.factorize(items)
        return cls(group, starts_of(distinct >= 0), distinct[distinct >= 0])

    @property
    def counts(self) -> Ints:
        return np.diff(self.first)[self.group]

    def take(self, rows: Ints | Flags) -> Choices:
        group, used = pd.factorize(self.group[rows])
        places, first = take_rows(self.first, used)
        return Choices(group, first, self.items[places])

    def narrow(self, wanted: Ints | Floats, of_item: Ints | Floats) -> Choices:
        """Keeps the items whose entry in `of_item` is the one that their row wants."""
        codes, values = pd.factorize(wanted)
        found = pd.Index(values).get_indexer(of_item[self.items])
        lists = np.append(np.arange(len(values) + 1), len(values))
        group = np.where(codes < 0, len(values), codes)
        return self.meet(found, Choices(group, lists, np.arange(len(values))))

    def meet(self, keys: Ints, other: Choices) -> Choices:
        """Keeps the items whose key, one for each item, is among their row's in `other`."""
        group, pairs = pd.factorize(self.group.astype(np.int64) * len(other.first) + other.group)
        own, theirs = np.divmod(pairs, len(other.first))
        width = max(keys.max(initial=0), other.items.max(initial=0)) + 2
        offered = rows_of(self.first).astype(np.int64) * width + keys + 1
        order = np.argsort(offered, kind="stable")
        places, first = take_rows(other.first, theirs)
        asked = own[rows_of(first)] * width + other.items[places] + 1
        low, high = (np.searchsorted(offered[order], asked, side) for side in ("left", "right"))
        taken = starts_of(high - low)
        hits = np.arange(taken[-1]) + np.repeat(low - taken[:-1], high - low)
        return Choices(group, taken[first], self.items[order[hits]])


@dataclass
class IdLookup:
    """Finds a column's values among one key of the feed, such as its stop codes."""

    key: str
    ids: list[str] = field(repr=False)
    seen: dict[str, int] = field(default_factory=dict, repr=False)
    match: IdMatch | None = None

    def find(self, column: pd.Categorical) -> Choices:
        values = [strip_date(value) for value in column.categories]
        if self.match is None or not self.seen.keys() >= set(values):
            counts = np.bincount(column.codes, minlength=len(values))
            self.seen |= dict(zip(values, counts.tolist(), strict=True))
            self.match = match_ids(self.seen, {self.key: self.ids}, self.seen.values())
        return Choices.from_lists(column.codes, [self.match.found.get(v, ()) for v in values])

    @property
    def found_any(self) -> bool:
        return bool(self.match and self.match.found)

    def describe(self) -> str:
        return self.match.describe() if self.match else self.key


def find_stops_near(latitude: Floats, longitude: Floats, schedule: ScheduleIndex) -> Choices:
    """The stops that a bus at each place could be standing at."""
    group, places = pd.factorize(np.nan_to_num(latitude.round(4) + 1j * longitude.round(4)))
    points = locate(pd.DataFrame({"lat": places.real, "lon": places.imag}))
    return Choices.from_lists(group, schedule.stop_tree.query_ball_point(points, AT_STOP_M))


def find_calls(trips: Choices, stops: Choices | None, schedule: ScheduleIndex) -> Choices:
    """The calls that each row's trips make at its stops, or anywhere."""
    calls, first = take_rows(schedule.timetable.first_call, trips.items)
    made = Choices(trips.group, first[trips.first], calls)
    return made if stops is None else made.meet(schedule.calls.stop[calls], stops)


class Nearest(NamedTuple):
    """Each row's best item or -1, the row's time less the item's, and if it is clearly best."""

    item: Ints
    gap_s: Floats
    is_clear: Flags


class When(NamedTuple):
    """What each row says of its time. Any of it may be NaN."""

    wall_s: Floats
    date: Floats
    #: 1 for a departure, -1 for an arrival, and else 0.
    side: Floats
    #: Whether `wall_s` is when the bus was due, rather than when it came.
    is_scheduled: Flags
    date_is_service_day: bool = False

    @classmethod
    def at(cls, wall_s: Floats) -> When:
        nothing = np.zeros(len(wall_s))
        return cls(wall_s, np.floor(wall_s / DAY_S), nothing, nothing > 0)

    def take(self, rows: Ints | Flags) -> When:
        wall_s, date, side, is_scheduled, date_is_service_day = self
        return When(wall_s[rows], date[rows], side[rows], is_scheduled[rows], date_is_service_day)


class _Items(NamedTuple):
    """Calls or trips as the kernel sees them. Those of a group are in order of `clock_s`."""

    opens_s: Floats
    closes_s: Floats
    #: 1 for a trip's first call, -1 for its last, and else 0.
    end: Floats
    #: What it costs that the feed leaves the time blank.
    doubt_s: Floats
    #: The time of day at which it opens.
    clock_s: Floats


def choose_calls(
    calls: Choices,
    when: When,
    schedule: ScheduleIndex,
    within_s: float = DAY_S,
    must_run: bool = False,
) -> Nearest:
    """The call nearest to each row's time of day. Those that run on its date go first."""
    made, call = schedule.calls, calls.items
    end = schedule.is_first[call].astype(float) - schedule.is_last[call]
    opens_s, doubt_s = made.arrival_s[call], ~made.timed[call] * _UNTIMED
    items = _Items(opens_s, made.departure_s[call], end, doubt_s, opens_s % DAY_S)
    return _choose(calls, items, schedule.trip_of_call[call], when, schedule, within_s, must_run)


def choose_trips(trips: Choices, when: When, schedule: ScheduleIndex) -> Nearest:
    """As `choose_calls`, for whole trips."""
    opens_s, closes_s = (
        s[trips.items] for s in (schedule.timetable.start_s, schedule.timetable.end_s)
    )
    items = _Items(opens_s, closes_s, 0 * opens_s, 0 * opens_s, opens_s % DAY_S)
    return _choose(trips, items, trips.items, when, schedule, DAY_S, False)


def _choose(
    choices: Choices,
    items: _Items,
    trip: Ints,
    when: When,
    schedule: ScheduleIndex,
    within_s: float,
    must_run: bool,
) -> Nearest:
    order = np.lexsort((items.clock_s, rows_of(choices.first)))
    # Fresh arrays of one type, so that the kernel is compiled only once.
    wall_s, date, side = (np.array(part, float) for part in when[:3])
    best, gap_s, cost, rival = _find_nearest(
        choices.group.astype(np.int64),
        choices.first.astype(np.int64),
        _Items(*(part[order].astype(float, copy=False) for part in items)),
        When(wall_s, date, side, np.array(when.is_scheduled), bool(when.date_is_service_day)),
        schedule.service_of_trip[trip[order]].astype(np.int64),
        schedule.day_type_of_day,
        schedule.runs,
        must_run,
        float(within_s),
    )
    misfit_s = cost % _NOT_RUNNING
    margin = np.where(when.is_scheduled, misfit_s.clip(1, 30), np.maximum(30, misfit_s / 2))
    is_clear = (best >= 0) & (rival - cost >= margin)
    return Nearest(np.append(choices.items[order], -1)[best], gap_s, is_clear)


@compiled
def _find_nearest(
    group: Ints,
    first: Ints,
    items: _Items,
    when: When,
    service: Ints,
    day_type_of_day: Ints,
    runs: Flags,
    must_run: bool,
    within_s: float,
) -> tuple[Ints, Floats, Floats, Floats]:
    """For each row: its cheapest item, the gap to it, its cost, and the runner-up's cost.

    The cost is the gap, and more for an item that is at the wrong end of its trip or does not run
    that day. Only the items within `within_s` of the row's time of day are tried.
    """
    best, gaps_s = np.full(len(group), -1), np.full(len(group), np.nan)
    costs, rivals = np.full(len(group), 0.0), np.full(len(group), np.inf)
    opens_s, closes_s, end, doubt_s, clock_s = items
    longest_s = (closes_s - opens_s).max() if len(end) else 0.0
    for row in range(len(group)):
        low, count = first[group[row]], first[group[row] + 1] - first[group[row]]
        wall_s, date, is_scheduled = when.wall_s[row], when.date[row], when.is_scheduled[row]
        from_s, skip = (wall_s - within_s - longest_s) % DAY_S, 0
        if count > 1 and wall_s == wall_s:
            skip = np.searchsorted(clock_s[low : low + count], from_s)
        for step in range(count):
            item = low + (skip + step) % count
            if (clock_s[item] - from_s) % DAY_S > 2 * within_s + longest_s:
                break
            day, gap_s = _place(wall_s, date, is_scheduled, opens_s[item], closes_s[item])
            # Buses are late more often than early.
            cost = abs(gap_s) + doubt_s[item] if is_scheduled else max(gap_s, -2 * gap_s)
            cost += _WRONG_END * (when.side[row] * end[item] < 0)
            likely, other = (date, day) if when.date_is_service_day else (day, date)
            is_known = FIRST_DAY <= likely <= LAST_DAY
            if is_known and not runs[day_type_of_day[int(likely)], service[item]]:
                if 0 <= other <= LAST_DAY and runs[day_type_of_day[int(other)], service[item]]:
                    cost += _OTHER_DATE
                elif must_run:
                    continue
                else:
                    cost += _NOT_RUNNING
            if best[row] < 0 or cost < costs[row]:
                rivals[row] = costs[row] if best[row] >= 0 else np.inf
                best[row], gaps_s[row], costs[row] = item, gap_s, cost
            elif cost < rivals[row]:
                rivals[row] = cost
    return best, gaps_s, costs, rivals


@inlined
def _place(
    wall_s: float, date: float, is_scheduled: bool, opens_s: float, closes_s: float
) -> tuple[float, float]:
    """The service day on which a row would be at an item, and how long after the item it is."""
    if wall_s != wall_s:
        return date - opens_s // DAY_S, 0.0
    day = np.rint((wall_s - (opens_s + closes_s) / 2) / DAY_S)
    time_s = wall_s - day * DAY_S
    if is_scheduled:  # it is the arrival or the departure, and nothing between
        return day, time_s - (opens_s if 2 * time_s < opens_s + closes_s else closes_s)
    return day, time_s - min(max(time_s, opens_s), closes_s)
