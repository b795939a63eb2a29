"""How far along its trip a bus is, and how late."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, field
from math import isnan, nan

from rcss_gtfs.inputs.realtime.trips import TripCalls


@dataclass
class Progress:
    """What one kind of message says. Lists go by the call's place in the trip."""

    #: The Unix time at which the bus was heard from.
    measured_s: float
    vehicle: str
    #: NaN where nothing is known.
    arrival_delay_s: list[float]
    departure_delay_s: list[float]
    calls_reached: int = 0
    calls_left: int = 0
    skipped: set[int] = field(default_factory=set)
    is_stuck: bool = False


@dataclass(frozen=True)
class TripStatus:
    """One trip on one day. Trips and calls are the timetable's numbers.

    Times are on the service day's clock, as in GTFS. Later snapshots do not change this value.
    """

    trip: int
    service_date: dt.date
    #: The Unix time at which that clock reads 0.
    day_start_s: float
    vehicle: str
    #: How long ago the bus was heard from.
    age_s: float
    is_cancelled: bool
    #: The bus or its tracker has stood still for minutes, so its times cannot be trusted.
    is_stuck: bool
    is_stale: bool
    #: The calls that the bus does not make.
    skipped: frozenset[int]
    _calls: TripCalls = field(repr=False, compare=False)
    _progress: Progress = field(repr=False, compare=False)

    @property
    def is_tracked(self) -> bool:
        """Whether there are times, and they can be acted on."""
        return not (self.is_cancelled or self.is_stuck or self.is_stale or isnan(self.delay_s))

    @property
    def next_call(self) -> int:
        """The call that the bus is at or bound for. After the trip, it is the last."""
        return self._calls.first_call + min(self._progress.calls_left, self._calls.count - 1)

    @property
    def delay_s(self) -> float:
        """On leaving the next call, or the first after it of which anything is known."""
        ahead_s = self._progress.departure_delay_s[self.next_call - self._calls.first_call :]
        return next((delay_s for delay_s in ahead_s if not isnan(delay_s)), nan)

    def has_reached(self, call: int) -> bool:
        return self._find_place(call) < self._progress.calls_reached

    def has_left(self, call: int) -> bool:
        return self._find_place(call) < self._progress.calls_left

    def get_arrival_s(self, call: int) -> float:
        """When the bus came or is expected. It is NaN if unknown, skipped or cancelled."""
        return self._get_time_s(call, self._calls.arrival_s, self._progress.arrival_delay_s)

    def get_departure_s(self, call: int) -> float:
        return self._get_time_s(call, self._calls.departure_s, self._progress.departure_delay_s)

    def _get_time_s(self, call: int, due_s: list[float], delay_s: list[float]) -> float:
        at = self._find_place(call)
        return nan if self.is_cancelled or call in self.skipped else due_s[at] + delay_s[at]

    def _find_place(self, call: int) -> int:
        if not 0 <= (at := int(call) - self._calls.first_call) < self._calls.count:
            raise IndexError(f"Trip {self.trip} does not make call {call}.")
        return at
