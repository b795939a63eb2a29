"""New times for a timetable's calls."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Ints
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.network.day import Day
from rcss_gtfs.network.network import TransitNetwork


class Moves(NamedTuple):
    """A retiming of a few trips: the calls that move, in order, and by how many seconds."""

    calls: Ints
    arrival_s: Ints
    departure_s: Ints


@dataclass(frozen=True, eq=False)
class Retiming:
    """Of each call of the timetable: the seconds by which it moves.

    Trips start, and reach their timepoints, whole minutes from today's times. The runs of one trip
    of frequencies.txt all move alike.
    """

    arrival_s: Ints
    departure_s: Ints

    @classmethod
    def of(cls, timetable: Timetable, moves: Iterable[Moves] = ()) -> Retiming:
        arrival_s, departure_s = np.zeros((2, len(timetable.calls.stop)), np.int32)
        for part in moves:
            arrival_s[part.calls] += part.arrival_s
            departure_s[part.calls] += part.departure_s
        return cls(arrival_s, departure_s)

    @classmethod
    def between(cls, before: Timetable, after: Timetable) -> Retiming:
        """Of two timetables that have the same trips and calls."""
        old, new = before.calls, after.calls
        moves_s = new.arrival_s - old.arrival_s, new.departure_s - old.departure_s
        return cls(*np.rint(moves_s).astype(np.int32))

    def __add__(self, other: Retiming) -> Retiming:
        return Retiming(self.arrival_s + other.arrival_s, self.departure_s + other.departure_s)

    def list_moves(self) -> Moves:
        calls = np.flatnonzero(self.arrival_s | self.departure_s)
        return Moves(calls, self.arrival_s[calls], self.departure_s[calls])

    def move(self, day: Day) -> Day:
        """A day at its new times. Unlike one that is built afresh, it keeps its calls' numbers."""
        return day._replace(
            arrival_s=day.arrival_s + self.arrival_s[day.calls],
            departure_s=day.departure_s + self.departure_s[day.calls],
        )

    def apply(self, network: TransitNetwork) -> TransitNetwork:
        """The network at its new times. Trips and calls keep their numbers, and their periods."""
        calls = network.timetable.calls
        calls = replace(
            calls,
            arrival_s=calls.arrival_s + self.arrival_s,
            departure_s=calls.departure_s + self.departure_s,
        )
        return replace(network, timetable=replace(network.timetable, calls=calls))
