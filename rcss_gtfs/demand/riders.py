"""Draws riders who plan: where they go, when they would like to leave, and how many each is."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Floats, Ints, group_by
from rcss_gtfs.base.lanes import LANES
from rcss_gtfs.config import Config
from rcss_gtfs.demand.sampling import DayDemand
from rcss_gtfs.demand.weights import PartyWeights
from rcss_gtfs.network import Day, Walks
from rcss_gtfs.simulation.journey_planning import (
    REACH_S,
    CostWeights,
    JourneyProfile,
    profile_journeys,
)
from rcss_gtfs.simulation.travel import JOURNEY, WISHES_S, Parties, plan, travel

#: How often riders change is a judgement, so gains are also given at these changes a journey.
OTHER_CHANGES = (0.2, 0.6)
#: The standard deviation of a rider's wish about a journey that can be made today.
_SPREAD_S = 45 * 60.0
#: On a day of this many calls, a destination's scan costs about as much as this many parties.
_CALLS, _PARTIES = 15_000, 20
#: Pairs of stops are tried this many times over, and the likelier ones kept.
_TRIED = 2


@dataclass(frozen=True, eq=False)
class RiderSample:
    """A row of parties for each destination. A party has one rider for each of WISHES_S."""

    parties: Parties
    #: Of each party: the riders a day that each of its own stands for.
    weight: Floats
    #: The same at each of OTHER_CHANGES. It is empty if the ridership says how often they change.
    other_weights: dict[float, Floats]
    _fit: _WeightFit | None = field(default=None, repr=False)

    def fit_to(self, ridden: np.ndarray) -> RiderSample:
        """The same parties, weighed by the changes that their journeys had on today's buses.

        As drawn, it is their planned changes that hold. After a miss, some change once more.
        """
        if self._fit is None:
            return self
        return self._fit._replace(weights=self._fit.weights.after_riding(ridden)).weigh(
            self.parties
        )


class _WeightFit(NamedTuple):
    """What a sample's weights were fitted from."""

    weights: PartyWeights
    #: How many of the pairs that were drawn each party stands for.
    drawn: Floats
    changes: float
    other_changes: tuple[float, ...]

    def weigh(self, parties: Parties) -> RiderSample:
        others = {each: self.weights.fit(each, self.drawn) for each in self.other_changes}
        return RiderSample(parties, self.weights.fit(self.changes, self.drawn), others, self)


