"""Holds the written runs to the written feed and to the agency's rules.

It shares no code with the limits, and reads neither their intervals nor the anchors by which the
runs were moved. What they do share is the account of today's runs: the pieces and the breaks.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from rcss_gtfs.base.words import clock
from rcss_gtfs.config import Config
from rcss_gtfs.duties.duties import Duties, Run
from rcss_gtfs.inputs.gtfs import Feed, build_timetable
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.outputs.duties.rules import RunFault, check_reliefs, check_rules
from rcss_gtfs.outputs.duties.written import (
    WrittenEvent,
    WrittenSchedule,
    pair_services,
    read_schedule,
    undate,
)
from rcss_gtfs.outputs.feed.check import Check

_MOST_FAULTS = 20
_CHANGING = ("service_id", "trip_id", "start_time", "end_time")


def check_duties(
    duties: Duties, network: TransitNetwork, files: Mapping[str, bytes], feed: Feed, config: Config
) -> Check:
    """`files` are the written TODS files and `feed` the published one, with or without a date.

    `network` is today's. With `keep_runs` off, the runs need only follow their trips.
    """
    today = read_schedule(duties.tods, duties.calendars, network.timetable)
    written = read_schedule(Feed(duties.tods.name, files), feed, build_timetable(feed))
    successors, found = pair_services(today, written), []
    by_service: dict[str, list[tuple[Run, list[WrittenEvent]]]] = defaultdict(list)
    for run in duties.runs:
        services = [s for s in successors[run.service_id] if (s, run.run_id) in written.runs]
        dates = [date for service in services for date in written.get_dates(service)]
        if not services or sorted(dates) != sorted(today.get_dates(run.service_id)):
            found.append(RunFault(run, "it is no longer worked once on each of its dates"))
        for service in services:
            if (events := _pair_events(run, today, written, service)) is None:
                found.append(RunFault(run, "its events differ from today's in more than time"))
                continue
            by_service[service].append((run, events))
            for event in events:
                found += _check_trip(run, event, today, written, service)
            found += _check_pulls(run, events)
    if config.duties.keep_runs:
        for runs in by_service.values():
            found += check_reliefs(runs)
            found += (f for run, events in runs for f in check_rules(run, events, duties, config))

    sentences = list(dict.fromkeys(f"{each.run.name}: {each.fault}." for each in found))
    if (rest := len(sentences) - _MOST_FAULTS) > 0:
        sentences[_MOST_FAULTS:] = [f"There are {rest:,} more faults."]
    trip_ids = {event.trip_id for each in found for event in each.events or each.run.events}
    name = "Drivers' runs follow their trips" + " and keep their rules" * config.duties.keep_runs
    return Check(name, tuple(sentences), frozenset(trip_ids & today.trips.keys()))


def _pair_events(
    run: Run, today: WrittenSchedule, written: WrittenSchedule, service: str
) -> list[WrittenEvent] | None:
    """The run's events in today's order, or None if its written rows are not the same events."""
    old, new = today.runs[run.service_id, run.run_id], written.runs[service, run.run_id]
    if len(old) != len(new) or np.isnan(written.times_s[new]).any():
        return None
    row_of, events = dict(zip(old, new, strict=True)), []
    for event in run.events:
        was, now = today.rows[event.row], written.rows[row_of[event.row]]
        trip_id, (start_s, end_s) = now.get("trip_id", ""), written.times_s[row_of[event.row]]
        differs = {column for column, _ in was.items() ^ now.items()}.difference(_CHANGING)
        if differs or undate(trip_id) != undate(event.trip_id):
            return None
        events.append(WrittenEvent(event, trip_id, int(start_s), int(end_s)))
    return events


def _check_trip(
    run: Run, event: WrittenEvent, today: WrittenSchedule, written: WrittenSchedule, service: str
) -> Iterator[RunFault]:
    """An event on a trip has moved as far as the trip has, where the driver takes or leaves it."""
    old = event.today
    if old.trip_id not in today.services:
        return
    lost = written.get_dates(service) - written.get_dates(written.services.get(event.trip_id, ""))
    lost &= today.get_dates(today.services[old.trip_id])
    if lost or (old.trip >= 0 and event.trip_id not in written.trips):
        yield RunFault(run, f"trip {event.trip_id} does not run on all of the run's dates", (old,))
        return
    for verb, stop_id, old_s, new_s, is_mid_trip in (
        ("starts", old.start_location, old.start_s, event.start_s, old.starts_mid_trip),
        ("ends", old.end_location, old.end_s, event.end_s, old.ends_mid_trip),
    ):
        if old.trip >= 0:
            end = None if is_mid_trip else {"starts": 0, "ends": -1}[verb]
            moves_s = _list_trip_moves(event, today, written, stop_id, old_s, end)
            is_right = new_s - old_s in moves_s
        else:
            was_s = today.supplement_s.get(old.trip_id, [])
            now_s = written.supplement_s.get(event.trip_id, [])
            is_right = [time_s + new_s - old_s for time_s in was_s] == now_s
        if not is_right:
            fault = f"{old.name} {verb} at {clock(new_s)}, which is not the trip's new time"
            yield RunFault(run, fault, (old,))


def _list_trip_moves(
    event: WrittenEvent,
    today: WrittenSchedule,
    written: WrittenSchedule,
    stop_id: str,
    time_s: int,
    end: int | None,
) -> set[int]:
    """How far the trip moves at a stop. `end` is its first or last time, unless it is mid-trip."""
    old, new = today.list_calls(event.today.trip_id), written.list_calls(event.trip_id)
    if len(old) != len(new):
        return set()
    was_s, now_s = (
        np.column_stack([calls.arrival_s[own], calls.departure_s[own]]).ravel()[1:-1]
        for calls, own in ((today.timetable.calls, old), (written.timetable.calls, new))
    )
    moves_s = np.round(now_s - was_s).astype(np.int64)
    stops = np.repeat(today.timetable.calls.stop[old], 2)[1:-1]
    is_there = stops == today.stops.get(stop_id, -1)
    if is_there.any():
        away_s = np.where(is_there, np.abs(was_s - time_s), np.inf)
        is_there &= away_s == away_s.min()
        if end is not None and stops[end] == today.stops[stop_id]:
            is_there[end] = True
    else:  # the place has no time in the feed, so the times on either side of it will do
        after = int(np.searchsorted(was_s, time_s, side="right"))
        is_there[max(after - 2, 0) : after + 1] = True
        if end is not None:
            is_there[end] = True
    return set(moves_s[is_there].tolist())


def _check_pulls(run: Run, events: Sequence[WrittenEvent]) -> Iterator[RunFault]:
    """What comes before the first trip, or after the last, keeps its distance from that trip."""
    on_trips = [n for n, event in enumerate(events) if event.today.trip >= 0]
    if not on_trips:
        return
    first, last = events[on_trips[0]], events[on_trips[-1]]
    for trip, move_s, others in (
        (first, first.start_s - first.today.start_s, events[: on_trips[0]]),
        (last, last.end_s - last.today.end_s, events[on_trips[-1] + 1 :]),
    ):
        # A deadhead or another bus may have times of its own, which those beside it then follow.
        if any(e.trip_id or e.today.block_id not in ("", trip.today.block_id) for e in others):
            continue
        for event in others:
            old = event.today
            moves_s = {event.start_s - old.start_s, event.end_s - old.end_s}
            if moves_s != {move_s} and not old.is_concurrent:
                fault = f"{old.name} has not moved with {trip.today.name}"
                yield RunFault(run, fault, (trip.today,))
