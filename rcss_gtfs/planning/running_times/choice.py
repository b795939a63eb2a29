"""Chooses the cells of one running-time table: those that cost riders and the scheduler least.

This is appointment scheduling. A bus that is given too little time keeps its boarders waiting and
breaks its promises; one that is given too much stands at timepoints with riders aboard.

A table is a grid of quarter hours by columns, and a cell is a run of equal entries in a column.
Each step finds the best entries for one column over the whole day, by dynamic programming, either
alone or with a second column that gives up what the first gains. Steps repeat until none helps.

A trip's events are numbered `2 * timepoint` for an arrival, and one more for a departure.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.base.jit import compiled, lean_inlined, lean_on_numbers

#: An entry is the minutes that a column gains, or this plus the minutes that it takes in all.
TAKES = 1000
MOST_BANDS = 6
#: An arrival that is no later than this breaks no promise.
GRACE_MIN = 0.5
#: One step changes a trip's time by at most this.
_REACH_MIN = 8
_NUDGES_MIN = 2
_NEVER = 1e9


class Trips(NamedTuple):
    """A table's trips, in order of departure. All times are minutes."""

    #: Its row of the grid, and how many timepoints it has.
    slot: Ints
    points: Ints
    #: By column: the events that it lies between, or -1, and today's time between them.
    since: Ints
    until: Ints
    scheduled: Floats
    #: By event: today's time on the move so far, and the least by which the way to it may change.
    clock: Floats
    least: Floats
    #: By timepoint, and then by bus, as in `Sample`.
    dwell: Floats
    overrun: Floats
    lag: Floats
    #: As `Loads.price` gives them, and the price of changing the trip at all.
    prices: Floats
    move_price: Floats
    #: Not by trip, but by column and quarter hour: the latest quarter hour at which a cell that
    #: ends with this one may start, if the log is to have seen enough of it. Or -1.
    opens_by: Ints


class Room(NamedTuple):
    """By trip and event: its earliest and its latest move, in minutes."""

    earliest: Floats
    latest: Floats


def choose_grid(trips: Trips, room: Room, number_price: float) -> Ints:
    """By quarter hour and column, the entries. The edge of a band is priced as a number too."""
    passes = (trips.since >= 0) & (trips.opens_by[:, -1] >= 0)
    meet = passes.T.astype(np.float32) @ passes > 0
    grid = np.zeros(trips.opens_by.shape[::-1], np.int64)
    # A step is tried again only once a column that it meets has changed. Pairs come last.
    untried, partners = meet.copy(), np.eye(len(meet), dtype=bool)
    while untried.any():
        partners |= not untried.diagonal().any()
        for column in np.flatnonzero((untried & partners).any(axis=1)).tolist():
            others = np.flatnonzero(untried[column] & partners[column])
            untried[column, others] = False
            before, numbers = grid.copy(), _list_numbers(trips, grid, column)
            moved = compute_moves_min(trips, grid)
            _improve(trips, room, grid, moved, column, others, numbers, number_price + 1e-7)
            untried |= meet & meet[(grid != before).any(axis=0)].any(axis=0)[:, None]
    return grid


