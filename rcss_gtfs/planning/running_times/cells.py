"""Writes a table's cells as edits, and sets each beside what the log saw."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Floats, Ints, compute_quantiles
from rcss_gtfs.base.words import clock
from rcss_gtfs.delays.running_times import PERCENTILES
from rcss_gtfs.edits import Edit, Editor
from rcss_gtfs.errors import InputError
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.planning.running_times.choice import TAKES
from rcss_gtfs.planning.running_times.tables import LineTable

COLUMNS = (
    *("route_id", "direction", "days", "first_start", "last_start", "trips"),
    *("from_stop_id", "from_stop_name", "to_stop_id", "to_stop_name"),
    *("scheduled_minutes", "revised_minutes", "added_minutes"),
    *(f"p{percentile}_minutes" for percentile in PERCENTILES),
    *("left_late_minutes", "came_late_minutes", "observations", "observed_days"),
)


class Cell(NamedTuple):
    """One entry of a table, for one column and one or more bands in a row."""

    table: LineTable
    column: int
    entry: int
    trips: Ints
    #: Nearly always one. None if edits cannot choose the trips.
    edits: tuple[Edit, ...] | None


def list_cells(editor: Editor, table: LineTable, grid: Ints) -> list[Cell]:
    """A cell gives the whole time of its stretch if that is the same for all of its trips."""
    timetable, rows, cells = editor.network.timetable, table.rows, []
    stop_ids, start_s = timetable.stops["stop_id"].array, timetable.start_s[table.trips]
    edges_s = _find_edges_s(start_s, find_bands(table, grid))
    for number, column in enumerate(table.columns):
        entries = grid[rows.slot, number]
        run = np.cumsum(np.diff(entries, prepend=0) != 0)
        passes = (rows.since[:, number] >= 0) & (entries != 0)
        for own in (passes & (run == each) for each in np.unique(run[passes])):
            entry, today_min = int(entries[own][0]), np.unique(rows.scheduled[own, number])
            stops, amount = [stop_ids[stop] for stop in column.stops], dict[str, Any]()
            if len(stops) == 1:
                amount = {"at": stops[0], "dwell_min": entry}
            elif entry > TAKES // 2:
                amount = {"between": stops, "takes_min": entry - TAKES}
            elif len(today_min) == 1 and today_min[0].is_integer():
                amount = {"between": stops, "takes_min": int(today_min[0]) + entry}
            else:
                amount = {"between": stops, "running_min": entry}
            amount |= {"visit": column.visit} if column.visit else {}
            trips = table.trips[own[table.row]]
            edits = editor.build_edits(trips, **amount)
            edits = edits and tuple(_align_hours(editor, edit, edges_s) for edit in edits)
            cells.append(Cell(table, number, entry, trips, edits))
    return cells


def _find_edges_s(start_s: Floats, band: Ints) -> Floats:
    """The roundest times that part the bands, with the day's two ends."""
    edges_s = [0.0]
    for number in range(1, band.max() + 1):
        last_s, next_s = start_s[band < number].max(), start_s[band >= number].min()
        rounded_s = (next_s // unit_s * unit_s for unit_s in (3600, 1800, 900))
        edges_s.append(next((each for each in rounded_s if each > last_s), next_s // 60 * 60))
    return np.unique([*edges_s, 3600 * max(24, start_s.max() // 3600 + 1)])


def _align_hours(editor: Editor, edit: Edit, edges_s: Floats) -> Edit:
    """The edit with the hours of the table's bands, if they choose the same trips."""
    if edit.hours is None:
        return edit
    timetable, trips = editor.network.timetable, editor.choose_trips(edit)
    start_s = timetable.calls.departure_s[timetable.first_call[trips]]
    first, last = np.searchsorted(edges_s, [start_s.min(), start_s.max()], "right")
    aligned = replace(edit, hours=(clock(edges_s[first - 1]), clock(edges_s[last])))
    try:
        return aligned if np.array_equal(editor.choose_trips(aligned), trips) else edit
    except InputError:  # they reach a trip that no edit can change in this way
        return edit


def find_bands(table: LineTable, grid: Ints) -> Ints:
    """Of each of the table's trips: its band, counted from 0."""
    edges = np.diff(grid, axis=0, prepend=grid[:1]).any(axis=1)
    return np.asarray(np.cumsum(edges)[table.rows.slot[table.row]], np.int64)


def tabulate_cells(editor: Editor, cells: Sequence[Cell]) -> pd.DataFrame:
    """A row for each edit, in their order. Times are those of the median trip or bus."""
    rows = [
        _describe(editor.network, cell, editor.choose_trips(edit))
        for cell in cells
        for edit in cell.edits or ()
    ]
    return pd.DataFrame(rows, columns=COLUMNS).round(1)


def _describe(network: TransitNetwork, cell: Cell, trips: Ints) -> tuple[Any, ...]:
    timetable, table, stops = network.timetable, cell.table, cell.table.columns[cell.column].stops
    own = np.unique(table.row[np.isin(table.trips, trips)])
    today_min = table.rows.scheduled[own, cell.column]
    added_min = cell.entry - (TAKES + today_min) * (cell.entry > TAKES // 2)
    day, took_min, left_min, came_min = map(np.concatenate, zip(*_observe(cell, own), strict=True))
    seen = compute_quantiles(
        np.column_stack([took_min, left_min, came_min]), np.divide(PERCENTILES, 100)
    )
    start_s = timetable.calls.departure_s[timetable.first_call[trips]]
    ends = [timetable.stops[key].iat[stops[end]] for end in (0, -1) for key in ("stop_id", "name")]
    return (
        timetable.routes["route_id"].iat[timetable.trips["route"].iat[trips[0]]],
        *(network.direction[trips[0]], table.days, clock(start_s.min()), clock(start_s.max())),
        *(len(own), *ends),
        *np.quantile([today_min, today_min + added_min, added_min], 0.5, axis=1, method="lower"),
        *(*seen[:, 0], *seen[PERCENTILES.index(50), 1:], len(day), len(np.unique(day))),
    )


def _observe(cell: Cell, own: Ints) -> Iterator[tuple[Any, ...]]:
    """Of the buses seen on some rows: the day, the minutes taken, and how late at each end."""
    rows = cell.table.rows
    yield (np.zeros(0),) * 4
    for timings, seen, of_seen in cell.table.list_seen(cell.column):
        buses, row = (each[np.isin(of_seen, own)] for each in (seen, of_seen))
        if len(buses):
            since, until = (ends[row[0], cell.column] // 2 for ends in (rows.since, rows.until))
            overrun_s = timings.overrun_s[buses, since + 1 : until + 1].sum(axis=1)
            took_min = rows.scheduled[row, cell.column] + overrun_s / 60
            took_min = took_min.clip(0) if since < until else took_min * np.nan
            late_min = timings.sighted_s[buses][:, [since, until]] / 60
            yield timings.day[buses], took_min, *late_min.T
