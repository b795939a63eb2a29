"""States counts as targets for a sample of riders: by stop, by route, and by transfer."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.demand.demand import CountedTransfers
from rcss_gtfs.demand.legs import JourneyLegs, list_legs
from rcss_gtfs.demand.sampling import DayDemand
from rcss_gtfs.inputs.ridership.transfers import NOT_GIVEN
from rcss_gtfs.network import Day, Walks

#: A sample cannot match every quiet stop, so neighbours on a line are matched together: as many as
#: have this many of the sample's origins, or of its destinations.
_ORIGINS_A_GROUP, _DESTINATIONS_A_GROUP = 50, 2
#: However many riders change buses at a stop, this share of its count starts or ends a journey.
_LEAST_ENDING = 0.05
#: The most that one step, and that all of them, scale a group of stops by, as powers of e.
_LONGEST_STEP, _MOST_SCALED = 2.0, 10.0
#: How firmly a factor is held to one, as if by this many counted riders. With fewer, the weights
#: grow uneven and predict held-out transfers no better.
_PRIOR = 3.0
#: What a table of transfers is matched by, as positions in (route left, route boarded, place).
_TRANSFER_LEVELS = ((0,), (1,), (2,), (0, 1), (0, 1, 2), (0, 2), (1, 2))


@dataclass(frozen=True, eq=False)
class CountTarget:
    """Counts in cells, such as routes. Each cell has a factor that scales the pairs that use it."""

    counts: Floats
    #: By usual journey and cell: the power of the cell's factor in the journey's weight.
    usual: sparse.csr_array
    #: By cell and party: how often a counter would count the party's own journeys there.
    own: sparse.csr_array

    @cached_property
    def _counted(self) -> Floats:
        return np.asarray(self.own.sum(axis=0))

    def compute_step(self, weight: Floats, log_factor: Floats) -> Floats:
        """What to add to the logarithm of each factor, to come nearer to the counts' shares.

        It is a Newton step of a Poisson regression with a normal prior, so that a few
        riders, whether counted or sampled, move a factor only a little.
        """
        fitted = self.own @ weight
        counts = self.counts * (fitted > 0)
        if not counts.any():
            return np.zeros(len(counts))
        each = weight * self._counted
        sampled = each.sum() ** 2 / (each @ each)
        evidence = 1 / (1 / counts.sum() + 1 / sampled)
        counts, fitted = (evidence * side / side.sum() for side in (counts, fitted))
        return (counts - fitted - _PRIOR * log_factor) / (np.maximum(counts, fitted) + _PRIOR)


@dataclass(frozen=True, eq=False)
class StopTarget(CountTarget):
    """Boardings or alightings in groups of stops. Factors scale the journeys that start or end."""

    #: As `own`, for the riders who change buses there. They are part of the count.
    changing: sparse.csr_array

    def compute_step(self, weight: Floats, log_factor: Floats) -> Floats:
        ending, changing = self.own @ weight, self.changing @ weight
        is_sampled = (ending > 0) & (self.counts > 0)
        step = np.zeros(len(self.counts))
        if is_sampled.any():
            ending, changing, counts = (of[is_sampled] for of in (ending, changing, self.counts))
            counts = counts * (ending + changing).sum() / counts.sum()
            wanted = np.maximum(counts - changing, _LEAST_ENDING * counts)
            step[is_sampled] = np.log(wanted / wanted.sum() * ending.sum() / ending)
        step = step.clip(-_LONGEST_STEP, _LONGEST_STEP)
        return (log_factor + step).clip(-_MOST_SCALED, _MOST_SCALED) - log_factor


def list_targets(
    day: Day,
    walks: Walks,
    demand: DayDemand,
    destination: Ints,
    origin: Ints,
    usual: np.ndarray,
    own: np.ndarray,
) -> list[CountTarget]:
    """`usual` and `own` hold a few JOURNEYs for each element of `origin`."""
    targets: list[CountTarget] = []
    if not demand.is_counted_by_stop and demand.route_boardings is None and not demand.transfers:
        return targets
    sample = _SampleLegs(
        list_legs(usual), list_legs(own), origin.size, usual.shape[-1], own.shape[-1]
    )
    if demand.transfers:
        targets += _match_transfers(day, walks, demand.transfers, sample)
    if demand.route_boardings is not None:
        usual_route, own_route = (
            day.route[day.trip[legs.on]] for legs in (sample.usual, sample.own)
        )
        targets.append(sample.match(demand.route_boardings, usual_route, own_route))
    if demand.is_counted_by_stop:
        legs, ends = sample.own, destination.repeat(origin.shape[1])
        for counts, stop, calls, groups in (
            (
                demand.alightings,
                ends,
                legs.off[legs.changes - 1],
                len(destination) / _DESTINATIONS_A_GROUP,
            ),
            (
                demand.boardings,
                origin.ravel(),
                legs.on[legs.changes],
                origin.size / _ORIGINS_A_GROUP,
            ),
        ):
            group = _group_stops(counts, demand.order, groups)
            targets.append(_match_stops(counts, group, stop, day.stop[calls], sample))
    return targets


@dataclass(frozen=True, eq=False)
class _SampleLegs:
    usual: JourneyLegs
    own: JourneyLegs
    parties: int
    #: How many usual journeys each party has, and how many of its own.
    tries: int
    wishes: int

    def count_own(self, cell: Ints, legs: Ints, cells: int) -> sparse.csr_array:
        return _tally(cell, self.own.journey[legs] // self.wishes, (cells, self.parties))

    def match(self, counts: Floats, usual_cell: Ints, own_cell: Ints) -> CountTarget:
        """Given each leg's cell, or -1. A journey takes the geometric mean of its legs' factors."""
        legs = np.flatnonzero(usual_cell >= 0)
        journey = self.usual.journey[legs]
        power = 1 / np.bincount(journey)[journey]
        shape = (self.parties * self.tries, len(counts))
        usual = sparse.csr_array((power, (journey, usual_cell[legs])), shape)
        legs = np.flatnonzero(own_cell >= 0)
        return CountTarget(counts, usual, self.count_own(own_cell[legs], legs, len(counts)))


def _tally(rows: Ints, columns: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape)


def _group_stops(counts: Floats, order: Ints, groups: float) -> Ints:
    """Of each stop, one of about so many runs along the lines that have equal counts."""
    middle = (np.cumsum(counts[order]) - counts[order] / 2) / counts.sum()
    group = np.zeros(len(counts), np.int64)
    group[order] = np.floor(middle * groups).clip(0, np.ceil(groups) - 1)
    return group


def _match_stops(
    counts: Floats, group: Ints, end: Ints, changed_at: Ints, sample: _SampleLegs
) -> StopTarget:
    """`end` is each party's origin or destination, and `changed_at` the stop of each transfer."""
    counts, legs = np.bincount(group, counts).astype(float), sample.own
    usual = group[end].repeat(sample.tries)
    firsts = np.flatnonzero(legs.nth == 0)
    party = legs.journey[firsts] // sample.wishes
    return StopTarget(
        counts,
        _tally(np.arange(len(usual)), usual, (len(usual), len(counts))),
        sample.count_own(group[end[party]], firsts, len(counts)),
        sample.count_own(group[changed_at], legs.changes, len(counts)),
    )


