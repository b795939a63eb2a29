"""Tells when two trips were run by one bus, which cannot miss itself."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Ints
from rcss_gtfs.inputs.gtfs import Timetable, TransferType
from rcss_gtfs.network import Day

#: A name whose trips last this many times as long as it was out cannot be that of one vehicle.
_MOST_OVERLAP = 1.5


def is_one_bus_in_feed(timetable: Timetable, day: Day, feeder: Ints, receiver: Ints) -> Flags:
    """For pairs of the day's trips: whether the feeder's bus goes on as the receiver's line.

    That is so if they share a block, or transfers.txt links the feeder to a trip of that line.
    """
    block = timetable.trips["block_id"].to_numpy()[day.trips]
    is_one_bus: Flags = (block[feeder] == block[receiver]) & (block[receiver] != "")
    onward = day.onward[feeder]
    is_one_bus |= (onward >= 0) & (day.line[onward] == day.line[receiver])
    links = timetable.transfers[timetable.transfers["kind"] >= TransferType.IN_SEAT]
    if len(links):
        pairs = pd.MultiIndex.from_arrays([day.trips[feeder], day.trips[receiver]])
        is_one_bus |= pairs.isin(pd.MultiIndex.from_frame(links[["from_trip", "to_trip"]]))
    return is_one_bus


def keep_single_vehicles(day: Day, vehicle: Ints) -> Ints:
    """The vehicle at each of the day's calls, or 0 where its name is shared, as "unknown" is."""
    named = np.flatnonzero(vehicle)
    if not len(named):
        return vehicle
    runs = pd.DataFrame({"vehicle": vehicle[named], "trip": day.trip[named]}).drop_duplicates()
    start_s, end_s = (pd.Series(s[runs["trip"]], runs.index) for s in (day.start_s, day.end_s))
    # Trips are in order of departure, so each adds to the time out only what follows the others.
    busy_until_s = end_s.groupby(runs["vehicle"]).cummax().groupby(runs["vehicle"]).shift()
    out_s = (end_s - np.fmax(start_s, busy_until_s)).clip(lower=0).groupby(runs["vehicle"]).sum()
    running_s = (end_s - start_s).groupby(runs["vehicle"]).sum()
    return np.where(np.isin(vehicle, out_s.index[running_s > _MOST_OVERLAP * out_s]), 0, vehicle)
