"""Says what was read from the runs, what was assumed, and what is wrong with them today."""

from __future__ import annotations

import datetime as dt
from collections.abc import Container, Iterator, Mapping, Sequence
from itertools import combinations

from rcss_gtfs.base.arrays import Flags
from rcss_gtfs.base.words import count, short, some
from rcss_gtfs.duties.anchors import USUAL_BREAK_S, TripAnchors
from rcss_gtfs.duties.duties import Run
from rcss_gtfs.duties.event_types import Activity, classify

_EXAMPLES = 5
#: TODS lets a driver's times differ from the trip's by "a couple minutes".
_FAR_S = 10 * 60


def note_runs(runs: Sequence[Run], is_worked: Flags) -> Iterator[str]:
    events = [event for run in runs for event in run.events]
    reliefs = sum(bool(event.starts_mid_trip) for event in events)
    yield (
        f"The duties have {count(len(runs), 'run')}, with {count(reliefs, 'relief')} in mid-trip. "
        f"They work {is_worked.sum():,} of the feed's {count(len(is_worked), 'trip')}."
    )
    if unnamed := sum(not any(event.piece_id for event in run.events) for run in runs):
        yield (
            f"There is no piece_id in {count(unnamed, 'run')}. A piece is assumed to end at each "
            f"break event, and at each gap of {USUAL_BREAK_S // 60} minutes or more."
        )
    if breaks := sorted({event.event_type for event in events if event.is_break}):
        yield f"These events are taken for breaks: {some(breaks)}."
    others = {e.event_type for e in events if not (e.trip_id or e.is_break or e.is_concurrent)}
    if unknown := sorted(name for name in others if name and classify(name) is Activity.OTHER):
        yield f"These events are taken for work that keeps its length: {some(unknown)}."


def warn_of_runs(
    runs: Sequence[Run],
    anchors: TripAnchors,
    trip_ids: Container[str],
    service_dates: Mapping[str, frozenset[dt.date]],
) -> Iterator[str]:
    missing, overlaps, backwards, far = [], [], [], []
    for run in runs:
        on_trips = [event for event in run.events if event.trip_id]
        missing += [
            f"{run.name} names trip {event.trip_id}, which is not in the feed or its supplements, "
            "so that event keeps its times."
            for event in on_trips
            if event.trip_id not in trip_ids
        ]
        overlaps += [
            f"{run.name} overlaps itself today: {after.name} starts "
            f"{short((before.end_s - after.start_s) / 60)} min before {before.name} ends. "
            "The overlap may not grow."
            for before, after in combinations(on_trips, 2)
            if after.start_s < before.end_s
        ]
        backwards += [
            f"{run.name} has {event.name} end before it starts. "
            "Write a time after midnight as 24:00:00 or later."
            for event in run.events
            if event.end_s < event.start_s
        ]
        for event in (each for each in on_trips if each.trip >= 0):
            off_s = abs(event.start_s - anchors.get_time_s(event.start_anchor))
            if off_s > _FAR_S and anchors.is_at(event.start_anchor, event.start_location):
                far.append(
                    f"{run.name} starts {event.name} {short(off_s / 60)} min from its time "
                    "in the feed. Check that the runs were made for this version of the feed."
                )
    for found in (missing, overlaps, backwards, far):
        yield from found[: _EXAMPLES - 1]
        rest = f" ({len(found) - _EXAMPLES:,} more like it)" * (len(found) > _EXAMPLES)
        yield from (last + rest for last in found[_EXAMPLES - 1 : _EXAMPLES])
    if not any(event.trip >= 0 for run in runs for event in run.events):
        yield "No run works a trip of this feed. Check that the runs have the feed's trip_ids."
    if unknown := sorted({run.service_id for run in runs} - service_dates.keys()):
        yield f"No calendar has these services of the runs: {some(unknown)}. The rules still hold."
