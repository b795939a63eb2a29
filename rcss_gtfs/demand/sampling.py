"""Draws riders for one day type."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rcss_gtfs.base.arrays import Floats, Ints, group_by
from rcss_gtfs.config import DemandSettings
from rcss_gtfs.demand.demand import CountedTransfers, Demand, Pairs, compute_daily_calls
from rcss_gtfs.inputs.gtfs import DayType, Timetable
from rcss_gtfs.inputs.gtfs.timetable import compute_daily_runs


@dataclass(frozen=True, eq=False)
class DayDemand:
    """The demand of one day type."""

    boardings: Floats
    alightings: Floats
    pairs: Pairs | None
    #: The day in bands of time, and the share of its riders in each.
    bounds_s: Floats
    shares: Floats
    #: Stops in the order that lines pass them, so that an even spread of draws covers every line.
    order: Ints
    #: As in `Demand`.
    is_counted_by_stop: bool = False
    route_boardings: Floats | None = None
    transfers: CountedTransfers | None = None

    @property
    def riders(self) -> float:
        return float(self.boardings.sum())

    def reverse(self) -> DayDemand:
        """The same riders going the other way, so that destinations can be drawn first."""
        pairs = self.pairs and Pairs(self.pairs.destination, self.pairs.origin, self.pairs.riders)
        return replace(self, boardings=self.alightings, alightings=self.boardings, pairs=pairs)

    def sample_times(self, parties: int, rng: np.random.Generator) -> Floats:
        shares = np.concatenate([[0], np.cumsum(self.shares)])
        return np.interp(rng.permutation(_strata((parties,), rng)), shares, self.bounds_s)

    def sample_places(self, parties: int, size: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """An origin and `size` destinations for each party, stratified to lessen the noise."""
        origin = self.order[_pick(self.boardings[self.order], _strata((parties,), rng))]
        draws = _strata((parties, size), rng)
        if self.pairs is None:
            return origin, self.order[_pick(self.alightings[self.order], draws)]
        rows, first = group_by(self.pairs.origin, len(self.boardings))
        before = np.concatenate([[0], np.cumsum(self.pairs.riders[rows])])
        low, high = first[origin, None], first[origin + 1, None]
        row = np.searchsorted(before, before[low] + draws * (before[high] - before[low]), "right")
        return origin, self.pairs.destination[rows[(row - 1).clip(low, high - 1)]].astype(np.int64)


def build_day_demand(
    demand: Demand, timetable: Timetable, day_type: DayType, settings: DemandSettings
) -> DayDemand:
    """Scale an average day's demand to a day type. `riders` is zero if it serves none of them."""
    trips, calls, stops = timetable.trips_on(day_type), timetable.calls, len(timetable.stops)
    running = np.zeros(len(timetable.trips), bool)
    running[trips] = True
    called = calls.stop[running[timetable.trip_of_call] & (calls.boards | calls.alights)]
    service = np.bincount(called, minlength=stops) / compute_daily_calls(timetable).clip(1e-9)

    boardings, alightings, pairs = demand.boardings * service, demand.alightings * service, None
    if demand.pairs is not None:
        origin, destination, riders = demand.pairs
        pairs = Pairs(origin, destination, riders * np.sqrt(service[origin] * service[destination]))
        boardings = np.bincount(origin, pairs.riders, stops)
        alightings = np.bincount(destination, pairs.riders, stops)
    served, seen = np.unique(called, return_index=True)
    bounds_s, shares = _bands(timetable.start_s[trips], timetable.end_s[trips], settings)
    boardings = boardings * (alightings.sum() > 0)
    by_route = demand.route_boardings
    if by_route is not None:
        route, trip_calls = timetable.trips["route"].to_numpy(), np.diff(timetable.first_call)
        today, usual = (
            np.bincount(route, runs * trip_calls, len(by_route))
            for runs in (running, compute_daily_runs(timetable))
        )
        by_route = by_route * today / usual.clip(1e-9)
    return DayDemand(
        boardings,
        alightings,
        pairs,
        bounds_s,
        shares,
        order=served[seen.argsort()],
        is_counted_by_stop=demand.is_counted_by_stop,
        route_boardings=by_route,
        transfers=demand.transfers,
    )


def describe_hours(settings: DemandSettings) -> str:
    start, end = settings.busy_hours
    return (
        f"Riders are assumed to travel evenly from {start} to {end}, and at "
        f"{settings.quiet_share:.0%} of that rate while buses run before and after."
    )


def _bands(start_s: Floats, end_s: Floats, settings: DemandSettings) -> tuple[Floats, Floats]:
    """Before, within and after the busy hours. A stray night trip does not stretch the day."""
    opens_s, closes_s = settings.busy_hours_s
    first_s, last_s = np.quantile(start_s, [0.01, 0.99])
    if not ((end_s > opens_s) & (start_s < closes_s)).any():  # a night service
        return np.array([max(first_s - 1800, 0), last_s + 1]), np.ones(1)
    bounds_s = np.array([min(first_s, opens_s), opens_s, closes_s, max(last_s, closes_s)], float)
    shares = np.diff(bounds_s) * (settings.quiet_share, 1, settings.quiet_share)
    return bounds_s, shares / shares.sum()


def _strata(shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Along the last axis, one uniform draw from each equal slice of [0, 1)."""
    return (np.arange(shape[-1]) + rng.random(shape)) / shape[-1]


def _pick(weights: Floats, draws: Floats) -> Ints:
    totals = np.cumsum(weights)
    return np.searchsorted(totals, draws * totals[-1], "right").clip(max=len(weights) - 1)
