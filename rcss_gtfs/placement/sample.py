"""Draws fresh riders on the timetable reached so far, and lays them out for the search.

A *run* is a piece of a trip on one day type. The search knows a run by its `moved_min`: how much
later than at the draw it passes on average, through its own shift and the lateness carried to it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rcss_gtfs.arrays import Floats, Ints, group_by, starts_of
from rcss_gtfs.delays.running import Disturbance, replay
from rcss_gtfs.demand.routing import build_hops, build_labels
from rcss_gtfs.jit import compiled
from rcss_gtfs.network import Day
from rcss_gtfs.placement.itineraries import MOST_CHANGES, Groups, Itineraries, add_itineraries
from rcss_gtfs.placement.problem import Problem, RiddenDay
from rcss_gtfs.placement.ways import (
    ALIGHTS,
    ARRIVES,
    BOARDS,
    CHANGES,
    LEAVES,
    SCALE_PER_SD,
    Expected,
    build_ways,
)
from rcss_gtfs.placement.tune import T

#: Groups are dealt into batches of these sizes, so that a bad move is found out on the first few.
BATCH_SHARES = np.array([1, 1, 2, 4, 8, 16, 32]) / 64

_WINDOW_S = T.get("window", 7200.0)  # a whole number of nearly every clock-face headway
_DESTINATIONS = T.get("dests", 16)
_SCANS = T.get("scans", 8)
_TRIALS = T.get("trials", 8)

WAY = np.dtype(
    [
        ("boards", np.uint32),
        ("alights", np.uint32),
        ("leaves_min", np.float32),
        ("arrives_min", np.float32),
        ("changes", np.uint32, MOST_CHANGES),
    ]
)


class Runs(NamedTuple):
    shift: Ints
    #: The run that the same bus makes before and after, or -1.
    previous: Ints
    following: Ints
    #: How late for this run the one before ends on average, and the logistic scale of that.
    overlap_min: Floats
    scale_min: Floats


class Changes(NamedTuple):
    """Connections between two runs. Number 0 is sure, and stands for no change at all."""

    feeder: Ints
    receiver: Ints
    spare_min: Floats
    scale_min: Floats
    #: By how much the receiver must move against the feeder to give it the model's slack.
    wanted_min: Floats


class Sample(NamedTuple):
    """Times are minutes from the opening of the group's window."""

    runs: Runs
    changes: Changes
    ways: np.ndarray
    # Of each group:
    first_way: Ints
    open_min: Floats
    weight: Floats
    # Who is touched by a move: the runs of each shift, the changes of each run, and the groups of
    # each batch and run.
    first_run: Ints
    runs_of_shift: Ints
    first_change: Ints
    changes_of_run: Ints
    first_group: Ints
    groups_of_run: Ints
    #: The running total of how much each change that the model times is used.
    meeting_odds: Floats


class Sampler:
    """Draws samples for one search. The days of lateness behind them are drawn once."""

    def __init__(self, problem, rng):
        self.problem, self.rng = problem, rng
        self.disturbances = [
            [problem.running.draw(each.day, rng) for _ in range(T.get("days", 48))]
            for each in problem.days
        ]

    def draw(self, shifts_min, size, reach_min):
        return _draw(self.problem, self.disturbances, shifts_min, size, reach_min, self.rng)


def _draw(problem, disturbances, shifts_min, size, reach_min, rng) -> Sample:
    """About `size` groups, with the ways that they could take if trips moved by `reach_min`."""
    parts = []
    runs_before = changes_before = 0
    for ridden, own in zip(problem.days, disturbances):
        parties = max(round(size * ridden.share / _DESTINATIONS), 8)
        part = _draw_day(problem, ridden, own, shifts_min, parties, 60 * reach_min, rng)
        runs, changes, ways = part[:3]
        for links in (runs.previous, runs.following):
            links[links >= 0] += runs_before
        for numbers in (changes.feeder, changes.receiver, ways["boards"], ways["alights"]):
            numbers += runs_before
        ways["changes"] += (changes_before * (ways["changes"] > 0)).astype(np.uint32)
        runs_before += len(runs.shift)
        changes_before += len(changes.feeder)
        parts.append(part)
    all_runs, all_changes, *rest = zip(*parts, strict=True)
    runs = Runs(*map(np.concatenate, zip(*all_runs, strict=True)))
    sure = Changes(*([value] for value in (0, 0, np.inf, 1.0, np.nan)))
    changes = Changes(*map(np.concatenate, zip(sure, *all_changes, strict=True)))
    changes = Changes(*(column.astype(kind) for column, kind in zip(changes, "IIfff", strict=True)))
    ways, counts, open_min, weight = map(np.concatenate, rest)

    first_way = starts_of(counts)
    runs_of_shift, first_run = group_by(runs.shift, len(shifts_min))
    ends, first_change = group_by(np.concatenate([changes.feeder, changes.receiver]), runs_before)
    batch = np.searchsorted(
        np.cumsum(BATCH_SHARES), rng.permutation(len(counts)) / len(counts), "right"
    )
    first_group, groups_of_run = _index_groups(ways, first_way, changes, batch, runs_before)
    use = np.bincount(ways["changes"].ravel(), minlength=len(changes.feeder))
    return Sample(
        runs=runs,
        changes=changes,
        ways=ways,
        first_way=first_way,
        open_min=open_min.astype(np.float32),
        weight=weight,
        first_run=first_run,
        runs_of_shift=runs_of_shift,
        first_change=first_change,
        changes_of_run=(ends % len(changes.feeder)).astype(np.uint32),
        first_group=first_group,
        groups_of_run=groups_of_run,
        meeting_odds=np.cumsum(use * ~np.isnan(changes.wanted_min), dtype=float),
    )


