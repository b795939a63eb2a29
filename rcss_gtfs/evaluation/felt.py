"""How riders who plan fare on two timetables, from their journeys under the same delays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rcss_gtfs.base.arrays import Flags, Floats
from rcss_gtfs.config import Config
from rcss_gtfs.demand.riders import RiderSample
from rcss_gtfs.evaluation.days import ReplayDays
from rcss_gtfs.evaluation.intervals import Ratio, compare
from rcss_gtfs.evaluation.pairing import TimetableDay
from rcss_gtfs.evaluation.results import NOTICED_MIN, Comparison, Estimate
from rcss_gtfs.network.names import name_routes

#: The routes named as losing are the fewest that most losers board first.
_MOST_LOSERS, _MOST_NAMED = 0.5, 3


@dataclass(frozen=True)
class Felt:
    """Shares count riders who have a journey on both timetables."""

    saved_percent: Estimate
    #: The same at other changes a journey. It is empty if the ridership says where riders go.
    saved_percent_at: dict[float, Estimate]
    #: `saved_percent` less the prices of missed connections and late arrivals, and without the
    #: luck of catching a bus that is too tight to plan on, so that no change relies on that.
    objective_percent: Estimate
    felt_min: Comparison
    #: Of the transfers that riders planned.
    missed_percent: Comparison
    #: Riders who arrive more than `riders.late_min` after the timetable's promise.
    late_percent: Comparison
    #: The mean gap, early or late, between that promise and the arrival.
    promise_error_min: Comparison
    #: Planned transfers that are missed, a day.
    missed: Comparison
    #: Riders whose journey usually feels longer, or shorter, by more than NOTICED_MIN.
    losing_percent: float
    gaining_percent: float
    #: The routes that most of those who lose board first.
    losing_routes: tuple[str, ...]
    #: Journeys a day that take a bus, and how often one changes buses on the first timetable.
    riders: float
    changes_per_journey: float
    #: How many days of the log were replayed. With none, every figure here is simulated.
    logged_days: int


def price_miss_s(config: Config, has_log: bool) -> float:
    """What the objective adds for a missed connection, beyond the time lost."""
    return 60 * config.search.miss_penalty_min * has_log


def compare_journeys(
    before: np.ndarray,
    after: np.ndarray,
    side: TimetableDay,
    riders: RiderSample,
    days: ReplayDays,
    miss_s: float,
    late_weight: float,
) -> Felt:
    """Of the same riders' journeys, the first of them on `side`."""
    rode, rides = before["legs"] > 0, after["legs"] > 0
    either, both = (rode | rides).astype(np.float32), (rode & rides).astype(np.float32)

    def by_party(field: str, counted: Floats) -> list[Floats]:
        return [np.einsum("ijk,ijk->ij", each[field], counted) for each in (before, after)]

    def total(of_party: Floats, weight: Floats = riders.weight) -> Floats:
        return sum_by_batch(of_party * weight, days.count)

    def means(above: list[Floats], scale: float, *below: Floats) -> Comparison:
        sums = (scale * total(each) for each in above)
        return compare(*map(Ratio.of_interleaved, sums, (below[0], below[-1])))

    def percent(saved_s: Floats, weight: Floats = riders.weight) -> Estimate:
        return Ratio.of_interleaved(
            100 * total(saved_s, weight), total(felt_s[0], weight)
        ).estimate()

    felt_s, missed = by_party("felt_s", either), by_party("missed", both)
    saved_s, overdue_s = felt_s[0] - felt_s[1], by_party("overdue_s", both)
    prices_s = miss_s * (missed[1] - missed[0]) + late_weight * (overdue_s[1] - overdue_s[0])
    luck_s = by_party("luck_s", both)
    prices_s += luck_s[1] - luck_s[0]
    count, kept = total(either.sum(axis=-1)), total(both.sum(axis=-1))
    transfers = [total(each) for each in by_party("transfers", both)]
    loses, gains = find_losers_and_gainers(before, after)
    losing, gaining = (
        float(100 * total(each.sum(axis=-1)).sum() / max(count.sum(), 1e-9))
        for each in (loses, gains)
    )
    return Felt(
        saved_percent=percent(saved_s),
        saved_percent_at={n: percent(saved_s, w) for n, w in riders.other_weights.items()},
        objective_percent=percent(saved_s - prices_s),
        felt_min=means(felt_s, 1 / 60, count),
        missed_percent=means(missed, 100, *transfers),
        late_percent=means(by_party("late", both), 100, kept),
        promise_error_min=means(by_party("error_s", both), 1 / 60, kept),
        missed=means(missed, count.sum(), count),
        losing_percent=losing,
        gaining_percent=gaining,
        losing_routes=_name_first_routes(side, before, loses & rode, riders.weight),
        riders=float(count.sum()),
        changes_per_journey=float(transfers[0].sum() / max(kept.sum(), 1e-9)),
        logged_days=len(days.observed),
    )


def sum_by_batch(values: np.ndarray, batches: int) -> Floats:
    """Destination d belongs to batch d % batches."""
    rows = values.sum(axis=tuple(range(1, values.ndim)), dtype=float)
    return np.bincount(np.arange(len(rows)) % batches, rows, batches).astype(float)


def find_losers_and_gainers(before: np.ndarray, after: np.ndarray) -> tuple[Flags, Flags]:
    """By what a journey usually takes, over its party's hour: a miss makes nobody either."""
    either = (before["legs"] > 0) | (after["legs"] > 0)
    lost_s = ((after["usual_s"] - before["usual_s"]) * either).sum(axis=-1, keepdims=True)
    noticed_s = 60 * NOTICED_MIN * either.sum(axis=-1, keepdims=True)
    return either & (lost_s > noticed_s), either & (lost_s < -noticed_s)


def _name_first_routes(
    side: TimetableDay, journeys: np.ndarray, chosen: Flags, weight: Floats
) -> tuple[str, ...]:
    route = side.day.route[side.day.trip[journeys["on"][..., 0][chosen]]]
    riders = np.bincount(route, weight[chosen.nonzero()[:2]])
    routes = np.argsort(-riders, kind="stable")[:_MOST_NAMED]
    named = routes[np.cumsum(riders[routes]) - riders[routes] < _MOST_LOSERS * riders.sum()]
    return tuple(name_routes(side.network).iloc[named])
