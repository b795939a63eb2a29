"""Lays a line's trips out as a grid: a row for each trip, and a column for each timepoint.

The grid holds the numbers of calls and no text, so that any page can show it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints, rows_of, take_rows
from rcss_gtfs.delays.timepoints import SHORTEST_DWELL_S, find_timepoints
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.outputs.timetables.alignment import align_patterns
from rcss_gtfs.simulation.buses import find_stands

#: How many timepoints to show of a pattern whose feed does not say which they are.
_FEW_TIMEPOINTS = 8
#: A feed that gives exact times at more than this share of a pattern's stops does not say.
_NEARLY_ALL = 0.8


class GridColumn(NamedTuple):
    stop: int
    #: A stop where buses stand has a column for each event. Any other has one, with no event.
    event: Literal["arrives", "leaves", ""]


@dataclass(frozen=True, eq=False)
class TimetableGrid:
    """Columns are in order of travel, and rows in order of time."""

    columns: list[GridColumn]
    #: Of each row.
    trips: Ints
    #: By row and column: the call, or -1 if the trip does not serve the stop, and whether the
    #: cell gives the call's arrival. Otherwise it gives the departure.
    calls: Ints
    is_arrival: Flags

    def read_times_s(self, timetable: Timetable) -> Floats:
        """By row and column, with NaN in empty cells. A re-timed timetable will do as well."""
        calls = timetable.calls
        times_s = np.where(
            self.is_arrival, calls.arrival_s[self.calls], calls.departure_s[self.calls]
        )
        return np.where(self.calls >= 0, times_s, np.nan)

    def take(self, rows: Ints) -> TimetableGrid:
        return replace(
            self, trips=self.trips[rows], calls=self.calls[rows], is_arrival=self.is_arrival[rows]
        )


class _Pattern(NamedTuple):
    """Trips with the same stops. A wait that the feed writes as two calls is one visit."""

    rows: Ints
    #: Of each visit: its first and its last call, counted along the trip.
    arrives: Ints
    leaves: Ints


def build_grid(timetable: Timetable, trips: Ints, also_shown: Flags | None = None) -> TimetableGrid:
    """The grid of some trips that go one way. Those that serve no stop at all are left out.

    `also_shown` says of each call of the timetable whether it needs a column, timepoint or not.
    """
    calls, first_call = timetable.calls, timetable.first_call[trips]
    patterns = _group_patterns(timetable, trips)
    stops, places = align_patterns(
        [calls.stop[first_call[each.rows[0]] + each.arrives].tolist() for each in patterns]
    )
    arrives, leaves = np.full((2, len(trips), len(stops)), -1)
    for (rows, *along), place in zip(patterns, places, strict=True):
        arrives[rows[:, None], place] = first_call[rows, None] + along[0]
        leaves[rows[:, None], place] = first_call[rows, None] + along[1]
    is_open = calls.alights[arrives] | calls.boards[arrives]
    is_open = (arrives >= 0) & (is_open | calls.alights[leaves] | calls.boards[leaves])
    is_first = is_open & (is_open.cumsum(axis=1) == 1)
    is_last = is_open & (is_open[:, ::-1].cumsum(axis=1)[:, ::-1] == 1)

    is_shown = _choose_timepoints(timetable, trips, patterns, places, len(stops))
    is_shown |= (is_first | is_last).any(axis=0)
    if also_shown is not None:
        is_shown |= (is_open & (also_shown[arrives] | also_shown[leaves])).any(axis=0)
    dwell_s = calls.departure_s[leaves] - calls.arrival_s[arrives]
    stands = (is_open & ~is_first & ~is_last & (dwell_s >= SHORTEST_DWELL_S)).any(axis=0)

    columns: list[GridColumn] = []
    cells: list[tuple[Flags, Flags]] = []  # of each column: its filled cells, and its arrivals
    shown: list[int] = []
    for at in np.flatnonzero(is_shown & is_open.any(axis=0)).tolist():
        stop, served = int(stops[at]), is_open[:, at]
        if stands[at]:
            columns += [GridColumn(stop, "arrives"), GridColumn(stop, "leaves")]
            cells += [(served & ~is_first[:, at], served)]
            cells += [(served & ~is_last[:, at], np.zeros_like(served))]
        else:
            columns.append(GridColumn(stop, ""))
            cells.append((served, is_last[:, at]))
        shown += [at] * (len(columns) - len(shown))
    is_filled, is_arrival = (
        np.array(cells, bool).reshape(len(cells), 2, len(trips)).transpose(1, 2, 0)
    )
    call = np.where(is_filled, np.where(is_arrival, arrives[:, shown], leaves[:, shown]), -1)
    grid = TimetableGrid(columns, trips, call, is_arrival).take(np.flatnonzero(is_open.any(axis=1)))
    return grid.take(_order_rows(grid.read_times_s(timetable) // 60, timetable.start_s[grid.trips]))


def _group_patterns(timetable: Timetable, trips: Ints) -> list[_Pattern]:
    """The most run comes first."""
    groups = pd.Series(trips).groupby(timetable.trips["pattern"].to_numpy()[trips]).indices.values()
    patterns = []
    for rows in sorted(groups, key=len, reverse=True):
        stops = timetable.calls.stop[slice(*timetable.first_call[trips[rows[0]] :][:2])]
        arrives = np.flatnonzero(~find_stands(stops, np.array([0, len(stops)])))
        patterns.append(_Pattern(np.asarray(rows), arrives, np.append(arrives[1:], len(stops)) - 1))
    return patterns


def _choose_timepoints(
    timetable: Timetable, trips: Ints, patterns: list[_Pattern], places: list[Ints], count: int
) -> Flags:
    """Of each of `count` places. The most run pattern that passes a place decides for it."""
    is_timepoint, is_decided = np.zeros((2, count), bool)
    for pattern, place in zip(patterns, places, strict=True):
        if is_decided[place].all():
            continue
        own, length = trips[pattern.rows], pattern.leaves[-1] + 1
        usual = _find_usual_trips(timetable, own, length)
        points = _find_marked_timepoints(timetable, usual, length)
        if points is None:
            is_new = ~is_decided[place[np.searchsorted(pattern.leaves, np.arange(length))]]
            points = _pick_main_stops(timetable, usual[0], is_new)
        chosen = place[np.searchsorted(pattern.leaves, points)]
        is_timepoint[chosen] |= ~is_decided[chosen]
        is_decided[place] = True
    return is_timepoint


def _find_usual_trips(timetable: Timetable, trips: Ints, length: int) -> Ints:
    """The largest set of a pattern's trips that have the same timepoints and stand at the same."""
    calls, at = timetable.calls, timetable.first_call[trips, None] + np.arange(length)
    stands = calls.departure_s[at] - calls.arrival_s[at] >= SHORTEST_DWELL_S
    _, kind, counts = np.unique(
        np.hstack([calls.timepoint[at], stands]), axis=0, return_inverse=True, return_counts=True
    )
    return trips[kind.ravel() == np.flatnonzero(counts == counts.max())[-1]]