def _draw_day(
    problem: Problem,
    ridden: RiddenDay,
    disturbances: Sequence[Disturbance],
    shifts_min: Ints,
    parties: int,
    reach_s: float,
    rng: np.random.Generator,
) -> tuple[Runs, Changes, np.ndarray, Ints, Floats, Floats]:
    today, pieces, rules = ridden.day, problem.pieces, problem.rules
    arriving, departing = pieces.arriving[today.calls], pieces.departing[today.calls]
    moved_s = 60.0 * shifts_min[rules.shift_of_piece]
    day = today._replace(
        arrival_s=today.arrival_s + moved_s[arriving],
        departure_s=today.departure_s + moved_s[departing],
    )
    expected = _expect(day, disturbances)
    movable = rules.shift_of_piece[pieces.first[day.trips]] > 0

    def shuffle_s(reach_s: float) -> Floats:
        """A shift for each trip: one for each line, as most moves are."""
        return movable * rng.uniform(-reach_s, reach_s, day.line.max() + 1)[day.line]

    groups = _draw_groups(ridden, parties, rng)
    found, labels = Itineraries.empty(groups), build_labels(day, problem.walks)
    for nth, when in enumerate((rng.permutation(_SCANS) + 0.5) / _SCANS):
        arrival_s, departure_s = replay(day, disturbances[rng.integers(len(disturbances))])
        off_s = shuffle_s(reach_s * (nth >= _SCANS * T.get("cur", 0.4)))[day.trip]
        hops = build_hops(day, arrival_s + off_s, departure_s + off_s)
        times_s = groups.opens_s + when * (groups.closes_s - groups.opens_s)
        add_itineraries(
            found, day, hops, problem.walks, labels, problem.node_of_stop, groups, times_s
        )
    trials_s = np.array(
        [shuffle_s(reach_s * T.get("tr", 0.7) * (nth > 0)) for nth in range(_TRIALS)]
    )
    first, calls, times_s = build_ways(
        day, problem.walks, expected, groups, found, reach_s, trials_s
    )

    is_cut = arriving != departing
    run_departing = day.trip + np.cumsum(is_cut)
    run_arriving = run_departing - is_cut
    counts, party = np.diff(first), np.arange(len(first) - 1) // _DESTINATIONS
    opens_s = np.repeat(groups.opens_s[party], counts)
    ways = np.zeros(len(calls), WAY)
    ways["boards"], ways["alights"] = (
        run_departing[calls[:, BOARDS]],
        run_arriving[calls[:, ALIGHTS]],
    )
    ways["leaves_min"] = (times_s[:, LEAVES] - opens_s) / 60
    ways["arrives_min"] = (times_s[:, ARRIVES] - opens_s) / 60

    way, nth = np.nonzero(calls[:, CHANGES::2] >= 0)
    column = CHANGES + 2 * nth
    number, pairs = pd.factorize(calls[way, column].astype(np.int64) << 32 | calls[way, column + 1])
    ways["changes"][way, nth] = number + 1
    feeder, receiver = pairs >> 32, pairs & 0xFFFFFFFF
    spare_min, scale_min = np.empty((2, len(pairs)))
    spare_min[number], scale_min[number] = times_s[way, column] / 60, times_s[way, column + 1] / 60
    late_s = (expected.arrival_s - day.arrival_s)[feeder]
    late_s -= (expected.departure_s - day.departure_s)[receiver]
    wanted_min = np.ceil(ridden.slack_min[feeder] - spare_min - late_s / 60 - 0.5)
    changes = Changes(
        run_arriving[feeder], run_departing[receiver], spare_min, scale_min, wanted_min
    )

    runs = _link_runs(day, expected, rules.shift_of_piece[departing], run_arriving, run_departing)
    served = counts > 0
    open_min = (groups.closes_s - groups.opens_s)[party] / 60
    return runs, changes, ways, counts[served], open_min[served], groups.weight[party][served]


