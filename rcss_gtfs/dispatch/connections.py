"""The connections that live advice watches on one day type."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Floats
from rcss_gtfs.config import Config
from rcss_gtfs.delays import Delays
from rcss_gtfs.demand import Demand, build_day_demand
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.network import TransitNetwork
from rcss_gtfs.planning.holding import build_live_holding, find_previous_trips, find_stakes
from rcss_gtfs.simulation.hold_policy import HoldPrices


class Departure(NamedTuple):
    """A bus that may wait. Calls are numbered as in the whole timetable."""

    call: int
    due_s: float
    #: How long past `due_s` it may wait.
    limit_s: float
    #: The calls that feed it. The fields below have a row for each.
    feeders: tuple[int, ...]
    change_s: Floats
    riders: Floats
    #: The felt time that a feeder's riders lose in all by a miss.
    lost_s: Floats
    prices: HoldPrices


class DayConnections:
    def __init__(
        self,
        network: TransitNetwork,
        day_type: DayType,
        delays: Delays,
        demand: Demand,
        config: Config,
    ) -> None:
        riders = build_day_demand(demand, network.timetable, day_type, config.demand)
        stakes = find_stakes(network, day_type, delays, riders, config)
        holding, day = build_live_holding(network, stakes, config), stakes.day
        previous = find_previous_trips(network, day)
        #: Of each trip that follows another on its bus: that trip.
        self.previous: dict[int, int] = dict(
            np.column_stack([day.trips, day.trips[previous]])[previous >= 0].tolist()
        )
        pairs, prices = holding.connections, holding.prices
        assert prices
        column = {name: pairs[name].to_numpy() for name in pairs}
        due_s = network.timetable.calls.departure_s
        self.by_call = {
            int(call): Departure(
                int(call),
                float(due_s[call]),
                float(column["hold_s"][rows[0]]),
                tuple(column["feeder"][rows].tolist()),
                column["change_s"][rows],
                column["riders"][rows],
                column["lost_s"][rows],
                prices._replace(miss_s=prices.miss_s[rows], delay_s=prices.delay_s[rows]),
            )
            for call, rows in pairs.groupby("receiver").indices.items()
        }
        self.hubs: list[int] = np.unique(column["node"]).tolist()
        self._in_order = sorted(self.by_call.values(), key=lambda each: (each.due_s, each.call))
        self._due_s = [each.due_s for each in self._in_order]
        self._longest_s = max((each.limit_s for each in self._in_order), default=0.0)

    def list_near(self, clock_s: float, notice_s: float) -> list[Departure]:
        """The departures that are due within `notice_s`, or might still be waiting."""
        low = bisect_left(self._due_s, clock_s - self._longest_s)
        return self._in_order[low : bisect_right(self._due_s, clock_s + notice_s)]
