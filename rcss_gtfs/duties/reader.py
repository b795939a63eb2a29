"""Reads drivers' runs from TODS 2, and ties them to a timetable."""

from __future__ import annotations

import datetime as dt
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from rcss_gtfs.duties.anchors import BlockAnchors, TripAnchors, anchor_other_events, anchor_trip
from rcss_gtfs.duties.duties import FIXED, RUN_EVENTS, Duties, Interval, IntervalKind, Run, RunEvent
from rcss_gtfs.duties.event_types import Activity, classify
from rcss_gtfs.duties.files import read_tods_files
from rcss_gtfs.duties.intervals import (
    list_pieces,
    list_reliefs,
    list_run_intervals,
    measure_s,
    number_pieces,
)
from rcss_gtfs.duties.notes import note_runs, warn_of_runs
from rcss_gtfs.duties.supplements import (
    CALENDARS,
    Row,
    list_rows,
    read_service_dates,
    read_trip_times,
    read_trips,
    require_columns,
)
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.gtfs import Feed, FeedTable, Timetable
from rcss_gtfs.inputs.gtfs.calendar import name_dates
from rcss_gtfs.inputs.gtfs.values import read_times_s, read_whole_numbers

_NEEDED_CELLS = ("service_id", "run_id", "start_time", "end_time")
_NEEDED_COLUMNS = (*_NEEDED_CELLS, "event_sequence", "event_type", "start_location", "end_location")
_MID_TRIP = {"": None, "0": None, "1": True, "2": False}


def read_duties(path: str | os.PathLike[str], feed: Feed, timetable: Timetable) -> Duties:
    """Read a TODS folder or zip. `timetable` is that of `feed`, at today's times."""
    return build_duties(read_tods_files(Path(path)), feed, timetable)


def build_duties(tods: Feed, feed: Feed, timetable: Timetable) -> Duties:
    trips, dates = read_trips(feed, tods), read_service_dates(feed, tods)
    runs = _read_runs(tods.table(RUN_EVENTS), trips, dates)
    public = set(feed.table("trips.txt").column("trip_id").categories)
    deadheads = {
        trip_id: row
        for trip_id, row in trips.items()
        if trip_id not in public
        if classify(row.get("tods_trip_type", "")) is not Activity.PASSENGERS
    }
    anchors = TripAnchors(timetable)
    for event in (event for run in runs for event in run.events):
        if event.trip_id in trips:
            event.trip = anchors.find_trip(event.trip_id, event.start_s)
        if event.trip >= 0:
            anchor_trip(event, anchors)
        elif event.trip_id and event.trip_id not in deadheads:
            event.set_anchors(FIXED, FIXED)

    blocks = BlockAnchors(anchors, trips, runs, dates)
    deadhead_anchors = _anchor_runs(runs, blocks)
    feed_blocks = timetable.trips["block_id"].tolist()
    intervals: list[Interval] = []
    for run in runs:
        number_pieces(run)
        intervals += list_run_intervals(run, anchors, feed_blocks)
    intervals += list_reliefs(runs, dates)
    for trip_id, times_s in read_trip_times(tods).items():
        if "block_id" in deadheads.get(trip_id, ()):
            intervals += _fit_into_block(deadheads[trip_id], times_s, blocks, deadhead_anchors)

    worked = {event.trip_id for run in runs for event in run.events if event.trip >= 0}
    is_worked = timetable.trips["trip_id"].isin(worked).to_numpy()
    return Duties(
        tods=tods,
        calendars=Feed(feed.name, {n: raw for n, raw in feed.files.items() if n in CALENDARS}),
        service_dates=dates,
        runs=runs,
        intervals=tuple(dict.fromkeys(i for i in intervals if i.start_anchor != i.end_anchor)),
        deadhead_anchors=deadhead_anchors,
        is_worked=is_worked,
        longest_piece_s=max((measure_s(p) for run in runs for p in list_pieces(run)), default=0),
        longest_spread_s=max(measure_s(run.events) for run in runs),
        notes=tuple(note_runs(runs, is_worked)),
        warnings=tuple(warn_of_runs(runs, anchors, trips, dates)),
    )


