"""The timetable that proposals re-time, with all that planning and adoption both need of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rcss_gtfs.base.arrays import Flags
from rcss_gtfs.config import Config
from rcss_gtfs.delays import Delays, carry_delays, refit_delays
from rcss_gtfs.demand import DayDemand
from rcss_gtfs.evaluation.day_type_groups import DayTypeGroup, group_day_types, share_room
from rcss_gtfs.guardrails import Limits, build_limits
from rcss_gtfs.inputs.gtfs import DayType, Feed, build_timetable
from rcss_gtfs.network import Network, build_network
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.planning.headways import NewHeadways
from rcss_gtfs.planning.running_times import RunningTimes, revise_running_times
from rcss_gtfs.run.runtime import Runner
from rcss_gtfs.run.today import Today


@dataclass(frozen=True, eq=False)
class Ground:
    """Today's timetable, unless there are new headways."""

    today: Today
    feed: Feed
    network: Network
    delays: Delays
    #: The day types asked for, the busiest first, and the families that they fall into.
    planned: tuple[DayType, ...]
    families: tuple[DayTypeGroup, ...]
    limits: Limits
    config: Config
    new_headways: NewHeadways | None

    def build_demands(self, day_types: Sequence[DayType]) -> list[DayDemand]:
        return [self.today.build_demand(day_type, self.config) for day_type in day_types]

    def find_free(self) -> Flags:
        """Of today's trips: those that may change, which under new headways is any."""
        free = np.full(len(self.today.network.timetable.trips), self.new_headways is not None)
        for family in () if self.new_headways else self.families:
            free |= family.movable
        return free

    def find_running_times(self, runner: Runner, *, revise: bool) -> RunningTimes | None:
        """What the log says of today's running times. New trips have no log to revise theirs by."""
        today = self.today
        if today.observations is None or self.new_headways:
            return None
        movable = self.find_free() & revise
        given = (today.observations, today.delays, today.demand, self.limits, movable, self.config)
        return runner.run(revise_running_times, self.network, *given)

    def refit(self, retiming: Retiming, runner: Runner) -> Delays:
        """Lateness about a retiming that has new running times."""
        if self.today.observations is None:
            return self.delays
        after = retiming.apply(self.network)
        return runner.run(refit_delays, self.delays, self.network, after, self.today.observations)


def lay_ground(
    today: Today,
    planned: Sequence[DayType],
    config: Config,
    runner: Runner,
    new: NewHeadways | None = None,
) -> Ground:
    feed, network, delays = today.feed, today.network, today.delays
    limiting = config
    if new:
        # The new trips have spent any extra buses.
        limiting = replace(config, guardrails=replace(config.guardrails, extra_buses=0))
        feed = new.feed
        network = runner.run(build_network, runner.run(build_timetable, feed), config.network)
        delays = runner.run(carry_delays, delays, today.network, network)
        planned = list(dict.fromkeys(network.timetable.day_type_on(d.dates[0]) for d in planned))
    families = tuple(group_day_types(network, planned, config))
    touched = {day_type for family in families for day_type in family.day_types}
    day_types = tuple(d for d in network.timetable.day_types if d in touched)
    limits = share_room(runner.run(build_limits, network, limiting, day_types), network, families)
    return Ground(today, feed, network, delays, tuple(planned), families, limits, config, new)
