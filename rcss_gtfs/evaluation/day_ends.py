"""Whether the day's first and last journeys, with their transfers, can still be made."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.base.jit import lean_on_numbers
from rcss_gtfs.base.lanes import LANES
from rcss_gtfs.config import RiderSettings
from rcss_gtfs.network import Day, Walks
from rcss_gtfs.simulation.journey_planning import CostWeights, JourneyProfile, profile_journeys

#: A first journey is lost if it arrives this much later, and a last if it leaves this much earlier.
LOST_S = 15 * 60.0

_DESTINATIONS, _CALLS = 256, 30_000  # a larger day is sampled more thinly


@dataclass(frozen=True, eq=False)
class DayEnds:
    """Today's first and last journeys from every stop to a sample of others."""

    walks: Walks
    weights: CostWeights
    destinations: Ints
    #: Of each stop: its calls. A pair of stops counts in proportion to those of both.
    service: Ints
    today_s: Floats

    @classmethod
    def of(cls, day: Day, walks: Walks, riders: RiderSettings) -> DayEnds:
        count = LANES * max(round(_DESTINATIONS / LANES / max(len(day.calls) / _CALLS, 1)), 2)
        destinations = np.sort(day.stop)[np.arange(1, 2 * count, 2) * len(day.stop) // (2 * count)]
        by_the_clock = CostWeights(1.0, 1.0, 1.0, 0.0, 60.0 * riders.planned_change_min)
        service = np.bincount(day.stop, minlength=len(walks.first) - 1)
        today_s = _find_ends_s(day, walks, by_the_clock, destinations)
        return cls(walks, by_the_clock, destinations, service, today_s)

    def compute_lost_percent(self, day: Day) -> float:
        """The journeys that a re-timed day loses, less those that it gains."""
        ends_s = _find_ends_s(day, self.walks, self.weights, self.destinations)
        weight = np.isfinite(self.today_s) * self.service[:, None]
        lost, gained = ends_s > self.today_s + LOST_S, ends_s < self.today_s - LOST_S
        return 100 * float((weight[lost].sum() - weight[gained].sum()) / max(weight.sum(), 1))


def _find_ends_s(day: Day, walks: Walks, weights: CostWeights, destinations: Ints) -> Floats:
    """By origin and destination: the earliest arrival, and the latest departure negated."""
    ends_s = np.full((2, len(walks.first) - 1, len(destinations)), np.inf, np.float32)
    profile_journeys(
        destinations, day, walks, weights, lambda rows, own: _read_ends(own, rows.start, ends_s)
    )
    return ends_s


@lean_on_numbers
def _read_ends(profile: JourneyProfile, first: int, ends_s: Floats) -> None:
    walks, waiting_s = profile.walks, profile.waiting_s
    for stop in range(len(walks.first) - 1):
        opens, closes = profile.first_slot[stop], profile.first_slot[stop + 1]
        for lane in range(LANES):
            # Waiting only gets worse through the day, so the slots that lead anywhere come first.
            last = closes - 1
            while last >= opens and waiting_s[last, lane] == np.inf:
                last -= 1
            if last < opens:
                continue
            for link in range(walks.first[stop], walks.first[stop + 1]):
                origin, column = walks.stop[link], first + lane
                if profile.last_walk_s[origin, lane] == np.inf:
                    leaves_s = profile.slot_s[last] - walks.walk_s[link]
                    ends_s[0, origin, column] = min(
                        ends_s[0, origin, column], waiting_s[opens, lane]
                    )
                    ends_s[1, origin, column] = min(ends_s[1, origin, column], -leaves_s)
