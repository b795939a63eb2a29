"""Samples riders who turn up at random, and routes them through one day as it ran.

Most of the noise in a journey's time is the luck of when its rider turns up. So each party turns
up again and again, evenly through an hour, and those who wait for the same bus share one scan.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Flags, Floats, Ints, rows_of
from rcss_gtfs.base.bisection import bisect
from rcss_gtfs.base.jit import lean
from rcss_gtfs.demand import LONGEST_JOURNEY_S, DayDemand, Journeys, build_hops, route
from rcss_gtfs.evaluation.pairing import TimetableDay
from rcss_gtfs.network import Walks
from rcss_gtfs.simulation.routing import Hops

_HOUR_S = 3600.0


class Parties(NamedTuple):
    """One row for each party, by today's stops. Its times of turning up rise along the row."""

    origin: Ints
    times_s: Floats
    destinations: Ints

    def take(self, rows: slice) -> Parties:
        return Parties(self.origin[rows], self.times_s[rows], self.destinations[rows])


class Rides(NamedTuple):
    """By party, time of turning up and destination."""

    #: At most the limit on a journey; NaN if it is only a walk.
    minutes: Floats
    changes: Ints
    wait_min: Floats


class Changes(NamedTuple):
    """Each change of vehicle in some journeys: the journey, and the two calls."""

    journey: Ints
    feeder: Ints
    receiver: Ints


def sample_parties(
    demand: DayDemand, shape: tuple[int, int, int], batches: int, rng: np.random.Generator
) -> Parties:
    """`shape` is the parties in each batch, their times, and their destinations.

    Party i is of batch i % batches, and each batch is a stratified sample of its own. An hour that
    runs past the end of its band of demand wraps to the start, so that no time is favoured.
    """
    parties, times, size = shape
    samples = zip(*(demand.sample(parties, size, rng) for _ in range(batches)), strict=True)
    origin, time_s, destinations = (
        np.stack(parts, axis=1).reshape(-1, *parts[0].shape[1:]) for parts in samples
    )
    bounds_s = demand.bounds_s
    band = (np.searchsorted(bounds_s, time_s, "right") - 1).clip(0, len(bounds_s) - 2)
    opens_s, length_s = bounds_s[band, None], np.diff(bounds_s).clip(1)[band, None]
    later_s = np.minimum(length_s, _HOUR_S) * np.arange(times) / times
    times_s = np.sort(opens_s + (time_s[:, None] - opens_s + later_s) % length_s)
    return Parties(origin, times_s, destinations)


def ride(side: TimetableDay, arrival_s: Floats, departure_s: Floats, parties: Parties) -> Rides:
    """Every rider's earliest way, given the times of the side's calls."""
    day, hops = side.day, build_hops(side.day, arrival_s, departure_s)
    origin, destinations = side.stop[parties.origin], side.stop[parties.destinations]
    is_scanned, scratch = np.zeros(parties.times_s.shape, bool), np.empty(len(side.walks.first))
    _mark_last_in_queue(hops, side.walks, origin, parties.times_s.copy(), is_scanned, scratch)
    party, time_s = np.nonzero(is_scanned)[0], parties.times_s[is_scanned]
    journeys = route(day, hops, side.walks, origin[party], time_s, destinations[party])

    count, changes = len(journeys.duration_s), find_changes(journeys)
    wait_min = (departure_s[changes.receiver] - arrival_s[changes.feeder]) / 60
    scan: Ints = (np.cumsum(is_scanned) - is_scanned.ravel()).reshape(is_scanned.shape)

    def share(values: np.ndarray) -> np.ndarray:
        return values.reshape(len(party), -1)[scan]

    duration_s = share(journeys.duration_s) + (time_s[scan] - parties.times_s)[..., None]
    is_made = duration_s < LONGEST_JOURNEY_S
    return Rides(
        minutes=np.minimum(duration_s, LONGEST_JOURNEY_S) / 60,
        changes=share(np.bincount(changes.journey, minlength=count)) * is_made,
        wait_min=share(np.bincount(changes.journey, wait_min, count)) * is_made,
    )


def find_changes(journeys: Journeys) -> Changes:
    """Staying aboard into the bus's next trip is no change."""
    journey, legs = rows_of(journeys.first_leg), journeys.legs
    second = 1 + np.flatnonzero((journey[1:] == journey[:-1]) & (legs[1:, 2] == 0))
    return Changes(journey[second], legs[second - 1, 1], legs[second, 0])


@lean
def _mark_last_in_queue(
    hops: Hops, walks: Walks, origin: Ints, times_s: Floats, is_last: Flags, walk_s: Floats
) -> None:
    """Mark the riders who could catch something that the next of their party could not."""
    walk_s.fill(-1.0)
    leaves_s, from_stop, boards = hops.departure_s, hops.from_stop, hops.boards
    for party in range(len(origin)):
        links = range(walks.first[origin[party]], walks.first[origin[party] + 1])
        longest_s = 0.0
        for link in links:
            walk_s[walks.stop[link]] = walks.walk_s[link]
            longest_s = max(longest_s, walks.walk_s[link])
        for rider in range(times_s.shape[1] - 1):
            now_s, next_s = times_s[party, rider], times_s[party, rider + 1]
            hop = bisect(leaves_s, now_s)
            while hop < len(leaves_s) and leaves_s[hop] <= next_s + longest_s:
                to_stop_s = walk_s[from_stop[hop]]
                if to_stop_s >= 0 and boards[hop] and now_s <= leaves_s[hop] - to_stop_s <= next_s:
                    is_last[party, rider] = True
                    break
                hop += 1
        is_last[party, -1] = True
        for link in links:
            walk_s[walks.stop[link]] = -1.0
