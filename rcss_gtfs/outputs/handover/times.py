"""Old and new times by trip and timepoint, and running times by band."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Floats
from rcss_gtfs.outputs.handover.trips import LINE, ChangedTrips
from rcss_gtfs.outputs.timetables.grid import TimetableGrid


def read_old_and_new_s(changed: ChangedTrips, grid: TimetableGrid) -> tuple[Floats, Floats]:
    """By row and column. An added trip has no old times."""
    new_s, moved = grid.read_times_s(changed.after.timetable), changed.retiming
    moved_s = np.where(grid.is_arrival, moved.arrival_s[grid.calls], moved.departure_s[grid.calls])
    return np.where(changed.todays[grid.trips, None] >= 0, new_s - moved_s, np.nan), new_s


def build_times(changed: ChangedTrips) -> pd.DataFrame:
    """A row for each trip that is moved or added, and each of its timepoints."""
    parts = [np.zeros((5, 0))]
    for grid in changed.grids:
        cells = (
            grid.trips[:, None],
            grid.calls,
            grid.is_arrival,
            *read_old_and_new_s(changed, grid),
        )
        parts.append(np.array([each[grid.calls >= 0] for each in np.broadcast_arrays(*cells)]))
    cells_in_line = np.hstack(parts)
    order = np.argsort(changed.rows.index.get_indexer(cells_in_line[0].astype(int)), kind="stable")
    trip, call, is_arrival, old_s, new_s = cells_in_line[:, order]
    calls = changed.after.timetable.calls.take(call.astype(int))
    rows = changed.rows.loc[trip.astype(int), [*LINE, "days", "service_id", "block_id", "trip_id"]]
    return rows.reset_index(drop=True).assign(
        stop_sequence=calls.sequence,
        **changed.name_stops(calls.stop),
        event=np.where(is_arrival, "arrives", "leaves"),
        old_time_s=old_s,
        new_time_s=new_s,
        moved_minutes=((new_s - old_s) / 60).round(2),
    )


def build_running_times(changed: ChangedTrips) -> pd.DataFrame:
    """A row for each stretch between timepoints and each band in which its running time changes.

    A band is of trips that follow one another, and that have the same old and the same new time.
    """
    points, calls = changed.timepoints, changed.after.timetable.calls
    at = np.flatnonzero(~points["is_last"])
    start, end = points.iloc[at], points.iloc[at + 1]
    leaves, arrives = start["leaves"].to_numpy(), end["arrives"].to_numpy()
    new_s = calls.arrival_s[arrives] - calls.departure_s[leaves]
    added_s = changed.retiming.arrival_s[arrives] - changed.retiming.departure_s[leaves]
    runs = changed.rows.assign(order=np.arange(len(changed.rows))).loc[start["trip"]]
    runs = runs.assign(
        from_stop=start["stop"].to_numpy(),
        to_stop=end["stop"].to_numpy(),
        visit=start["visit"].to_numpy(),
        along=leaves - changed.after.timetable.first_call[start["trip"]],
        old_minutes=((new_s - added_s) / 60).round(2),
        new_minutes=(new_s / 60).round(2),
        added_minutes=(added_s / 60).round(2),
    )[added_s != 0]
    stretch = ["line", "service_id", "from_stop", "to_stop", "visit"]
    runs = runs.sort_values([*stretch, "order"]).reset_index(drop=True)
    same = runs[[*stretch, "old_minutes", "new_minutes"]]
    opens = (same != same.shift()).any(axis=1) | (runs["order"].diff() != 1)
    bands = runs.groupby(opens.cumsum())["old_start_s"]
    runs = runs.assign(
        first_start_s=bands.transform("min"),
        last_start_s=bands.transform("max"),
        trips=bands.transform("size"),
        along=runs.groupby(stretch)["along"].transform("min"),
    )[opens]
    order = ["route_order", "line", "day_order", "service_id", "along", *stretch[2:], "order"]
    runs = runs.sort_values(order).reset_index(drop=True)
    stops = changed.name_stops(runs["from_stop"].to_numpy())
    stops |= changed.name_stops(runs["to_stop"].to_numpy(), "to_")
    figures = ["first_start_s", "last_start_s", "trips"]
    figures += ["old_minutes", "new_minutes", "added_minutes", "service_id"]
    return runs[[*LINE, "days"]].assign(**stops).join(runs[figures])
