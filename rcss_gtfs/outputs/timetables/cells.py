"""Writes a grid as the tables of a page, and marks each time that is not a plain departure."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints
from rcss_gtfs.base.words import clock, number, short
from rcss_gtfs.inputs.gtfs import Feed, Timetable
from rcss_gtfs.inputs.gtfs.table import FeedTable
from rcss_gtfs.inputs.gtfs.timetable import HEADWAY_BASED, ON_DEMAND
from rcss_gtfs.inputs.gtfs.values import find_positions, read_hints, read_whole_numbers
from rcss_gtfs.outputs.timetables.grid import GridColumn, TimetableGrid
from rcss_gtfs.simulation.buses import find_stands

#: As many as fit across an upright page. A wider table goes on in another.
_MOST_COLUMNS = 11
_DAY_S = 86_400
#: The values of pickup_type and drop_off_type for "phone the agency" and "tell the driver".
_ARRANGED = {"b": 2, "r": 3}
_MEANINGS = {
    "a": "arrives, and the trip ends here",
    "b": "must be booked with the agency",
    "d": "sets down only: nobody may board",
    "e": "estimated: the bus may pass earlier or later",
    "h": "runs at intervals, not at set times",
    "p": "picks up only: nobody may get off",
    "r": "stops on request to the driver",
}
_EMPTY = "·"


class PrintedTable(NamedTuple):
    columns: list[GridColumn]
    #: Each row's cells, as HTML that holds no text of the feed's.
    rows: list[str]
    #: The signs that these rows use, each with its meaning.
    key: list[tuple[str, str]]


def find_marks(feed: Feed, timetable: Timetable) -> Ints:
    """Of each call, a bit for each letter of `_MEANINGS` that the feed gives cause for."""
    calls, trip, fixed = timetable.calls, timetable.trip_of_call, timetable.trips["fixed"]
    table = feed.table("stop_times.txt")
    pickup, drop_off = read_hints(table, "pickup_type"), read_hints(table, "drop_off_type")
    marks = {
        letter: _find_calls(timetable, table, (pickup == kind) | (drop_off == kind))
        for letter, kind in _ARRANGED.items()
    }
    marks["b"] |= (fixed == ON_DEMAND).to_numpy()[trip]
    marks["h"] = (fixed == HEADWAY_BASED).to_numpy()[trip]
    # The timetable takes a trip's ends for timepoints, whatever the feed says of them.
    is_inexact = _find_calls(timetable, table, read_hints(table, "timepoint") == 0)
    marks["e"] = (~calls.timepoint | is_inexact) & ~marks["h"]
    may_alight = calls.alights | (
        find_stands(calls.stop, timetable.first_call) & np.roll(calls.alights, 1)
    )
    marks["d"], marks["p"] = ~calls.boards, ~may_alight
    return np.sum([flags * _bit(letter) for letter, flags in marks.items()], axis=0, dtype=np.int32)


def _find_calls(timetable: Timetable, stop_times: FeedTable, rows: Flags) -> Flags:
    """The calls of some rows. They are found by id, since dating a feed renumbers its rows."""
    if not rows.any():
        return np.zeros(len(timetable.calls.stop), bool)
    listed, trip_ids = pd.factorize(timetable.trips["trip_id"])
    trip = find_positions(stop_times, "trip_id", pd.Index(trip_ids))[rows]
    sequence = read_whole_numbers(stop_times, "stop_sequence")[rows].astype(np.int64)
    calls = pd.MultiIndex.from_arrays([listed[timetable.trip_of_call], timetable.calls.sequence])
    return calls.isin(pd.MultiIndex.from_arrays([trip, sequence]))


def _bit(letter: str) -> int:
    return 1 << list(_MEANINGS).index(letter)


def write_tables(
    grid: TimetableGrid, timetable: Timetable, call_marks: Ints, todays_s: Floats
) -> Iterator[PrintedTable]:
    """Each table begins with the stop that ended the last, so that a trip can be followed.

    `todays_s` has today's time for each cell, or NaN if the trip is new.
    """
    times_s, marks = grid.read_times_s(timetable), _mark_cells(grid, call_marks)
    with np.errstate(invalid="ignore"):
        texts = np.vectorize(_write_cell, [object])(todays_s // 60, times_s // 60, marks)
    is_listed, intervals = _find_intervals(timetable, grid.trips)
    for part in _split_columns(grid.columns):
        is_filled = grid.calls[:, part] >= 0
        # A trip whose only time here is at the stop that two tables share is whole in the other.
        own = is_filled[:, int(part.start > 0) : -1 if part.stop < len(grid.columns) else None]
        listed = np.flatnonzero(is_listed & (own.any(axis=1) | (is_filled.sum(axis=1) > 1)))
        rows: list[str] = []
        for row in listed.tolist():
            if rows[-1:] != [cells := "".join(texts[row, part])]:  # a second bus on the same trip
                rows.append(cells)
            if row in intervals:
                last, headway_s = intervals[row]
                until = clock(times_s[last, part][is_filled[last]][0])
                rows.append(
                    f'<td colspan="{is_filled.shape[1]}" class="interval">then about every '
                    f"{_name_interval(headway_s)} until {until}"
                )
        key = _list_signs(marks[listed, part], times_s[listed, part])
        yield PrintedTable(grid.columns[part], rows, key)


def _mark_cells(grid: TimetableGrid, call_marks: Ints) -> Ints:
    """Nobody expects to board at an arrival, or to get off where a trip begins."""
    is_filled = grid.calls >= 0
    event = np.array([column.event for column in grid.columns])
    is_first = is_filled & (is_filled.cumsum(axis=1) == 1)
    marks = call_marks[grid.calls] * is_filled
    marks[grid.is_arrival] &= ~_bit("d")
    marks[is_first | (event == "leaves")] &= ~_bit("p")
    has_departures = (is_filled & ~grid.is_arrival).any(axis=0)
    marks[is_filled & grid.is_arrival & has_departures] |= _bit("a")
    return marks


def _find_intervals(
    timetable: Timetable, trips: Ints
) -> tuple[Flags, dict[int, tuple[int, float]]]:
    """Of service that runs to a headway, only the first and last run of each spell are listed.

    Returns which rows are listed, and for each spell's first row, its last row and its headway.
    """
    runs = timetable.trips[["trip_id", "headway_s", "fixed"]].take(trips).reset_index(drop=True)
    runs = runs.assign(start_s=timetable.start_s[trips])[runs["fixed"] == HEADWAY_BASED]
    runs = runs.sort_values(["trip_id", "start_s"])
    goes_on = runs["trip_id"] == runs["trip_id"].shift()
    goes_on &= (runs["headway_s"].diff() == 0) & (runs["start_s"].diff() == runs["headway_s"])
    is_listed, intervals = np.ones(len(trips), bool), {}
    for _, spell in runs.groupby((~goes_on).cumsum())["headway_s"]:
        is_listed[spell.index[1:-1]] = False
        if len(spell) > 1:
            intervals[int(spell.index[0])] = int(spell.index[-1]), float(spell.iloc[0])
    return is_listed, intervals


def _name_interval(headway_s: float) -> str:
    return "minute" if headway_s == 60 else f"{short(headway_s / 60)} minutes"


def _split_columns(columns: list[GridColumn]) -> list[slice]:
    """Parts of about equal width, which overlap by a column unless that one gives arrivals."""
    width = len(columns) - 1
    count = max(1, math.ceil(width / (_MOST_COLUMNS - 1)))
    bounds = np.linspace(0, width, count + 1).round().astype(int).tolist()
    return [
        slice(first + (first > 0 and columns[first].event == "arrives"), last + 1)
        for first, last in itertools.pairwise(bounds)
    ]


def _list_letters(marks: int) -> list[str]:
    return [letter for letter in _MEANINGS if marks & _bit(letter)] if marks else []


def _write_cell(old_min: float, new_min: float, marks: int) -> str:
    if math.isnan(new_min):
        return f"<td>{_EMPTY}"
    time = clock(60 * new_min) + (f"<b>{''.join(_list_letters(marks))}</b>" if marks else "")
    if old_min == new_min:
        return f"<td>{time}"
    change = "new" if math.isnan(old_min) else number(new_min - old_min, signed=True)
    return f"<td class=new>{time} <i>{change}</i>"


def _list_signs(marks: Ints, times_s: Floats) -> list[tuple[str, str]]:
    used = _list_letters(int(np.bitwise_or.reduce(marks, axis=None)))
    key = [(letter, _MEANINGS[letter]) for letter in used]
    if np.isnan(times_s).any():
        key.append((_EMPTY, "does not serve this stop"))
    if len(late_s := times_s[times_s >= _DAY_S]):
        key.append((clock(late_s.min()), f"is {clock(late_s.min() % _DAY_S)}, after midnight"))
    return key