def _list_numbers(trips: Trips, grid: Ints, column: int) -> Ints:
    """The entries to try in a column, with whole times if its trips take different ones today."""
    gains = grid[:, column] * (grid[:, column] < TAKES // 2)
    low, high = min(gains.min(), 0) - 3, max(gains.max(), 0) + 5
    today = trips.scheduled[trips.since[:, column] >= 0, column]
    is_dwell = trips.since[:, column].max() % 2 == 0
    if is_dwell or today.min() == today.max() or (today % 1).any():
        return np.arange(low, high)
    takes = np.arange(max(int(today.min()) + low, 1), int(today.max()) + high)
    return np.append(np.arange(low, high), TAKES + takes)


def compute_moves_min(trips: Trips, grid: Ints) -> Floats:
    """By trip and event."""
    moved = np.zeros(trips.clock.shape, np.float32)
    _add_all(trips, grid, moved)
    return moved


def compute_costs(trips: Trips, moved: Floats) -> Floats:
    """Of each trip: what its riders lose to lateness and to waiting."""
    scratch = np.empty((2, trips.lag.shape[2]), np.float32)
    return np.array([_ride(trips, trip, own, scratch) for trip, own in enumerate(moved)])


@compiled
def _improve(
    trips: Trips,
    room: Room,
    grid: Ints,
    moved: Floats,
    column: int,
    others: Ints,
    numbers: Ints,
    price: float,
) -> None:
    """Take a step for the column with each of `others`. With itself, it changes alone.

    In each quarter hour it may gain or lose a minute or two, or be set to one of `numbers`.
    """
    nudges = 2 * _NUDGES_MIN + 1
    options = np.empty((len(grid), nudges + len(numbers), 2), np.int64)
    costs, known = np.empty(options.shape[:2]), np.empty(2 * _REACH_MIN + 1)
    tried = np.empty(moved.shape[1], np.float32)
    scratch = np.empty((2, trips.lag.shape[2]), np.float32)
    for other in others:
        for slot in range(len(grid)):
            own = grid[slot, column]
            for nth in range(options.shape[1]):
                entry = own + nth - _NUDGES_MIN if nth < nudges else numbers[nth - nudges]
                is_odd = (
                    other != column
                    and max(entry - own, own - entry, entry * (nth >= nudges)) > TAKES // 2
                )
                options[slot, nth, 0], costs[slot, nth] = entry, is_odd * _NEVER
                options[slot, nth, 1] = (
                    entry if other == column else grid[slot, other] - entry + own
                )
        for trip in range(len(moved)):
            slot = trips.slot[trip]
            if trips.since[trip, column] < 0 and trips.since[trip, other] < 0:
                continue
            has = _gain(trips, trip, column, grid[slot, column])
            other_has = _gain(trips, trip, other, grid[slot, other])
            now = _try(trips, room, trip, moved[trip], scratch)
            for nth in range(len(known)):
                known[nth] = 0 if nth == _REACH_MIN else np.inf
            for nth in range(options.shape[1]):
                step = options[slot, nth, 0] - grid[slot, column]
                if column == other:
                    step = _gain(trips, trip, column, options[slot, nth, 0]) - has
                if abs(step) > _REACH_MIN or costs[slot, nth] >= _NEVER / 2:
                    costs[slot, nth] = _NEVER
                    continue
                if known[_REACH_MIN + step] == np.inf:
                    for event in range(len(tried)):
                        tried[event] = moved[trip, event]
                    _change(trips, trip, column, has + step, step, tried)
                    if column != other:
                        _change(trips, trip, other, other_has - step, -step, tried)
                    known[_REACH_MIN + step] = _try(trips, room, trip, tried, scratch) - now
                costs[slot, nth] += known[_REACH_MIN + step]
        if _take_best(grid, trips.opens_by, column, other, options, costs, price):
            _add_all(trips, grid, moved)


@compiled
def _take_best(
    grid: Ints, opens_by: Ints, column: int, other: int, options: Ints, costs: Floats, price: float
) -> bool:
    """Put the cheapest run of options into the grid, if it beats what is there (Viterbi)."""
    slots, count = costs.shape
    is_edge, spare = np.zeros(slots), MOST_BANDS - 1
    for slot in range(1, slots):
        for each in range(grid.shape[1]):
            if each != column and each != other and grid[slot, each] != grid[slot - 1, each]:
                is_edge[slot] = 1
                spare -= 1
                break
    # By option, and by the edges that the two columns have added: the least cost so far, and then
    # the option and the edges before it, and where the cells of the two columns opened.
    best = np.empty((slots + 1, count, spare + 1))
    path = np.empty((slots + 1, count, spare + 1, 4), np.int64)
    best.fill(np.inf)
    best[0, _NUDGES_MIN, 0] = now = 0.0
    for slot in range(slots):
        for before in range(count):
            if before != _NUDGES_MIN and (slot == 0 or costs[slot - 1, before] >= _NEVER / 2):
                continue
            one = options[slot - 1, before, 0] if slot else 0
            two = options[slot - 1, before, 1] if slot else 0
            for nth in range(count):
                if costs[slot, nth] >= _NEVER / 2:
                    continue
                new_one, new_two = options[slot, nth, 0], options[slot, nth, 1]
                adds = int(slot > 0 and not is_edge[slot] and (new_one != one or new_two != two))
                numbers = adds + (new_one != one and new_one != 0)
                numbers += column != other and new_two != two and new_two != 0
                step = costs[slot, nth] + price * numbers
                now += step if before == nth == _NUDGES_MIN else 0.0
                for edges in range(spare + 1 - adds):
                    if best[slot, before, edges] + step >= best[slot + 1, nth, edges + adds]:
                        continue
                    is_seen = True
                    opened_one, opened_two = (
                        path[slot, before, edges, 2],
                        path[slot, before, edges, 3],
                    )
                    if new_one != one:
                        is_seen = one == 0 or opened_one <= opens_by[column, slot - 1]
                        opened_one = slot
                    if new_two != two:
                        is_seen &= two == 0 or opened_two <= opens_by[other, slot - 1]
                        opened_two = slot
                    # The day's end must close the cells, if nothing else does.
                    is_seen &= new_one == 0 or opened_one <= opens_by[column, -1]
                    is_seen &= new_two == 0 or opened_two <= opens_by[other, -1]
                    if is_seen:
                        best[slot + 1, nth, edges + adds] = best[slot, before, edges] + step
                        to = path[slot + 1, nth, edges + adds]
                        to[0], to[1], to[2], to[3] = before, edges, opened_one, opened_two
    least, last, added = now - 1e-6, -1, 0
    for nth in range(count):
        for edges in range(spare + 1):
            if best[slots, nth, edges] < least:
                least, last, added = best[slots, nth, edges], nth, edges
    if last < 0:
        return False
    for slot in range(slots - 1, -1, -1):
        grid[slot, column], grid[slot, other] = options[slot, last, 0], options[slot, last, 1]
        last, added = path[slot + 1, last, added, 0], path[slot + 1, last, added, 1]
    return True


@lean_on_numbers
def _add_all(trips: Trips, grid: Ints, moved: Floats) -> None:
    for trip in range(len(moved)):
        for event in range(moved.shape[1]):
            moved[trip, event] = 0
        for column in range(grid.shape[1]):
            minutes = _gain(trips, trip, column, grid[trips.slot[trip], column])
            _change(trips, trip, column, minutes, minutes, moved[trip])


@lean_inlined
def _gain(trips: Trips, trip: int, column: int, entry: int) -> int:
    if trips.since[trip, column] < 0:
        return 0
    return entry if entry < TAKES // 2 else entry - TAKES - int(trips.scheduled[trip, column])


@lean_inlined
def _change(trips: Trips, trip: int, column: int, new: int, step: int, moved: Floats) -> None:
    """A column's gain grows by `step` to `new`. Timepoints within it follow in proportion."""
    since, until = trips.since[trip, column], trips.until[trip, column]
    if since < 0 or step == 0:
        return
    clock = trips.clock[trip]
    for event in range(since + 1, until):
        share = (clock[event] - clock[since]) / max(clock[until] - clock[since], 1e-3)
        moved[event] += math.ceil(new * share - 0.5) - math.ceil((new - step) * share - 0.5)
    for event in range(until, 2 * trips.points[trip]):
        moved[event] += step


@lean_inlined
def _try(trips: Trips, room: Room, trip: int, moved: Floats, scratch: Floats) -> float:
    """The trip's cost at these times, if they are within its room."""
    is_moved = False
    for event in range(2, 2 * trips.points[trip]):
        gained = moved[event] - moved[event - 1]
        if not room.earliest[trip, event] <= moved[event] <= room.latest[trip, event]:
            return _NEVER
        if gained < trips.least[trip, event]:
            return _NEVER
        if event % 2 and gained != 0 and (gained > 0 or moved[event] < 0):
            return _NEVER  # a dwell changes only as a later arrival uses it up
        is_moved |= moved[event] != 0
    return _ride(trips, trip, moved, scratch) + is_moved * trips.move_price[trip]


@lean_on_numbers
def _ride(trips: Trips, trip: int, moved: Floats, scratch: Floats) -> float:
    """Runs the trip's buses as `simulation.buses.replay` would, at timepoints only."""
    zero, grace, left, cost = np.float32(0), np.float32(GRACE_MIN), scratch[0], scratch[1]
    for bus in range(len(left)):
        left[bus] = trips.lag[trip, 0, bus]
        cost[bus] = trips.prices[trip, 0, 0] * left[bus]
    for k in range(1, trips.points[trip]):
        leaving_late, waiting = trips.prices[trip, k, 0], trips.prices[trip, k, 1]
        arriving_late, arriving_early = trips.prices[trip, k, 2], trips.prices[trip, k, 3]
        promised, due, dwell = moved[2 * k], moved[2 * k + 1], trips.dwell[trip, k]
        overrun, lag = trips.overrun[trip, k], trips.lag[trip, k]
        for bus in range(len(left)):
            came = left[bus] + overrun[bus]
            leaves = max(came - dwell, due) + lag[bus]
            left[bus] = leaves
            cost[bus] += (
                arriving_late * max(came - promised - grace, zero)
                + arriving_early * max(promised - came, zero)
                + waiting * max(due - came + dwell, zero)
                + leaving_late * (leaves - due)
            )
    total = 0.0
    for bus in range(len(left)):
        total += cost[bus]
    return total / len(left)
