"""Weighs a sample of parties, so that they change buses as often as assumed and match the counts.

Few people take the bus where it serves them badly. So a pair of stops has fewer riders the longer
its journey usually feels today, by just enough to leave the changes a journey that are asked for.
Counts then scale the pairs that they bear on, by iterative proportional fitting.

A party's weight depends only on its `usual` journeys, which were tried at other times than its own.
Riders who were picked for a bus that suits them today could only lose by a change. The sums that
must hold are taken over the party's `own` journeys, since those are what is scored.
"""

from __future__ import annotations

import copy

import numpy as np
from scipy.optimize import brentq

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.demand.sampling import DayDemand
from rcss_gtfs.demand.targets import list_targets
from rcss_gtfs.network import Day, Walks

#: Riders fall off no faster than by a factor of e in this much felt time.
_STEEPEST_MIN = 5.0
#: Only counted transfers can ask for more long journeys, and by e in no less than this.
_STEEPEST_RISE_MIN = 30.0
#: Rounds of fitting to counts, for the weights that are used and for rough ones.
_ROUNDS, _ROUGH_ROUNDS = 20, 6


class PartyWeights:
    """`usual` and `own` hold a few JOURNEYs for each element of `origin`."""

    def __init__(
        self,
        day: Day,
        walks: Walks,
        demand: DayDemand,
        destination: Ints,
        origin: Ints,
        usual: np.ndarray,
        own: np.ndarray,
    ) -> None:
        self._demand = demand
        is_measured = demand.transfers and demand.transfers.changes_per_journey
        self._least_rate = -1 / _STEEPEST_RISE_MIN if is_measured else 0.0
        self._targets = list_targets(day, walks, demand, destination, origin, usual, own)
        usual, own = (each.reshape(origin.size, -1) for each in (usual, own))
        felt_min = (usual["felt_s"] // 60).astype(np.int64)
        self._felt_min = felt_min - felt_min.min()
        self._is_served = (usual["legs"] > 0).any(axis=1, keepdims=True)
        self._wishes = own.shape[1]
        self._journeys, self._boardings = (own["legs"] > 0).sum(axis=1), own["legs"].sum(axis=1)

    def after_riding(self, ridden: np.ndarray) -> PartyWeights:
        """The same, counting the changes that were made when the `own` journeys met delays."""
        weights = copy.copy(self)
        changes = ridden["transfers"].reshape(-1, self._wishes).sum(axis=1, dtype=float)
        weights._boardings = self._journeys + changes
        return weights

    def fit(self, changes: float, drawn: Floats, is_rough: bool = False) -> Floats:
        """Of each party, the riders a day that each of its journeys stands for.

        `drawn` is how many of the pairs that were drawn each party stands for.
        """
        excess = self._boardings - (1 + changes) * self._journeys
        unthinned = drawn.reshape(-1, 1) * self._is_served
        factors = [np.zeros(len(target.counts)) for target in self._targets]
        thinning = self._thin(unthinned, excess)
        for _ in range((_ROUGH_ROUNDS if is_rough else _ROUNDS) if self._targets else 0):
            for target, log_factor in zip(self._targets, factors, strict=True):
                step = target.compute_step((unthinned * thinning).sum(axis=1), log_factor)
                log_factor += step
                unthinned = unthinned * np.exp(target.usual @ step).reshape(unthinned.shape[0], -1)
            thinning = self._thin(unthinned, excess)
        weight, demand = (unthinned * thinning).sum(axis=1), self._demand
        # A counter sees a rider who changes buses once on each.
        is_counted = demand.is_counted_by_stop or demand.route_boardings is not None
        riders = weight @ self._boardings if is_counted else weight.sum() * self._wishes
        return (weight * (demand.riders / riders if riders > 0 else 0.0)).reshape(drawn.shape)

    def _thin(self, unthinned: Floats, excess: Floats) -> Floats:
        """The share of each usual journey's riders that stay, so that no excess of changes does."""
        excess = np.broadcast_to(unthinned * excess[:, None], self._felt_min.shape)
        excess_by_min = np.bincount(self._felt_min.ravel(), excess.ravel())
        minutes = np.arange(len(excess_by_min))

        def count_excess(rate: float) -> float:
            return float(np.exp(-rate * minutes) @ excess_by_min)

        rate = 1 / _STEEPEST_MIN if count_excess(0) > 0 else self._least_rate
        if count_excess(0) * count_excess(rate) < 0:
            rate = brentq(count_excess, *sorted((0, rate)))
        return np.exp(-rate * minutes)[self._felt_min]
