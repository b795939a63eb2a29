"""What a minute at each timepoint costs the riders of one trip."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.config import Config
from rcss_gtfs.delays.timings import Timings
from rcss_gtfs.demand import Demand, build_day_demand
from rcss_gtfs.demand.assignment import compute_flows
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.network import TransitNetwork, build_day

#: Felt minutes for each minute by which an arrival is later than promised, and earlier. Riders who
#: change plan connections that fail, or pass over some that work; the rest are only misled.
_CHANGING = np.array([2.5, 1.0])
_ENDING = np.array([0.7, 0.3])
#: A rider who boards from another bus waits for a late one too, but is less likely to miss it.
_CHANGING_BOARDER = 0.5
_EVEN_SHARE = 0.1  # of riders are taken to ride between any two stops, as a sample misses some
#: Trips that start within about so long of each other share their riders, for the same reason.
_ALIKE_S = 7200.0
#: About what a journey by bus feels like, with its walks and waits. It turns minutes into percent.
_JOURNEY_MIN = 45.0


class Prices(NamedTuple):
    """What things cost on each trip of a pattern, in percent of its day's felt time."""

    #: By trip and timepoint, for a minute: by which the bus leaves late, for which it waits for its
    #: time, by which it arrives after the time promised, and by which it arrives before it.
    minutes: Floats
    #: For changing a trip at all.
    move: float
    #: The felt hours in one percent.
    hours: float


class Loads:
    """Riders by call, assigned on each day type when it is first needed."""

    def __init__(self, network: TransitNetwork, demand: Demand, config: Config) -> None:
        self._network, self._demand, self._config = network, demand, config
        self._counts: dict[DayType, tuple[Floats, float, int]] = {}

    def price(self, timings: Timings) -> Prices:
        timetable = self._network.timetable
        service = timetable.trips["service_id"].array[timings.trips]
        trips_of = Counter(service)
        day_type = max(
            timetable.day_types,
            key=lambda kind: len(kind.dates) * sum(trips_of[s] for s in kind.services),
        )
        counts, riders, trips = self._count(day_type)
        runs, points = np.array([each in day_type.services for each in service]), timings.points
        clock_s = timetable.calls.departure_s[timings.all_calls[0]]
        start_s = timetable.calls.departure_s[timings.calls[:, 0]]
        nearness = 1 / (1 + (np.subtract.outer(start_s, start_s[runs]) / _ALIKE_S) ** 4)
        nearness /= nearness.sum(axis=1, keepdims=True)
        starting, changing, through, feeding, ending = nearness @ counts[:, timings.all_calls[runs]]

        ahead, behind = np.arange(points[-1], -1, -1), np.arange(points[-1] + 1)
        even = _EVEN_SHARE * (starting + changing).sum(axis=1, keepdims=True) / ahead.sum()
        boarding = starting + _CHANGING_BOARDER * changing + even * ahead
        arriving = np.multiply.outer(_CHANGING, feeding)
        arriving += np.multiply.outer(_ENDING, ending + even * behind)
        share = _share_out(clock_s, points)
        stretch = np.searchsorted(points, behind)[:, None] == np.arange(len(points))
        minutes = [
            self._config.riders.wait_weight * boarding @ share,
            (through + even * ahead * behind) @ (stretch / stretch.sum(axis=0)),
            *arriving @ share,
        ]
        percent_min = _JOURNEY_MIN * max(riders, 1e-9) / 100
        move = self._config.search.move_price_percent / trips
        return Prices(np.stack(minutes, axis=2) / percent_min, move, percent_min / 60)

    def _count(self, day_type: DayType) -> tuple[Floats, float, int]:
        """By call: riders who start, board from another bus, stay on, leave for one, and end.

        With them come the day's riders and trips.
        """
        if day_type not in self._counts:
            network, config = self._network, self._config
            day = build_day(network, day_type)
            demand = build_day_demand(self._demand, network.timetable, day_type, config.demand)
            counts = np.zeros((5, len(network.timetable.calls.stop)), np.float32)
            if demand.riders > 0:
                rng = np.random.default_rng(config.search.seed)
                flows = compute_flows(network, day, demand, config, rng)
                transfers = flows.transfers
                feeding = np.bincount(transfers["feeder"], transfers["riders"], len(day.calls))
                came = np.roll(flows.through + flows.starting + flows.changing, 1)
                ending = (came - flows.through - feeding).clip(0) * day.alights
                counts[:, day.calls] = (
                    flows.starting,
                    flows.changing,
                    flows.through,
                    feeding,
                    ending,
                )
            self._counts[day_type] = counts, demand.riders, len(day.trips)
        return self._counts[day_type]


def _share_out(clock_s: Floats, points: Ints) -> Floats:
    """By stop and timepoint: how far the stop's time follows the timepoint's."""
    clock_s = clock_s + np.arange(len(clock_s))  # rises even where the timetable stands still
    return np.array([np.interp(clock_s, clock_s[points], one) for one in np.eye(len(points))]).T
