"""Writes new times into the TODS files, and touches no other byte."""

from __future__ import annotations

import numpy as np

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.duties.duties import FIXED, RUN_EVENTS, Duties, list_anchor_moves
from rcss_gtfs.duties.supplements import STOP_TIMES, TIME_COLUMNS
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.dated_ids import DatedIds
from rcss_gtfs.inputs.gtfs import FeedTable, Timetable, format_times
from rcss_gtfs.inputs.gtfs.values import read_hints, read_times_s
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.matching import has_same_trips
from rcss_gtfs.outputs.duties.dated import date_duties


def write_duties(
    duties: Duties, network: TransitNetwork, revised: Timetable, ids: DatedIds | None = None
) -> dict[str, bytes]:
    """Every TODS file at the new times, by name.

    `network` is today's, and `revised` has the same trips at their new times on all their dates.
    With the `ids` of a dated feed, today's runs go on until its start and the new ones follow.
    """
    today = network.timetable
    if not has_same_trips(today, revised):
        cause = "its runs work today's trips, and the revised timetable has other ones"
        raise InputError(duties.tods.name, cause, "Keep today's headways, or leave out the duties")
    moves_s = list_anchor_moves(
        revised.calls.arrival_s - today.calls.arrival_s,
        revised.calls.departure_s - today.calls.departure_s,
    )
    files = _write_run_events(duties, moves_s) | _write_stop_times(duties, today, moves_s)
    tods = duties.tods.with_files(files)
    return dict((date_duties(duties, today, tods, ids) if ids else tods).files)


def _write_run_events(duties: Duties, moves_s: Ints) -> dict[str, bytes]:
    table, columns = duties.tods.table(RUN_EVENTS), ("start_time", "end_time")
    anchors = np.full((len(table), 2), FIXED)
    for run in duties.runs:
        for event in run.events:
            anchors[event.row] = event.start_anchor, event.end_anchor
    old_s = _read_times_s(table, columns)
    return _write_times(RUN_EVENTS, table, columns, old_s, old_s + moves_s[anchors])


def _write_stop_times(duties: Duties, today: Timetable, moves_s: Ints) -> dict[str, bytes]:
    """A deadhead moves whole. A call that a supplement gives a public trip moves with that trip."""
    table = duties.tods.table(STOP_TIMES)
    old_s, sequence = _read_times_s(table, TIME_COLUMNS), read_hints(table, "stop_sequence")
    trips = dict(zip(today.trips["trip_id"].tolist(), today.first_run.tolist(), strict=True))
    new_s, trip_ids = old_s.copy(), np.asarray(table.column("trip_id"))
    for row in np.flatnonzero(~np.isnan(old_s).all(axis=1)).tolist():
        if (trip := trips.get(trip_ids[row])) is None:
            new_s[row] += moves_s[duties.deadhead_anchors.get(trip_ids[row], FIXED)]
        else:
            new_s[row] = _move_call(today, moves_s, trip, sequence[row], old_s[row])
    return _write_times(STOP_TIMES, table, TIME_COLUMNS, old_s, new_s)


def _move_call(
    today: Timetable, moves_s: Ints, trip: int, sequence: float, times_s: Floats
) -> Floats:
    """The new arrival and departure of a call that a supplement adds to a trip, or amends."""
    first, last = today.first_call[trip : trip + 2]
    calls = first + np.flatnonzero(today.calls.timed[first:last])
    own_s = np.column_stack([moves_s[2 * calls], moves_s[2 * calls + 1]])
    own_s[0, 0], own_s[-1, 1] = own_s[0, 1], own_s[-1, 0]  # dwell at an end moves with the trip
    is_template = today.trips["headway_s"].iloc[trip] > 0
    if is_template:  # its shift is in frequencies.txt
        own_s -= own_s[0, 1]
    if np.isnan(sequence):
        after = np.searchsorted(today.calls.arrival_s[calls], np.nanmin(times_s))
    else:
        after = np.searchsorted(today.calls.sequence[calls], sequence)
    if after < len(calls) and today.calls.sequence[calls[after]] == sequence:
        return times_s + own_s[after]
    new_s = times_s + own_s[max(int(after) - 1, 0), 1]
    if after == len(calls) or is_template:
        return new_s
    # Where running time is cut, it must still come before the next call.
    latest_s = np.maximum(today.calls.arrival_s[calls[after]], times_s) + own_s[after, 0]
    return np.minimum(new_s, latest_s)


def _read_times_s(table: FeedTable, columns: tuple[str, str]) -> Floats:
    return np.column_stack([read_times_s(table, column) for column in columns])


def _write_times(
    file: str, table: FeedTable, columns: tuple[str, str], old_s: Floats, new_s: Floats
) -> dict[str, bytes]:
    edits = {}
    for column, old, new in zip(columns, old_s.T, new_s.T, strict=True):
        if len(rows := np.flatnonzero(np.abs(new - old) > 0)):
            # TODS has no time before 00:00. The check catches an event that this cuts short.
            edits[column] = rows, format_times(np.maximum(new[rows], 0))
    return {file: table.with_cells(edits)} if edits else {}
