"""Finds the pieces of each run, and the stretches of time that a revision could change."""

from __future__ import annotations

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, pairwise

from rcss_gtfs.base.words import clock
from rcss_gtfs.duties.anchors import USUAL_BREAK_S, TripAnchors, is_waiting
from rcss_gtfs.duties.duties import FIXED, Interval, IntervalKind, Run, RunEvent
from rcss_gtfs.duties.event_types import moves_bus


def number_pieces(run: Run) -> None:
    """By piece_id. A run that has none is divided at its breaks and its long gaps."""
    work = _list_work(run)
    if any(event.piece_id for event in work):
        numbers: dict[str, int] = {}
        for event in work:
            if event.piece_id:
                event.piece = numbers.setdefault(event.piece_id, len(numbers))
        return
    breaks = [event for event in run.events if event.is_break]
    piece, free_from_s = 0, None
    for event in work:
        if free_from_s is not None:
            has_break = any(free_from_s <= each.start_s < event.start_s for each in breaks)
            piece += has_break or event.start_s - free_from_s >= USUAL_BREAK_S
        event.piece, free_from_s = piece, max(event.end_s, free_from_s or 0)


def list_pieces(run: Run) -> list[list[RunEvent]]:
    pieces = defaultdict(list)
    for event in run.events:
        if event.piece >= 0:
            pieces[event.piece].append(event)
    return list(pieces.values())


def measure_s(events: Sequence[RunEvent]) -> int:
    return max(event.end_s for event in events) - events[0].start_s


def list_run_intervals(
    run: Run, anchors: TripAnchors, feed_blocks: Sequence[str]
) -> Iterator[Interval]:
    """`feed_blocks` has the block_id of each trip of the timetable."""
    yield from _list_breaks(run)
    yield from _list_changes_of_trip(run, feed_blocks)
    in_turn = [event for event in run.events if not event.is_concurrent]
    pairs = list(pairwise(in_turn))
    if any(after.start_s < before.end_s for before, after in pairs):
        pairs = list(combinations(in_turn, 2))  # an event may then reach past its neighbour
    for before, after in pairs:
        yield _between(IntervalKind.ORDER, run, before, after)
    for event in run.events:
        if not event.is_break:
            yield _across(IntervalKind.ORDER, run, event.name, [event])
        if event.trip >= 0:
            yield from _list_reliefs_between_calls(run, event, anchors)
    for piece in list_pieces(run):
        name = f"piece {piece[0].piece_id}" if piece[0].piece_id else "the piece"
        yield _across(IntervalKind.PIECE, run, f"{name} from {clock(piece[0].start_s)}", piece)
    yield _across(IntervalKind.SPREAD, run, "the spread", run.events)
    first = run.events[0]
    yield Interval(
        IntervalKind.MIDNIGHT, run.name, first.name, FIXED, first.start_anchor, first.start_s
    )


def _list_work(run: Run) -> list[RunEvent]:
    return [e for e in run.events if not (e.is_concurrent or e.is_break or is_waiting(e))]


def _list_breaks(run: Run) -> Iterator[Interval]:
    for event in run.events:
        if event.is_break:
            yield _across(IntervalKind.BREAK, run, f"the break at {clock(event.start_s)}", [event])
    work = _list_work(run)
    in_pieces = [n for n, event in enumerate(work) if event.piece >= 0]
    for last, first in pairwise(in_pieces):
        if work[last].piece != work[first].piece:
            # Signing off and on again is work, though it may be in no piece.
            for before, after in pairwise(work[last : first + 1]):
                name = f"the break at {clock(before.end_s)}"
                yield _between(IntervalKind.BREAK, run, before, after)._replace(name=name)


def _list_changes_of_trip(run: Run, feed_blocks: Sequence[str]) -> Iterator[Interval]:
    """Where a driver stays with one block of the feed, the bus's own layover is the rule."""
    for before, after in pairwise(_list_work(run)):
        if before.trip < 0 or after.trip < 0 or before.trip == after.trip:
            continue
        is_relief = before.ends_mid_trip or after.starts_mid_trip
        is_other_bus = is_relief or before.block_id != after.block_id
        if is_other_bus and before.end_location != after.start_location:
            yield _between(IntervalKind.TRAVEL, run, before, after)
        elif is_other_bus or not feed_blocks[before.trip]:
            yield _between(IntervalKind.TURN, run, before, after)


def _list_reliefs_between_calls(
    run: Run, event: RunEvent, anchors: TripAnchors
) -> Iterator[Interval]:
    """A relief at a place with no time in the feed stays ahead of the next call that has one."""
    for anchor, stop_id, time_s, is_mid_trip in (
        (event.start_anchor, event.start_location, event.start_s, event.starts_mid_trip),
        (event.end_anchor, event.end_location, event.end_s, event.ends_mid_trip),
    ):
        if is_mid_trip and anchor % 2 and not anchors.is_at(anchor, stop_id):
            arrival = anchors.find_next_arrival(anchor)
            name = f"the time from the relief at {stop_id} to trip {event.trip_id}'s next stop"
            left_s = anchors.get_time_s(arrival) - time_s
            yield Interval(IntervalKind.RELIEF, run.name, name, anchor, arrival, left_s)


def list_reliefs(
    runs: Sequence[Run], service_dates: Mapping[str, frozenset[dt.date]]
) -> Iterator[Interval]:
    """Where a bus passes from one run to another between its trips, on any date."""
    driving = defaultdict(list)
    for run in runs:
        for event in run.events:
            if event.block_id and (event.trip_id or moves_bus(event.event_type)):
                driving[event.block_id].append((run, event))
    on_date = defaultdict(set)
    for service_id in {run.service_id for run in runs}:
        for date in service_dates.get(service_id, ()):
            on_date[date].add(service_id)
    together = sorted({tuple(sorted(services)) for services in on_date.values()})
    for block_id, work in driving.items():
        work.sort(key=lambda each: each[1].start_s)
        own = {run.service_id for run, _ in work}
        for services in dict.fromkeys(frozenset(own.intersection(each)) for each in together):
            that_day = [each for each in work if each[0].service_id in services]
            for (other, before), (run, after) in pairwise(that_day):
                is_one_trip = before.trip_id and before.trip_id == after.trip_id
                if other is not run and not is_one_trip:
                    name = f"the time to take over block {block_id} from run {other.run_id}"
                    yield _between(IntervalKind.RELIEF, run, before, after)._replace(name=name)


def _between(kind: IntervalKind, run: Run, before: RunEvent, after: RunEvent) -> Interval:
    name = f"the time between {before.name} and {after.name}"
    gap_s = after.start_s - before.end_s
    return Interval(kind, run.name, name, before.end_anchor, after.start_anchor, gap_s)


def _across(kind: IntervalKind, run: Run, name: str, events: Sequence[RunEvent]) -> Interval:
    first, last = events[0], max(reversed(events), key=lambda event: event.end_s)
    return Interval(kind, run.name, name, first.start_anchor, last.end_anchor, measure_s(events))
