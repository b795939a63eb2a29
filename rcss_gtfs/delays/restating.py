"""Restates a log against new times: how late the same buses would have been."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Floats
from rcss_gtfs.delays.sightings import build_keys
from rcss_gtfs.delays.timings import Timings, observe_timings
from rcss_gtfs.network import TransitNetwork


def restate_log(
    observed: pd.DataFrame, before: TransitNetwork, after: TransitNetwork
) -> pd.DataFrame:
    """`after` has the same calls as `before`, and `observed` is as in `Observations.calls`.

    A bus sets off as late as it did and takes as long as it took, less the waits that the old
    times gave it and plus those that the new ones do.
    """
    old, new, trip = before.timetable, after.timetable, before.timetable.trip_of_call
    start_s = (new.start_s - old.start_s)[trip]
    arrival_s = new.calls.arrival_s - old.calls.arrival_s - start_s
    departure_s = new.calls.departure_s - old.calls.departure_s - start_s
    is_changed = np.bincount(trip, np.abs(arrival_s) + np.abs(departure_s)) > 1e-3

    columns: list[list[np.ndarray]] = [[], [], []]
    for timings in observe_timings(before, observed):
        rows = is_changed[timings.trips][timings.trip]
        calls = timings.calls[timings.trip]
        values = build_keys(timings.day[:, None], calls), *_delay(timings, departure_s[calls])
        for column, value in zip(columns, values, strict=True):
            column.append(value[rows].ravel())
    if not sum(map(len, columns[0])):
        return observed
    keys, came_s, left_s = map(np.concatenate, columns)
    order = np.argsort(keys)

    call = observed["call"].to_numpy()
    wanted = build_keys(observed["service_day"].to_numpy(), call)
    point = order[np.searchsorted(keys, wanted, "right", order) - 1]  # the last timepoint passed
    on_trip = wanted - keys[point] <= call - old.first_call[trip[call]]
    left_s = np.where(on_trip & (wanted >= keys[point]), left_s[point], 0)
    came_s = np.where(wanted == keys[point], came_s[point], left_s)
    return observed.assign(
        arrival_delay_s=observed["arrival_delay_s"] + (came_s - arrival_s[call]).astype("f4"),
        departure_delay_s=observed["departure_delay_s"] + (left_s - departure_s[call]).astype("f4"),
    )


def _delay(timings: Timings, due_s: Floats) -> tuple[Floats, Floats]:
    """How much later than logged each bus reaches and leaves each timepoint, if `due_s` later."""
    hidden_s = np.nan_to_num(timings.logged_overrun_s - timings.overrun_s)
    stood_s = timings.left_s - timings.lag_s - timings.came_s + timings.dwell_s[timings.trip]
    saved_s = (hidden_s + np.nan_to_num(stood_s).clip(0)).cumsum(axis=1)
    early_s = np.nan_to_num(due_s - (timings.left_s - timings.lag_s - saved_s)).clip(0)
    early_s[:, [0, -1]] = 0
    left_s = np.maximum.accumulate(early_s, axis=1) - saved_s
    return np.column_stack([left_s[:, 0], left_s[:, :-1]]) - hidden_s, left_s
