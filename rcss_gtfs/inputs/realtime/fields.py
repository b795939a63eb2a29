"""Reads the fields of trip updates and positions into plain values."""

from __future__ import annotations

from math import nan
from typing import Any, NamedTuple

from google.transit.gtfs_realtime_pb2 import TripDescriptor, TripUpdate, VehiclePosition

from rcss_gtfs.inputs.realtime.snapshots import get_number, to_text

SCHEDULED, REPLACEMENT = TripDescriptor.SCHEDULED, TripDescriptor.REPLACEMENT
NOT_RUN = (TripDescriptor.CANCELED, 7)  # 7 is DELETED, which older bindings lack
SKIPPED, NO_DATA = TripUpdate.StopTimeUpdate.SKIPPED, TripUpdate.StopTimeUpdate.NO_DATA

#: stop_id, stop_sequence, schedule_relationship, and then the time, delay and uncertainty of the
#: arrival and of the departure. A missing time is 0, and a missing sequence or delay is NaN.
#: It is a bare tuple because an archive has millions.
StopUpdate = tuple[str, float, int, int, float, int, int, float, int]


class TripName(NamedTuple):
    """How a message names its trip. Any of the texts may be blank."""

    trip_id: str
    route_id: str
    direction_id: str
    start_time: str
    start_date: str
    relationship: int
    #: Whether it names the trip as a detour changed it, with new stop sequences and times.
    is_modified: bool

    @property
    def is_extra(self) -> bool:
        """Whether it is a bus that the timetable does not have, such as a DUPLICATED trip."""
        return self.relationship not in (SCHEDULED, REPLACEMENT, *NOT_RUN)

    @property
    def identity(self) -> tuple[object, ...]:
        """The same for all messages on one trip, also after it is cancelled."""
        return (*self[:5], self.is_extra, self.is_modified)


class Place(NamedTuple):
    """Where a bus says it is. Missing numbers are NaN."""

    stop_id: str
    latitude: float
    longitude: float
    sequence: float
    is_stopped: bool


def read_trip_name(trip: Any) -> TripName:
    trip_id, start_time, start_date = trip.trip_id, trip.start_time, trip.start_date
    modified = getattr(trip, "modified_trip", None)  # older bindings lack it
    if is_modified := modified is not None and trip.HasField("modified_trip"):
        trip_id = trip.modified_trip.affected_trip_id or trip_id
        start_time = getattr(modified, "start_time", "") or start_time
        start_date = getattr(modified, "start_date", "") or start_date
    return TripName(
        to_text(trip_id),
        to_text(trip.route_id),
        str(trip.direction_id) if trip.HasField("direction_id") else "",
        to_text(start_time),
        to_text(start_date),
        trip.schedule_relationship,
        is_modified,
    )


def read_vehicle(message: Any) -> str:
    bus = message.vehicle
    return to_text(bus.id or bus.label or bus.license_plate)


def read_stop_updates(update: Any, name: TripName) -> list[StopUpdate]:
    is_renumbered = name.is_modified or name.relationship == REPLACEMENT
    stops = []
    for stop in update.stop_time_update:
        comes, leaves, stop_id = stop.arrival, stop.departure, stop.stop_id
        sequence = nan if is_renumbered else stop.stop_sequence or get_number(stop, "stop_sequence")
        if stop.HasField("stop_time_properties") and sequence == sequence:
            stop_id = ""  # it may be the stop that the bus was sent to instead
        stops.append(
            (
                stop_id,
                sequence,
                stop.schedule_relationship,
                comes.time,
                comes.delay or get_number(comes, "delay"),
                comes.uncertainty,
                leaves.time,
                leaves.delay or get_number(leaves, "delay"),
                leaves.uncertainty,
            )
        )
    return stops


def read_place(vehicle: Any, name: TripName) -> Place:
    latitude, longitude = vehicle.position.latitude, vehicle.position.longitude
    if latitude == longitude == 0 or not (abs(latitude) <= 360 and abs(longitude) <= 360):
        latitude = longitude = nan
    sequence = nan if name.is_modified else get_number(vehicle, "current_stop_sequence")
    is_stopped = vehicle.current_status == VehiclePosition.STOPPED_AT
    return Place(to_text(vehicle.stop_id), latitude, longitude, sequence, is_stopped)
