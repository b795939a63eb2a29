"""One day type's service, as the arrays that compiled code works on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Flags, Floats, Ints, rows_of, take_rows
from rcss_gtfs.inputs.gtfs import INSTANT, DayType
from rcss_gtfs.network.blocks import link_trips
from rcss_gtfs.network.network import TransitNetwork

#: Longer than any service day, so that `group * APART_S + time_s` sorts by group and then by time.
APART_S = 1e7
#: Blank times are interpolated, so two that are alike can differ by this much.
ROUNDING_S = 1e-3


class Day(NamedTuple):
    """Trips, in order of departure, and their calls are numbered afresh from zero."""

    #: Where each trip and each call stands in the whole timetable.
    trips: Ints
    calls: Ints
    # Of each trip:
    first_call: Ints
    route: Ints
    #: Its route and direction, as in `TransitNetwork.line`.
    line: Ints
    #: The trip before it on its bus, stated or inferred, or -1. They may overlap in a faulty feed.
    previous: Ints
    #: The trip for which the feed lets riders stay aboard at its last stop, or -1.
    onward: Ints
    #: The number of its bus's block, stated or inferred; -1 if it is no bus.
    block: Ints
    # Of each call:
    trip: Ints
    stop: Ints
    arrival_s: Floats
    departure_s: Floats
    boards: Flags
    alights: Flags
    timepoint: Flags

    @property
    def start_s(self) -> Floats:
        return self.departure_s[self.first_call[:-1]]

    @property
    def end_s(self) -> Floats:
        return self.arrival_s[self.first_call[1:] - 1]

    @property
    def standing_s(self) -> Floats:
        """Of each call: how long its bus stands there, even if that is written as two rows."""
        repeats = (self.stop[1:] == self.stop[:-1]) & (self.trip[1:] == self.trip[:-1])
        since_s = self.arrival_s.copy()
        since_s[1:][repeats] = self.arrival_s[:-1][repeats]
        return np.where(np.append(repeats, False)[: len(since_s)], 0, self.departure_s - since_s)


def build_day(network: TransitNetwork, day_type: DayType) -> Day:
    """Nobody boards at a trip's last call, nor alights at its first, nor travels in no time."""
    timetable = network.timetable
    trips = timetable.trips_on(day_type)
    index, first_call = take_rows(timetable.first_call, trips)
    calls, firsts, lasts = timetable.calls.take(index), first_call[:-1], first_call[1:] - 1
    calls.boards[lasts] = calls.alights[firsts] = False
    instant = np.flatnonzero(timetable.trips["fixed"].array[trips] == INSTANT)
    calls.boards[take_rows(first_call, instant)[0]] = False
    previous, onward, block = link_trips(network, trips)
    return Day(
        trips=trips,
        calls=index,
        first_call=first_call,
        route=timetable.trips["route"].to_numpy(np.int32)[trips],
        line=network.line[trips],
        previous=previous,
        onward=onward,
        block=block,
        trip=rows_of(first_call),
        stop=calls.stop,
        arrival_s=calls.arrival_s,
        departure_s=calls.departure_s,
        boards=calls.boards,
        alights=calls.alights,
        timepoint=calls.timepoint,
    )