def _read_runs(
    table: FeedTable, trips: Mapping[str, Row], service_dates: Mapping[str, frozenset[dt.date]]
) -> tuple[Run, ...]:
    require_columns(table, *_NEEDED_COLUMNS)
    start_s, end_s = (read_times_s(table, column) for column in ("start_time", "end_time"))
    sequence = np.nan_to_num(read_whole_numbers(table, "event_sequence")).tolist()
    events = defaultdict(list)
    for row, cells in enumerate(list_rows(table)):
        if not cells:
            continue
        if blank := [column for column in _NEEDED_CELLS if column not in cells]:
            cure = "Fill it in or remove the row"
            raise InputError(table.source, f"{blank[0]} is blank", cure, table.line(row))
        event_type, trip_id = cells.get("event_type", ""), cells.get("trip_id", "")
        event = RunEvent(
            row=row,
            event_type=event_type,
            trip_id=trip_id,
            block_id=cells.get("block_id") or trips.get(trip_id, {}).get("block_id", ""),
            piece_id=cells.get("piece_id", ""),
            start_location=cells.get("start_location", ""),
            start_s=int(start_s[row]),
            end_location=cells.get("end_location", ""),
            end_s=int(end_s[row]),
            starts_mid_trip=_read_mid_trip(table, row, cells, "start_mid_trip"),
            ends_mid_trip=_read_mid_trip(table, row, cells, "end_mid_trip"),
            is_break=not trip_id and classify(event_type) is Activity.BREAK,
        )
        events[cells["service_id"], cells["run_id"]].append(event)
    if not events:
        raise InputError(table.source, "has no events", "Export the runs again, or leave them out")
    days = {id_: f", {name_dates(sorted(on))}" for id_, on in service_dates.items() if on}
    return tuple(
        Run(
            service_id,
            run_id,
            tuple(sorted(own, key=lambda e: (e.start_s, e.end_s, sequence[e.row]))),
            f"Run {run_id} (service {service_id}{days.get(service_id, '')})",
        )
        for (service_id, run_id), own in events.items()
    )


def _read_mid_trip(table: FeedTable, row: int, cells: Row, column: str) -> bool | None:
    flag = cells.get(column, "").removesuffix(".0")
    if flag not in _MID_TRIP:
        cure = "Write 1 for mid-trip and 2 for the trip's own end, or leave it blank"
        raise InputError(table.source, f"{column} is {flag[:40]!r}", cure, table.line(row))
    return _MID_TRIP[flag] if "trip_id" in cells else None


def _anchor_runs(runs: Sequence[Run], blocks: BlockAnchors) -> dict[str, int]:
    """Give every event its anchors, and return those of the deadheads, which have one each."""
    deadhead_anchors: dict[str, int] = {}
    # A run with no trip of the timetable comes last, so that it follows those which have one.
    for run in sorted(runs, key=lambda run: all(event.trip < 0 for event in run.events)):
        deadheads = [event for event in run.events if event.trip_id and not event.is_anchored]
        for event in deadheads:
            if (anchor := deadhead_anchors.get(event.trip_id)) is not None:
                event.set_anchors(anchor, anchor)
        anchor_other_events(run, blocks)
        for event in deadheads:
            anchor = deadhead_anchors.setdefault(event.trip_id, event.start_anchor)
            event.set_anchors(anchor, anchor)
    return deadhead_anchors


def _fit_into_block(
    trip: Row, times_s: tuple[int, int], blocks: BlockAnchors, deadhead_anchors: dict[str, int]
) -> Iterator[Interval]:
    """A deadhead stays between its bus's trips. If no run anchors it, its block does."""
    trip_id, block_id, service_id = trip["trip_id"], trip["block_id"], trip.get("service_id", "")
    if trip_id not in deadhead_anchors:
        activity = classify(trip.get("tods_trip_type", ""))
        found = blocks.find_anchor(block_id, service_id, *times_s, activity)
        deadhead_anchors[trip_id] = FIXED if found is None else found
    anchor, owner = deadhead_anchors[trip_id], f"Block {block_id} (service {service_id})"
    before, after = blocks.find_neighbours(block_id, service_id, *times_s)
    if before:
        name, gap_s = f"the time before deadhead {trip_id}", times_s[0] - before.time_s
        yield Interval(IntervalKind.ORDER, owner, name, before.anchor, anchor, gap_s)
    if after:
        name, gap_s = f"the time after deadhead {trip_id}", after.time_s - times_s[1]
        yield Interval(IntervalKind.ORDER, owner, name, anchor, after.anchor, gap_s)
