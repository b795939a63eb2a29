"""The guardrails on a timetable that has today's trips at new times."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator

import numpy as np

from rcss_gtfs.base.arrays import Flags, Ints, rows_of, take_rows
from rcss_gtfs.config import Config
from rcss_gtfs.inputs.gtfs import Calls, Timetable
from rcss_gtfs.inputs.gtfs.timetable import BACKWARDS
from rcss_gtfs.network import TransitNetwork, build_day, find_fixed_trips
from rcss_gtfs.network.matching import match_ids
from rcss_gtfs.outputs.feed.appointments import check_appointments
from rcss_gtfs.outputs.feed.buses import check_fleet, check_nights, check_turns, list_turns
from rcss_gtfs.outputs.feed.check import Faults, describe, format_minutes
from rcss_gtfs.outputs.feed.drivers import check_drivers
from rcss_gtfs.outputs.feed.service import check_service


def find_retiming_faults(
    before: TransitNetwork,
    after: TransitNetwork,
    config: Config,
    running_times: bool,
    start: dt.date | None,
    in_runs: Flags | None,
) -> Iterator[Faults]:
    """Blocks, headways, pulses and connections are today's, and are followed to their new times."""
    today, limits = before.timetable, config.guardrails
    counterpart = match_ids(after.timetable, today)
    mismatches = list(_compare_trips(today, after.timetable, counterpart))
    yield from mismatches
    if any(faults.sentences for faults in mismatches):
        return
    # Reading levels any time that falls, and marks its trip.
    was, now = ((each.trips["fixed"] == BACKWARDS).to_numpy() for each in (today, after.timetable))
    ids, falls = today.trips["trip_id"].to_numpy(), now[counterpart] & ~was
    yield describe("forwards", falls, lambda t: f"Trip {ids[t]} runs backwards", ids)
    revised = after.timetable.calls.take(take_rows(after.timetable.first_call, counterpart)[0])
    yield from _check_calls(today, revised, config, running_times)
    if limits.one_timetable:
        yield _check_twins(before, revised)
    yield from check_nights(today, revised, limits, start)

    if config.appointments and limits.is_on("appointments"):
        yield Faults("appointments")  # they hold on the days on which nothing moves, too

    moved = revised.arrival_s != today.calls.arrival_s
    moved |= revised.departure_s != today.calls.departure_s
    services = set(today.trips["service_id"].iloc[np.unique(today.trip_of_call[moved])])
    # With nothing moved, one day type still shows which guardrails hold.
    for day_type in [d for d in today.day_types if d.services & services] or today.day_types[:1]:
        old = build_day(before, day_type)
        new = old._replace(
            arrival_s=revised.arrival_s[old.calls], departure_s=revised.departure_s[old.calls]
        )
        for faults in (
            *check_turns(today, revised, list_turns(old), limits),
            check_fleet(old, new, ids[old.trips], limits),
            *check_drivers(today, old, new, limits, in_runs),
            *check_service(before, old, new, limits),
            *check_appointments(before, day_type, old, new, config),
        ):
            yield faults.on(day_type.name)


def _compare_trips(today: Timetable, revised: Timetable, counterpart: Ints) -> Iterator[Faults]:
    """`counterpart` has, for each of today's trips, the revised one with its id and stops or -1."""
    ids, new_ids = (timetable.trips["trip_id"].to_numpy() for timetable in (today, revised))
    is_new = ~np.isin(np.arange(len(new_ids)), counterpart)
    yield describe("trips", is_new, lambda t: f"Trip {new_ids[t]} is new", new_ids)
    yield describe("trips", counterpart < 0, lambda t: f"Trip {ids[t]} is gone", ids)
    if {(d.services, d.dates) for d in today.day_types} != {
        (d.services, d.dates) for d in revised.day_types
    }:
        yield Faults("trips", ("The calendar has changed.",))
    if (counterpart < 0).any():
        return
    old, new = (each.trips[["service_id", "block_id"]].to_numpy() for each in (today, revised))
    differs = (old != new[counterpart]).any(axis=1)
    timed = revised.calls.timed[take_rows(revised.first_call, counterpart)[0]]
    differs[today.trip_of_call[timed != today.calls.timed]] = True
    yield describe(
        "trips", differs, lambda t: f"Trip {ids[t]} has another block, days or timed calls", ids
    )


def _check_calls(
    today: Timetable, revised: Calls, config: Config, running_times: bool
) -> Iterator[Faults]:
    """The guardrails that hold of a trip whatever the day."""
    limits, calls, trip_ids = config.guardrails, today.calls, today.trips["trip_id"].to_numpy()
    timed = np.flatnonzero(calls.timed)
    trip = today.trip_of_call[timed]
    ids, is_first = trip_ids[trip], np.diff(trip, prepend=-1) != 0
    is_last = np.roll(is_first, -1)
    arrives_s, leaves_s = revised.arrival_s[timed], revised.departure_s[timed]
    arrival_s, departure_s = arrives_s - calls.arrival_s[timed], leaves_s - calls.departure_s[timed]

    def check(guardrail: str, failing: np.ndarray, fault: str, by_s: np.ndarray) -> Faults:
        def sentence(call: int) -> str:
            stop = today.stops["name"][calls.stop[timed[call]]]
            return f"Trip {ids[call]} at {stop} " + fault.format(format_minutes(abs(by_s[call])))

        return describe(guardrail, failing, sentence, ids)

    if not running_times:
        longer_s = np.where(is_first, 0, arrival_s - np.roll(departure_s, 1))
        yield check("same running", longer_s < 0, "has {} less to get there", longer_s)
        yield check("same running", longer_s > 0, "has {} more to get there", longer_s)
    # Between timepoints, revised running times are shared out to the second.
    is_odd = np.where(is_first, departure_s % 60, arrival_s % 60 + departure_s % 60 * ~is_last) != 0
    is_odd &= is_first | is_last | (not running_times)
    yield check("minutes", is_odd, "moves by part of a minute", arrival_s)

    too_far = is_first & (np.abs(departure_s) > 60 * limits.max_shift_min)
    yield check("shift", too_far, "moves by {}", departure_s)
    yield check("shift", is_first & (leaves_s < 0), "leaves before 00:00", leaves_s)
    added_s = departure_s - arrival_s
    yield check("dwell", added_s > 60 * limits.max_added_dwell_min, "gains {}", added_s)

    moved_s = np.zeros(len(trip_ids))
    np.maximum.at(moved_s, trip, np.maximum(np.abs(arrival_s), np.abs(departure_s)))
    yield describe(
        "fixed",
        find_fixed_trips(today, config.pins) & (moved_s > 0),
        lambda t: f"Trip {trip_ids[t]} moves by {format_minutes(moved_s[t])}",
        trip_ids,
    )


def _check_twins(before: TransitNetwork, revised: Calls) -> Faults:
    first_call, ids = before.timetable.first_call, before.timetable.trips["trip_id"].to_numpy()
    trips = np.flatnonzero(before.twin != np.arange(len(ids)))
    (calls, first), (others, _) = (take_rows(first_call, t) for t in (trips, before.twin[trips]))
    arrives, leaves = (t[calls] != t[others] for t in (revised.arrival_s, revised.departure_s))
    arrives[first[:-1]] = leaves[first[1:] - 1] = False
    differs = (arrives | leaves) & revised.timepoint[calls] & revised.timepoint[others]
    own, twin = ids[trips], ids[before.twin[trips]]
    return describe(
        "twins",
        np.bincount(rows_of(first), differs, len(trips)) > 0,
        lambda t: f"Trips {twin[t]} and {own[t]} no longer have the same times",
        own,
        twin,
    )
