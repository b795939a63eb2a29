"""Gathers the limits of a whole timetable."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from rcss_gtfs.base.arrays import Flags, Ints, take_rows
from rcss_gtfs.config import Config, Guardrails
from rcss_gtfs.guardrails.buses import limit_buses, limit_nights
from rcss_gtfs.guardrails.limits import (
    TODAY,
    Limits,
    Reason,
    arrival_of,
    departure_of,
    join,
    limit,
    tie,
)
from rcss_gtfs.guardrails.service import limit_service
from rcss_gtfs.inputs.gtfs import DayType, Timetable
from rcss_gtfs.network import Day, TransitNetwork, find_fixed_trips


def list_limits(
    network: TransitNetwork, config: Config, day_types: Sequence[DayType], days: Sequence[Day]
) -> Limits:
    """The limits on buses and service, with a row for each reason that holds two events."""
    timetable, guardrails = network.timetable, config.guardrails
    movable = ~(find_fixed_trips(timetable, config.pins) & guardrails.is_on("pins"))
    parts = [*_limit_trips(network, movable, guardrails), *limit_nights(network, guardrails)]
    rows = sum(len(part.later) for part in parts)
    services = set(timetable.trips["service_id"][movable])
    for day_type, day in zip(day_types, days, strict=True):
        if not day_type.services & services:
            continue
        parts += [*limit_buses(network, day, guardrails), *limit_service(network, day, guardrails)]
        # Day types share most of their trips, so a long calendar repeats most of its rows.
        if sum(len(part.later) for part in parts) > 8 * rows:
            parts = [join(parts, by_reason=True)]
            rows = len(parts[0].later)
    limits = join(parts, by_reason=True)
    off = [reason for reason in Reason if reason.guardrail in guardrails.turned_off]
    return limits.take(~np.isin(limits.reason, off))


def _limit_trips(
    network: TransitNetwork, movable: Flags, guardrails: Guardrails
) -> Iterator[Limits]:
    """The limits that hold of a trip whatever the day."""
    timetable = network.timetable
    firsts, shift_s = timetable.first_call[:-1], 60 * guardrails.max_shift_min
    yield limit(TODAY, departure_of(firsts), shift_s, Reason.SHIFT)
    yield limit(departure_of(firsts), TODAY, shift_s, Reason.SHIFT)
    opens_s = timetable.calls.arrival_s[firsts]
    early = opens_s < shift_s
    yield limit(TODAY, arrival_of(firsts[early]), opens_s[early], Reason.MIDNIGHT)

    if guardrails.one_timetable:
        yield from _tie_trips(timetable, network.twin, movable, Reason.TWIN)
    # The runs of a trip of frequencies.txt are written as one.
    yield from _tie_trips(timetable, timetable.first_run, movable, Reason.FREQUENCY)


def _tie_trips(
    timetable: Timetable, leader: Ints, movable: Flags, reason: Reason
) -> Iterator[Limits]:
    """Each trip moves as its leader does, at every timepoint."""
    may_move = np.bincount(leader, movable)[leader] > 0
    trips = np.flatnonzero(may_move & (leader != np.arange(len(leader))))
    calls, led = (take_rows(timetable.first_call, each)[0] for each in (leader[trips], trips))
    exact = timetable.calls.timepoint[calls] | timetable.calls.timepoint[led]
    for event_of in (arrival_of, departure_of):
        yield from tie(event_of(calls[exact]), event_of(led[exact]), reason)
