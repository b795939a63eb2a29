"""The names by which a planner knows calls."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.inputs.gtfs import format_times
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.names import name_routes


def describe_calls(network: TransitNetwork, calls: Ints) -> pd.DataFrame:
    """A row for each call: its route, trip and stop, by id and by name, and its times."""
    timetable = network.timetable
    trip = np.searchsorted(timetable.first_call, calls, side="right") - 1
    trips = timetable.trips.iloc[trip].reset_index(drop=True)
    stops = timetable.stops.iloc[timetable.calls.stop[calls]].reset_index(drop=True)
    return pd.DataFrame(
        {
            "route_id": timetable.routes["route_id"].array.take(trips["route"]),
            "route_name": name_routes(network).array.take(trips["route"]),
            "direction": network.direction[trip],
            "headsign": trips["headsign"],
            "trip_id": trips["trip_id"],
            "service_id": trips["service_id"],
            "block_id": trips["block_id"],
            "stop_id": stops["stop_id"],
            "stop_name": stops["name"],
            "arrival": to_clock(timetable.calls.arrival_s[calls]),
            "departure": to_clock(timetable.calls.departure_s[calls]),
        }
    )


def to_clock(seconds: Floats) -> pd.Series:
    """HH:MM:SS, and missing where the time is NaN."""
    return pd.Series(format_times(seconds)).astype("str")
