"""Follows one trip through its TripUpdates."""

from __future__ import annotations

from dataclasses import replace
from math import isnan, nan
from typing import Any

from rcss_gtfs.inputs.logs.forecasts import NEAR_STOP_S, STUCK_AFTER_S
from rcss_gtfs.inputs.realtime.fields import (
    NO_DATA,
    REPLACEMENT,
    SKIPPED,
    TripName,
    read_stop_updates,
    read_vehicle,
)
from rcss_gtfs.inputs.realtime.progress import Progress
from rcss_gtfs.inputs.realtime.snapshots import get_number, to_unix_s
from rcss_gtfs.inputs.realtime.trips import TripCalls

#: By the call's place: its delays on arrival and departure, which are NaN for NO_DATA.
_Listed = dict[int, tuple[float, float]]


class UpdateFollower:
    def __init__(self, calls: TripCalls, max_delay_s: float) -> None:
        self.calls, self.max_delay_s = calls, max_delay_s
        self.progress = Progress(0.0, "", [nan] * calls.count, [nan] * calls.count)
        self._listed: _Listed = {}
        #: The number of calls that the updates have ceased to list, as they do once a bus has left.
        self._dropped = 0
        #: The next event, counting two to a call, and its delay when the bus first was near.
        self._near = (-1, nan)

    def take(self, update: Any, name: TripName, measured_s: float) -> None:
        before, count = self.progress, self.calls.count
        listed, skipped = self._read(update, name, measured_s)
        first = min(listed, default=0)
        if name.relationship == REPLACEMENT and listed:  # it lists every stop that it will make
            skipped |= set(range(first, count)) - listed.keys()
        skipped |= {at for at in before.skipped if at < first}
        gone = [at + 1 for at in self._listed if at < first]
        self._dropped, self._listed = min(max([self._dropped, *gone]), first), listed

        # What was last said of the calls behind the bus is kept.
        arrival_s, departure_s = before.arrival_delay_s[:], before.departure_delay_s[:]
        clock_s = measured_s - self.calls.day_start_s
        for at in range(before.calls_left, self._dropped):
            arrival_s[at] = min(arrival_s[at], clock_s - self.calls.arrival_s[at])
            departure_s[at] = min(departure_s[at], clock_s - self.calls.departure_s[at])
        delay_s = nan if name.is_modified else get_number(update, "delay")
        delay_s = delay_s if abs(delay_s) <= self.max_delay_s else nan
        if not (listed and isnan(delay_s)):
            low = before.calls_left
            high = max(first if listed else count, low)
            arrival_s[low:high] = departure_s[low:high] = [delay_s] * (high - low)
        # A delay holds until the next stop that the update lists.
        places = sorted(listed)
        for at, until in zip(places, [*places[1:], count], strict=False):
            arrival_s[at:until] = departure_s[at:until] = [listed[at][1]] * (until - at)
            arrival_s[at] = listed[at][0]
        vehicle = read_vehicle(update)
        self.progress = Progress(measured_s, vehicle, arrival_s, departure_s, skipped=skipped)
        self._count_calls(self.progress, clock_s)
        self.progress.is_stuck = self._has_slid(self.progress, clock_s)

    def compute_progress_at(self, now_s: float) -> Progress:
        """For a differential feed, whose silence says that the last update still holds."""
        progress = replace(self.progress, measured_s=now_s)
        if not progress.is_stuck:
            self._count_calls(progress, now_s - self.calls.day_start_s)
        return progress

    def _read(self, update: Any, name: TripName, measured_s: float) -> tuple[_Listed, set[int]]:
        calls, most_s = self.calls, self.max_delay_s
        listed: _Listed = {}
        skipped, low, late_s = set(), 0, 0.0
        # Without a time, a loop's stop is the visit that the bus has next before it.
        reached_s = calls.arrival_s[min(self.progress.calls_left, calls.count - 1)]
        if not self.progress.measured_s:
            reached_s = measured_s - calls.day_start_s
        stops = read_stop_updates(update, name)
        for number, stop in enumerate(stops, 1):
            stop_id, sequence, status, comes, arrival_s, _, leaves, departure_s, _ = stop
            comes_s = (to_unix_s(comes) or nan) - calls.day_start_s
            leaves_s = (to_unix_s(leaves) or nan) - calls.day_start_s
            told_s = leaves_s if isnan(comes_s) else comes_s
            due_s = reached_s if isnan(told_s) else told_s - late_s
            at = calls.find(stop_id, sequence, low, due_s)
            if at == calls.count - 1 and number < len(stops) and isnan(sequence):
                at = calls.find(stop_id, sequence, low)  # more stops follow, so it is not the end
            if at < 0:
                continue
            low = at + 1
            if status == SKIPPED:
                skipped.add(at)
            elif status == NO_DATA:
                listed[at] = nan, nan
            else:
                if name.is_modified:  # its delays are against the detour's timetable
                    arrival_s = departure_s = nan
                if not isnan(comes_s):
                    arrival_s = comes_s - calls.arrival_s[at]
                if not isnan(leaves_s):
                    departure_s = leaves_s - calls.departure_s[at]
                arrival_s = arrival_s if abs(arrival_s) <= most_s else departure_s
                departure_s = departure_s if abs(departure_s) <= most_s else arrival_s
                if abs(arrival_s) <= most_s:
                    listed[at], late_s = (arrival_s, departure_s), departure_s
        return listed, skipped

    def _count_calls(self, progress: Progress, clock_s: float) -> None:
        """An event at this very second is still to come: feeds say so of a bus that is overdue."""
        calls, listed = self.calls, self._listed
        first = min(listed, default=0)
        left = self._dropped
        if listed and calls.arrival_s[first] + listed[first][0] < clock_s:
            left = first
        while left < calls.count:
            delay_s = progress.departure_delay_s[max(left, first)]
            if left not in progress.skipped and not calls.departure_s[left] + delay_s < clock_s:
                break
            left += 1
        has_come = first <= left < calls.count
        has_come = has_come and calls.arrival_s[left] + progress.arrival_delay_s[left] < clock_s
        progress.calls_left, progress.calls_reached = left, left + has_come

    def _has_slid(self, progress: Progress, clock_s: float) -> bool:
        """Whether the next event has been about to happen, and put off, for too long."""
        at, calls = progress.calls_left, self.calls
        if progress.calls_reached == calls.count:
            return False
        if progress.calls_reached > at:
            due_s, delay_s = calls.departure_s[at], progress.departure_delay_s[at]
        else:
            at = max(at, min(self._listed, default=0))
            due_s, delay_s = calls.arrival_s[at], progress.arrival_delay_s[at]
        event = 2 * at + (progress.calls_reached > at)
        if not due_s + delay_s - clock_s <= NEAR_STOP_S:
            self._near = (-1, nan)
        elif self._near[0] != event:
            self._near = (event, delay_s)
        return delay_s - self._near[1] >= STUCK_AFTER_S
