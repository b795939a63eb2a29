"""A feed as numbers: the value that every later stage works on."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints, rows_of
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.gtfs.calendar import DayType

# Why a trip keeps its times. Each finishes the words "Trips that".
NOT_A_BUS = "are not buses"
FLEXIBLE = "are partly on demand"
BACKWARDS = "have times that run backwards"
INSTANT = "end when they start"
HEADWAY_BASED = "run to a headway rather than a timetable"
SCHOOL, REPLACEMENT, ON_DEMAND = "are school buses", "are rail replacements", "must be booked"
#: Those timed by a bell, a train or a booking, which the planner may know to be free.
SPECIAL_BUSES = (SCHOOL, REPLACEMENT, ON_DEMAND)


@dataclass(frozen=True, eq=False)
class Calls:
    """One element for each call of each trip, in order of trip and then of stop sequence.

    Times count from noon less twelve hours on the service date. Where the feed leaves them blank,
    `timed` is false and they are spaced evenly between the times around them.
    """

    stop: Ints
    sequence: Ints
    arrival_s: Floats
    departure_s: Floats
    timed: Flags
    #: Whether an early bus waits for its time: at a trip's ends, and where the time is exact.
    timepoint: Flags
    boards: Flags
    alights: Flags
    #: The row of stop_times.txt, counted from zero.
    row: Ints

    def take(self, index: Ints | Flags) -> Calls:
        return Calls(**{name: values[index] for name, values in vars(self).items()})


@dataclass(frozen=True, eq=False)
class Timetable:
    """Stops, routes and trips are known by their positions in these tables."""

    name: str
    timezone: str
    #: stop_id, code, name, lat, lon, location_type, station (the parent's stop_id, or blank)
    stops: pd.DataFrame
    #: route_id, short_name, long_name, name, color, route_type, is_bus
    routes: pd.DataFrame
    #: trip_id, route, service_id, direction_id, block_id, headsign, short_name, shape_id, and
    #: - pattern: the same number for trips of a route that make the same calls;
    #: - headway_s: above zero for a run of frequencies.txt, which shares its trip_id with others;
    #: - fixed: why the feed does not let the trip be re-timed, or blank.
    trips: pd.DataFrame
    #: Trip t makes the calls from first_call[t] up to first_call[t + 1]: two at least.
    first_call: Ints
    calls: Calls
    #: from_ and to_ each of stop, route, trip (its first run; all -1 if not given) and trip_id,
    #: kind (a TransferType) and seconds (NaN if not given).
    transfers: pd.DataFrame
    #: from_stop, to_stop, seconds, metres, stairs (NaN if not given): a row for each way of going.
    pathways: pd.DataFrame
    day_types: tuple[DayType, ...]
    #: What could not be timed, and whatever else a planner should know of the feed.
    notes: tuple[str, ...]
    #: That of feed_info.txt, or blank.
    feed_version: str = ""

    @property
    def trip_of_call(self) -> Ints:
        return rows_of(self.first_call)

    @property
    def first_run(self) -> Ints:
        """Of each trip: the first with its trip_id. Only runs of frequencies.txt share one."""
        listed = pd.factorize(self.trips["trip_id"])[0]
        return np.unique(listed, return_index=True)[1][listed]

    @property
    def start_s(self) -> Floats:
        return self.calls.departure_s[self.first_call[:-1]]

    @property
    def end_s(self) -> Floats:
        return self.calls.arrival_s[self.first_call[1:] - 1]

    def trips_on(self, day_type: DayType) -> Ints:
        """The trips of a day type, in order of departure."""
        trips = np.flatnonzero(self.trips["service_id"].isin(day_type.services))
        return trips[np.lexsort((self.end_s[trips], self.start_s[trips]))]

    def day_type_on(self, date: dt.date) -> DayType:
        for day_type in self.day_types:
            if date in day_type.dates:
                return day_type
        dates = [day for day_type in self.day_types for day in day_type.dates]
        cure = "Give a feed whose calendar has service"
        if dates:
            nearest = min(dates, key=lambda day: abs(day - date))
            cure = f"Choose a date from {min(dates)} to {max(dates)}, such as {nearest}"
        raise InputError(self.name, f"has no service on {date}", cure)


def compute_daily_runs(timetable: Timetable) -> Floats:
    """Of each trip, the share of service days on which it runs."""
    days: dict[str, int] = {}
    for day_type in timetable.day_types:
        for service in day_type.services:
            days[service] = days.get(service, 0) + len(day_type.dates)
    total = sum(len(day_type.dates) for day_type in timetable.day_types)
    return timetable.trips["service_id"].map(days).fillna(0).to_numpy(float) / max(total, 1)
