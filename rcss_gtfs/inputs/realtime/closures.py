"""Finds the calls that an alert of NO_SERVICE or a detour takes out of service."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf, nan
from typing import Any, NamedTuple

import numpy as np
from google.transit.gtfs_realtime_pb2 import Alert

from rcss_gtfs.base.arrays import Flags, Floats, Ints, take_rows
from rcss_gtfs.inputs.realtime.fields import TripName, read_trip_name
from rcss_gtfs.inputs.realtime.snapshots import ALERT, Entity, get_number, to_text, to_unix_s
from rcss_gtfs.inputs.realtime.trips import DatedTrip, TripCalls, TripFinder, parse_day


class Closure(NamedTuple):
    """Calls of the timetable that are not made, on some service days or at some times."""

    calls: Ints
    #: Empty for any day.
    days: tuple[int, ...]
    #: Pairs of Unix times, the first included and the second not.
    periods_s: tuple[tuple[float, float], ...]

    def holds(self, day: Ints, at_s: Floats) -> Flags:
        within = [(start_s <= at_s) & (at_s < end_s) for start_s, end_s in self.periods_s]
        return np.any(within, axis=0) & (np.isin(day, self.days) | (not self.days))

    def ended_at(self, until_s: float) -> Closure:
        periods_s = tuple((start_s, min(end_s, until_s)) for start_s, end_s in self.periods_s)
        return self._replace(periods_s=periods_s)


def find_closures(entity: Entity, finder: TripFinder) -> list[Closure]:
    find = _find_in_alert if entity.kind == ALERT else _find_in_detour
    return [closure for closure in find(entity, finder) if len(closure.calls)]


def _find_in_alert(entity: Entity, finder: TripFinder) -> Iterator[Closure]:
    """An alert on a whole route is passed over: a bus that is then seen on it is running."""
    alert = entity.message
    if alert.effect != Alert.NO_SERVICE:
        return
    periods = getattr(alert, "impact_period", None) or alert.active_period
    periods_s = tuple((to_unix_s(span.start), to_unix_s(span.end) or inf) for span in periods)
    for selector in alert.informed_entity:
        name = read_trip_name(selector.trip)
        names_trip = bool(name.trip_id or name.start_time)
        if not (names_trip or selector.stop_id):
            continue
        day = parse_day(name.start_date)
        if names_trip and day is None and not periods_s and entity.sent_s:
            day = dated.day if (dated := finder.find(name, entity.sent_s)) else None
        # With neither a period nor a day, an alert holds for as long as it is in the feed.
        own_s = periods_s or ((entity.sent_s if day is None else 0.0, inf),)
        calls = _select_calls(selector, name if names_trip else None, finder)
        yield Closure(calls, () if day is None else (day,), own_s)


def _select_calls(selector: Any, name: TripName | None, finder: TripFinder) -> Ints:
    """The calls that fit every field of an alert's selector."""
    schedule, timetable = finder.schedule, finder.schedule.timetable
    trips, routes, stops = timetable.trips, timetable.routes, timetable.stops
    fits = np.full(len(trips), name is None)
    fits[list(finder.list_trips(name)) if name else []] = True
    if route_id := to_text(selector.route_id or selector.trip.route_id):
        fits &= (routes["route_id"] == route_id).to_numpy()[trips["route"]]
    if selector.HasField("route_type"):
        fits &= (routes["route_type"] == selector.route_type).to_numpy()[trips["route"]]
    if selector.HasField("direction_id"):
        fits &= (trips["direction_id"] == str(selector.direction_id)).to_numpy()
    calls = take_rows(timetable.first_call, np.flatnonzero(fits))[0]
    if not (stop_id := to_text(selector.stop_id)):
        return calls
    is_closed = ((stops["stop_id"] == stop_id) | (stops["station"] == stop_id)).to_numpy()
    return calls[is_closed[schedule.calls.stop[calls]]]


def _find_in_detour(entity: Entity, finder: TripFinder) -> Iterator[Closure]:
    detour = entity.message
    days = tuple(day for text in detour.service_dates if (day := parse_day(to_text(text))))
    trips = {
        trip
        for selected in detour.selected_trips
        for trip_id in selected.trip_ids
        for start in detour.start_times or [""]
        for trip in finder.list_trips(
            TripName(to_text(trip_id), "", "", to_text(start), "", 0, False)
        )
    }
    closed = [
        call
        for trip in sorted(trips if days else ())
        for call in _list_replaced(detour, TripCalls(DatedTrip(trip, days[0]), finder))
    ]
    yield Closure(np.array(closed, np.int64), days, ((0.0, inf),))


def _list_replaced(detour: Any, calls: TripCalls) -> Iterator[int]:
    """Both ends of a span are replaced. A span with no end only adds stops."""
    for change in detour.modifications:
        start, end = change.start_stop_selector, change.end_stop_selector
        low = calls.find(to_text(start.stop_id), get_number(start, "stop_sequence"))
        high = calls.find(to_text(end.stop_id), get_number(end, "stop_sequence"), low)
        kept = {calls.find(to_text(stop.stop_id), nan, low) for stop in change.replacement_stops}
        if low >= 0:
            yield from (calls.first_call + at for at in range(low, high + 1) if at not in kept)
