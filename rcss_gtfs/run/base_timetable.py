"""The timetable that proposals re-time, with all that planning and adoption both need of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rcss_gtfs.base.arrays import Flags
from rcss_gtfs.config import Config
from rcss_gtfs.delays import Delays, carry_delays, refit_delays
from rcss_gtfs.demand import DayDemand
from rcss_gtfs.evaluation.evaluator import NetworkEvaluator
from rcss_gtfs.inputs.gtfs import DayType, Feed, build_timetable
from rcss_gtfs.network import TransitNetwork, build_network
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.planning.headways import NewHeadways
from rcss_gtfs.planning.running_times import RunningTimes, revise_running_times
from rcss_gtfs.run.runtime import Runner
from rcss_gtfs.run.today import Today


@dataclass(frozen=True, eq=False)
class BaseTimetable:
    """Today's timetable, unless there are new headways."""

    today: Today
    #: Of today's timetable, and of this one. Without new headways they are the same.
    todays_evaluator: NetworkEvaluator
    evaluator: NetworkEvaluator
    new_headways: NewHeadways | None = None

    @classmethod
    def of(cls, today: Today, evaluator: NetworkEvaluator) -> BaseTimetable:
        return cls(today, evaluator, evaluator)

    @property
    def feed(self) -> Feed:
        return self.new_headways.feed if self.new_headways else self.today.feed

    @property
    def network(self) -> TransitNetwork:
        return self.evaluator.network

    @property
    def config(self) -> Config:
        return self.todays_evaluator.config

    def with_headways(self, new: NewHeadways, runner: Runner) -> BaseTimetable:
        today, config = self.today, self.config
        network = runner.run(build_network, runner.run(build_timetable, new.feed), config.network)
        delays = runner.run(carry_delays, today.delays, today.network, network)
        planned = (network.timetable.day_type_on(d.dates[0]) for d in self.todays_evaluator.planned)
        # The new trips have spent any extra buses.
        config = replace(config, guardrails=replace(config.guardrails, extra_buses=0))
        given = (network, delays, today.demand, config, tuple(dict.fromkeys(planned)))
        return replace(self, evaluator=NetworkEvaluator(*given), new_headways=new)

    def build_demands(self, day_types: Sequence[DayType]) -> list[DayDemand]:
        return [self.today.build_demand(day_type, self.config) for day_type in day_types]

    def find_free(self) -> Flags:
        """Of today's trips: those that may change, which under new headways is any."""
        free = np.full(len(self.today.network.timetable.trips), self.new_headways is not None)
        for group in () if self.new_headways else self.evaluator.groups:
            free |= group.movable
        return free

    def find_running_times(self, runner: Runner, *, revise: bool) -> RunningTimes | None:
        """What the log says of today's running times. New trips have no log to revise theirs by."""
        today = self.today
        if today.observations is None or self.new_headways:
            return None
        movable, limits = self.find_free() & revise, self.evaluator.rules.limits
        given = (today.observations, today.delays, today.demand, limits, movable, self.config)
        return runner.run(revise_running_times, self.network, *given)

    def refit(self, retiming: Retiming, runner: Runner) -> Delays:
        """Lateness about a retiming that has new running times."""
        delays, observations = self.evaluator.delays, self.today.observations
        if observations is None or self.new_headways:
            return delays
        after = retiming.apply(self.network)
        return runner.run(refit_delays, delays, self.network, after, observations)
