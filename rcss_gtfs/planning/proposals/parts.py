"""Splits a timetable into parts that a planner can take or leave, and finds what each needs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rcss_gtfs.base.arrays import Flags, Ints
from rcss_gtfs.guardrails import Limits
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.network.retiming import Moves
from rcss_gtfs.planning.search import Problem

Choice = frozenset[int]


@dataclass(frozen=True, eq=False)
class Parts:
    """Changes of running times come first, and then those of departures. Their moves add up."""

    moves: tuple[Moves, ...]
    running_times: int
    #: For each limit that some choice of parts would break: its room, and what each part adds.
    room_s: Ints
    added_s: Ints

    def close(self, chosen: Iterable[int], among: Iterable[int] | None = None) -> Choice:
        """The choice, with the parts that it needs to keep the limits, which `among` all do."""
        taken, is_free = (np.zeros(len(self.moves), bool) for _ in range(2))
        taken[list(chosen)] = True
        is_free[slice(None) if among is None else list(among)] = True
        while (short := np.flatnonzero(self.room_s + self.added_s @ taken < 0)).size:
            helps_s = (self.added_s[short].clip(0) * (is_free & ~taken)).sum(axis=0)
            if not helps_s.any():
                break
            taken[helps_s.argmax()] = True
        return frozenset(np.flatnonzero(taken).tolist())


def split_shifts(problem: Problem, shifts_min: Ints) -> list[Ints]:
    """One timetable for each route that moves, or for each set of lines that move in one pulse."""
    network, units = problem.network, problem.units
    timetable, lines = network.timetable, 2 * len(network.timetable.routes)
    calls = np.r_[timetable.first_call[:-1], units.cuts["call"]].astype(int)
    unit, trip = units.departing(calls), timetable.trip_of_call[calls]
    unit, trip = unit[shifts_min[unit] != 0], trip[shifts_min[unit] != 0]
    line, route = network.line[trip], timetable.trips["route"].to_numpy()[trip]

    # Lines are joined by the units that they share, or else by their route.
    owner = np.zeros(units.count, int)
    owner[unit] = route
    alone: Flags = ~np.isin(line, line[np.isin(unit, unit[owner[unit] != route])])
    ends = np.r_[unit, units.count + lines + route[alone]], units.count + np.r_[line, line[alone]]
    size = units.count + 2 * lines
    part = connected_components(coo_array((np.ones(len(ends[0])), ends), (size, size)))[1]
    return [shifts_min * (part[: units.count] == each) for each in np.unique(part[unit])]


def build_parts(
    timetable: Timetable,
    limits: Limits,
    running_times: Sequence[Moves],
    departures: Sequence[Moves],
) -> Parts:
    """No two changes of one kind may move the same call."""
    moves, events = (*running_times, *departures), 2 * len(timetable.calls.stop) + 1
    part, moved_s = np.zeros((2, 2, events), np.int32)
    for nth, each in enumerate(moves):
        kind = int(nth >= len(running_times))
        for event, seconds in (
            (2 * each.calls, each.arrival_s),
            (2 * each.calls + 1, each.departure_s),
        ):
            part[kind, event], moved_s[kind, event] = nth, seconds
    parts = np.vstack([part[:, limits.later], part[:, limits.earlier]])
    adds_s = np.vstack([moved_s[:, limits.later], -moved_s[:, limits.earlier]])
    alike = parts[:2] == parts[2:]
    adds_s = np.vstack([adds_s[:2] + alike * adds_s[2:], ~alike * adds_s[2:]])
    binds = limits.room_s + adds_s.clip(max=0).sum(axis=0) < 0
    rows = np.unique(np.vstack([parts, adds_s, limits.room_s])[:, binds], axis=1)
    added_s = np.zeros((rows.shape[1], len(moves)), np.int64)
    np.add.at(added_s, (np.arange(rows.shape[1]), rows[:4]), rows[4:8])
    return Parts(moves, len(running_times), rows[8], added_s)
