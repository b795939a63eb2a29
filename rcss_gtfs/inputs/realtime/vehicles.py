"""Follows trips through their VehiclePositions."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from math import isnan, nan
from typing import NamedTuple

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import starts_of
from rcss_gtfs.inputs.gtfs.places import locate
from rcss_gtfs.inputs.logs.course import Course, build_course, find_origin, place_positions
from rcss_gtfs.inputs.logs.forecasts import STUCK_AFTER_S
from rcss_gtfs.inputs.logs.passing import NEAR_STOP_M, NEAR_TERMINAL_M
from rcss_gtfs.inputs.logs.schedule import ScheduleIndex
from rcss_gtfs.inputs.realtime.fields import Place
from rcss_gtfs.inputs.realtime.progress import Progress
from rcss_gtfs.inputs.realtime.trips import TripCalls

# Enough of the way behind a bus to tell which side of a loop it is on.
_POSITIONS_KEPT = 8
# Before this, a bus that names a trip is still on its way to the first stop.
_EARLIEST_START_S = 120.0


class PositionFollower:
    """Follows one trip. A bus is taken to keep its present delay."""

    def __init__(self, calls: TripCalls) -> None:
        self.calls = calls
        self.progress = Progress(0.0, "", [nan] * calls.count, [nan] * calls.count)
        #: The time on the service day's clock, and the point in space.
        self.recent: deque[tuple[float, ...]] = deque(maxlen=_POSITIONS_KEPT)
        self._still = (-1, 0.0, nan)

    def take_point(self, sighting: Sighting, along_m: float, course: Course) -> None:
        calls = self.calls
        stops_m = course.along_m[calls.first_call : calls.first_call + calls.count]
        at = int(np.abs(stops_m - along_m).argmin())
        radius_m = NEAR_STOP_M if 0 < at < calls.count - 1 else NEAR_TERMINAL_M
        if abs(stops_m[at] - along_m) <= radius_m:
            # A bus counts as there while it pulls in, but its doors open only at the stop.
            short_s = 0.0
            if at and stops_m[at - 1] < along_m < stops_m[at]:
                left = float((stops_m[at] - along_m) / (stops_m[at] - stops_m[at - 1]))
                short_s = left * (calls.arrival_s[at] - calls.departure_s[at - 1])
            self.advance(sighting, at, True, along_m=along_m, short_s=short_s)
            return
        at += int(along_m > stops_m[at])
        share = float((along_m - stops_m[at - 1]) / (stops_m[at] - stops_m[at - 1]))
        due_s = (1 - share) * calls.departure_s[at - 1] + share * calls.arrival_s[at]
        self.advance(sighting, at, False, sighting.clock_s - due_s, along_m)

    def take_stop(self, sighting: Sighting) -> None:
        """For a bus that says only which stop it is at or bound for."""
        place, before = sighting.place, self.progress
        due_s = sighting.clock_s - self._get_delay_s()
        low = max(before.calls_left - 1, 0)
        at = self.calls.find(place.stop_id, place.sequence, low, due_s)
        if at >= 0:
            self.advance(sighting, at, place.is_stopped)

    def advance(
        self,
        sighting: Sighting,
        at: int,
        is_there: bool,
        delay_s: float = nan,
        along_m: float = 0,
        short_s: float = 0,
    ) -> None:
        """The bus is at the call in place `at`, or on its way there.

        If it is still pulling in, it arrives `short_s` from now.
        """
        calls, before, clock_s = self.calls, self.progress, sighting.clock_s
        if is_there or at == 0:  # an early bus may wait for its time
            delay_s = max(clock_s - calls.departure_s[at], 0.0)
        elif isnan(delay_s):
            delay_s = max(self._get_delay_s(), clock_s - calls.arrival_s[at])
            delay_s = min(delay_s, clock_s - calls.departure_s[at - 1])
        arrival_s, departure_s = before.arrival_delay_s[:], before.departure_delay_s[:]
        reached, left = min(before.calls_reached, at + is_there), min(before.calls_left, at)
        if not before.measured_s:  # nothing is known of the calls before it was first seen
            reached = left = at
        arrival_s[reached:] = [delay_s] * (calls.count - reached)
        departure_s[left:] = [delay_s] * (calls.count - left)
        for passed in range(reached, at + is_there):
            latest_s = clock_s - calls.arrival_s[passed]
            arrival_s[passed] = latest_s + short_s if passed == at else min(delay_s, latest_s)
        for passed in range(left, at):
            departure_s[passed] = min(delay_s, clock_s - calls.departure_s[passed])

        # A wait that the timetable plans does not count, since the delay does not grow in it.
        if self._still[0] != at or abs(along_m - self._still[1]) > NEAR_STOP_M:
            self._still = (at, along_m, delay_s)
        is_over = at + is_there == calls.count
        is_stuck = delay_s - self._still[2] >= STUCK_AFTER_S and not is_over
        measured_s, counts = clock_s + calls.day_start_s, (at + is_there, at)
        self.progress = Progress(
            measured_s, sighting.vehicle, arrival_s, departure_s, *counts, is_stuck=is_stuck
        )

    def _get_delay_s(self) -> float:
        return self.progress.departure_delay_s[-1] if self.progress.measured_s else 0.0


class Sighting(NamedTuple):
    follower: PositionFollower
    vehicle: str
    #: On the service day's clock.
    clock_s: float
    place: Place


class PositionPlacer:
    """Places all of a snapshot's buses at once, each by its last few positions."""

    def __init__(self, schedule: ScheduleIndex) -> None:
        self.origin = find_origin(schedule)
        self.course = build_course(schedule, self.origin)

    def place(self, sightings: Sequence[Sighting]) -> None:
        """A bus that is off its route, and names no stop, stays as it was last seen."""
        located = []
        for sighting in sightings:
            follower = sighting.follower
            if sighting.clock_s < follower.calls.departure_s[0] - _EARLIEST_START_S:
                follower.advance(sighting, 0, False)
            elif isnan(sighting.place.latitude):
                follower.take_stop(sighting)
            else:
                located.append(sighting)
        for sighting, along_m in zip(located, self._measure_along_m(located), strict=True):
            if isnan(along_m):
                sighting.follower.take_stop(sighting)
            else:
                sighting.follower.take_point(sighting, along_m, self.course)

    def _measure_along_m(self, sightings: Sequence[Sighting]) -> list[float]:
        if not sightings:
            return []
        degrees = pd.DataFrame([s.place[1:3] for s in sightings], columns=["lat", "lon"])
        for sighting, point in zip(
            sightings, (locate(degrees) - self.origin).tolist(), strict=True
        ):
            recent = sighting.follower.recent
            # Repeats would crowd out the way that the bus came, and hide a stuck tracker's jump.
            if not recent or recent[-1][1:] != tuple(point):
                recent.append((sighting.clock_s, *point))
        followers = [sighting.follower for sighting in sightings]
        rows = np.array([row for follower in followers for row in follower.recent])
        first = starts_of(np.array([len(follower.recent) for follower in followers]))
        low = np.array([follower.calls.first_call for follower in followers])
        high = low + [follower.calls.count for follower in followers]
        along_m = place_positions(
            first, low, high, rows[:, 0].copy(), rows[:, 1:].copy(), self.course
        )
        return list(along_m[first[1:] - 1].tolist())
