"""Turns stop_times.txt and frequencies.txt into calls, and says which trips cannot be re-timed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from rcss_gtfs.base import limits
from rcss_gtfs.base.arrays import Flags, Floats, Ints, rows_of, starts_of, take_rows
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.gtfs.table import FeedTable
from rcss_gtfs.inputs.gtfs.timetable import HEADWAY_BASED, Calls
from rcss_gtfs.inputs.gtfs.values import (
    find_positions,
    read_hints,
    read_numbers,
    read_times_s,
    read_whole_numbers,
)

_DAY_S = 86_400.0
_NO_PICKUP, _BY_PHONE = 1, 2  # values of pickup_type


def read_calls(
    table: FeedTable, trip_ids: pd.Index, stop_ids: pd.Index
) -> tuple[Calls, Ints, Flags]:
    """The calls between each trip's first and last time, their trips, and which trips are Flex."""
    table.require("trip_id", "stop_sequence", "arrival_time", "departure_time")
    trip, stop = (
        find_positions(table, *key) for key in (("trip_id", trip_ids), ("stop_id", stop_ids))
    )
    sequence = read_whole_numbers(table, "stop_sequence")
    if (bad := ~(np.abs(sequence) < 2**53)).any():
        cause, cure = "stop_sequence is blank or too large", "Number each trip's calls in order"
        raise InputError(table.source, cause, cure, table.line(int(bad.argmax())))
    arrival_s, departure_s = (read_times_s(table, c) for c in ("arrival_time", "departure_time"))
    arrival_s = np.where(np.isnan(arrival_s), departure_s, arrival_s)
    departure_s = np.where(np.isnan(departure_s), arrival_s, departure_s)

    on_demand = (stop < 0) | np.asarray(table.column("start_pickup_drop_off_window") != "")
    flexible = np.bincount(trip[on_demand & (trip >= 0)], minlength=len(trip_ids)) > 0
    row = np.flatnonzero((trip >= 0) & ~on_demand)
    row = row[_order_calls(trip[row], sequence[row])]
    row = row[_between_times(trip[row], ~np.isnan(arrival_s[row]))]
    timed = ~np.isnan(arrival_s[row])
    is_end = (np.diff(trip[row], prepend=-1) != 0) | (np.diff(trip[row], append=-1) != 0)
    calls = Calls(
        stop=stop[row],
        sequence=sequence[row].astype(np.int64),
        arrival_s=arrival_s[row],
        departure_s=departure_s[row],
        timed=timed,
        timepoint=is_end | (timed & (read_hints(table, "timepoint")[row] != 0)),
        boards=read_numbers(table, "pickup_type")[row] != 1,
        alights=read_numbers(table, "drop_off_type")[row] != 1,
        row=row.astype(np.int32),
    )
    return calls, trip[row], flexible


def find_booked(table: FeedTable, calls: Calls, first_call: Ints) -> Flags:
    """The trips that nobody can board without phoning first."""
    pickup = read_numbers(table, "pickup_type")[calls.row]
    pickup[first_call[1:] - 1] = _NO_PICKUP
    trip, count = rows_of(first_call), len(first_call) - 1
    by_phone, closed = (np.bincount(trip, pickup == p, count) for p in (_BY_PHONE, _NO_PICKUP))
    return (by_phone > 0) & (by_phone + closed == np.diff(first_call))


def fill_times(calls: Calls, first_call: Ints) -> tuple[Calls, Flags]:
    """Calls whose times are all there and never fall, and the trips whose times did fall."""
    trip = rows_of(first_call)
    timed = np.flatnonzero(calls.timed)
    times_s = np.column_stack([calls.arrival_s[timed], calls.departure_s[timed]]).ravel()
    owner = np.repeat(trip[timed], 2)
    falls = np.flatnonzero((np.diff(times_s) < 0) & (np.diff(owner) == 0))
    backwards = np.bincount(owner[falls], minlength=len(first_call) - 1) > 0
    if len(falls):
        mended = backwards[owner]
        times_s[mended] = _rising(times_s[mended], owner[mended])
    arrival_s, departure_s = np.empty(len(trip)), np.empty(len(trip))
    arrival_s[timed], departure_s[timed] = times_s[0::2], times_s[1::2]
    blank = np.flatnonzero(~calls.timed)
    following = np.searchsorted(timed, blank)
    before, after = timed[following - 1], timed[following]
    run_s = (arrival_s[after] - departure_s[before]) * (blank - before) / (after - before)
    arrival_s[blank] = departure_s[blank] = departure_s[before] + run_s
    return replace(calls, arrival_s=arrival_s, departure_s=departure_s), backwards


