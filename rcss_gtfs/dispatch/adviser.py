"""Turns snapshots into advice. It reads no clock and no file, so a replay is the same as live."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, lru_cache
from zoneinfo import ZoneInfo

from rcss_gtfs.config import Config
from rcss_gtfs.delays import Delays
from rcss_gtfs.demand import Demand
from rcss_gtfs.dispatch.advice import Advice, AdviceChange, Ending
from rcss_gtfs.dispatch.connections import DayConnections
from rcss_gtfs.dispatch.decision import ServiceDay, decide
from rcss_gtfs.dispatch.forecasts import Forecaster
from rcss_gtfs.inputs.dates import DAY_S
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.inputs.realtime import RealtimeState, Snapshot, TripStatus
from rcss_gtfs.network import TransitNetwork

#: A service day is followed from this long before its first trip until this long after its last.
#: Advice that has ended is kept for as long, so that it is not given twice.
KEPT_S = 1800.0
_DAY_TYPES_KEPT = 4


class Adviser:
    def __init__(
        self, network: TransitNetwork, delays: Delays, demand: Demand, config: Config
    ) -> None:
        self.network, self.config, timetable = network, config, network.timetable
        self.state = RealtimeState(timetable, config.logs, config.dispatch.stale_after_s)
        self.days: dict[dt.date, ServiceDay] = {}
        #: As of the last call of `advise`: its Unix time, and the trips that the feed spoke of.
        self.now_s = 0.0
        self.statuses: list[TripStatus] = []
        self.assumed = (*delays.assumed, *demand.assumed)
        self._delays, self._demand = delays, demand
        self._zone, self._trip_of_call = ZoneInfo(timetable.timezone), timetable.trip_of_call
        self._day_types = {date: each for each in timetable.day_types for date in each.dates}
        self._get_hours_s = cache(self._find_hours_s)
        self._get_connections = lru_cache(_DAY_TYPES_KEPT)(self._connect)

    def take(self, snapshot: Snapshot) -> None:
        self.state.take(snapshot)

    def advise(self, now_s: float) -> list[AdviceChange]:
        """What has changed by this Unix time, in order. Call it after each snapshot, and between
        snapshots too if they may stop coming."""
        interval_s = max(now_s - self.now_s, 0.0) if self.now_s else 0.0
        self.now_s = now_s = max(now_s, self.now_s)
        self.statuses, notice_s = self.state.list_trips(now_s), self.config.dispatch.notice_s
        changes = [change for day in self.days.values() for change in self._expire(day)]
        self.days = {date: self.open_day(date) for date in self.list_dates(now_s)}
        for day in self.days.values():
            clock_s = now_s - day.start_s
            day.forecaster.take([s for s in self.statuses if s.service_date == day.date], clock_s)
            for departure in day.connections.list_near(clock_s, notice_s):
                before = day.advice.get(departure.call)
                if before and before.ending:  # a driver who was told to go is not called back
                    continue
                after = decide(day, departure, before, clock_s, notice_s, clock_s + interval_s)
                if after and after is not before:
                    day.advice[departure.call] = after
                    changes.append(AdviceChange(before, after))
        return sorted(changes, key=lambda change: change.after.day_start_s + change.after.changed_s)

    def list_advice(self) -> list[Advice]:
        return [advice for day in self.days.values() for advice in day.advice.values()]

    def dismiss(self, advice: Advice) -> AdviceChange:
        after = replace(advice, changed_s=self.now_s - advice.day_start_s, ending=Ending.DISMISSED)
        self.days[advice.service_date].advice[advice.call] = after
        return AdviceChange(advice, after)

    def get_date(self, now_s: float) -> dt.date:
        return dt.datetime.fromtimestamp(now_s, self._zone).date()

    def has_service(self, date: dt.date) -> bool:
        return date in self._day_types

    def list_dates(self, now_s: float) -> list[dt.date]:
        """The service days on which buses are out at this time, or nearly."""
        dates, today = [], self.get_date(now_s)
        for date in (today + dt.timedelta(days) for days in (-1, 0, 1)):
            if day_type := self._day_types.get(date):
                first_s, last_s = self._get_hours_s(day_type)
                if first_s - KEPT_S <= now_s - self.compute_day_start_s(date) <= last_s + KEPT_S:
                    dates.append(date)
        return dates

    def prepare(self, date: dt.date) -> DayConnections:
        """The first day of a day type takes some seconds, to route its riders."""
        return self._get_connections(self._day_types[date])

    def open_day(self, date: dt.date) -> ServiceDay:
        if date not in self.days:
            connections = self.prepare(date)
            known = self._trip_of_call, self._delays.running, connections.previous
            forecaster = Forecaster(self.state, date, *known)
            start_s = self.compute_day_start_s(date)
            self.days[date] = ServiceDay(date, start_s, connections, forecaster, {})
        return self.days[date]

    def _connect(self, day_type: DayType) -> DayConnections:
        return DayConnections(self.network, day_type, self._delays, self._demand, self.config)

    def _find_hours_s(self, day_type: DayType) -> tuple[float, float]:
        timetable = self.network.timetable
        trips = timetable.trips_on(day_type)
        return timetable.start_s[trips].min(), timetable.end_s[trips].max()

    def compute_day_start_s(self, date: dt.date) -> float:
        return dt.datetime.combine(date, dt.time(12), self._zone).timestamp() - DAY_S / 2

    def _expire(self, day: ServiceDay) -> Iterator[AdviceChange]:
        clock_s = self.now_s - day.start_s
        for call, before in list(day.advice.items()):
            if not before.ending and clock_s >= before.until_s:
                day.advice[call] = replace(before, changed_s=before.until_s, ending=Ending.TIME_UP)
                yield AdviceChange(before, day.advice[call])
            if clock_s > before.until_s + KEPT_S:
                del day.advice[call]
