"""Finds the trip, the service day and the calls that one message names."""

from __future__ import annotations

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import NamedTuple

from rcss_gtfs.inputs.dated_ids import strip_date
from rcss_gtfs.inputs.dates import DAY_S, LAST_DAY, ORDINAL_OF_1970, to_date
from rcss_gtfs.inputs.logs.schedule import ScheduleIndex
from rcss_gtfs.inputs.realtime.fields import TripName
from rcss_gtfs.inputs.tables import match_ids

_CLOCK = re.compile(r"\s*(\d{1,3}):(\d\d)")
_HOUR_S = 3600
# Loose matching goes through all of the feed's ids, which is too slow for every snapshot.
_RESPELL_EVERY_S = 120.0


class DatedTrip(NamedTuple):
    """A trip of the timetable on one service day, which counts from 1970."""

    trip: int
    day: int


class TripCalls:
    """One dated trip's timetable, as lists by the call's place in the trip, from 0."""

    def __init__(self, dated: DatedTrip, finder: TripFinder) -> None:
        calls, first_call = finder.schedule.calls, finder.schedule.timetable.first_call
        own = slice(*first_call[dated.trip : dated.trip + 2])
        self.first_call, self.count = int(own.start), int(own.stop - own.start)
        self.day_start_s = finder.compute_day_start_s(dated.day)
        self.arrival_s: list[float] = calls.arrival_s[own].tolist()
        self.departure_s: list[float] = calls.departure_s[own].tolist()
        self._stop_ids = [finder.stop_ids[stop] for stop in calls.stop[own].tolist()]
        self._of_sequence = {number: at for at, number in enumerate(calls.sequence[own].tolist())}
        self._of_stop: dict[str, list[int]] = {}
        for at, stop_id in enumerate(self._stop_ids):
            self._of_stop.setdefault(stop_id, []).append(at)

    def find(self, stop_id: str, sequence: float, low: int = 0, due_s: float = 0.0) -> int:
        """The call's place, or -1. A stop's id is believed before a sequence that disagrees.

        Of a loop's two visits, it is the first from `low` on, or the one nearest to `due_s`.
        """
        at = self._of_sequence.get(sequence, -1)
        if at >= 0 and (self._stop_ids[at] == stop_id or stop_id not in self._of_stop):
            return at
        visits = [at for at in self._of_stop.get(stop_id, ()) if at >= low]
        return min(visits, key=lambda at: abs(self.arrival_s[at] - due_s), default=-1)


class TripFinder:
    """Looks up one name at a time, since a table's matching costs too much for each snapshot."""

    def __init__(self, schedule: ScheduleIndex) -> None:
        self.schedule, timetable = schedule, schedule.timetable
        self.stop_ids: list[str] = timetable.stops["stop_id"].tolist()
        self._start_s, self._end_s = timetable.start_s.tolist(), timetable.end_s.tolist()
        self._directions = timetable.trips["direction_id"].tolist()
        self._trip_ids = schedule.ids["trip"].get("trip_id", [])
        self._of_id, self._of_route = defaultdict(list), defaultdict(list)
        route_ids = schedule.ids["route"].get("route_id", [])
        for trip, (trip_id, route_id) in enumerate(zip(self._trip_ids, route_ids, strict=False)):
            self._of_id[trip_id].append(trip)
            self._of_route[route_id].append(trip)
        for trip, original in enumerate(schedule.ids["trip"].get("original_trip_id", [])):
            if original != self._trip_ids[trip]:  # the name by which live systems know it
                self._of_id[original].append(trip)
        self._respelled: dict[str, Sequence[int]] = {}
        self._found: dict[TripName, DatedTrip | None] = {}
        self._hour = self._respelled_s = 0.0

    def learn_spelling(self, trip_ids: Collection[str], now_s: float) -> None:
        """Ids that are not the feed's may be so but for a prefix, a version or the like."""
        if now_s - self._respelled_s < _RESPELL_EVERY_S:
            return
        ids = {strip_date(trip_id) for trip_id in trip_ids if trip_id}
        if any(one not in self._of_id and one not in self._respelled for one in ids):
            found = match_ids(sorted(ids), {"trip_id": self._trip_ids}).found
            self._respelled = {trip_id: found.get(trip_id, ()) for trip_id in ids}
            self._found, self._respelled_s = {}, now_s

    def find(self, name: TripName, now_s: float) -> DatedTrip | None:
        if now_s // _HOUR_S != self._hour:
            self._hour, self._found = now_s // _HOUR_S, {}
        if name not in self._found:
            self._found[name] = self._choose(name, now_s)
        return self._found[name]

    def list_trips(self, name: TripName) -> Sequence[int]:
        """The trips that fit a name on any day: by its id, or else its route and start."""
        trip_id, clock = strip_date(name.trip_id), _CLOCK.match(name.start_time)
        named = self._of_id.get(trip_id) or self._respelled.get(trip_id, ())
        if not clock or len(named) == 1:
            return named
        minute = (60 * int(clock[1]) + int(clock[2])) % 1440
        starting = [
            trip
            for trip in named or self._of_route.get(name.route_id, ())
            if self._start_s[trip] // 60 % 1440 == minute
        ]
        facing = [trip for trip in starting if self._directions[trip] == name.direction_id]
        return facing or starting or named

    def compute_day_start_s(self, day: int) -> float:
        """The Unix time from which a service day's times count: noon less twelve hours."""
        noon = dt.datetime.combine(to_date(day), dt.time(12), self.schedule.zone)
        return noon.timestamp() - DAY_S / 2

    def _choose(self, name: TripName, now_s: float) -> DatedTrip | None:
        """The trip that runs on its day and is nearest in time, unless two fit equally."""
        schedule, told = self.schedule, parse_day(name.start_date)
        today = dt.datetime.fromtimestamp(now_s, schedule.zone).toordinal() - ORDINAL_OF_1970
        ranked = []
        for day in (today - 1, today, today + 1) if told is None else (told, told - 1):
            clock_s = now_s - self.compute_day_start_s(day)
            day_type = schedule.day_type_of_day[min(day, LAST_DAY)]
            for trip in self.list_trips(name):
                off_s = max(self._start_s[trip] - clock_s, clock_s - self._end_s[trip], 0)
                # After midnight, some feeds give the calendar's date for the service day's.
                if told in (None, day) or (told == today and self._start_s[trip] >= DAY_S):
                    runs = schedule.runs[day_type, schedule.service_of_trip[trip]]
                    ranked.append(((off_s > DAY_S / 2, not runs, off_s), DatedTrip(trip, day)))
        ranked.sort()
        if not ranked or (len(ranked) > 1 and ranked[0][0] == ranked[1][0]):
            return None
        return ranked[0][1]


def parse_day(text: str) -> int | None:
    """A date written YYYYMMDD, as days from 1970."""
    with suppress(ValueError):
        day = dt.date.fromisoformat(text.strip()).toordinal() - ORDINAL_OF_1970
        return day if 0 < day < LAST_DAY else None
    return None
