"""The running-times stage: from a log to a change for each route that needs one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints
from rcss_gtfs.config import Config
from rcss_gtfs.delays import Delays
from rcss_gtfs.delays.chains import find_previous
from rcss_gtfs.delays.running_times import tabulate
from rcss_gtfs.delays.sightings import look_up
from rcss_gtfs.delays.timepoints import describe_trips
from rcss_gtfs.delays.timings import Timings, observe_timings
from rcss_gtfs.demand import Demand
from rcss_gtfs.guardrails import Limits, Reason
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.inputs.logs.observed import Observations
from rcss_gtfs.network import Network
from rcss_gtfs.network.names import list_routes, name_routes
from rcss_gtfs.network.retiming import Moves, Retiming
from rcss_gtfs.planning.running_times.bounds import Bounds
from rcss_gtfs.planning.running_times.loads import Loads
from rcss_gtfs.planning.running_times.schedules import Choice, Schedule, build_schedule
from rcss_gtfs.planning.running_times.shortfalls import Shortfall, find_shortfalls

_LACKING_MIN = 2.0


@dataclass(frozen=True, eq=False)
class RunningTimes:
    #: One for each route. Any choice of them keeps the limits, and none moves a trip's start.
    changes: tuple[Moves, ...]
    #: running_times.csv, as `delays.running_times.tabulate` gives it, with every change taken.
    table: pd.DataFrame
    shortfalls: tuple[Shortfall, ...]
    #: Why times that the log shows to be wrong were kept, in sentences.
    notes: tuple[str, ...] = ()
    #: What the table is made from.
    banded: tuple[tuple[Timings, Ints], ...] = field(default=(), repr=False)

    def restate(self, before: Network, after: Network) -> RunningTimes:
        """With the table's revised times those of `after`, which may take only some changes."""
        return replace(self, table=tabulate(before, self.banded, after))


def revise_running_times(
    network: Network,
    observations: Observations,
    delays: Delays,
    demand: Demand,
    limits: Limits,
    movable: Flags,
    config: Config,
) -> RunningTimes:
    """Choose running times on the days that `delays` did not hold out.

    `movable` flags the trips that may change. With none, the table still shows what the log saw.
    """
    timetable, observed = network.timetable, observations.calls_on_feed_times
    observed = observed[~observed["service_day"].isin(delays.held_out["service_day"].unique())]
    previous, tie_twins = find_previous(network), config.guardrails.one_timetable
    timings = list(observe_timings(network, observed, split=True, tie_twins=tie_twins))
    alike = timetable.first_run[network.twin] if tie_twins else timetable.first_run
    schedules = [
        build_schedule(timetable, each, alike, brought_min, config.running_times)
        for each, brought_min in _add_brought_min(timetable, timings, previous)
    ]
    movable = movable & _find_logged(network, observed) & (config.running_times.mode == "auto")
    wrong = [each for each in schedules if (each.is_wrong & movable[each.timings.trips]).any()]

    bounds, loads = Bounds(timetable, limits, wrong, movable), Loads(network, demand, config)
    choices = []
    for schedule in wrong:
        room, prices = schedule.fit_into(bounds.minutes), loads.price(schedule.timings)
        choices.append(Choice(schedule, prices, schedule.choose(room, prices)))
    retiming = bounds.settle([choice.wanted_min for choice in choices])

    banded = tuple((schedule.timings, schedule.band) for schedule in schedules)
    return RunningTimes(
        changes=_split_by_route(timetable, retiming),
        table=tabulate(network, banded, retiming.apply(network)),
        shortfalls=find_shortfalls(network, limits, previous, bounds.minutes, choices),
        notes=tuple(_explain(network, wrong, movable, bounds, retiming)),
        banded=banded,
    )


def _add_brought_min(
    timetable: Timetable, timings: Sequence[Timings], previous: Ints
) -> Iterator[tuple[Timings, Floats]]:
    """Each with, for each of its buses, the part of a late start that was due to coming in late."""
    if not timings:
        return
    columns = [(t.day, t.trips[t.trip], t.left_s[:, 0], t.came_s[:, -1]) for t in timings]
    day, trip, started_s, ended_s = map(np.concatenate, zip(*columns, strict=True))
    layover_s = timetable.start_s[trip] - timetable.end_s[previous[trip]]
    brought_s = look_up(day, trip, ended_s, day, previous[trip]) - layover_s
    brought_min = np.nan_to_num(np.minimum(brought_s, started_s)).clip(0) / 60
    ends = np.cumsum([len(each.day) for each in timings])
    yield from zip(timings, np.split(brought_min, ends[:-1]), strict=True)


def _find_logged(network: Network, observed: pd.DataFrame) -> Flags:
    count = len(network.twin)
    seen = np.bincount(network.timetable.trip_of_call[observed["call"]], minlength=count)
    is_logged = describe_trips(network, seen)["is_logged"]
    return is_logged.reindex(range(count), fill_value=False).to_numpy(bool)


def _split_by_route(timetable: Timetable, retiming: Retiming) -> tuple[Moves, ...]:
    moves = retiming.list_moves()
    route = timetable.trips["route"].to_numpy()[timetable.trip_of_call[moves.calls]]
    return tuple(Moves(*(values[route == each] for values in moves)) for each in np.unique(route))


def _explain(
    network: Network, wrong: Sequence[Schedule], movable: Flags, bounds: Bounds, retiming: Retiming
) -> Iterator[str]:
    """What keeps times that the log shows to be wrong."""
    timetable, names = network.timetable, name_routes(network)
    lacks, is_tied = np.zeros((2, len(movable)), bool)
    for schedule in wrong:
        trips, lead = schedule.timings.trips, schedule.lead
        given_min = retiming.arrival_s[schedule.timings.calls[:, -1]] / 60
        lacks[trips] = schedule.needed_min - given_min >= _LACKING_MIN
        is_tied[trips] = schedule.is_wrong & movable[trips] & np.isin(lead, lead[~movable[trips]])

    def name(trips: Ints | Flags) -> str:
        return list_routes(names.iloc[timetable.trips["route"].to_numpy()[trips]])

    if is_tied.any():
        yield (
            f"Some trips of {name(is_tied)} keep running times that the log shows to be wrong, "
            "since they also run on days that were not logged or not planned. Add those days, or "
            "set guardrails.one_timetable = false."
        )
    trip, reason = bounds.find_binding(retiming)
    told = lacks[trip] & ~np.isin(reason, (Reason.TWIN, Reason.FREQUENCY, Reason.OVERTAKING))
    for each in np.unique(reason[told]).tolist():
        yield (
            f"Some trips of {name(trip[told & (reason == each)])} get less time than the log shows "
            f"they need: they are held by {Reason(each).words}."
        )