def _find_marked_timepoints(timetable: Timetable, trips: Ints, length: int) -> Ints | None:
    """Positions in the pattern, or None if the feed times nearly every stop of it alike."""
    calls, at = timetable.calls, timetable.first_call[trips, None] + np.arange(length)
    marked = calls.timepoint[at[0]]
    is_whole = (calls.departure_s[at] % 60 == 0).mean(axis=0) > 0.5
    if (is_whole if marked.all() and is_whole[0] else marked).mean() > _NEARLY_ALL:
        return None
    return find_timepoints(timetable, trips, np.ones(length))


def _pick_main_stops(timetable: Timetable, trip: int, is_free: Flags) -> Ints:
    """Positions in a trip: where it stands, and in each stretch the stop with the most routes.

    Running times play no part, so weekdays and Sundays get the same. Only positions that are
    `is_free` are picked, and a branch gets its share of them.
    """
    calls, at = timetable.calls, slice(*timetable.first_call[trip:][:2])
    is_free = is_free & calls.timepoint[at] & (calls.boards[at] | calls.alights[at])
    free = np.flatnonzero(is_free[1:-1]) + 1
    if not len(free):
        return free
    routes = _count_routes(timetable)[calls.stop[at]]
    count = math.ceil((_FEW_TIMEPOINTS - 2) * len(free) / (len(is_free) - 2))
    picked = [
        min(stretch, key=lambda p: (-routes[p], abs(p - stretch.mean())))
        for stretch in np.array_split(free, min(count, len(free)))
    ]
    dwell_s = calls.departure_s[at] - calls.arrival_s[at]
    is_stand = find_stands(calls.stop[at], np.array([0, len(is_free)]))
    return np.union1d(picked, free[((dwell_s >= SHORTEST_DWELL_S) | is_stand)[free]])


def _count_routes(timetable: Timetable) -> Ints:
    """Of each stop, the routes that call there or at another bay of its station."""
    stops = timetable.stops
    place = pd.factorize(stops["station"].where(stops["station"] != "", stops["stop_id"]))[0]
    examples = np.unique(timetable.trips["pattern"], return_index=True)[1]
    made, first = take_rows(timetable.first_call, examples)
    route = timetable.trips["route"].to_numpy(np.int64)[examples][rows_of(first)]
    served = np.unique(route * len(stops) + place[timetable.calls.stop[made]])
    return np.bincount(served % len(stops), minlength=len(stops))[place]


def _order_rows(times_min: Floats, start_s: Floats) -> Ints:
    """An order in which every column reads down in time, unless one bus overtakes another.

    Two trips go by the first column in which both have times that differ, or else by their starts.
    """
    count = len(start_s)
    is_ahead = np.zeros((count, count), bool)
    for column in times_min.T[::-1]:
        is_earlier = column[:, None] < column
        is_ahead = is_earlier | (is_ahead & ~is_earlier.T)
    # Take the trip with none ahead of it that starts first. Overtaking can leave no such trip, and
    # then the one with the fewest ahead is taken.
    waiting = count * is_ahead.sum(axis=0) + np.argsort(np.argsort(start_s, kind="stable"))
    order = np.empty(count, np.int64)
    for row in range(count):
        order[row] = trip = waiting.argmin()
        waiting -= count * is_ahead[trip]
        waiting[trip] = np.iinfo(waiting.dtype).max
    return order
