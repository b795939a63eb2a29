"""Shows a line as its timetable, with its blocks and what the log saw."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.delays.running_times import tabulate
from rcss_gtfs.network import Day, TransitNetwork, build_day
from rcss_gtfs.outputs.timetables.grid import TimetableGrid, build_grid
from rcss_gtfs.web import RequestError
from rcss_gtfs.workbench.fields import Fields
from rcss_gtfs.workbench.workspace import Workspace

_RUNNING_COLUMNS = [
    *("stretch", "from_stop_name", "to_stop_name", "first_start", "last_start", "observations"),
    *("scheduled_minutes", "revised_minutes", "p15_minutes", "p50_minutes", "p85_minutes"),
]


def show_route(space: Workspace, fields: Fields) -> dict[str, Any]:
    timetable, retiming = space.timetable, space.retime()
    line = fields.read_position("line", 2 * len(timetable.routes))
    day = build_day(space.network, space.read_day_type(fields))
    if not len(trips := day.trips[day.line == line]):
        raise RequestError("That line has no trip on this day. Choose another line or day.")
    # A stop at which the list changes the dwell gets a column, timepoint or not.
    grid = build_grid(timetable, trips, retiming.arrival_s != retiming.departure_s)
    revised = retiming.apply(space.network)
    block_names = _name_blocks(space, day)
    block = pd.Series(day.block, day.trips)[grid.trips]
    stop_names = timetable.stops["name"].array
    rows = zip(
        grid.trips,
        (block_names.get(number, "") for number in block),
        space.rules.is_fixed[grid.trips],
        grid.calls,
        grid.read_times_s(timetable),
        grid.read_times_s(revised.timetable),
        _find_usual_delays_min(space, grid),
        strict=True,
    )
    keys = ("trip", "block", "is_fixed", "calls", "today_s", "new_s", "late_min")
    return {
        "line": line,
        "columns": [{"name": stop_names[stop], "event": event} for stop, event in grid.columns],
        "rows": [dict(zip(keys, row, strict=True)) for row in rows],
        "blocks": [
            {
                "name": block_names[number],
                "trips": _list_block_trips(day, retiming.move(day), number),
            }
            for number in dict.fromkeys(block[block >= 0])
        ],
        "break_min": space.order.config.guardrails.break_min,
        "running_times": _list_running_times(space, trips, revised),
    }


def _name_blocks(space: Workspace, day: Day) -> dict[int, str]:
    """By the day's number for each. Where the feed gives no block, the bus is inferred."""
    numbers, firsts = np.unique(day.block, return_index=True)
    ids = space.timetable.trips["block_id"].array[day.trips[firsts]]
    return {n: id or f"bus {n + 1}*" for n, id in zip(numbers.tolist(), ids, strict=True) if n >= 0}


def _list_block_trips(today: Day, new: Day, block: int) -> list[dict[str, Any]]:
    columns = {
        "trip": today.trips,
        "line": today.line,
        "today_start_s": today.start_s,
        "today_end_s": today.end_s,
        "start_s": new.start_s,
        "end_s": new.end_s,
    }
    own = np.flatnonzero(today.block == block)
    return [{name: values[trip] for name, values in columns.items()} for trip in own]


def _find_usual_delays_min(space: Workspace, grid: TimetableGrid) -> Floats:
    """By row and column: the median of the log's delays against today's time, or NaN."""
    if not space.today.observations:
        return np.full(grid.calls.shape, np.nan)
    seen = space.today.observations.calls_on_feed_times
    medians = seen[seen["call"].isin(grid.calls.ravel())].groupby("call").median()
    came_s, left_s = (
        medians[f"{event}_delay_s"].reindex(grid.calls.ravel()).to_numpy().reshape(grid.calls.shape)
        for event in ("arrival", "departure")
    )
    own_s, other_s = np.where(grid.is_arrival, [came_s, left_s], [left_s, came_s])
    # Where a bus does not stand, a log that has only the other event tells of this one too.
    calls = space.timetable.calls
    passes = calls.arrival_s[grid.calls] == calls.departure_s[grid.calls]
    return np.where(np.isnan(own_s) & passes, other_s, own_s) / 60


def _list_running_times(
    space: Workspace, trips: Ints, revised: TransitNetwork
) -> list[dict[str, Any]]:
    own = [each for each in space.timings if np.isin(each.trips, trips).any()]
    if not own:
        return []
    table = tabulate(space.network, ((t, space.network.period[t.trips]) for t in own), revised)
    return list(table[_RUNNING_COLUMNS].to_dict("records"))
