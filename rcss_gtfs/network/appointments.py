"""Finds the stops, routes and day types that an appointment names."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Flags
from rcss_gtfs.config import Appointment
from rcss_gtfs.config.schema import suggest
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.gtfs import DayType, Timetable


class AppointmentScope(NamedTuple):
    """Flags for each stop and each route of a timetable."""

    stops: Flags
    #: All of them, if the appointment names none.
    routes: Flags
    meets: Flags
    day_types: tuple[DayType, ...]


def find_scope(timetable: Timetable, appointment: Appointment) -> AppointmentScope:
    """A stop or route that the feed lacks is an error."""
    routes = find_named_routes(timetable, appointment, appointment.routes)
    return AppointmentScope(
        stops=_find_stops(timetable, appointment),
        routes=routes | (not appointment.routes),
        meets=find_named_routes(timetable, appointment, appointment.meets),
        day_types=tuple(
            day_type
            for day_type in timetable.day_types
            if find_weekdays(timetable, day_type) & appointment.weekdays
        ),
    )


def find_weekdays(timetable: Timetable, day_type: DayType) -> set[int]:
    """The days of the week that a day type stands for, with Monday as 0.

    A Sunday timetable that also runs on a few holiday Mondays is not a Monday's.
    """
    counts = Counter(date.weekday() for date in day_type.dates)
    usual = {day for day, count in counts.items() if 3 * count > max(counts.values())}
    for day in counts.keys() - usual:
        rivals = (sum(date.weekday() == day for date in d.dates) for d in timetable.day_types)
        if counts[day] == max(rivals):
            usual.add(day)
    return usual


def find_named_routes(
    timetable: Timetable, appointment: Appointment, names: tuple[str, ...]
) -> Flags:
    """A name is a route_id if there is such a one, and otherwise a short name."""
    ids, short_names = (timetable.routes[column].to_numpy() for column in ("route_id", "name"))
    chosen = np.zeros(len(ids), bool)
    for name in names:
        if name not in ids and name not in short_names:
            cause = f"has no route '{name}', which {appointment.title} names"
            raise InputError(timetable.name, cause, suggest(name, {*ids, *short_names}))
        chosen |= (ids if name in ids else short_names) == name
    return chosen


def _find_stops(timetable: Timetable, appointment: Appointment) -> Flags:
    stops = timetable.stops
    for column in ("stop_id", "code", "name"):
        is_named = stops[column] == appointment.stop
        if appointment.stop and is_named.any():
            return (is_named | stops["station"].isin(stops["stop_id"][is_named])).to_numpy()
    cause = f"has no stop '{appointment.stop}', which {appointment.title} names"
    known = {*stops["stop_id"], *stops["name"]}
    raise InputError(timetable.name, cause, suggest(appointment.stop, known))
