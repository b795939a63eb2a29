"""Which columns of which files name a trip, a service or an attribution.

They are taken from the specifications, since a column's name proves nothing: `original_trip_id`
and `realtime_trip_id` hold another system's numbers.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Flags
from rcss_gtfs.inputs.gtfs.table import FeedTable

IdKind = Literal["trip", "service", "attribution"]

#: Every file of the GTFS Schedule reference.
GTFS_FILES = frozenset(
    {
        *("agency.txt", "stops.txt", "routes.txt", "trips.txt", "stop_times.txt", "calendar.txt"),
        *("calendar_dates.txt", "fare_attributes.txt", "fare_rules.txt", "timeframes.txt"),
        *("rider_categories.txt", "fare_media.txt", "fare_products.txt", "fare_leg_rules.txt"),
        *("fare_leg_join_rules.txt", "fare_transfer_rules.txt", "areas.txt", "stop_areas.txt"),
        *("networks.txt", "route_networks.txt", "shapes.txt", "frequencies.txt", "transfers.txt"),
        *("pathways.txt", "levels.txt", "location_groups.txt", "location_group_stops.txt"),
        *("locations.geojson", "booking_rules.txt", "translations.txt", "feed_info.txt"),
        "attributions.txt",
    }
)
#: GTFS-ride's counts name trips too, but they record the past, and a copy would double them.
RIDE_COUNT_FILES = frozenset({"board_alight.txt", "rider_trip.txt", "ridership.txt"})

#: The files whose rows belong to the trips or services that they name.
ID_COLUMNS: dict[str, dict[str, IdKind]] = {
    "trips.txt": {"trip_id": "trip", "service_id": "service"},
    "stop_times.txt": {"trip_id": "trip"},
    "calendar.txt": {"service_id": "service"},
    "calendar_dates.txt": {"service_id": "service"},
    "timeframes.txt": {"service_id": "service"},
    "frequencies.txt": {"trip_id": "trip"},
    "transfers.txt": {"from_trip_id": "trip", "to_trip_id": "trip"},
    "attributions.txt": {"attribution_id": "attribution", "trip_id": "trip"},
    "translations.txt": {},  # what `record_id` names depends on the row's `table_name`
    # GTFS+
    "calendar_attributes.txt": {"service_id": "service"},
    "realtime_trips.txt": {"trip_id": "trip"},
    "timepoints.txt": {"trip_id": "trip"},
    # GTFS-ride
    "trip_capacity.txt": {"trip_id": "trip"},
    # GTFS-to-HTML
    "timetable_notes_references.txt": {"trip_id": "trip"},
}
#: The columns that name a service only for its dates, in rows that cannot be repeated.
SERVICE_DATES_COLUMNS = {
    "booking_rules.txt": "prior_notice_service_id",
    # The draft of Fares v2, which some agencies still publish.
    "fare_products.txt": "service_id",
    "fare_leg_rules.txt": "service_id",
}

_TRANSLATED_TABLES: dict[IdKind, list[str]] = {
    "trip": ["trips", "stop_times", "frequencies"],
    "service": ["calendar", "calendar_dates"],
    "attribution": ["attributions"],
}


class IdColumn(NamedTuple):
    """A column, the kind of id that it holds, and the rows in which it holds that kind."""

    name: str
    kind: IdKind
    rows: Flags


def list_id_columns(file: str, table: FeedTable) -> Iterator[IdColumn]:
    for name, kind in ID_COLUMNS.get(file, {}).items():
        if name in table.columns:
            yield IdColumn(name, kind, np.asarray(table.column(name) != ""))
    if file == "translations.txt" and "record_id" in table.columns:
        is_given = np.asarray(table.column("record_id") != "")
        for kind, names in _TRANSLATED_TABLES.items():
            yield IdColumn("record_id", kind, is_given & table.column("table_name").isin(names))
