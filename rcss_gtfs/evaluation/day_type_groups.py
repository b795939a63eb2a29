"""Groups day types that share trips. Each such group is re-timed as one, apart from the rest."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import networkx as nx
import numpy as np

from rcss_gtfs.base.arrays import Flags, Floats
from rcss_gtfs.base.words import some
from rcss_gtfs.config import Config
from rcss_gtfs.inputs.gtfs import DayType, Timetable
from rcss_gtfs.network import TransitNetwork, find_fixed_trips

_MOST_RIDDEN = 4
#: A further day type is worth its own riders if this share of its trips differ, unless it is as
#: rare as a holiday.
_WORTH_RIDING, _RAREST = 0.05, 0.02
_TOO_FEW = 1 / 5000  # of a day's trips: moving so few can give no gain worth adopting
_LEAST_WEIGHT = 0.04  # against the heaviest: with less, a holiday's trips would move by chance
#: Trips of each day type, with twins counted as one.
_Trips = dict[DayType, frozenset[int]]


@dataclass(frozen=True, eq=False)
class DayTypeGroup:
    #: Every day type on which a movable trip runs, the busiest first. Guardrails hold on them all.
    day_types: tuple[DayType, ...]
    movable: Flags
    #: Those whose riders steer the search, the main one first, and the weight of each.
    ridden: tuple[DayType, ...]
    weights: tuple[float, ...]
    #: How many times its movable trips run in the life of the feed.
    runs: int
    #: Of each ridden day type: the days a week that it stands for, over the life of the feed.
    days_a_week: tuple[float, ...]
    #: Of each day type: the ridden one that is most like it, and whose riders stand for its own.
    scored_as: dict[DayType, DayType] = field(default_factory=dict)

    @property
    def shares(self) -> list[float]:
        return [weight / sum(self.weights) for weight in self.weights]


def find_movable(network: TransitNetwork, planned: Sequence[DayType], config: Config) -> Flags:
    """The trips of the planned day types that are free to move, and their twins on other days."""
    timetable = network.timetable
    services = frozenset().union(*(day_type.services for day_type in planned))
    movable = timetable.trips["service_id"].isin(services).to_numpy()
    if config.guardrails.one_timetable:
        movable = np.isin(network.twin, network.twin[movable])
    return movable & ~find_fixed_trips(timetable, config.pins)


def group_day_types(
    network: TransitNetwork, planned: Sequence[DayType], config: Config
) -> list[DayTypeGroup]:
    """The groups of the planned day types, the busiest first."""
    timetable, movable = network.timetable, find_movable(network, planned, config)
    service = timetable.trips["service_id"]
    moving = set(service[movable])
    same = network.twin if config.guardrails.one_timetable else np.arange(len(movable))
    graph = nx.Graph()
    for day_type in timetable.day_types:
        nx.add_path(graph, sorted(day_type.services & moving))
    if config.guardrails.one_timetable:
        twins = movable & movable[same]
        graph.add_edges_from(set(zip(service[twins], service.iloc[same[twins]], strict=True)))
    weeks = count_weeks(timetable)
    groups = []
    for services in sorted(nx.connected_components(graph), key=min):
        day_types = tuple(d for d in timetable.day_types if d.services & services)
        if not (asked := [d for d in day_types if d in planned]):
            continue
        own_trips = movable & service.isin(services).to_numpy()
        own = {d: frozenset(same[own_trips & service.isin(d.services)]) for d in day_types}
        # Trains count here, since a bus may meet other ones on other days.
        every = {d: frozenset(same[service.isin(d.services)]) for d in day_types}
        ridden = _choose_ridden(asked, every)
        weights, runs = (_count_runs(days, ridden, own, every) for days in (asked, day_types))
        days_a_week = runs / [len(own[day_type]) for day_type in ridden] / weeks
        if own_trips.sum() > _TOO_FEW * len(timetable.trips_on(ridden[0])):
            weights = weights.clip(_LEAST_WEIGHT * weights.max())
            figures = tuple(weights.tolist()), int(runs.sum()), tuple(days_a_week.tolist())
            scored_as = {d: ridden[_find_most_alike(d, ridden, every)] for d in day_types}
            groups.append(DayTypeGroup(day_types, own_trips, ridden, *figures, scored_as))
    return sorted(groups, key=lambda group: -group.runs)


def count_weeks(timetable: Timetable) -> float:
    """The life of the feed."""
    first, last = (
        pick(d.dates[end] for d in timetable.day_types) for pick, end in ((min, 0), (max, -1))
    )
    return max(((last - first).days + 1) / 7, 1)


def _choose_ridden(planned: list[DayType], trips_of: _Trips) -> tuple[DayType, ...]:
    """A few day types, such that each of the others is much like one of them."""
    ridden = [planned[0]]
    while len(ridden) < _MOST_RIDDEN:
        unlike = {d: min(len(trips_of[d] ^ trips_of[r]) for r in ridden) for d in planned}
        worth = [d for d in planned if unlike[d] > _WORTH_RIDING * len(trips_of[d])]
        worth = [d for d in worth if len(d.dates) >= _RAREST * len(ridden[0].dates)]
        if not worth:
            break
        ridden.append(max(worth, key=lambda d: min(unlike[d], len(trips_of[d])) * len(d.dates)))
    return tuple(ridden)


def _count_runs(
    day_types: Sequence[DayType], ridden: Sequence[DayType], trips_of: _Trips, every: _Trips
) -> Floats:
    """Of each ridden day type: the trips run on those of `day_types` that are most like it."""
    runs = np.zeros(len(ridden))
    for day_type in day_types:
        nth = _find_most_alike(day_type, ridden, every)
        runs[nth] += len(day_type.dates) * len(trips_of[day_type])
    return runs


def _find_most_alike(day_type: DayType, ridden: Sequence[DayType], every: _Trips) -> int:
    return int(np.argmin([len(every[day_type] ^ every[other]) for other in ridden]))


def say_scored_as(scored_as: Mapping[str, str], scored: Collection[str]) -> str:
    """A sentence on the day types that one of `scored` stands for, or none. All are by name."""
    clauses = [
        f"those of {name} also stand for {some(others, 4)}"
        for name in scored
        if (others := [d for d, like in scored_as.items() if like == name and d not in scored])
    ]
    lead = "A day type with no figures of its own is scored as the one most like it"
    return f"{lead}: {'; '.join(clauses).replace('those', 'the figures', 1)}." if clauses else ""
