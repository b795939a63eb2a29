"""Forecasts when buses will arrive and be free to leave, with the fitted delays' spread."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import erf, exp, hypot, inf, isnan, pi, sqrt
from typing import NamedTuple

from rcss_gtfs.base.arrays import Ints
from rcss_gtfs.delays import Running
from rcss_gtfs.inputs.realtime import RealtimeState, TripStatus
from rcss_gtfs.simulation.buses import FORECAST_ERROR_S

#: A trip that leaves the feed this near to its end has ended: its bus has signed on to the next.
_NEAR_END_S = 90.0
#: Two delays that differ by less are one delay, rounded twice.
_ROUNDING_S = 1.5
_REMEMBERED_S, _TRIPS_FOLLOWED = 2 * 3600.0, 3


class Forecast(NamedTuple):
    """A time on the service day's clock, as `choose_hold` takes it."""

    mean_s: float
    sd_s: float
    earliest_s: float

    @property
    def is_certain(self) -> bool:
        return self.sd_s == 0


@dataclass
class _Report:
    """The last that the feed said of a trip."""

    status: TripStatus
    heard_s: float
    #: When the trip ended, if it left the feed near its last stop.
    ended_s: float = inf
    is_listed: bool = True


class Forecaster:
    """Follows one service day. Trips and calls are numbered as in the whole timetable."""

    def __init__(
        self,
        state: RealtimeState,
        date: dt.date,
        trip_of_call: Ints,
        running: Running,
        previous: Mapping[int, int],
    ) -> None:
        self._calls, self._first_call = state.timetable.calls, state.timetable.first_call
        self._trip_of_call, self._running, self._previous = trip_of_call, running, previous
        self._state, self._date, self._clock_s = state, date, 0.0
        self._reports: dict[int, _Report] = {}

    def take(self, statuses: Sequence[TripStatus], clock_s: float) -> None:
        """A trip that drops out of the feed is remembered, since it may be back in the next."""
        self._clock_s = clock_s
        reports = {status.trip: _Report(status, clock_s - status.age_s) for status in statuses}
        for trip, report in self._reports.items():
            if trip in reports or clock_s - report.heard_s > _REMEMBERED_S:
                continue
            if report.is_listed and self._is_trusted(report):
                end_s = report.status.get_arrival_s(int(self._first_call[trip + 1]) - 1)
                if statuses and end_s <= clock_s + _NEAR_END_S:
                    report.ended_s = min(end_s, clock_s)
            reports[trip], report.is_listed = report, False
        self._reports = reports

    def get_status(self, call: int) -> TripStatus | None:
        report = self._reports.get(int(self._trip_of_call[call]))
        return report.status if report else None

    def is_called_off(self, call: int) -> bool:
        if status := self.get_status(call):
            return status.is_cancelled or call in status.skipped
        return call in self._state.find_closed_calls(int(self._trip_of_call[call]), self._date)

    def has_left(self, call: int) -> bool:
        status = self.get_status(call)
        return bool(status and status.has_left(call))

    def forecast_arrival(
        self, call: int, by_timetable: bool = False, trips: int = _TRIPS_FOLLOWED
    ) -> Forecast | None:
        """None if nothing trustworthy is known. With `by_timetable`, a trip that is not yet in the
        feed, and whose bus is not either, is taken to start as usual."""
        trip = int(self._trip_of_call[call])
        report, first = self._reports.get(trip), int(self._first_call[trip])
        if self.is_called_off(call):
            return None
        if report and (report.status.has_reached(call) or report.ended_s < inf):
            came_s = report.status.get_arrival_s(call)
            if isnan(came_s):  # it had passed when it was first heard from
                came_s = min(self._calls.arrival_s[call], report.heard_s)
            came_s = min(came_s, report.ended_s)
            return Forecast(came_s, 0.0, came_s)
        if not (report and report.status.has_left(first)):
            start = self._forecast_start(trip, by_timetable, trips)
            return start and self._run_on(first, start, call, report)
        if not self._is_trusted(report):
            return None
        status, at = report.status, report.status.next_call
        if status.has_reached(at):
            leaves_s = max(report.heard_s, status.get_departure_s(at))
            return self._run_on(at, Forecast(leaves_s, 0.0, report.heard_s), call, report)
        if isnan(left_s := status.get_departure_s(at - 1)):
            left_s = self._calls.departure_s[at - 1] + status.delay_s
        return self._run_on(at - 1, Forecast(left_s, 0.0, left_s), call, report)

    def forecast_ready(self, call: int, is_held: bool) -> Forecast | None:
        """When a bus could leave if it waited for nobody, which may be before its time.

        The feed's own forecast of a held bus's departure shows the hold, and so is not used.
        """
        trip = int(self._trip_of_call[call])
        if call != self._first_call[trip]:
            return self.forecast_arrival(call, by_timetable=True)
        if self.is_called_off(call):
            return None
        return self._forecast_start(trip, True, _TRIPS_FOLLOWED, is_held)

    def _is_trusted(self, report: _Report) -> bool:
        return (
            report.status.is_tracked and self._clock_s - report.heard_s <= self._state.stale_after_s
        )

    def _forecast_start(
        self, trip: int, by_timetable: bool, trips: int, is_held: bool = False
    ) -> Forecast | None:
        """A late bus makes its next trip late, though most feeds do not say so."""
        first, report = int(self._first_call[trip]), self._reports.get(trip)
        due_s, before = float(self._calls.departure_s[first]), self._previous.get(trip, -1)
        earlier, comes = self._reports.get(before), None
        if any(each and each.status.is_stuck for each in (report, earlier)):
            return None
        report = report if report and self._is_trusted(report) else None
        buses = {each.status.vehicle for each in (report, earlier) if each} - {""}
        if before >= 0 and trips and len(buses) < 2:
            comes = self.forecast_arrival(int(self._first_call[before + 1]) - 1, False, trips - 1)
        if not (report or comes or by_timetable):
            return None
        mean_s, sd_s = _wait_until(due_s, comes.mean_s, comes.sd_s) if comes else (due_s, 0.0)
        earliest_s = comes.earliest_s if comes else -inf
        if not report and self._clock_s > max(mean_s, earliest_s) + self._state.stale_after_s:
            return None  # it may have left with no tracker
        if report and not is_held and report.status.get_departure_s(first) > report.heard_s + 1:
            mean_s = max(mean_s, report.status.get_departure_s(first))
        late_s, share = self._running.start_mean_s[trip], self._running.start_share[trip]
        sd_s = hypot(sd_s, late_s * sqrt(2 / max(share, 0.01) - 1), 1.0)
        heard_s = report.heard_s if report else self._clock_s
        return Forecast(mean_s + late_s, sd_s, max(earliest_s, heard_s))

    def _run_on(self, left: int, leaves: Forecast, call: int, report: _Report | None) -> Forecast:
        """From leaving the call `left` to reaching `call`.

        A run takes the time that the agency forecasts. Where the agency only repeats the bus's
        delay, the run takes the fitted time. An early bus waits at timepoints.
        """
        calls, running = self._calls, self._running
        status = report.status if report and self._is_trusted(report) else None
        heard_s = report.heard_s if report and status else self._clock_s
        (mean_s, sd_s, earliest_s), pace_s = leaves, 0.0
        if sd_s:
            earliest_s = max(earliest_s, calls.departure_s[left])
            mean_s, sd_s = _wait_until(earliest_s, mean_s, sd_s)
        for at in range(left + 1, call + 1):
            run_s = calls.arrival_s[at] - calls.departure_s[at - 1]
            told_s = status.get_arrival_s(at) if status else inf
            before_s = status.get_departure_s(at - 1) if status else inf
            share = 1.0
            if told_s > heard_s + 1 and abs(told_s - before_s - run_s) > _ROUNDING_S:
                mean_s = told_s + max(mean_s - before_s, 0.0)
                share = min((told_s - heard_s) / max(run_s, 1.0), 1.0)
            else:
                mean_s += max(run_s + running.overrun_mean_s[at], 0.0)
            sd_s = hypot(sd_s, sqrt(share) * running.overrun_sd_s[at])
            pace_s += share * running.pace_sd_s[at]
            earliest_s = max(earliest_s + run_s / 2, heard_s) if at > left + 1 else heard_s
            if at < call:
                due_s = calls.departure_s[at] if calls.timepoint[at] else 0.0
                mean_s, sd_s = _wait_until(max(due_s, earliest_s), mean_s, sd_s)
        return Forecast(mean_s, hypot(sd_s, pace_s, FORECAST_ERROR_S), earliest_s)


def _wait_until(time_s: float, mean_s: float, sd_s: float) -> tuple[float, float]:
    """The mean and standard deviation of the later of a fixed time and a normal one."""
    if sd_s < 1:
        return max(time_s, mean_s), sd_s
    z = (mean_s - time_s) / sd_s
    below, density = (1 + erf(z / sqrt(2))) / 2, exp(-z * z / 2) / sqrt(2 * pi)
    beyond, square = z * below + density, (z * z + 1) * below + z * density
    return time_s + sd_s * beyond, sd_s * sqrt(max(square - beyond**2, 0.0))