def _match_transfers(
    day: Day, walks: Walks, counted: CountedTransfers, sample: _SampleLegs
) -> Iterator[CountTarget]:
    """By route, by place, by pair of routes and by all three, as far as the table gives them.

    A transfer that the table lacks was not made, unless the table never names one of its routes.
    """
    place = _gather_places(walks, counted)
    table = np.column_stack([counted.from_route, counted.to_route, place[counted.stop]])
    is_given = table != NOT_GIVEN
    sides = np.flatnonzero(is_given[:, :2].any(axis=0))
    made, changes = [], []
    for legs in sample.usual, sample.own:
        off, on = legs.off[legs.changes - 1], legs.on[legs.changes]
        keys = np.column_stack([*day.route[day.trip[[off, on]]], place[day.stop[on]]])
        is_named = np.isin(keys[:, sides], table[:, :2]).all(axis=1)
        made.append(keys[is_named])
        changes.append(legs.changes[is_named])
    keys = np.concatenate([table, *made]).astype(np.int64) + 1
    for level in _TRANSFER_LEVELS:
        rows = is_given[:, level].all(axis=1)
        # One route and its place stand in for all three, where the table lacks the other route.
        if not rows.any() or (level[1:] == (2,) and len(sides) == 2):
            continue
        cell, cells = pd.factorize(keys[:, level] @ (keys.max() + 1) ** np.arange(len(level)))
        of_table, *of_changes = np.split(cell, np.cumsum([len(table), len(made[0])]))
        of_legs = [np.full(len(legs.on), -1) for legs in (sample.usual, sample.own)]
        for side in range(2):
            of_legs[side][changes[side]] = of_changes[side]
        counts = np.bincount(of_table, counted.transfers * rows, len(cells)).astype(float)
        yield sample.match(counts, *of_legs)


def _gather_places(walks: Walks, counted: CountedTransfers) -> Ints:
    """Of each stop, the busiest counted stop within a walk, or itself. NOT_GIVEN gives itself."""
    place = np.append(np.arange(len(walks.first) - 1), NOT_GIVEN)
    is_taken = np.zeros(len(place), bool)
    by_stop = pd.Series(counted.transfers).groupby(counted.stop).sum()
    for stop in by_stop.drop(NOT_GIVEN, errors="ignore").sort_values(ascending=False).index:
        if not is_taken[stop]:
            near = walks.stop[walks.first[stop] : walks.first[stop + 1]]
            near = near[~is_taken[near]]
            place[near], is_taken[near] = stop, True
    return place
