"""Finds the stretches of a line that edits can name, and where each lies in each stop pattern."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Flags, Ints
from rcss_gtfs.delays.timepoints import SHORTEST_DWELL_S
from rcss_gtfs.edits.visits import list_stretches
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.planning.running_times.samples import Sample

#: For each pattern: the two positions among its stops that a column lies between, if it has them.
Places = list[tuple[int, int] | None]


class Column(NamedTuple):
    """The stretch between two stops, or the stand at one, as an edit names it."""

    stops: tuple[int, ...]
    visit: int | None

    def find(self, stops: list[int]) -> list[tuple[int, int]]:
        """The positions among a trip's stops that an edit could take it to lie between."""
        found = list_stretches(stops, [frozenset([stop]) for stop in self.stops], self.visit)
        return [(stretch.start.last, stretch.end.first) for stretch in found]


class PatternRows(NamedTuple):
    """The rows of a table that share their stops and their sample, if the log saw any of them."""

    rows: Ints
    stops: list[int]
    #: The positions that may be its timepoints.
    points: Ints
    sample: Sample | None

    @classmethod
    def of(
        cls, timetable: Timetable, rows: Ints, trips: Ints, sample: Sample | None
    ) -> PatternRows:
        stops = timetable.calls.stop[slice(*timetable.first_call[trips[0] : trips[0] + 2])].tolist()
        timed = timetable.calls.timed[timetable.first_call[trips, None] + np.arange(len(stops))]
        points = sample.timings.points if sample else np.flatnonzero(timed.all(axis=0))
        return cls(rows, stops, points, sample)


def find_columns(parts: Sequence[PatternRows], in_pulse: Flags) -> dict[Column, Places]:
    """The stretches that the log saw, and the stands in a pulse, the commonest pattern's first."""

    @functools.cache
    def locate(column: Column) -> Places | None:
        """None unless it names one stretch between timepoints in each part that has its stops."""
        found = [column.find(p.stops) if set(column.stops) <= set(p.stops) else [] for p in parts]
        for part, own in zip(parts, found, strict=True):
            if own[1:] or (own and not (own[0][0] in part.points and own[0][1] in part.points)):
                return None
        return [own[0] if own else None for own in found]

    def name(nth: int, *positions: int) -> Column | None:
        stops = tuple(parts[nth].stops[position] for position in positions)
        for visit in (None, *range(1, max(map(parts[nth].stops.count, stops)) + 1)):
            places = locate(Column(stops, visit))
            if places and places[nth] == (positions[0], positions[-1]):
                return Column(stops, visit)
        return None

    columns = []
    for nth in np.argsort([-len(part.rows) for part in parts], kind="stable").tolist():
        if sample := parts[nth].sample:
            timings = sample.timings
            stands = (in_pulse[timings.calls] & (timings.dwell_s >= SHORTEST_DWELL_S)).any(axis=0)
            for k, (since, until) in enumerate(itertools.pairwise(timings.points.tolist()), 1):
                columns += [name(nth, since, until), name(nth, until) if stands[k] else None]
    return {column: locate(column) or [] for column in columns if column}
