"""Leaves out the calls that a bus drove past, or was forecast at, but did not make."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Floats, group_by, take_rows
from rcss_gtfs.inputs.dates import DAY_S
from rcss_gtfs.inputs.logs.account import Account
from rcss_gtfs.inputs.logs.schedule import ScheduleIndex
from rcss_gtfs.inputs.logs.visits import Visits
from rcss_gtfs.inputs.realtime.closures import Closure, find_closures
from rcss_gtfs.inputs.realtime.snapshots import Entity
from rcss_gtfs.inputs.realtime.trips import TripFinder


class UnservedCalls:
    def __init__(self, schedule: ScheduleIndex) -> None:
        self.schedule = schedule
        self.closures: list[Closure] = []

    def add(self, entity: Entity, until_s: float) -> None:
        """Notes an alert or a detour, which was in the feed until that Unix time."""
        self.closures += [c.ended_at(until_s) for c in find_closures(entity, self._finder)]

    def drop_closed(self, visits: Visits, account: Account) -> Visits:
        if not self.closures:
            return visits
        day, (codes, days) = visits.day, pd.factorize(visits.day)
        starts_s = np.array([self._finder.compute_day_start_s(one) for one in days])
        at_s = starts_s[codes] + self._compute_passed_s(visits)
        order, first = group_by(visits.call, len(self.schedule.is_first))
        is_closed = np.zeros(len(day), bool)
        for closure in self.closures:
            rows = order[take_rows(first, closure.calls)[0]]
            is_closed[rows] |= closure.holds(day[rows], at_s[rows])
        what = "calls that an alert of NO_SERVICE or a detour took out of service"
        account.count(what, int(is_closed.sum()), is_grave=True)
        return visits.without(is_closed)

    def drop_withdrawn(self, visits: Visits, since_s: pd.Series, account: Account) -> Visits:
        """`since_s` is by key, and on the wall clock: from when on the visit was not to be made."""
        wall_s = visits.day * DAY_S + self._compute_passed_s(visits)
        is_withdrawn = wall_s >= since_s.reindex(visits.key).to_numpy()
        account.count("calls that the feed marks as skipped or cancelled", int(is_withdrawn.sum()))
        return visits.without(is_withdrawn)

    def _compute_passed_s(self, visits: Visits) -> Floats:
        return np.asarray(self.schedule.calls.departure_s[visits.call] + visits.delay_s)

    @cached_property
    def _finder(self) -> TripFinder:
        return TripFinder(self.schedule)
