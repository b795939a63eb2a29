"""Names trips, blocks, days and times in the sentences about guardrails."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from rcss_gtfs.base.arrays import Ints
from rcss_gtfs.base.words import clock, count, short
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.inputs.gtfs.calendar import name_dates
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.network.names import join, list_routes, name_headings, name_routes, pad_numbers

_MOST_NAMES = 6


class TripNames:
    """A trip is known by its route and by when it starts today, as it is in an edit."""

    def __init__(self, network: TransitNetwork) -> None:
        self._network, timetable = network, network.timetable
        self.trip_of_call, self._start_s = timetable.trip_of_call, timetable.start_s
        self._route, self._service, self.block_id = (
            timetable.trips[column].to_numpy() for column in ("route", "service_id", "block_id")
        )
        self._route_names = name_routes(network).to_numpy()
        self._stop_names = timetable.stops["name"].to_numpy()
        self._days: dict[frozenset[str], str] = {}

    @cached_property
    def _headings(self) -> list[str]:
        by_line = name_headings(self._network)
        return [by_line[line] for line in self._network.line.tolist()]

    def route(self, trip: int) -> str:
        return f"route {self._route_names[self._route[trip]]}"

    def line(self, trip: int) -> str:
        """As in "route 5 toward Downtown"."""
        return f"{self.route(trip)} {self._headings[trip]}"

    def trip(self, trip: int) -> str:
        """As in "the 07:15 trip of route 5"."""
        return f"the {clock(self._start_s[trip])} trip of {self.route(trip)}"

    def trip_and_heading(self, trip: int) -> str:
        return f"{self.trip(trip)} {self._headings[trip]}"

    def stop(self, call: int) -> str:
        return str(self._stop_names[self._network.timetable.calls.stop[call]])

    def bus(self, trip: int) -> str:
        """As in "block 4", or "an inferred bus" where the feed has no blocks."""
        return f"block {self.block_id[trip]}" if self.block_id[trip] else "an inferred bus"

    def routes(self, trips: Ints) -> str:
        return list_routes(self._route_names[np.unique(self._route[trips])], _MOST_NAMES)

    def blocks(self, trips: Ints) -> str:
        """As in "blocks 4 and 7". It is blank if none of the trips has a block."""
        ids = sorted(set(self.block_id[trips]) - {""}, key=pad_numbers)
        return f"block{'s' * (len(ids) > 1)} {list_some(ids)}" if ids else ""

    def days(self, *trips: int) -> str:
        """As in "On Saturday": when all these trips run, or else when the first does."""
        services = frozenset(self._service[list(trips)])
        if services not in self._days:
            shared = [d for d in self._network.timetable.day_types if services <= d.services]
            if not shared and len(services) > 1:
                return self.days(trips[0])
            self._days[services] = name_days(shared) if shared else "On no day of the calendar"
        return self._days[services]


def name_days(day_types: Iterable[DayType]) -> str:
    """The words that open a sentence, such as "On Monday to Friday" or "Every day"."""
    first, *others = day_types
    dates = [date for day_type in (first, *others) for date in day_type.dates]
    name = name_dates(dates) if others else first.name
    return name if name.startswith("Every") else f"On {name}"


def list_some(names: Sequence[str]) -> str:
    """As in "4, 7 and 9", with a count in place of the end of a long list."""
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 1], f"{len(names) - _MOST_NAMES + 1:,} more"]
    return join(names)


def say_minutes(seconds: float) -> str:
    """The size of a time, whatever its sign."""
    figure = short(abs(seconds) / 60)
    return f"{figure} minute{'s' * (figure != '1')}"


def say_hours(seconds: float) -> str:
    """As in "3 hours 5 minutes"."""
    hours, minutes = divmod(round(seconds / 60), 60)
    parts = [count(hours, "hour")] * bool(hours) + [count(minutes, "minute")] * bool(minutes)
    return " ".join(parts) or "0 minutes"


def say_time(seconds: float) -> str:
    """A time of day, with its seconds if it has any, since they can decide a guardrail."""
    if seconds < 0:
        return f"{say_minutes(seconds)} before 00:00"
    whole_s = round(seconds)
    return clock(whole_s) + (f":{whole_s % 60:02}" if whole_s % 60 else "")


def say_move(seconds: float) -> str:
    if not seconds:
        return "keep its time"
    return f"run {say_minutes(seconds)} {'later' if seconds > 0 else 'earlier'}"


def say_others(how_many: int, where: str) -> str:
    """The sentence that follows the worst case of a fault, with its leading space."""
    return f" There {_are(how_many)} {how_many:,} more like it, {where}." if how_many else ""


def _are(how_many: int) -> str:
    return "is" if how_many == 1 else "are"