def expand_frequencies(
    table: FeedTable, trips: pd.DataFrame, first_call: Ints, calls: Calls
) -> tuple[pd.DataFrame, Ints, Calls]:
    """Replace each trip that frequencies.txt names by its runs."""
    if not len(table):
        return trips, first_call, calls
    table.require("trip_id", "start_time", "end_time", "headway_secs")
    template = find_positions(table, "trip_id", pd.Index(trips["trip_id"]))
    start_s, end_s = read_times_s(table, "start_time"), read_times_s(table, "end_time")
    headway_s = read_whole_numbers(table, "headway_secs")
    if (bad := ~(headway_s >= 1) | np.isnan(start_s + end_s)).any():
        cause, cure = "a time or the headway is blank or zero", "Fill in the row or remove it"
        raise InputError(table.source, cause, cure, table.line(int(bad.argmax())))
    runs = np.ceil((end_s - start_s) / headway_s).clip(1).astype(np.int64) * (template >= 0)
    known = template >= 0
    made = runs[known] @ np.diff(first_call)[template[known]]
    limits.FREQUENCY_CALLS.check(table.source, int(made))
    first_run = starts_of(runs)
    row = rows_of(first_run)
    leaves_s = start_s[row] + (np.arange(len(row)) - first_run[row]) * headway_s[row]

    plain = np.setdiff1d(np.arange(len(trips)), template)
    source = np.concatenate([plain, template[row]])
    moved_s = leaves_s - calls.departure_s[first_call[template[row]]]
    index, first_call = take_rows(first_call, source)
    offset_s = np.repeat(np.concatenate([np.zeros(len(plain)), moved_s]), np.diff(first_call))
    calls = calls.take(index)
    calls = replace(
        calls, arrival_s=calls.arrival_s + offset_s, departure_s=calls.departure_s + offset_s
    )
    inexact = template[read_numbers(table, "exact_times") != 1]
    trips = trips.iloc[source].reset_index(drop=True)
    trips["headway_s"] = np.concatenate([np.zeros(len(plain)), headway_s[row]])
    trips.loc[np.isin(source, inexact), "fixed"] = HEADWAY_BASED
    trips.loc[trips["headway_s"] > 0, "block_id"] = ""  # one block cannot hold overlapping runs
    return trips, first_call, calls


def _order_calls(trip: Ints, sequence: Floats) -> Ints:
    """By trip and sequence. Most feeds list each trip's calls in order, which spares a sort."""
    order = np.argsort(trip, kind="stable")
    by_trip, in_trip = trip[order], sequence[order]
    is_ordered = ((in_trip[1:] >= in_trip[:-1]) | (by_trip[1:] != by_trip[:-1])).all()
    return order if is_ordered else np.lexsort((sequence, trip))


def _between_times(trip: Ints, timed: Flags) -> Flags:
    """Which calls lie from the first to the last time of a trip that has two or more."""
    total = np.bincount(trip, timed).astype(np.int64)
    seen = np.cumsum(timed) - starts_of(total)[trip]
    return (total[trip] >= 2) & (seen >= 1) & (timed | (seen < total[trip]))


def _rising(times_s: Floats, owner: Ints) -> Floats:
    """Read 00:05 after 23:55 as 24:05, and level any other fall."""
    times = pd.Series(times_s)
    wrapped = (times.groupby(owner).diff() < -_DAY_S / 2).groupby(owner).cumsum()
    return (times + _DAY_S * wrapped).groupby(owner).cummax().to_numpy()
