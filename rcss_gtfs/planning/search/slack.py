"""Gives each timed feeder the slack that the model sets, as far as the guardrails let it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.guardrails import Reason
from rcss_gtfs.planning.search.costing import Costing
from rcss_gtfs.planning.search.moves import ALL_DAY_S, TIED, Trial, build_moves, push
from rcss_gtfs.planning.search.pieces import FIXED
from rcss_gtfs.planning.search.problem import Problem
from rcss_gtfs.planning.search.units import DWELL, NO_PLACE

_FAR_MIN = 30
_MOST_LINES = 80  # at a node each, the busiest first: the rest carry too few to judge a move by
#: What riders may pay for the model's slack, in felt seconds for each who transfers there, by the
#: minutes that it is off. Beyond that it has broken connections that the model does not see.
_OFF_MIN = (0, 1, 3, 30)
_TOLERATED_S = {"dpc": (0, 10, 90, 91), "ddc": (0, 30, 110, 111)}
_WORDS = {reason: reason.words for reason in Reason} | {
    DWELL: "the dwell that a trip may gain or lose",
    TIED: "the pulses and layovers that bind the two lines",
}


def find_room(
    problem: Problem, shifts_min: Ints, feeders: Ints, receivers: Ints
) -> tuple[Floats, Floats, list[str], list[str]]:
    """By how many minutes each connection's slack may shrink and grow, and what stops it there."""
    units, trial, network = problem.units, Trial.at(shifts_min), problem.network

    def find(feeder: int, receiver: int, places: tuple[int, ...], way: int) -> tuple[int, str]:
        if feeder == FIXED:
            return 0, "the feeder's fixed times"
        best_min, why = 0, _WORDS[TIED]
        for _, more_min in _move_feeder(problem, trial, feeder, receiver, places, way * _FAR_MIN):
            if way * more_min >= best_min:
                is_pushed = trial.tried_min[receiver] != shifts_min[receiver] or feeder == receiver
                best_min, why = (
                    way * more_min,
                    _WORDS[trial.reason[receiver if is_pushed else FIXED]],
                )
        return best_min, why

    # A line's buses move alike, so one of each pattern stands for them all at a stop.
    timetable = network.timetable
    trips = np.searchsorted(timetable.first_call, [feeders, receivers], "right") - 1
    pattern, nth = (
        timetable.trips["pattern"].to_numpy()[trips[0]],
        feeders - timetable.first_call[trips[0]],
    )
    keys = np.array([pattern, nth, network.line[trips[1]], units.arriving(feeders) == FIXED])
    _, one, each = np.unique(keys, axis=1, return_index=True, return_inverse=True)
    ends = units.arriving(feeders[one]).tolist(), units.departing(receivers[one]).tolist()
    given = list(zip(*ends, _find_places(problem, feeders[one]), strict=True))
    less, more = (pd.DataFrame([find(*row, way) for row in given]).iloc[each] for way in (-1, 1))
    return less[0].to_numpy(float), more[0].to_numpy(float), less[1].tolist(), more[1].tolist()


@dataclass(frozen=True, eq=False)
class Slacks:
    """What the model asks in one mode, as shifts."""

    #: For each timed feeder: node, line, its unit and the `other` that it meets, wanted_min (the
    #: other's shift less its own), the `places` of its trip, and its riders' `share`, as the
    #: percentage of all felt time that a second of theirs is.
    feeders: pd.DataFrame
    mode: str

    @classmethod
    def of(cls, problem: Problem, shifts_min: Ints, targets: pd.DataFrame, mode: str) -> Slacks:
        """From `Design.targets` at these shifts, with a column of shares."""
        calls = targets["feeder"].to_numpy(int)
        unit, other = (
            problem.units.arriving(calls),
            problem.units.departing(targets["receiver"].to_numpy(int)),
        )
        more_min = (targets["slack_min"] - targets["now_min"]).to_numpy(float).round().astype(int)
        feeders = targets[["node", "line", "share"]].assign(
            unit=unit,
            other=other,
            wanted_min=shifts_min[other] - shifts_min[unit] + more_min,
            places=_find_places(problem, calls),
        )
        return cls(feeders[unit != FIXED], mode)

    @cached_property
    def _columns(self) -> list[np.ndarray]:
        return [self.feeders[name].to_numpy() for name in ("unit", "other", "wanted_min", "share")]

    def find_short_min(self, shifts_min: Ints) -> Ints:
        unit, other, wanted_min, _ = self._columns
        return wanted_min - (shifts_min[other] - shifts_min[unit])

    def cost(self, shifts_min: Ints) -> float:
        """What it is worth to have the model's slack in place of a timetable's."""
        off_min = np.abs(self.find_short_min(shifts_min))
        return float(self._columns[-1] @ np.interp(off_min, _OFF_MIN, _TOLERATED_S[self.mode]))


