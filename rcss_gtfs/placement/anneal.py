"""Simulated annealing over the shifts, on one sample of riders."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rcss_gtfs.arrays import Floats, Ints
from rcss_gtfs.demand.routing import bisect
from rcss_gtfs.jit import inlined, lean
from rcss_gtfs.placement.costing import Ledger, judge_move, move_runs, open_ledger
from rcss_gtfs.placement.moves import Moves
from rcss_gtfs.placement.rules import Rules
from rcss_gtfs.placement.sample import Sample

_DRAWS = 20_000  # moves drawn at a time
_DRAWS_PER_MOVE = 5


class Schedule(NamedTuple):
    """One round. Temperatures are in minutes of the mean journey."""

    work: float
    hot: float
    cold: float
    mean_step_min: float


class _Walk(NamedTuple):
    """Of each shift: its minutes as kept, as on trial, and as on trial less those at the draw."""

    kept_min: Ints
    trial_min: Ints
    drawn_min: Ints
    shifted_min: Ints
    changed: Ints
    queue: Ints


def anneal(
    sample: Sample,
    rules: Rules,
    moves: Moves,
    shifts_min: Ints,
    upheaval: Floats,
    schedule: Schedule,
    tune,
    rng: np.random.Generator,
) -> Ints:
    """Better shifts than `shifts_min`, at which the sample was drawn.

    `upheaval` is the price of each minute by which a shift differs from today.
    """
    ledger = open_ledger(sample, tune)
    before = ledger.cost @ sample.weight
    count = len(shifts_min)
    walk = _Walk(
        *np.tile(shifts_min, (3, 1)), *np.zeros((2, count), np.int64), np.zeros(8 * count, np.int64)
    )
    spent, stamp, taken = 0.0, 0, 0
    while spent < schedule.work:
        draws = 1 - rng.random((_DRAWS, _DRAWS_PER_MOVE))
        spent, stamp, t = _run(
            sample, ledger, rules, moves, walk, upheaval, schedule, draws, spent, stamp
        )
        taken += t
    return walk.kept_min, (before, ledger.cost @ sample.weight, stamp, taken)


@lean
def _run(
    sample: Sample,
    ledger: Ledger,
    rules: Rules,
    moves: Moves,
    walk: _Walk,
    upheaval: Floats,
    schedule: Schedule,
    draws: Floats,
    spent: float,
    stamp: int,
) -> tuple[float, int]:
    kept_min, trial_min = walk.kept_min, walk.trial_min
    taken = 0
    for i in range(len(draws)):
        if spent >= schedule.work:
            break
        draw = draws[i]
        move, step_min = _propose(sample, moves, walk, schedule.mean_step_min, ledger.tune[1], draw)
        seeds = moves.shifts[moves.first[move] : moves.first[move + 1]]
        count, possible = _push(rules, walk, seeds, step_min)
        spent += 50 + 2 * count
        if possible:
            heat = schedule.hot * (schedule.cold / schedule.hot) ** (spent / schedule.work)
            allowed = -heat * np.log(draw[4])
            for shift in walk.changed[:count]:
                allowed -= upheaval[shift] * (abs(trial_min[shift]) - abs(kept_min[shift]))
                walk.shifted_min[shift] = trial_min[shift] - walk.drawn_min[shift]
            stamp += 1
            runs = move_runs(sample, ledger, walk.changed[:count], walk.shifted_min, stamp)
            possible, work = judge_move(sample, ledger, runs, allowed, stamp)
            spent += work
            taken += possible
        for shift in walk.changed[:count]:
            kept_min[shift] = trial_min[shift] = trial_min[shift] if possible else kept_min[shift]
            walk.shifted_min[shift] = kept_min[shift] - walk.drawn_min[shift]
    return spent, stamp, taken


@inlined
def _propose(
    sample: Sample, moves: Moves, walk: _Walk, mean_step_min: float, meeting: float, draw: Floats
) -> tuple[int, int]:
    """A move and its step: one that gives a connection the model's slack, or one at random."""
    odds, changes, sign = sample.meeting_odds, sample.changes, 1 if draw[3] < 0.5 else -1
    if draw[0] < meeting and odds[-1] > 0:
        change = bisect(odds, draw[1] * odds[-1])
        feeder = sample.runs.shift[changes.feeder[change]]
        receiver = sample.runs.shift[changes.receiver[change]]
        eased_min = walk.shifted_min[receiver] - walk.shifted_min[feeder]
        shift = receiver if sign > 0 else feeder
        low, high = moves.first_of_shift[shift], moves.first_of_shift[shift + 1]
        move = moves.moves_of_shift[low + int((1 - draw[2]) * (high - low))] if low < high else 0
        step_min = sign * (int(changes.wanted_min[change]) - eased_min) * (low < high)
    else:
        move = bisect(moves.odds, draw[1] * moves.odds[-1])
        step_min = sign * (1 + int(-mean_step_min * np.log(draw[2])) % moves.reach_min[move])
    return move, step_min


@lean
def _push(rules: Rules, walk: _Walk, seeds: Ints, step_min: int) -> tuple[int, bool]:
    """Step `seeds` on trial, and push along whatever the rules need, no further than they must.

    Returns how many shifts are listed as changed, and whether all stayed within their bounds.
    """
    if step_min == 0:
        return 0, False
    trial_min, queue = walk.trial_min, walk.queue
    row, sign = (0, 1) if step_min > 0 else (1, -1)
    for i, shift in enumerate(seeds):
        trial_min[shift] += step_min
        walk.changed[i] = queue[i] = shift
    head, tail, count = 0, len(seeds), len(seeds)
    while head < tail:
        shift = queue[head]
        head += 1
        if not rules.earliest_min[shift] <= trial_min[shift] <= rules.latest_min[shift]:
            return count, False
        for k in range(rules.first[row, shift], rules.first[row, shift + 1]):
            other = rules.pushes[row, k]
            least_min = trial_min[shift] - sign * rules.room_min[row, k]
            if sign * (least_min - trial_min[other]) > 0:
                if other == 0 or tail == len(queue):
                    return count, False
                if trial_min[other] == walk.kept_min[other]:
                    walk.changed[count] = other
                    count += 1
                trial_min[other], queue[tail] = least_min, other
                tail += 1
    return count, True
