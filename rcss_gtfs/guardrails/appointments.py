"""Keeps the buses that serve a school bell, a shift change or a named connection."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Flags, Floats, Ints
from rcss_gtfs.config import Appointment
from rcss_gtfs.errors import InputError
from rcss_gtfs.guardrails.fault import Fault
from rcss_gtfs.guardrails.limits import TODAY, Limits, Reason, arrival_of, departure_of, limit
from rcss_gtfs.guardrails.wording import TripNames, name_days, say_minutes, say_others, say_time
from rcss_gtfs.inputs.gtfs import INSTANT, DayType
from rcss_gtfs.inputs.gtfs.calendar import WEEKDAYS
from rcss_gtfs.network import TransitNetwork, compute_changes_s
from rcss_gtfs.network.appointments import find_named_routes, find_scope, find_weekdays
from rcss_gtfs.network.day import ROUNDING_S
from rcss_gtfs.network.names import join

_DAY_S = 86_400.0
_NEAREST_TRIPS = 3


class _Promise(NamedTuple):
    """One line must serve an appointment, and any one of its calls may do so.

    The time from the event `since` to a call's event must be from `least_s` to `most_s`. For a
    window, `since` is `TODAY` and that time is the time of day. For a connection it is the
    arrival of the first bus.
    """

    since: int
    events: Ints
    today_s: Floats
    least_s: Floats
    most_s: float

    def compute_spare_s(self, moved_s: Floats | Ints | float = 0.0) -> Floats:
        """Of each call: how far within its bounds it is once it moves so far against `since`."""
        new_s = self.today_s + moved_s
        return np.minimum(new_s - self.least_s, self.most_s - new_s) + ROUNDING_S


class KeptAppointment:
    """An appointment, with the buses that serve it today. If there are none, that is an error."""

    def __init__(
        self,
        network: TransitNetwork,
        appointment: Appointment,
        day_types: Sequence[DayType],
        names: TripNames,
    ) -> None:
        self._network, self._appointment, self._names = network, appointment, names
        timetable, calls = network.timetable, network.timetable.calls
        self._scope = scope = find_scope(timetable, appointment)
        self._trip, self._line = names.trip_of_call, network.line
        self._route = timetable.trips["route"].to_numpy()
        self._boards, self._alights = calls.boards.copy(), calls.alights.copy()
        self._boards[timetable.first_call[1:] - 1] = False
        self._alights[timetable.first_call[:-1]] = False
        self._boards &= (timetable.trips["fixed"] != INSTANT).to_numpy()[self._trip]
        self._times_s = calls.departure_s if appointment.leave else calls.arrival_s
        is_here = scope.stops[calls.stop] & (self._boards if appointment.leave else self._alights)
        #: The calls at its stop, by its routes, at any time of any day.
        self._calls = np.flatnonzero(is_here & scope.routes[self._route[self._trip]])

        by_day = {day_type: list(self._list_promises(day_type)) for day_type in scope.day_types}
        self._require_service([promise for found in by_day.values() for promise in found])
        self._served_days = [day_type for day_type, found in by_day.items() if found]
        # Day types share most of their trips, and so most of their promises.
        alike: dict[tuple[int, bytes], tuple[_Promise, list[DayType]]] = {}
        for day_type in day_types:
            for promise in by_day.get(day_type, ()):
                key = promise.since, promise.events.tobytes()
                alike.setdefault(key, (promise, []))[1].append(day_type)
        self._promises = list(alike.values())

    def list_limits(self) -> Iterator[Limits]:
        """Limits cannot say "any one of these", so they hold the call that has the most room."""
        for promise, _ in self._promises:
            best = np.argmax(promise.compute_spare_s(), keepdims=True)
            event, today_s = promise.events[best], promise.today_s[best]
            yield limit(promise.since, event, today_s - promise.least_s[best], Reason.APPOINTMENT)
            yield limit(event, promise.since, promise.most_s - today_s, Reason.APPOINTMENT)

    def find_faults(self, moved_s: Ints) -> Iterator[Fault]:
        """`moved_s` says how far each event moves. There is one fault at most."""
        broken = [
            (promise, days)
            for promise, days in self._promises
            if promise.compute_spare_s(moved_s[promise.events] - moved_s[promise.since]).max() < 0
        ]
        if not broken:
            return
        events = [p.events[p.compute_spare_s() >= 0] for p, _ in broken]
        events += [np.array([p.since]) for p, _ in broken if p.since != TODAY]
        trips = np.unique(self._trip[np.concatenate(events) // 2])
        promise, days = broken[0]
        others = say_others(len(broken) - 1, f"on {self._names.routes(trips)}")
        sentence = f"{name_days(days)}, {self._say_broken(promise, moved_s)}{others}"
        yield Fault("appointments", sentence, tuple(trips.tolist()))

    def list_warnings(self) -> Iterator[str]:
        timetable, appointment = self._network.timetable, self._appointment
        served = set().union(*(find_weekdays(timetable, day) for day in self._served_days))
        if appointment.days and (unserved := sorted(appointment.weekdays - served)):
            days = join([WEEKDAYS[day].title() for day in unserved], "or")
            yield f"No bus serves {appointment.title} on {days} today, so none is kept for it then."

    def _list_promises(self, day_type: DayType) -> Iterator[_Promise]:
        timetable, appointment = self._network.timetable, self._appointment
        runs = timetable.trips["service_id"].isin(day_type.services).to_numpy()
        calls, (opens_s, closes_s) = (
            self._calls[runs[self._trip[self._calls]]],
            appointment.window_s,
        )
        times_s = self._times_s[calls]
        serving = calls[(times_s >= opens_s - ROUNDING_S) & (times_s <= closes_s + ROUNDING_S)]
        if appointment.meets:
            yield from self._list_connections(serving, runs)
            return
        event_of = departure_of if appointment.leave else arrival_of
        for line in np.unique(self._line[self._trip[serving]]):
            own = calls[self._line[self._trip[calls]] == line]
            least_s = np.full(len(own), float(opens_s))
            yield _Promise(TODAY, event_of(own), self._times_s[own], least_s, closes_s)

    def _list_connections(self, feeders: Ints, runs: Flags) -> Iterator[_Promise]:
        """A promise for each arrival, and each line that it meets today."""
        calls, walks = self._network.timetable.calls, self._network.walks
        stops = np.unique(calls.stop[feeders])
        near = [stop for s in stops for stop in walks.stop[walks.first[s] : walks.first[s + 1]]]
        is_met = runs & self._scope.meets[self._route]
        leaving = np.flatnonzero(self._boards & is_met[self._trip] & np.isin(calls.stop, near))
        lines, most_s = self._line[self._trip[leaving]], 60.0 * self._appointment.within_min
        pairs = np.repeat(feeders, len(leaving)), np.tile(leaving, len(feeders))
        changes_s = compute_changes_s(self._network, *pairs).reshape(len(feeders), len(leaving))
        for feeder, change_s in zip(feeders.tolist(), changes_s, strict=True):
            wait_s = calls.departure_s[leaving] - calls.arrival_s[feeder]
            is_change = np.isfinite(change_s) & (lines // 2 != self._route[self._trip[feeder]])
            meets = is_change & (wait_s >= -ROUNDING_S) & (wait_s <= most_s + ROUNDING_S)
            # A change that is too tight today may stay as tight.
            least_s = np.where(meets, np.minimum(wait_s, change_s), change_s)
            for line in np.unique(lines[meets]):
                own = is_change & (lines == line)
                yield _Promise(
                    2 * feeder, departure_of(leaving[own]), wait_s[own], least_s[own], most_s
                )

    def _say_broken(self, promise: _Promise, moved_s: Ints) -> str:
        appointment, names = self._appointment, self._names
        nth = int(np.argmax(promise.compute_spare_s()))
        event = promise.events[nth]
        call, trip = event // 2, self._trip[event // 2]
        if promise.since == TODAY:
            verb = "leave" if appointment.leave else "reach"
            return (
                f"{names.route(trip)} would no longer serve {appointment.title}: "
                f"{names.trip_and_heading(trip)} would {verb} {names.stop(call)} at "
                f"{say_time(promise.today_s[nth] + moved_s[event])}, and the window is "
                f"{' to '.join(map(say_time, appointment.window_s))}."
            )
        feeder = promise.since // 2
        arrives_s = self._times_s[feeder]
        return (
            f"{appointment.title} would no longer meet: {names.trip(self._trip[feeder])} would "
            f"reach {names.stop(feeder)} at {say_time(arrives_s + moved_s[promise.since])}, and "
            f"{names.trip_and_heading(trip)} would leave at "
            f"{say_time(arrives_s + promise.today_s[nth] + moved_s[event])}. The wait must be from "
            f"{say_minutes(promise.least_s[nth])} to {say_minutes(promise.most_s)}."
        )

    def _require_service(self, promises: list[_Promise]) -> None:
        """Some bus must serve it today, and so must each route that it names."""
        timetable, appointment = self._network.timetable, self._appointment
        met = {self._route[self._trip[promise.events[0] // 2]] for promise in promises}
        serving = {self._route[self._trip[p.since // 2]] for p in promises if p.since != TODAY}
        if not promises:
            raise self._build_error(appointment)
        # An error on one route speaks of that route alone.
        for key, found in (("routes", serving or met), ("meets", met)):
            for name in getattr(appointment, key):
                if not find_named_routes(timetable, appointment, (name,))[list(found)].any():
                    alone: dict[str, Any] = {key: (name,)}
                    raise self._build_error(replace(appointment, **alone))

    def _build_error(self, appointment: Appointment) -> InputError:
        timetable = self._network.timetable
        scope = find_scope(timetable, appointment)
        who = (
            f"no bus of route {join(appointment.routes, 'or')}" if appointment.routes else "no bus"
        )
        stop = timetable.stops["name"][scope.stops].iat[0]
        stop += f" (stop {appointment.stop})" * (stop != appointment.stop)
        verb, window_s = "leaves" if appointment.leave else "reaches", appointment.window_s
        cause = f"has {who} that serves {appointment.title} today: none {verb} {stop}"
        if appointment.arrive or appointment.leave:
            cause += f" from {say_time(window_s[0])} to {say_time(window_s[1])}"
        if appointment.meets:
            met = f"route {join(appointment.meets, 'or')}"
            cause += f" and meets {met} within {say_minutes(60 * appointment.within_min)}"
        if appointment.days:
            cause += f" on {join(appointment.days, 'or')}"

        services = set().union(*(day_type.services for day_type in self._scope.day_types))
        runs = timetable.trips["service_id"].isin(services).to_numpy()
        calls = self._calls
        # Where no call is left, those of other routes or days are the nearest that there are.
        for is_wanted in (scope.routes[self._route], runs):
            wanted = calls[is_wanted[self._trip[calls]]]
            calls = wanted if len(wanted) else calls
        if not len(calls):
            cure = f"No trip{' of its routes' * bool(appointment.routes)} {verb} that stop at all"
            return InputError(timetable.name, cause, f"{cure}. Name another stop")
        middle_s = np.mean(np.clip(window_s, 0, 2 * _DAY_S)) if np.isfinite(window_s[0]) else 0.0
        # A bus at 24:10 is near a window at 00:10, which is the likeliest slip of all.
        off_s = np.abs((self._times_s[calls] - middle_s + _DAY_S / 2) % _DAY_S - _DAY_S / 2)
        nearest: dict[str, None] = {}
        for call in calls[np.argsort(off_s, kind="stable")].tolist():
            nearest[self._say_call(call, runs & scope.meets[self._route])] = None
            if len(nearest) == _NEAREST_TRIPS:
                break
        cure = f"The nearest trips are: {'; '.join(nearest)}. Correct the appointment or remove it"
        return InputError(timetable.name, cause, cure)

    def _say_call(self, call: int, is_met: Flags) -> str:
        """A call at the stop today, and for a connection the next bus of those in `is_met`."""
        names, calls, trip = self._names, self._network.timetable.calls, self._trip[call]
        days = names.days(trip)
        words = f"{names.line(trip)} at {say_time(self._times_s[call])} {days[0].lower()}{days[1:]}"
        is_met = is_met & (self._route != self._route[trip])
        later = np.flatnonzero(
            self._boards & is_met[self._trip] & (calls.departure_s >= self._times_s[call])
        )
        later = later[
            np.isfinite(compute_changes_s(self._network, np.full_like(later, call), later))
        ]
        if len(later):
            first = later[np.argmin(calls.departure_s[later])]
            words += f", then {names.route(self._trip[first])} at "
            words += say_time(calls.departure_s[first])
        return words