def give_slack(problem: Problem, costing: Costing, slacks: Slacks) -> Ints:
    """The costing's timetable with each line's feeders moved towards the model's slack."""
    lines = [rows for _, rows in slacks.feeders.groupby(["node", "line"])]
    for rows in sorted(lines, key=lambda rows: -rows["share"].sum())[:_MOST_LINES]:
        line = replace(slacks, feeders=rows)
        for all_day in (True, False):
            if line.find_short_min(costing.shifts_min).any():
                costing.compare(_move_line(problem, costing, line, slacks, all_day), keep=True)
    return costing.shifts_min


def _move_line(
    problem: Problem, costing: Costing, line: Slacks, slacks: Slacks, all_day: bool
) -> Ints:
    """Move a line's feeders at one node as far as their median rider needs, if riders can bear it.

    Unless `all_day`, only those move that are still off, and the step must pay for itself.
    """
    rows, best_min = line.feeders, costing.shifts_min
    short_min, share = line.find_short_min(best_min), rows["share"].to_numpy()
    order = np.argsort(short_min, kind="stable")
    order = order if all_day else order[short_min[order] != 0]
    nth = order[np.searchsorted(np.cumsum(share[order]), share[order].sum() / 2)]
    times_s = problem.units.rules.time_s[rows["unit"][short_min == short_min[nth]]]
    window_s = ALL_DAY_S if all_day else (times_s.min() - 1, times_s.max() + 1)
    feeder, other, places = (rows[name].iloc[nth] for name in ("unit", "other", "places"))
    trial, now, best = Trial.at(best_min), slacks.cost(best_min), np.inf
    for by_min in range(short_min[nth], 0, -np.sign(short_min[nth]) or 1):
        for tried_min, _ in _move_feeder(problem, trial, feeder, other, places, by_min, window_s):
            worth = now - slacks.cost(tried_min)
            if worth > 0:
                cost = costing.compare(tried_min, most=worth * all_day) - worth
                if cost < best and costing.keeps_clock_face(tried_min):
                    best, best_min = cost, tried_min.copy()
    return best_min


def _find_places(problem: Problem, feeders: Ints) -> list[tuple[int, ...]]:
    """For each call: the places of its trip at which dwell may change."""
    cuts, first_call = problem.units.cuts, problem.network.timetable.first_call
    trips = np.searchsorted(first_call, feeders, "right")
    first, end = np.searchsorted(cuts["call"], [first_call[trips - 1], first_call[trips]])
    places = cuts["place"].tolist()
    return [tuple(places[a:b]) for a, b in zip(first, end, strict=True)]


def _move_feeder(
    problem: Problem,
    trial: Trial,
    feeder: int,
    receiver: int,
    places: tuple[int, ...],
    by_min: int,
    window_s: tuple[float, float] = ALL_DAY_S,
) -> Iterator[tuple[Ints, int]]:
    """Each way to bring a feeder's line in `by_min` earlier, and the slack that it adds."""
    place = np.array([NO_PLACE, *places])
    moves = build_moves(np.array([feeder]), np.array([-by_min]), place=place, window_s=window_s)
    for nth in range(len(moves)):
        push(problem.units.rules, trial, moves, nth)
        moved_min = trial.tried_min - trial.shifts_min
        yield trial.tried_min, int(moved_min[receiver] - moved_min[feeder])
        trial.tried_min[:] = trial.shifts_min
