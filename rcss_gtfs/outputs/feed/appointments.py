"""The guardrail on appointments: school bells, shift changes and named connections."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags
from rcss_gtfs.base.words import clock
from rcss_gtfs.config import Appointment, Config
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.network import Day, TransitNetwork, compute_changes_s
from rcss_gtfs.network.appointments import AppointmentScope, find_scope
from rcss_gtfs.network.day import ROUNDING_S
from rcss_gtfs.outputs.feed.check import Faults, describe, format_change

#: Edits move a blank time by whole seconds, but reading the feed spaces it exactly. So the two can
#: differ by part of a second, which no time that is written can.
_BLANK_TIME_S = 0.999


def check_appointments(
    before: TransitNetwork, day_type: DayType, old: Day, new: Day, config: Config
) -> Iterator[Faults]:
    """`new` is `old` at its revised times."""
    ids = before.timetable.trips["trip_id"].to_numpy()[old.trips]
    for appointment, scope in _list_due(before, day_type, config):
        check = _check_connection if appointment.meets else _check_window
        yield check(before, appointment, scope, old, new, ids)


def check_replanned_appointments(
    before: TransitNetwork,
    after: TransitNetwork,
    day_type: DayType,
    old: Day,
    new: Day,
    config: Config,
) -> Iterator[Faults]:
    """With new headways no trip is today's, so each route or pair of routes must serve it once."""
    names = before.timetable.routes["name"]
    for appointment, scope in _list_due(before, day_type, config):
        was = _list_serving_routes(before, appointment, scope, old)
        lost = sorted(was - _list_serving_routes(after, appointment, scope, new))
        sentences = (
            f"route {' to route '.join(names[route] for route in routes)} no longer serves "
            f"{appointment.title}."
            for routes in lost
        )
        yield Faults("appointments", tuple(sentences))


def _list_due(
    network: TransitNetwork, day_type: DayType, config: Config
) -> Iterator[tuple[Appointment, AppointmentScope]]:
    for appointment in config.appointments if config.guardrails.is_on("appointments") else ():
        scope = find_scope(network.timetable, appointment)
        if day_type in scope.day_types:
            yield appointment, scope


def _find_serving(
    appointment: Appointment, scope: AppointmentScope, day: Day, grace_s: float = ROUNDING_S
) -> Flags:
    """The day's calls at the appointment's stop and within its window."""
    times_s, is_used = (
        (day.departure_s, day.boards) if appointment.leave else (day.arrival_s, day.alights)
    )
    opens_s, closes_s = appointment.window_s
    is_within = (opens_s - grace_s <= times_s) & (times_s <= closes_s + grace_s)
    return is_within & is_used & scope.stops[day.stop] & scope.routes[day.route[day.trip]]


def _check_window(
    network: TransitNetwork,
    appointment: Appointment,
    scope: AppointmentScope,
    old: Day,
    new: Day,
    ids: np.ndarray,
) -> Faults:
    line = old.line[old.trip]
    calls = np.flatnonzero(_find_serving(appointment, scope, old))
    is_lost = ~np.isin(line[calls], line[_find_serving(appointment, scope, new, _BLANK_TIME_S)])
    verb, times_s = ("leaves", new.departure_s) if appointment.leave else ("reaches", new.arrival_s)
    trip_ids, timetable = ids[old.trip[calls]], network.timetable

    def sentence(nth: int) -> str:
        call = calls[nth]
        return (
            f"route {timetable.routes['name'][old.route[old.trip[call]]]} no longer serves "
            f"{appointment.title}, as trip {trip_ids[nth]} {verb} "
            f"{timetable.stops['name'][old.stop[call]]} at {clock(times_s[call])}"
        )

    return describe("appointments", is_lost, sentence, trip_ids)


def _list_changes(
    network: TransitNetwork, appointment: Appointment, scope: AppointmentScope, day: Day
) -> pd.DataFrame:
    """Each `feeder` call in the window, with each `receiver` call that a rider could walk to."""
    route, line = day.route[day.trip], day.line[day.trip]
    feeders = np.flatnonzero(_find_serving(appointment, scope, day))
    boarding = np.flatnonzero(day.boards & scope.meets[route])
    walks = network.walks
    links = pd.DataFrame({"stop": np.repeat(np.arange(len(scope.stops)), np.diff(walks.first))})
    changes = (
        pd.DataFrame({"feeder": feeders, "stop": day.stop[feeders]})
        .merge(links.assign(to=walks.stop))
        .merge(pd.DataFrame({"receiver": boarding, "to": day.stop[boarding]}))
    )
    feeder, receiver = changes["feeder"].to_numpy(), changes["receiver"].to_numpy()
    changes = changes.assign(
        from_route=route[feeder],
        to_route=route[receiver],
        line=line[receiver],
        wait_s=day.departure_s[receiver] - day.arrival_s[feeder],
        change_s=compute_changes_s(network, day.calls[feeder], day.calls[receiver]),
    )
    changes["meets"] = changes["wait_s"].between(
        -ROUNDING_S, 60 * appointment.within_min + ROUNDING_S
    )
    return changes[np.isfinite(changes["change_s"]) & (route[feeder] != route[receiver])]


def _check_connection(
    network: TransitNetwork,
    appointment: Appointment,
    scope: AppointmentScope,
    old: Day,
    new: Day,
    ids: np.ndarray,
) -> Faults:
    changes = _list_changes(network, appointment, scope, old)
    changes["new_s"] = new.departure_s[changes["receiver"]] - new.arrival_s[changes["feeder"]]
    is_no_tighter = changes["meets"] & (changes["new_s"] >= changes["wait_s"] - _BLANK_TIME_S)
    works = is_no_tighter | (changes["new_s"] >= changes["change_s"] - _BLANK_TIME_S)
    works &= changes["new_s"] <= 60 * appointment.within_min + _BLANK_TIME_S
    is_kept = works.groupby([changes["feeder"], changes["line"]]).transform("any")
    met = changes[changes["meets"]]
    comes, goes = ids[old.trip[met["feeder"]]], ids[old.trip[met["receiver"]]]

    def sentence(nth: int) -> str:
        change = format_change(met["wait_s"].iloc[nth], met["new_s"].iloc[nth])
        wait = f"the wait from trip {comes[nth]} to trip {goes[nth]} {change}"
        return f"{appointment.title} no longer meets, as {wait}"

    return describe("appointments", ~is_kept[met.index].to_numpy(bool), sentence, comes, goes)


def _list_serving_routes(
    network: TransitNetwork, appointment: Appointment, scope: AppointmentScope, day: Day
) -> set[tuple[int, ...]]:
    if not appointment.meets:
        return {(route,) for route in day.route[day.trip[_find_serving(appointment, scope, day)]]}
    changes = _list_changes(network, appointment, scope, day)
    return set(map(tuple, changes.loc[changes["meets"], ["from_route", "to_route"]].to_numpy()))
