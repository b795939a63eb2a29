"""Builds the timetable from a feed's files."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Ints, rows_of, starts_of
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.gtfs.archive import Feed
from rcss_gtfs.inputs.gtfs.calendar import find_day_types
from rcss_gtfs.inputs.gtfs.notes import note_fields, note_stops, note_strays, note_trips
from rcss_gtfs.inputs.gtfs.places import find_misplaced
from rcss_gtfs.inputs.gtfs.stop_times import (
    expand_frequencies,
    fill_times,
    find_booked,
    read_calls,
)
from rcss_gtfs.inputs.gtfs.table import FeedTable
from rcss_gtfs.inputs.gtfs.timetable import (
    BACKWARDS,
    FLEXIBLE,
    INSTANT,
    NOT_A_BUS,
    ON_DEMAND,
    REPLACEMENT,
    SCHOOL,
    Calls,
    Timetable,
)
from rcss_gtfs.inputs.gtfs.transfers import read_pathways, read_transfers
from rcss_gtfs.inputs.gtfs.values import read_hints, read_numbers

_SPECIAL_ROUTE_TYPES = {712: SCHOOL, 713: SCHOOL, 714: REPLACEMENT, 715: ON_DEMAND}
_FASTEST_BUS_M_PER_S, _FASTEST_M_PER_S = 45.0, 300.0
_ROUNDING_S = 60.0  # many feeds give times to the minute


def build_timetable(feed: Feed) -> Timetable:
    """Every trip with two or more times. The rest stay in the feed, and the notes count them."""
    stop_times = feed.table("stop_times.txt")
    stops = _read_stops(feed.table("stops.txt"), stop_times.column("stop_id").categories)
    routes = _read_routes(feed.table("routes.txt"))
    listed = _read_trips(feed.table("trips.txt"), routes)
    calls, trip, flexible = read_calls(
        stop_times, pd.Index(listed["trip_id"]), pd.Index(stops["stop_id"])
    )
    counts = np.bincount(trip, minlength=len(listed))
    first_call = starts_of(counts[counts > 0])
    calls, backwards = fill_times(calls, first_call)

    trips = listed[counts > 0].reset_index(drop=True)
    trips["pattern"] = _find_patterns(trips["route"].to_numpy(), first_call, calls)
    is_bus = routes["is_bus"].to_numpy()[trips["route"]]
    is_instant = calls.arrival_s[first_call[1:] - 1] == calls.departure_s[first_call[:-1]]
    special = routes["route_type"].map(lambda kind: _SPECIAL_ROUTE_TYPES.get(kind, ""))
    trips["fixed"] = special.astype(str).array[trips["route"]]
    for why, which in (  # the later reason wins
        (ON_DEMAND, find_booked(stop_times, calls, first_call)),
        (INSTANT, is_instant),
        (BACKWARDS, backwards),
        (FLEXIBLE, flexible[counts > 0]),
        (NOT_A_BUS, ~is_bus),
    ):
        trips.loc[which, "fixed"] = why
    is_misplaced = _find_misplaced(stops, calls, first_call, is_bus, ~is_instant & ~backwards)
    stops.loc[is_misplaced, ["lat", "lon"]] = np.nan

    trips, first_call, calls = expand_frequencies(
        feed.table("frequencies.txt"), trips, first_call, calls
    )
    transfers, on_transfers = read_transfers(feed.table("transfers.txt"), stops, routes, trips)
    pathways, on_pathways = read_pathways(feed.table("pathways.txt"), stops)
    zones = [zone for zone in feed.table("agency.txt").column("agency_timezone") if zone]
    timetable = Timetable(
        name=feed.name,
        timezone=zones[0] if zones else "UTC",
        stops=stops,
        routes=routes,
        trips=trips,
        first_call=first_call,
        calls=calls,
        transfers=transfers,
        pathways=pathways,
        day_types=find_day_types(feed, trips["service_id"].value_counts().to_dict()),
        notes=(),
        feed_version=next(iter(feed.table("feed_info.txt").column("feed_version")), ""),
    )
    notes = (
        *note_trips(timetable, listed["trip_id"][counts == 0]),
        *note_strays(stop_times, listed),
        *note_stops(timetable, stops["stop_id"][is_misplaced]),
        *on_transfers,
        *on_pathways,
        *note_fields(feed, stop_times, timetable),
    )
    return replace(timetable, notes=notes)


def _read_stops(table: FeedTable, called_at: pd.Index) -> pd.DataFrame:
    table.require("stop_id", "stop_lat", "stop_lon")
    stops = table.frame("stop_id", "stop_code", "stop_name", "parent_station")
    stops.columns = pd.Index(["stop_id", "code", "name", "station"])
    lat, lon = read_numbers(table, "stop_lat"), read_numbers(table, "stop_lon")
    if (bad := (np.abs(lat) > 90) | (np.abs(lon) > 360)).any():
        cause, cure = "the stop is not on the Earth", "Give stop_lat and stop_lon in degrees"
        raise InputError(table.source, cause, cure, table.line(int(bad.argmax())))
    stops["location_type"] = read_hints(table, "location_type")
    nowhere = ((lat == 0) & (lon == 0)) | np.isnan(lat + lon)
    stops["lat"], stops["lon"] = np.where(nowhere, np.nan, lat), np.where(nowhere, np.nan, lon)
    ids = pd.Index([*stops["stop_id"], *sorted(called_at)], dtype=str, name="stop_id").unique()
    stops = stops.drop_duplicates("stop_id").set_index("stop_id").reindex(ids[ids != ""])
    stops = stops.reset_index().fillna({"code": "", "name": "", "station": "", "location_type": 0})
    stops["name"] = stops["name"].where(stops["name"] != "", stops["stop_id"])
    return stops


def _read_routes(table: FeedTable) -> pd.DataFrame:
    table.require("route_id")
    routes = table.frame("route_id", "route_short_name", "route_long_name", "route_color")
    routes.columns = pd.Index(["route_id", "short_name", "long_name", "color"])
    names = routes[["short_name", "long_name", "route_id"]].to_numpy()
    routes["name"] = pd.Series([next(filter(None, row), "") for row in names], dtype=str)
    kind = routes["route_type"] = np.nan_to_num(read_numbers(table, "route_type"), nan=3)
    # Buses and trolleybuses, and the extended types for coaches, buses and trolleybuses.
    routes["is_bus"] = np.isin(kind, (3, 11)) | np.isin(kind // 100, (2, 7, 8))
    return routes.drop_duplicates("route_id", ignore_index=True)


def _read_trips(table: FeedTable, routes: pd.DataFrame) -> pd.DataFrame:
    table.require("route_id", "service_id", "trip_id")
    trips = table.frame(
        *("trip_id", "route_id", "service_id", "direction_id", "block_id", "shape_id"),
        *("trip_headsign", "trip_short_name", "original_trip_id"),
    ).rename(columns={"trip_headsign": "headsign", "trip_short_name": "short_name"})
    trips = trips.drop_duplicates()
    trips["route"] = pd.Index(routes["route_id"]).get_indexer(trips["route_id"])
    for faulty, column, cause, cure in (
        (trips["trip_id"].duplicated(), "trip_id", "is used twice", "Give each trip its own"),
        (trips["route"] < 0, "route_id", "is not in routes.txt", "Add the route, or mend the id"),
    ):
        if faulty.any():
            row = faulty.idxmax()
            cause = f"{column} {trips[column][row]!r} {cause}"
            raise InputError(table.source, cause, cure, table.line(row))
    trips["direction_id"] = trips["direction_id"].str.removesuffix(".0")
    return trips.drop(columns="route_id").assign(headway_s=0.0, fixed="").reset_index(drop=True)


def _find_patterns(route: Ints, first_call: Ints, calls: Calls) -> Ints:
    known: dict[tuple[int, bytes], int] = {}
    stops = calls.stop.tobytes()
    bounds = (first_call * calls.stop.itemsize).tolist()
    keys = ((r, stops[bounds[t] : bounds[t + 1]]) for t, r in enumerate(route.tolist()))
    return np.array([known.setdefault(key, len(known)) for key in keys], np.int32)


def _find_misplaced(
    stops: pd.DataFrame, calls: Calls, first_call: Ints, is_bus: Flags, is_sound: Flags
) -> Flags:
    """Judged by the trips with sound times. A run with a blank time may take the whole trip."""
    trip = rows_of(first_call)
    call = np.flatnonzero((trip[:-1] == trip[1:]) & is_sound[trip[1:]])
    whole_s = calls.arrival_s[first_call[1:] - 1] - calls.departure_s[first_call[:-1]]
    run_s = calls.arrival_s[call + 1] - calls.departure_s[call]
    run_s = np.where(calls.timed[call] & calls.timed[call + 1], run_s, whole_s[trip[call]])
    m_per_s = np.where(is_bus, _FASTEST_BUS_M_PER_S, _FASTEST_M_PER_S)[trip[call]]
    ends = calls.stop[call].astype(np.int64) * len(stops) + calls.stop[call + 1]
    reach_m = pd.Series((run_s + _ROUNDING_S) * m_per_s).groupby(ends, sort=False).max()
    pairs = np.column_stack(np.divmod(reach_m.index.to_numpy(), max(len(stops), 1)))
    return find_misplaced(stops, pairs, reach_m.to_numpy())