def _draw_groups(ridden: RiddenDay, parties: int, rng: np.random.Generator) -> Groups:
    """Windows overhang their band of the day and are cut to it, so every minute is as likely."""
    bounds_s, shares = ridden.demand.bounds_s, ridden.demand.shares
    length_s = np.diff(bounds_s)
    odds = shares * (length_s + _WINDOW_S) / length_s.clip(1)
    # The golden ratio spreads the parties, which come in order of place, evenly over the day.
    at = (rng.random() + np.arange(parties) * (5**0.5 - 1) / 2) % 1 * odds.sum()
    band = np.searchsorted(np.cumsum(odds), at, "right")
    closes_s = bounds_s[band] + (np.cumsum(odds)[band] - at) / odds[band] * (
        length_s[band] + _WINDOW_S
    )
    weight = ridden.share * odds.sum() / (parties * _DESTINATIONS * _WINDOW_S / 60)
    return Groups(
        *ridden.demand.sample_places(parties, _DESTINATIONS, rng),
        opens_s=np.maximum(closes_s - _WINDOW_S, bounds_s[band]),
        closes_s=np.minimum(closes_s, bounds_s[band + 1]),
        weight=np.full(parties, weight),
    )


def _expect(day: Day, disturbances: Sequence[Disturbance]) -> Expected:
    total, squares = np.zeros((2, 2, len(day.calls)))
    for disturbance in disturbances:
        late_s = np.subtract(replay(day, disturbance), (day.arrival_s, day.departure_s))
        total += late_s
        squares += late_s**2
    mean_s = total / len(disturbances)
    variance = (squares / len(disturbances) - mean_s**2).clip(0)
    arrival_s, departure_s = day.arrival_s + mean_s[0], day.departure_s + mean_s[1]
    like = pd.factorize(day.stop * (day.line.max() + np.int64(1)) + day.line[day.trip])[0]
    first = starts_of(np.bincount(like))
    departures = np.argsort(like * 2.0**20 + departure_s, kind="stable")
    return Expected(arrival_s, departure_s, *variance, departures, first[like], first[like + 1])


def _link_runs(
    day: Day, expected: Expected, shift_of_call: Ints, arriving: Ints, departing: Ints
) -> Runs:
    begins = np.flatnonzero(np.diff(departing, prepend=-1))
    trip = day.trip[begins]
    is_first = begins == day.first_call[trip]
    ended = np.where(is_first, day.first_call[day.previous[trip] + 1] - 1, begins)
    linked = ~is_first | (day.previous[trip] >= 0) & (
        day.arrival_s[ended] <= day.departure_s[begins]
    )
    previous = np.where(linked, arriving[ended], -1)
    following = np.full(len(begins), -1)
    following[previous[linked]] = np.flatnonzero(linked)
    overlap_s = expected.arrival_s[ended] - day.departure_s[begins] - 30.0 * is_first
    scale_s = SCALE_PER_SD * np.sqrt(expected.arrival_variance[ended]) + 5
    return Runs(shift_of_call[begins], previous, following, overlap_s / 60, scale_s / 60)


@compiled
def _index_groups(
    ways: np.ndarray, first_way: Ints, changes: Changes, batch: Ints, runs: int
) -> tuple[Ints, Ints]:
    """Count each batch's and run's groups, then fill them in."""
    first = np.zeros(len(BATCH_SHARES) * runs + 2, np.int64)
    groups, used = np.empty(0, np.uint32), np.empty(2 + 2 * MOST_CHANGES, np.int64)
    for filling in range(2):
        seen = np.full(runs, -1)
        for group in range(len(batch)):
            for way in ways[first_way[group] : first_way[group + 1]]:
                used[0], used[1], count = way.boards, way.alights, 2
                for nth in range(MOST_CHANGES):
                    change = way.changes[nth]
                    used[count], used[count + 1] = changes.feeder[change], changes.receiver[change]
                    count += 2 * (change > 0)
                for i in range(count):
                    if seen[used[i]] != group:
                        seen[used[i]] = group
                        row = batch[group] * runs + used[i]
                        if filling:
                            groups[first[row + 1]] = group
                        first[row + 2 - filling] += 1
        if not filling:
            for row in range(1, len(first)):
                first[row] += first[row - 1]
            groups = np.empty(first[-1], np.uint32)
    return first[:-1], groups
