"""Groups of trips, such as blocks, that many day types share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Floats, Ints, starts_of
from rcss_gtfs.base.jit import compiled


class TripGroups(NamedTuple):
    """A group that is the same on several day types is listed once, and so measured once."""

    #: Group g has the trips from first_trip[g] up to first_trip[g + 1], in order of today's start.
    first_trip: Ints
    trips: Ints
    #: Day type d has the groups from first_group[d] up to first_group[d + 1].
    first_group: Ints
    groups: Ints

    def get_trips(self, group: int) -> Ints:
        return self.trips[self.first_trip[group] : self.first_trip[group + 1]]

    def get_groups(self, day: int) -> Ints:
        return self.groups[self.first_group[day] : self.first_group[day + 1]]

    def find_days(self, group: int) -> Ints:
        return np.searchsorted(self.first_group, np.flatnonzero(self.groups == group), "right") - 1


def group_trips(days: Sequence[tuple[Ints, Ints]]) -> TripGroups:
    """From each day type's trips, in order of start, and a label that those of a group share."""
    numbers: dict[bytes, int] = {}
    of_day = []
    for trips, label in days:
        order = np.argsort(label, kind="stable")
        groups = np.split(trips[order].astype(np.int64), np.flatnonzero(np.diff(label[order])) + 1)
        of_day.append([numbers.setdefault(g.tobytes(), len(numbers)) for g in groups if len(g)])
    return TripGroups(
        first_trip=starts_of(np.array([len(key) // 8 for key in numbers], np.int64)),
        trips=np.frombuffer(b"".join(numbers), np.int64).copy(),
        first_group=starts_of(np.array([len(groups) for groups in of_day], np.int64)),
        groups=np.array([group for groups in of_day for group in groups], np.int64),
    )


@compiled
def sum_by_day(first_group: Ints, groups: Ints, values: Floats) -> Floats:
    totals = np.zeros(len(first_group) - 1)
    for day in range(len(totals)):
        for nth in range(first_group[day], first_group[day + 1]):
            totals[day] += values[groups[nth]]
    return totals
