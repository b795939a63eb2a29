"""Tries new times on a text timetable, against the rules and the check of the written feed."""

from dataclasses import replace

import numpy as np

from rcss_gtfs.config import Config, Guardrails
from rcss_gtfs.guardrails import TimetableRules, split_retiming
from rcss_gtfs.inputs.gtfs import build_timetable
from rcss_gtfs.network import build_network
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.outputs.feed import check_guardrails, write_revision

from support.feeds import make_feed


class Scheduler:
    """Trips are chosen by a pattern for their ids, and times are in minutes."""

    def __init__(self, timetable, config=None, feed=None, **guardrails):
        self.config = replace(config or Config(), guardrails=Guardrails(**guardrails))
        self.feed = make_feed(timetable, **(feed or {}))
        self.network = build_network(build_timetable(self.feed), self.config.network)
        self.timetable = self.network.timetable
        self.rules = TimetableRules(self.network, self.config)

    def shift(self, trips, minutes):
        moves_s = 60 * minutes * self._choose(trips)
        return Retiming(moves_s, moves_s)

    def stand(self, trips, at, minutes):
        onward = self._choose(trips, at)
        return Retiming(60 * minutes * (onward & ~self._is_at(at)), 60 * minutes * onward)

    def run_longer(self, trips, to, minutes):
        moves_s = 60 * minutes * self._choose(trips, to)
        return Retiming(moves_s, moves_s)

    def find_faults(self, retiming):
        return [(fault.guardrail, fault.sentence) for fault in self.rules.find_faults(retiming)]

    def check_written(self, retiming, **options):
        revised = write_revision(self.feed, self.network, retiming)
        after = replace(self.network, timetable=build_timetable(revised))
        checks = check_guardrails(self.network, after, self.config, running_times=True, **options)
        return [fault for check in checks for fault in check.faults]

    def allows(self, retiming):
        quick = self.rules.test_trips(*self.split(retiming))
        return not (quick or self.find_faults(retiming) or self.check_written(retiming))

    def split(self, retiming):
        return split_retiming(self.timetable, retiming)

    def _is_at(self, stop):
        return (self.timetable.stops["stop_id"] == stop).to_numpy()[self.timetable.calls.stop]

    def _choose(self, trips, since=None):
        trip = self.timetable.trip_of_call
        chosen = self.timetable.trips["trip_id"].str.fullmatch(trips).to_numpy(bool)[trip]
        if since is None:
            return chosen
        reached = np.maximum.accumulate(np.where(self._is_at(since), trip, -1))
        return chosen & (reached == trip)
