"""Decides which arrival or departure of the timetable each time in a run follows."""

from __future__ import annotations

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Ints
from rcss_gtfs.duties.duties import FIXED, Run, RunEvent
from rcss_gtfs.duties.event_types import Activity, classify
from rcss_gtfs.duties.supplements import Row
from rcss_gtfs.inputs.gtfs import Timetable

#: Where runs name no pieces, this long with nothing to do is taken for a break.
USUAL_BREAK_S = 30 * 60


class TripAnchors:
    """Finds the anchors within the timetable's trips. Only calls that have times can be anchors."""

    def __init__(self, timetable: Timetable) -> None:
        self._calls, self._first_call = timetable.calls, timetable.first_call
        self._stops = {stop_id: n for n, stop_id in enumerate(timetable.stops["stop_id"].tolist())}
        self._start_s = timetable.start_s
        self._trips: dict[str, list[int]] = defaultdict(list)
        for trip, trip_id in enumerate(timetable.trips["trip_id"].tolist()):
            self._trips[trip_id].append(trip)

    def find_trip(self, trip_id: str, start_s: int) -> int:
        """A trip's position, or -1. Of the runs of frequencies.txt, it is the nearest in time."""
        trips = self._trips.get(trip_id, [])
        return min(trips, key=lambda trip: abs(self._start_s[trip] - start_s), default=-1)

    def get_ends(self, trip: int) -> tuple[int, int]:
        return 2 * int(self._first_call[trip]) + 1, 2 * int(self._first_call[trip + 1]) - 2

    def get_time_s(self, anchor: int) -> int:
        return round((self._calls.arrival_s, self._calls.departure_s)[anchor % 2][anchor // 2])

    def find_next_arrival(self, anchor: int) -> int:
        """The first arrival with a time after an anchor that is not its trip's end."""
        call = anchor // 2 + 1
        while not self._calls.timed[call]:
            call += 1
        return 2 * call

    def is_at(self, anchor: int, stop_id: str) -> bool:
        return bool(self._calls.stop[anchor // 2] == self._stops.get(stop_id, -1))

    def find_anchor(
        self, trip: int, end: int, stop_id: str, time_s: int, mid_trip: bool | None
    ) -> int:
        """Where a driver takes or leaves a trip, whose own start or `end` is the usual place."""
        if mid_trip is False and self.is_at(end, stop_id):
            return end
        calls = self._list_timed_calls(trip)
        there = calls[1:-1][self._calls.stop[calls[1:-1]] == self._stops.get(stop_id, -1)].tolist()
        # A tie goes to the arrival, so both drivers of a relief still meet if the bus gains dwell.
        choices = [anchor for call in there for anchor in (2 * call, 2 * call + 1)]
        if self.is_at(end, stop_id):
            choices.insert(len(choices) if mid_trip else 0, end)
        if choices:
            return min(choices, key=lambda anchor: abs(self.get_time_s(anchor) - time_s))
        is_blank_call = self._stops.get(stop_id, -1) in self._calls.stop[calls[0] : calls[-1]][1:]
        return self.find_anchor_before(trip, time_s) if mid_trip or is_blank_call else end

    def find_anchor_before(self, trip: int, time_s: float) -> int:
        """The anchor of a place between calls: the departure before it, or the trip's near end."""
        calls = self._list_timed_calls(trip)
        if time_s >= self._calls.arrival_s[calls[-1]]:
            return 2 * int(calls[-1])
        left = int(np.searchsorted(self._calls.departure_s[calls], time_s, side="right"))
        return 2 * int(calls[max(left - 1, 0)]) + 1

    def _list_timed_calls(self, trip: int) -> Ints:
        first, last = self._first_call[trip : trip + 2]
        return first + np.flatnonzero(self._calls.timed[first:last])


class TripEnd(NamedTuple):
    anchor: int
    time_s: int


class BlockAnchors:
    """Finds the trips that a bus runs before and after something else that it does."""

    def __init__(
        self,
        anchors: TripAnchors,
        trips: Mapping[str, Row],
        runs: Sequence[Run],
        service_dates: Mapping[str, frozenset[dt.date]],
    ) -> None:
        self._anchors, self._dates = anchors, service_dates
        self._trips: dict[str, set[tuple[int, str]]] = defaultdict(set)
        for trip_id, row in trips.items():
            if "block_id" in row and (trip := anchors.find_trip(trip_id, 0)) >= 0:
                self._trips[row["block_id"]].add((trip, row.get("service_id", "")))
        for run in runs:
            for event in run.events:
                if event.trip >= 0 and event.block_id and "block_id" not in trips[event.trip_id]:
                    self._trips[event.block_id].add((event.trip, run.service_id))

    def find_neighbours(
        self, block_id: str, service_id: str, start_s: int, end_s: int
    ) -> tuple[TripEnd | None, TripEnd | None]:
        """The end of the block's trip before these times, and the start of its trip after them."""
        dates, before, after = self._dates.get(service_id, frozenset()), [], []
        for trip, service in sorted(self._trips.get(block_id, ())):
            if service == service_id or not dates.isdisjoint(self._dates.get(service, ())):
                start, end = (
                    TripEnd(anchor, self._anchors.get_time_s(anchor))
                    for anchor in self._anchors.get_ends(trip)
                )
                if start.time_s + end.time_s < start_s + end_s:
                    before.append(end)
                else:
                    after.append(start)
        return (
            max(before, key=lambda each: each.time_s, default=None),
            min(after, key=lambda each: each.time_s, default=None),
        )

    def find_anchor(
        self, block_id: str, service_id: str, start_s: int, end_s: int, activity: Activity
    ) -> int | None:
        """A pull-out follows the trip after it, a pull-in the one before, and others the nearer."""
        before, after = self.find_neighbours(block_id, service_id, start_s, end_s)
        if before and after:
            is_nearer = after.time_s - end_s < start_s - before.time_s
            leads = activity is Activity.STARTS_WORK or (
                is_nearer and activity is not Activity.ENDS_WORK
            )
            return after.anchor if leads else before.anchor
        only = before or after
        return only.anchor if only else None


def anchor_trip(event: RunEvent, anchors: TripAnchors) -> None:
    start, end = anchors.get_ends(event.trip)
    event.set_anchors(
        anchors.find_anchor(
            event.trip, start, event.start_location, event.start_s, event.starts_mid_trip
        ),
        anchors.find_anchor(event.trip, end, event.end_location, event.end_s, event.ends_mid_trip),
    )


def anchor_other_events(run: Run, blocks: BlockAnchors) -> None:
    """Anchor what is left of a run, once the events on the timetable's trips have their anchors."""
    _mark_concurrent(run.events)
    events = [event for event in run.events if not event.is_concurrent]
    _anchor_to_other_buses(run.service_id, events, blocks)
    settled = [n for n, event in enumerate(events) if event.is_anchored]
    first = events[settled[0]].start_anchor if settled else FIXED
    for event in events[: settled[0]] if settled else events:
        event.set_anchors(first, first)
    for before, after in pairwise(settled):
        _anchor_between(events[before : after + 1])
    for event in events[settled[-1] + 1 :] if settled else ():
        event.set_anchors(events[settled[-1]].end_anchor, events[settled[-1]].end_anchor)
    for event in run.events:
        if event.is_concurrent:
            _anchor_alongside(event, events)


def _mark_concurrent(events: Sequence[RunEvent]) -> None:
    """TODS lets an event with no trip overlap any other."""
    for event in events:
        if not event.trip_id:
            event.is_concurrent = any(
                other.start_s < event.end_s and event.start_s < other.end_s
                for other in events
                if other.trip_id or _encloses(event, other)
            )


def _encloses(event: RunEvent, other: RunEvent) -> bool:
    is_within = event.start_s <= other.start_s < other.end_s <= event.end_s
    return is_within and other.end_s - other.start_s < event.end_s - event.start_s


def _anchor_to_other_buses(
    service_id: str, events: Sequence[RunEvent], blocks: BlockAnchors
) -> None:
    """Work on a bus whose trips someone else drives, such as its pull-in, follows those trips."""
    trips = [n for n, event in enumerate(events) if event.trip >= 0]
    for n, event in enumerate(events):
        if event.is_anchored or event.is_break or not event.block_id:
            continue
        beside = [t for t in trips if t < n][-1:] + [t for t in trips if t > n][:1]
        if all(events[t].block_id != event.block_id for t in beside):
            activity = classify(event.event_type)
            anchor = blocks.find_anchor(
                event.block_id, service_id, event.start_s, event.end_s, activity
            )
            if anchor is not None:
                event.set_anchors(anchor, anchor)


def _anchor_between(events: Sequence[RunEvent]) -> None:
    """Share the events between two anchored ones: the earlier follow the first, the rest the last.

    They part at the gap, wait or break with the most time to give, which takes up the difference.
    """
    before, *between, after = events
    if not between:
        return
    _mark_unnamed_break(events)
    sides = [_find_side(event, before, after) for event in between]
    low = max((n for n, side in enumerate(sides, 1) if side is before), default=0)
    high = min((n for n, side in enumerate(sides, 1) if side is after), default=len(events) - 1)
    if low >= high:
        low, high = 0, len(events) - 1
    # Each choice has its spare time, and the count of starts and ends that come before it.
    choices = []
    for n in range(low, high):
        event, ends_s = events[n], max(each.end_s for each in events[: n + 1])
        choices.append((events[n + 1].start_s - ends_s, False, 2 * n + 2))
        if n > low and event.is_break:
            choices.append((max(event.end_s - event.start_s - USUAL_BREAK_S, 0), True, 2 * n + 1))
        elif n > low and is_waiting(event):
            choices.append((event.end_s - event.start_s, True, 2 * n + 1))
    earlier = max(choices)[-1]
    for n, event in enumerate(between, 1):
        event.set_anchors(
            before.end_anchor if 2 * n < earlier else after.start_anchor,
            before.end_anchor if 2 * n + 1 < earlier else after.start_anchor,
        )


def is_waiting(event: RunEvent) -> bool:
    return not event.trip_id and classify(event.event_type) is Activity.WAIT


def _mark_unnamed_break(events: Sequence[RunEvent]) -> None:
    """Between two pieces, an event that is in neither and fills most of the time is the break."""
    before, *between, after = events
    if before.piece_id != after.piece_id and not any(event.is_break for event in between):
        for event in between:
            is_long = 2 * (event.end_s - event.start_s) > after.start_s - before.end_s
            is_unknown = classify(event.event_type) is Activity.OTHER
            event.is_break = is_long and is_unknown and not (event.piece_id or event.trip_id)


def _find_side(event: RunEvent, before: RunEvent, after: RunEvent) -> RunEvent | None:
    """Which of its two neighbours an event belongs with, if its piece, name or block says so."""
    if event.is_break or is_waiting(event):
        return None
    if event.piece_id and before.piece_id != after.piece_id:
        return {before.piece_id: before, after.piece_id: after}.get(event.piece_id)
    by_name = {Activity.ENDS_WORK: before, Activity.STARTS_WORK: after}
    if side := by_name.get(classify(event.event_type)):
        return side
    if event.block_id and before.block_id != after.block_id:
        return {before.block_id: before, after.block_id: after}.get(event.block_id)
    return None


def _anchor_alongside(event: RunEvent, others: Sequence[RunEvent]) -> None:
    """Each end follows the nearest start or end of another event. Within one, it moves whole."""
    starts = [TripEnd(other.start_anchor, other.start_s) for other in others]
    ends = [TripEnd(other.end_anchor, other.end_s) for other in others]
    start = min(starts + ends, key=lambda each: abs(each.time_s - event.start_s))
    end = min(ends + starts, key=lambda each: abs(each.time_s - event.end_s))
    if any(_encloses(other, event) for other in others):
        is_nearer = abs(start.time_s - event.start_s) <= abs(end.time_s - event.end_s)
        start = end = start if is_nearer else end
    event.set_anchors(start.anchor, end.anchor)
