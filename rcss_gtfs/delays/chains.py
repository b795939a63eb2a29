"""Every trip of a timetable at once, each with the trip before it on its bus."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.network import Day, TransitNetwork, build_day
from rcss_gtfs.network.blocks import link_trips
from rcss_gtfs.simulation.buses import Running, replay

_SIMULATED_CALLS = 1_000_000


@dataclass(frozen=True, eq=False)
class Chains:
    #: All trips as if on one day, for replaying.
    day: Day
    #: As `find_previous` gives it.
    previous: Ints

    def simulate(self, running: Running, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """Of each call of the timetable: the chance of being late, the mean minutes, and the mean
        of their square. A trip's first call is judged by its departure, the rest by arrival."""
        day, firsts = self.day, self.day.first_call[:-1]
        replays = int(np.clip(_SIMULATED_CALLS // max(len(day.calls), 1), 1, 32))
        sums = np.zeros((3, len(day.calls)))
        for _ in range(replays):
            arrival_s, departure_s = replay(day, running.draw(day, rng))
            late_s = arrival_s - day.arrival_s
            late_s[firsts] = departure_s[firsts] - day.start_s
            late_min = np.maximum(late_s, 0) / 60
            sums[0] += late_min > 0
            sums[1] += late_min
            sums[2] += square(late_min)
        means = np.empty_like(sums)
        means[:, day.calls] = sums / replays
        return means[0], means[1], means[2]


#: Squares stop growing here, so that one breakdown does not set a line's spread.
SQUARED_UP_TO_MIN = 20.0


def square(late_min: Floats) -> Floats:
    return np.minimum(late_min, SQUARED_UP_TO_MIN) ** 2


def build_chains(network: TransitNetwork) -> Chains:
    day = build_day(network, DayType("", frozenset(network.timetable.trips["service_id"]), ()))
    previous, position = find_previous(network), np.append(np.argsort(day.trips), -1)
    return Chains(day._replace(previous=position[previous[day.trips]]), previous)


def find_previous(network: TransitNetwork) -> Ints:
    """Of each trip: the one before it on its bus, on the busiest day type that runs it, or -1."""
    timetable = network.timetable
    previous, placed = np.full(len(timetable.trips), -1), frozenset[str]()
    for day_type in timetable.day_types:
        if new := day_type.services - placed:
            trips = timetable.trips_on(day_type)
            is_new = timetable.trips["service_id"].iloc[trips].isin(new).to_numpy()
            previous[trips[is_new]] = np.append(trips, -1)[link_trips(network, trips)[0][is_new]]
            placed |= new
    return previous
