"""Keeps new running times within the limits, whichever routes' changes are taken."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rcss_gtfs.base.arrays import Flags, Floats, Ints
from rcss_gtfs.guardrails import Limits
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.planning.running_times.schedules import Schedule

_EARLIEST, _LATEST = 0, 1


class Bounds:
    """The earliest and the latest move of each timepoint's arrival and departure, in minutes."""

    def __init__(
        self, timetable: Timetable, limits: Limits, schedules: Sequence[Schedule], movable: Flags
    ) -> None:
        self._timetable, self._schedules = timetable, schedules
        trip = timetable.trip_of_call
        #: Of each event, and last of TODAY: its schedule, or -1 if it stays, and its route.
        self._schedule = np.full(2 * len(trip) + 1, -1, np.int32)
        self._is_timepoint = np.zeros(len(self._schedule), bool)
        of_trip = np.full(len(movable), -1, np.int32)
        for number, schedule in enumerate(schedules):
            of_trip[schedule.timings.trips] = number
            self._is_timepoint[:-1].reshape(-1, 2)[schedule.timings.calls] = True
        of_call = np.where(movable, of_trip, -1)[trip]
        of_call[timetable.first_call[:-1]] = -1
        self._schedule[:-1] = of_call.repeat(2)
        route = np.append(timetable.trips["route"].to_numpy(np.int32)[trip].repeat(2), -1)

        moves = self._schedule >= 0
        rows = moves[limits.earlier] | moves[limits.later]
        self._limits = earlier, later, room_s, _ = Limits(*(column[rows] for column in limits))
        self._is_shared = route[earlier] == route[later]
        self._minutes = np.where(moves, [[-np.inf], [np.inf]], 0)
        # Unless both events are in one change, either may move while the other stays.
        alone = ~(self._is_shared & moves[earlier] & moves[later])
        np.minimum.at(self._minutes[_LATEST], earlier[alone], room_s[alone] // 60)
        np.maximum.at(self._minutes[_EARLIEST], later[alone], -(room_s[alone] // 60))

    @property
    def minutes(self) -> Floats:
        """By earliest or latest, by call, and by arrival or departure."""
        return self._minutes[:, :-1].reshape(2, -1, 2)

    def settle(self, wanted_min: Sequence[Floats]) -> Retiming:
        """The times wanted, drawn back toward today's until they break no limit."""
        retiming, stale = Retiming.of(self._timetable), range(len(self._schedules))
        while len(stale):
            for number in stale:
                schedule = self._schedules[number]
                room = schedule.fit_into(self.minutes)
                schedule.write(self._timetable, wanted_min[number], room, retiming)
            stale = np.unique(self._schedule[self._tighten(retiming)]).tolist()
        return retiming

    def find_binding(self, retiming: Retiming) -> tuple[Ints, Ints]:
        """The trips that could not have a minute more somewhere, each with a `Reason`."""
        earlier, _, room_s, reason = self._limits
        binds = (self._measure(retiming)[1] + 60 > room_s) & (self._schedule[earlier] >= 0)
        return self._timetable.trip_of_call[earlier[binds] // 2], reason[binds]

    def _measure(self, retiming: Retiming) -> tuple[Floats, Floats]:
        """Each event's move, and the most of each limit's room that any choice of changes uses."""
        moved_s = np.append(np.column_stack([retiming.arrival_s, retiming.departure_s]), 0)
        ahead_s, behind_s = moved_s[self._limits.earlier], moved_s[self._limits.later]
        at_worst_s = ahead_s.clip(0) - behind_s.clip(max=0)
        return moved_s, np.where(self._is_shared, ahead_s - behind_s, at_worst_s)

    def _tighten(self, retiming: Retiming) -> Ints:
        """Take a minute from each timepoint that breaks a limit, and return those events."""
        (earlier, later, room_s, _), (moved_s, used_s) = self._limits, self._measure(retiming)
        broken = used_s > room_s
        is_ahead = moved_s[earlier[broken]] > 0
        events = np.where(is_ahead, earlier[broken], later[broken])
        sign = np.where(is_ahead, 1, -1)

        # Stops in between follow their timepoints, so putting those right may be enough.
        at_timepoint = self._is_timepoint[events]
        if at_timepoint.any():
            events, sign = events[at_timepoint], sign[at_timepoint]
        else:
            timepoints = np.flatnonzero(self._is_timepoint)
            after = np.searchsorted(timepoints, events)
            before, after = timepoints[after - 1], timepoints[after]
            events = np.where(sign * moved_s[before] > sign * moved_s[after], before, after)
        self._minutes[np.where(sign > 0, _LATEST, _EARLIEST), events] = moved_s[events] // 60 - sign
        return events
