"""Draws riders who plan: where they go, and when they would like to leave."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rcss_gtfs.base.arrays import Floats, Ints, group_by
from rcss_gtfs.base.lanes import LANES
from rcss_gtfs.config import Config
from rcss_gtfs.demand.demand import Pairs
from rcss_gtfs.demand.sampling import DayDemand
from rcss_gtfs.network import Day, Walks
from rcss_gtfs.simulation.journey_planning import CostWeights
from rcss_gtfs.simulation.travel import WISHES_S, Parties, travel

#: The standard deviation of a rider's wish about a journey that can be made today.
_SPREAD_S = 45 * 60.0
#: On a day of this many calls, a destination's scan costs about as much as this many parties.
_CALLS, _PARTIES = 15_000, 20


def draw_parties(
    day: Day,
    walks: Walks,
    demand: DayDemand,
    config: Config,
    count: float,
    rng: np.random.Generator,
) -> Parties:
    """About `count` parties, who wish to travel around journeys that the day offers.

    Wishes that ran past its first or last journeys on one side only would make a gain of sliding
    the whole timetable. Where the planner has set the busy hours, wishes follow those instead.
    """
    destination, origin = draw_places(day, demand, count, rng)
    if config.demand.sets_hours:
        wish_s = demand.sample_times(origin.size, rng).reshape(origin.shape)
        return Parties(destination, origin, wish_s)
    parties = Parties(destination, origin, _draw_departures_s(day, walks, origin, rng))
    weights = CostWeights.of(replace(config.riders, behaviour="plan"))
    made = travel(day, walks, weights, parties, wishes_s=(0.0,))[..., 0]
    spread_s = np.sqrt(_SPREAD_S**2 - np.var(WISHES_S))
    wish_s = np.where(made["legs"] > 0, made["leaves_s"], parties.wish_s)
    return parties._replace(wish_s=wish_s + rng.normal(0, spread_s, origin.shape))


def draw_places(
    day: Day, demand: DayDemand, count: float, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """Destinations, and a row of origins for each. Rows grow with the cost of a scan."""
    each = _PARTIES * max(len(day.calls) / _CALLS, 1) ** 0.8
    destinations = LANES * max(round(count / each / LANES), 1) * (demand.riders > 0)
    shape = (destinations, max(round(count / max(destinations, 1)), 1))
    if not destinations:
        return np.zeros(0, np.int64), np.zeros(shape, np.int64)
    pairs = demand.pairs and Pairs(
        demand.pairs.destination, demand.pairs.origin, demand.pairs.riders
    )
    back = replace(demand, boardings=demand.alightings, alightings=demand.boardings, pairs=pairs)
    return back.sample_places(*shape, rng)


def _draw_departures_s(day: Day, walks: Walks, origin: Ints, rng: np.random.Generator) -> Floats:
    """One of each origin's departures, or of the day's if it has none."""
    calls = np.flatnonzero(day.boards)
    if not len(calls):
        return np.zeros(origin.shape)
    order, first = group_by(day.stop[calls], len(walks.first) - 1)
    counts = np.diff(first)[origin]
    start, counts = np.where(counts > 0, first[origin], 0), np.where(counts > 0, counts, len(calls))
    return day.departure_s[calls[order[start + rng.integers(counts)]]]
