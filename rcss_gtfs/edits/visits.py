"""Finds where in a trip's list of stops a dwell or a stretch lies."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple


class Visit(NamedTuple):
    """A bus's stay at a stop. It has several calls where the feed writes a wait as two rows."""

    #: Counted from 1 among the trip's visits to this stop.
    number: int
    #: Positions among the trip's calls.
    first: int
    last: int


class Stretch(NamedTuple):
    """The visits between which minutes are added. For a dwell, they are the same one."""

    start: Visit
    end: Visit
    #: The `visit` that chooses it from among others.
    number: int


def list_visits(stops: Sequence[int], wanted: frozenset[int]) -> list[Visit]:
    visits: list[Visit] = []
    for call, stop in enumerate(stops):
        if stop not in wanted:
            continue
        # A trip's only two calls are a loop, and not a wait.
        if visits and visits[-1].last == call - 1 and len(stops) > 2:
            visits[-1] = visits[-1]._replace(last=call)
        else:
            visits.append(Visit(len(visits) + 1, call, call))
    return visits


def list_stretches(
    stops: Sequence[int], places: Sequence[frozenset[int]], visit: int | None
) -> list[Stretch]:
    """What one stop (`at`) or two (`between`) could mean on a trip. Several need a `visit`."""
    starts = list_visits(stops, places[0])
    if len(places) == 1:
        found = [Stretch(v, v, v.number) for v in starts if v.first and v.last < len(stops) - 1]
        return [stretch for stretch in found if visit in (None, stretch.number)]
    ends = list_visits(stops, places[1])
    onward = {
        start: after for start in starts if (after := [e for e in ends if e.first > start.last])
    }
    if len(onward) > 1:
        found = [Stretch(start, after[0], start.number) for start, after in onward.items()]
    else:
        found = [Stretch(start, end, end.number) for start in onward for end in onward[start]]
    if len(found) == 1 and visit == found[0].start.number:
        return found
    return [stretch for stretch in found if visit in (None, stretch.number)]