def draw_riders(
    day: Day,
    walks: Walks,
    demand: DayDemand,
    config: Config,
    count: float,
    rng: np.random.Generator,
) -> RiderSample:
    """About `count` parties, who together stand for all of the day's riders."""
    if demand.pairs is not None or demand.riders <= 0:
        destination, origin = _draw_places(day, demand, count, 1, rng)
        weight = np.full(origin.shape, demand.riders / max(origin.size * len(WISHES_S), 1))
        parties, _ = _add_wishes(day, walks, demand, config, destination, origin, rng)
        return RiderSample(parties, weight, {})

    counted = demand.transfers and demand.transfers.changes_per_journey
    wanted = counted or config.demand.changes_per_journey
    destination, origin = _draw_places(day, demand, count, _TRIED, rng)
    usual = _try_pairs(day, walks, demand, config, destination, origin, rng)
    tried = PartyWeights(day, walks, demand, destination, origin, usual, usual)
    # Long journeys are rare, but theirs are the changes of bus that a timetable is judged by. So
    # they are kept more often than they are made, and each counts for less.
    merit = np.sqrt(tried.fit(wanted, np.ones(origin.shape), is_rough=True))
    kept, chance = _keep(merit, origin.shape[1] // _TRIED, rng)
    origin = np.take_along_axis(origin, kept, axis=1)
    usual = usual[np.arange(len(kept))[:, None], kept]
    parties, own = _add_wishes(day, walks, demand, config, destination, origin, rng)
    weights = PartyWeights(day, walks, demand, destination, origin, usual, own)
    return _WeightFit(weights, 1 / chance, wanted, () if counted else OTHER_CHANGES).weigh(parties)


def _draw_places(
    day: Day, demand: DayDemand, count: float, times: int, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """Destinations, and `times` a row of origins for each. Rows grow with a scan's cost."""
    each = _PARTIES * max(len(day.calls) / _CALLS, 1) ** 0.8
    destinations = LANES * max(round(count / each / LANES), 1) * (demand.riders > 0)
    shape = (destinations, times * max(round(count / max(destinations, 1)), 1))
    if not destinations:
        return np.zeros(0, np.int64), np.zeros(shape, np.int64)
    return demand.reverse().sample_places(*shape, rng)


def _try_pairs(
    day: Day,
    walks: Walks,
    demand: DayDemand,
    config: Config,
    destination: Ints,
    origin: Ints,
    rng: np.random.Generator,
) -> np.ndarray:
    """Two journeys between each pair of stops, at times that have nothing to do with its riders'.

    Riders who were picked for a bus that suits them today could only lose by a change.
    """
    shape = (len(origin), 2 * origin.shape[1])
    if config.demand.sets_hours:
        wish_s = demand.sample_times(2 * origin.size, rng).reshape(shape)
    else:
        leaves_s = day.departure_s[day.boards] if day.boards.any() else np.zeros(1)
        wish_s = rng.choice(leaves_s, shape) + rng.normal(0, _SPREAD_S, shape)
    parties = Parties(destination, origin.repeat(2, axis=1), wish_s)
    journeys = travel(day, walks, _plan_as(config), parties, wishes_s=(0.0,))
    return journeys.reshape(*origin.shape, 2)


def _keep(merit: Floats, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """So many of each row, evenly by `merit`, and how many times each was expected to be kept."""
    merit = merit + 1e-12
    expected = count * merit / merit.sum(axis=1, keepdims=True)
    marks = np.arange(len(merit) * count) + rng.random(len(merit)).repeat(count)
    found = np.searchsorted(expected.cumsum(), marks).reshape(-1, count)
    kept = (found - merit.shape[1] * np.arange(len(merit))[:, None]).clip(0, merit.shape[1] - 1)
    return kept, np.take_along_axis(expected, kept, axis=1)


def _add_wishes(
    day: Day,
    walks: Walks,
    demand: DayDemand,
    config: Config,
    destination: Ints,
    origin: Ints,
    rng: np.random.Generator,
) -> tuple[Parties, np.ndarray]:
    """The parties, and the journeys that their riders plan today.

    Riders wish to travel around journeys that the day offers. Wishes that ran past its first or
    last journeys on one side only would make a gain of sliding the whole timetable. Where the
    planner has set the busy hours, wishes follow those instead.
    """
    weights, planning = CostWeights.of(config.riders), _plan_as(config)
    if config.demand.sets_hours:
        wish_s = demand.sample_times(origin.size, rng).reshape(origin.shape)
        parties = Parties(destination, origin, wish_s)
        return parties, travel(day, walks, weights, parties)
    wish_s = _draw_departures_s(day, walks, origin, rng).astype(float)
    spread_s = rng.normal(0, np.sqrt(_SPREAD_S**2 - np.var(WISHES_S)), origin.shape)
    offered, own = (np.zeros((*origin.shape, n), JOURNEY) for n in (1, len(WISHES_S)))
    stop, unknown = origin.astype(np.int64), np.zeros(0, bool)

    def plan_both(rows: slice, profile: JourneyProfile) -> None:
        """The scan is most of the cost, so one serves both plans."""
        plan(profile, planning, stop[rows], wish_s[rows, :, None], REACH_S, unknown, offered[rows])
        made = offered[rows, :, 0]
        wish_s[rows] = np.where(made["legs"] > 0, made["leaves_s"], wish_s[rows]) + spread_s[rows]
        wishes_s = wish_s[rows, :, None] + np.array(WISHES_S)
        plan(profile, weights, stop[rows], wishes_s, REACH_S, unknown, own[rows])

    profile_journeys(destination, day, walks, weights, plan_both)
    return Parties(destination, origin, wish_s), own


def _plan_as(config: Config) -> CostWeights:
    return CostWeights.of(replace(config.riders, behaviour="plan"))


def _draw_departures_s(day: Day, walks: Walks, origin: Ints, rng: np.random.Generator) -> Floats:
    """One of each origin's departures, or of the day's if it has none."""
    calls = np.flatnonzero(day.boards)
    if not len(calls):
        return np.zeros(origin.shape)
    order, first = group_by(day.stop[calls], len(walks.first) - 1)
    counts = np.diff(first)[origin]
    start, counts = np.where(counts > 0, first[origin], 0), np.where(counts > 0, counts, len(calls))
    return day.departure_s[calls[order[start + rng.integers(counts)]]]
