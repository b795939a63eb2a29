"""Keeps new running times within the limits, whichever routes' changes are taken."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.config import Guardrails
from rcss_gtfs.guardrails import TODAY, Limits
from rcss_gtfs.guardrails.overtaking import TripOrder
from rcss_gtfs.network import TransitNetwork, build_day
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.planning.running_times.choice import Room
from rcss_gtfs.planning.running_times.tables import LineTable

_EARLIEST, _LATEST = 0, 1
#: `build_limits` keeps in order only buses that run closer together than this.
_FAR_APART_S = 900


class Bounds:
    """The earliest and the latest move of each event, in minutes.

    A limit between an event that may move and one that may stay is a bound from the start. Any
    other becomes one only when the tables chosen break it.
    """

    def __init__(
        self,
        network: TransitNetwork,
        limits: Limits,
        tables: Sequence[LineTable],
        guardrails: Guardrails,
    ) -> None:
        self._network, self._guardrails, timetable = network, guardrails, network.timetable
        self._calls, self._trip = _, trip = timetable.calls, timetable.trip_of_call
        #: Of each trip: the table that may change it, or -1.
        self._table = np.full(len(timetable.trips), -1, np.int32)
        self._is_timepoint = np.zeros(2 * len(trip) + 1, bool)  # the last is TODAY
        for number, table in enumerate(tables):
            self._table[table.trips[table.is_free]] = number
            self._is_timepoint[table.events[table.is_free]] = True
        is_free = self._table[trip] >= 0
        is_free[timetable.first_call[:-1]] = False
        self._moves = moves = np.append(is_free.repeat(2), False)
        route = np.append(timetable.trips["route"].to_numpy(np.int32)[trip].repeat(2), -1)

        rows = moves[limits.earlier] | moves[limits.later]
        self._limits = earlier, later, room_s, _ = Limits(*(column[rows] for column in limits))
        self._is_shared = route[earlier] == route[later]
        self._minutes = np.where(moves, [[-np.inf], [np.inf]], 0).astype(np.float32)
        # Unless both events are in one change, either may move while the other stays.
        alone = ~(self._is_shared & moves[earlier] & moves[later])
        np.minimum.at(self._minutes[_LATEST], earlier[alone], room_s[alone] // 60)
        np.maximum.at(self._minutes[_EARLIEST], later[alone], -(room_s[alone] // 60))

    def find_room(self, table: LineTable) -> Room:
        minutes = self._minutes[:, np.where(table.is_free[:, None], table.events, TODAY)]
        firsts = np.flatnonzero(np.diff(table.row, prepend=-1))
        earliest, latest = np.ascontiguousarray(minutes)
        return Room(np.maximum.reduceat(earliest, firsts), np.minimum.reduceat(latest, firsts))

    def hold(self, table: LineTable, trips: Ints) -> None:
        """Keep some of a table's trips as they are."""
        self._minutes[:, table.events[np.isin(table.trips, trips) & table.is_free]] = 0

    def tighten(self, tables: Sequence[LineTable], retiming: Retiming) -> list[int]:
        """Draw in the bounds of what breaks a limit, and return the tables to choose again."""
        if np.ptp(retiming.departure_s) > _FAR_APART_S:
            order = self._order.list_limits(retiming)
            self._limits = Limits(*map(np.append, self._limits, order))
            self._is_shared = np.append(self._is_shared, np.ones(len(order.later), bool))
        (earlier, later, room_s, _), (moved_s, used_s) = self._limits, self._measure(retiming)
        broken = used_s > room_s
        is_ahead = moved_s[earlier[broken]] > 0
        events = np.where(is_ahead, earlier[broken], later[broken])
        sign, excess_min = np.where(is_ahead, 1, -1), -((room_s - used_s)[broken] // 60)

        # Stops in between follow their timepoints, so the one that has moved further gives way.
        timepoints = np.flatnonzero(self._is_timepoint[:-1])
        before = timepoints[np.searchsorted(timepoints, events, "right") - 1]
        after = timepoints[np.searchsorted(timepoints, events)]
        events = np.where(sign * moved_s[before] > sign * moved_s[after], before, after)
        most_min = (sign * moved_s[events] // 60 - excess_min).clip(0)
        had_min = sign * self._minutes[np.where(is_ahead, _LATEST, _EARLIEST), events]
        np.minimum.at(self._minutes[_LATEST], events[is_ahead], most_min[is_ahead])
        np.maximum.at(self._minutes[_EARLIEST], events[~is_ahead], -most_min[~is_ahead])

        # Where the stretches of two patterns overlap, their roundings add up. A stop can then be
        # out of bounds although its timepoints are not, or be due before the bus has left the last.
        cut_s = retiming.departure_s[:-1] - retiming.arrival_s[1:]
        is_backwards = cut_s > (self._calls.arrival_s[1:] - self._calls.departure_s[:-1]).clip(0)
        is_backwards &= (np.diff(self._trip) == 0) & self._calls.timed[1:] & self._calls.timed[:-1]
        trips = self._trip[events // 2]
        held = np.union1d(trips[had_min <= most_min], self._trip[1:][is_backwards])
        for trip in held:
            self.hold(tables[self._table[trip]], trip)
        return list(np.unique(self._table[np.append(trips, held)]).tolist())

    def find_binding(self, retiming: Retiming) -> tuple[Ints, Ints]:
        """The trips that could not have a minute more somewhere, each with a `Reason`."""
        earlier, _, room_s, reason = self._limits
        binds = (self._measure(retiming)[1] + 60 > room_s) & self._moves[earlier]
        return self._trip[earlier[binds] // 2], reason[binds]

    @cached_property
    def _order(self) -> TripOrder:
        days = [build_day(self._network, each) for each in self._network.timetable.day_types]
        return TripOrder(self._network, days, self._guardrails)

    def _measure(self, retiming: Retiming) -> tuple[Floats, Floats]:
        """Each event's move, and the most of each limit's room that any choice of changes uses."""
        moved_s = np.append(np.column_stack([retiming.arrival_s, retiming.departure_s]), 0)
        ahead_s, behind_s = moved_s[self._limits.earlier], moved_s[self._limits.later]
        at_worst_s = ahead_s.clip(0) - behind_s.clip(max=0)
        return moved_s, np.where(self._is_shared, ahead_s - behind_s, at_worst_s)
