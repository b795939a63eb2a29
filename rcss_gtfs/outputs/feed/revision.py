"""Writes new times and timed transfers into a feed, and touches no other byte."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.inputs.gtfs import Feed, Timetable, format_times
from rcss_gtfs.inputs.gtfs.values import read_times_s
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.outputs.feed.transfers import write_transfers
from rcss_gtfs.outputs.feed.version import renew_version
from rcss_gtfs.simulation.holding import Holding


def write_revision(
    feed: Feed, network: TransitNetwork, retiming: Retiming, holding: Holding | None = None
) -> Feed:
    """`feed` at its new times. `network` is that of `feed`, before the retiming.

    The rules of `holding` are published as timed transfers, which trip planners take as guarantees.
    """
    timetable = network.timetable
    is_run = timetable.trips["headway_s"].to_numpy() > 0
    # A run of frequencies.txt moves by its row there. Its template takes the changes on the way.
    run_shift_s = np.where(is_run, retiming.departure_s[timetable.first_call[:-1]], 0)
    files = _write_stop_times(feed, timetable, retiming, run_shift_s)
    files |= _write_frequencies(feed, timetable, run_shift_s)
    files |= write_transfers(feed, retiming.apply(network), holding)
    revised = feed.with_files(files)
    return feed if revised.files == feed.files else renew_version(revised)


def _write_stop_times(
    feed: Feed, timetable: Timetable, retiming: Retiming, run_shift_s: Ints
) -> dict[str, bytes]:
    moves_s = np.stack([retiming.arrival_s, retiming.departure_s], dtype=np.int32, casting="unsafe")
    # Dwell at a trip's first or last stop moves with the trip.
    arrives_s, leaves_s = moves_s
    first, last = timetable.first_call[:-1], timetable.first_call[1:] - 1
    arrives_s[first], leaves_s[last] = leaves_s[first], arrives_s[last]
    moves_s -= run_shift_s.astype(np.int32)[timetable.trip_of_call]
    moved = np.flatnonzero(timetable.calls.timed & moves_s.any(axis=0))
    if not len(moved):
        return {}
    rows, once = np.unique(timetable.calls.row[moved], return_index=True)
    table, columns = feed.table("stop_times.txt"), ("arrival_time", "departure_time")
    given_s = np.stack([read_times_s(table, column)[rows] for column in columns])
    is_blank = np.isnan(given_s)
    new_s = np.where(is_blank, given_s[::-1], given_s) + moves_s[:, moved[once]]
    # A call with one time needs its other only if it gains dwell.
    changes = np.where(is_blank, new_s[0] != new_s[1], new_s != given_s)
    edits = {
        column: _edit(rows[changed], times_s[changed])
        for column, changed, times_s in zip(columns, changes, new_s, strict=True)
    }
    return {"stop_times.txt": table.with_cells(edits)}


def _write_frequencies(feed: Feed, timetable: Timetable, run_shift_s: Ints) -> dict[str, bytes]:
    moved = np.flatnonzero(run_shift_s)
    if not len(moved):
        return {}
    table = feed.table("frequencies.txt")
    of_trip = dict(zip(timetable.trips["trip_id"].iloc[moved], run_shift_s[moved], strict=True))
    shift_s = np.array([int(of_trip.get(trip_id, 0)) for trip_id in table.column("trip_id")])
    rows = np.flatnonzero(shift_s)
    edits = {
        column: _edit(rows, (read_times_s(table, column) + shift_s)[rows])
        for column in ("start_time", "end_time")
    }
    return {"frequencies.txt": table.with_cells(edits)}


def _edit(rows: Ints, times_s: Floats) -> tuple[Ints, pd.Categorical]:
    # GTFS has no time before 00:00. The guardrails catch a trip that this cuts short.
    return rows, format_times(np.maximum(times_s, 0))
