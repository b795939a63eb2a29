"""Measures the written runs' gaps, breaks, pieces, spreads and reliefs against today's."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

from rcss_gtfs.base.words import clock
from rcss_gtfs.config import Config
from rcss_gtfs.duties.duties import Duties, Run, RunEvent
from rcss_gtfs.duties.event_types import moves_bus
from rcss_gtfs.outputs.duties.written import WrittenEvent
from rcss_gtfs.outputs.feed.check import format_change


class RunFault(NamedTuple):
    """A fault of a run, and the events that have a part in it. With none, they all may."""

    run: Run
    fault: str
    events: tuple[RunEvent, ...] = ()


def check_rules(
    run: Run, events: Sequence[WrittenEvent], duties: Duties, config: Config
) -> Iterator[RunFault]:
    """A rule that the run breaks today may stay broken, by no more than it is."""
    rules, break_s = config.duties, 60 * config.duties.min_break_min
    pieces = defaultdict(list)
    for event in events:
        old_s, new_s = _measure([event])
        if new_s < min(old_s, break_s if event.today.is_break else 0):
            yield RunFault(run, f"{event.today.name} {format_change(old_s, new_s)}")
        if event.today.piece >= 0:
            pieces[event.today.piece].append(event)

    in_turn = [event for event in events if not event.today.is_concurrent]
    for before, after in combinations(in_turn, 2):
        old_s, new_s = _measure_gap(before, after)
        if new_s < min(old_s, 0):
            yield _describe_gap(run, "the time", before, after)
    for before, after in pairwise(event for event in in_turn if event.today.piece >= 0):
        old_s, new_s = _measure_gap(before, after)
        if before.today.piece != after.today.piece and 0 <= new_s < min(old_s, break_s):
            yield _describe_gap(run, "the break", before, after)
    for before, after in pairwise(in_turn):
        old_s, new_s = _measure_gap(before, after)
        if _must_travel(before.today, after.today) and 0 <= new_s < min(old_s, break_s):
            yield _describe_gap(run, "the time to change buses", before, after)

    piece_s = 60 * rules.max_piece_min if rules.max_piece_min else duties.longest_piece_s
    spread_s = 60 * rules.max_spread_min if rules.max_spread_min else duties.longest_spread_s
    capped = [(f"the piece from {clock(p[0].today.start_s)}", p, piece_s) for p in pieces.values()]
    for name, own, most_s in (*capped, ("the spread", events, spread_s)):
        old_s, new_s = _measure(own)
        if new_s > max(old_s, most_s):
            yield RunFault(
                run, f"{name} {format_change(old_s, new_s)}", tuple(e.today for e in own)
            )


def check_reliefs(runs: Sequence[tuple[Run, Sequence[WrittenEvent]]]) -> Iterator[RunFault]:
    """Among the runs of one service, each driver takes a bus only once the last has left it."""
    on_bus = defaultdict(list)
    for run, events in runs:
        for event in events:
            if event.trip_id or (event.today.block_id and moves_bus(event.today.event_type)):
                bus = (event.today.block_id, "" if event.today.block_id else event.trip_id)
                on_bus[bus].append((run, event))
    for work in on_bus.values():
        work.sort(key=lambda each: each[1].today.start_s)
        for (other, before), (run, after) in pairwise(work):
            old_s, new_s = _measure_gap(before, after)
            if before.trip_id and before.trip_id == after.trip_id:
                is_relief = before.today.ends_mid_trip and after.today.starts_mid_trip
                is_broken = bool(is_relief) and old_s == 0 and new_s != 0
            else:
                is_broken = new_s < 0 <= old_s
            if other is not run and is_broken:
                fault = f"the relief of run {other.run_id} at {clock(after.today.start_s)} fails"
                yield RunFault(run, fault, (before.today, after.today))


def _must_travel(before: RunEvent, after: RunEvent) -> bool:
    if before.trip < 0 or after.trip < 0 or before.trip == after.trip:
        return False
    is_relief = bool(before.ends_mid_trip or after.starts_mid_trip)
    is_elsewhere = before.end_location != after.start_location
    return is_elsewhere and (is_relief or before.block_id != after.block_id)


def _measure(events: Sequence[WrittenEvent]) -> tuple[int, int]:
    """From the first start to the last end: today, and as written."""
    old_s = max(e.today.end_s for e in events) - min(e.today.start_s for e in events)
    return old_s, max(e.end_s for e in events) - min(e.start_s for e in events)


def _measure_gap(before: WrittenEvent, after: WrittenEvent) -> tuple[int, int]:
    return after.today.start_s - before.today.end_s, after.start_s - before.end_s


def _describe_gap(run: Run, name: str, before: WrittenEvent, after: WrittenEvent) -> RunFault:
    change = format_change(*_measure_gap(before, after))
    fault = f"{name} between {before.today.name} and {after.today.name} {change}"
    is_on_trips = before.trip_id and after.trip_id
    return RunFault(run, fault, (before.today, after.today) if is_on_trips else ())
