"""How riders who plan by the timetable fare on two timetables, under the same delays."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rcss_gtfs.base.arrays import Flags, Floats
from rcss_gtfs.base.progress import report_progress
from rcss_gtfs.config import Config
from rcss_gtfs.delays import Delays
from rcss_gtfs.demand import Demand, build_day_demand
from rcss_gtfs.demand.wishes import draw_parties
from rcss_gtfs.evaluation.days import ReplayDays, choose_days, disturb
from rcss_gtfs.evaluation.felt import Felt, find_losers_and_gainers
from rcss_gtfs.evaluation.intervals import Ratio, compare
from rcss_gtfs.evaluation.pairing import Pairing, TimetableDay, build_pairing
from rcss_gtfs.evaluation.results import Comparison
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.network import Day, Network
from rcss_gtfs.network.names import name_routes
from rcss_gtfs.simulation.buses import Disturbance, replay, replay_holding
from rcss_gtfs.simulation.holding import Holding, build_holds, select_connections
from rcss_gtfs.simulation.journey_planning import CostWeights
from rcss_gtfs.simulation.travel import WISHES_S, Parties, Replays, travel

#: At an effort of one: parties, and replays of a day of this many calls. Larger days get fewer.
_PARTIES, _REPLAYS, _CALLS = 16_000, 60, 15_000
_DAYS_A_RIDER = 2
#: The routes named as losing are the fewest that most losers board first.
_MOST_LOSERS, _MOST_NAMED = 0.5, 3


@dataclass(frozen=True, eq=False)
class Panel:
    """Riders and days on which to try timetables. Destination d belongs to batch d % days.count."""

    parties: Parties
    days: ReplayDays
    #: The riders a day that each sampled one stands for.
    weight: float
    config: Config

    def follow(
        self,
        side: TimetableDay,
        disturbances: Iterable[Disturbance],
        holding: Holding | None = None,
    ) -> np.ndarray:
        """Every rider's journey on one timetable, as `travel` gives them."""
        return self.travel(side, self.replay(side.day, disturbances, holding))

    def replay(
        self, day: Day, disturbances: Iterable[Disturbance], holding: Holding | None = None
    ) -> Floats:
        """The actual arrival, the actual departure and the time held, by replay and call."""
        holds = holding and build_holds(select_connections(holding, day), day)
        times_s = np.zeros((3, self.days.replays, len(day.calls)))
        for nth, befell in enumerate(disturbances):
            if holds:
                times_s[:, nth] = replay_holding(day, befell, holds)
            else:
                times_s[:2, nth] = replay(day, befell)
        return times_s

    def travel(self, side: TimetableDay, times_s: Floats) -> np.ndarray:
        day, riders = side.day, self.config.riders
        destination, origin, wish_s = self.parties
        each = self.days.replays // self.days.count
        turn, batch = np.divmod(np.arange(len(destination))[:, None], self.days.count)
        days = batch + self.days.count * ((turn + np.arange(min(_DAYS_A_RIDER, each))) % each)
        parties = Parties(side.stop[destination], side.stop[origin], wish_s)
        replays = Replays(times_s[0], times_s[1], days)
        late_s = 60 * riders.late_min
        return travel(day, side.walks, CostWeights.of(riders), parties, replays, late_s=late_s)

    def compare(self, side: TimetableDay, before: np.ndarray, after: np.ndarray) -> Felt:
        """Of two sets of journeys, the first of them on `side`."""
        either = (before["legs"] > 0) | (after["legs"] > 0)
        both = (before["legs"] > 0) & (after["legs"] > 0)
        riders, kept = self.sum_by_batch(either), self.sum_by_batch(both)

        def sums(field: str, counted: Flags, scale: float) -> list[Floats]:
            return [scale * self.sum_by_batch(j[field] * counted) for j in (before, after)]

        def means(above: list[Floats], *below: Floats) -> Comparison:
            return compare(*map(Ratio.of_interleaved, above, (below[0], below[-1])))

        felt_min, everyone = sums("felt_s", either, 1 / 60), self.sum_by_batch(np.ones_like(both))
        saved = Ratio.of_interleaved(100 * (felt_min[0] - felt_min[1]), felt_min[0])
        loses, gains = find_losers_and_gainers(before, after)
        return Felt(
            saved_percent=saved.estimate(),
            felt_min=means(felt_min, riders),
            missed_percent=means(sums("missed", both, 100), *sums("transfers", both, 1)),
            late_percent=means(sums("late", both, 100), kept),
            promise_error_min=means(sums("error_s", both, 1 / 60), kept),
            missed=means(sums("missed", both, self.weight * both.size), everyone),
            losing_percent=100 * float(loses.sum() / max(riders.sum(), 1)),
            gaining_percent=100 * float(gains.sum() / max(riders.sum(), 1)),
            losing_routes=_name_first_routes(side, before[loses & (before["legs"] > 0)]),
            riders=self.weight * float(riders.sum()),
            objective_percent=saved.estimate(),
            changes_per_journey=0.0,
            saved_percent_at={},
            logged_days=len(self.days.observed),
        )

    def sum_by_batch(self, values: np.ndarray) -> Floats:
        rows = values.sum(axis=tuple(range(1, values.ndim)), dtype=float)
        return np.bincount(np.arange(len(rows)) % self.days.count, rows, self.days.count).astype(
            float
        )


def build_panel(
    side: TimetableDay,
    delays: Delays,
    demand: Demand,
    config: Config,
    effort: float,
    rng: np.random.Generator,
) -> Panel:
    """From today's timetable. Days that the fit held out of the log come before simulated ones."""
    size = max(len(side.day.calls) / _CALLS, 1)
    days = choose_days(side.day, delays, _REPLAYS * (effort / size) ** 0.5)
    riders = build_day_demand(demand, side.network.timetable, side.day_type, config.demand)
    parties = draw_parties(side.day, side.walks, riders, config, _PARTIES * effort, rng)
    sampled = parties.origin.size * len(WISHES_S)
    return Panel(parties, days, riders.riders / max(sampled, 1), config)


def draw_panel(
    pairing: Pairing, delays: Delays, demand: Demand, config: Config, effort: float
) -> tuple[Panel, tuple[Disturbance, ...], tuple[Disturbance, ...]]:
    """A panel that nothing was chosen on, and what befalls either timetable in each replay."""
    rng = np.random.default_rng([config.search.seed, *b"felt"])
    panel = build_panel(pairing.before, delays, demand, config, effort, rng)
    old, new = zip(*disturb(pairing, delays, panel.days, rng), strict=True)
    return panel, old, new


def measure_felt(
    before: Network,
    after: Network,
    day_type: DayType,
    delays: Delays,
    demand: Demand,
    config: Config,
    holding: Holding | None = None,
    effort: float = 1.0,
) -> Felt:
    """`day_type`, `delays` and `demand` are those of `before`, on which no bus holds."""
    pairing = build_pairing(before, after, day_type, config.network)
    panel, old, new = draw_panel(pairing, delays, demand, config, effort)
    today = panel.follow(pairing.before, old)
    report_progress(0.5)
    return panel.compare(pairing.before, today, panel.follow(pairing.after, new, holding))


def _name_first_routes(side: TimetableDay, journeys: np.ndarray) -> tuple[str, ...]:
    counts = np.bincount(side.day.route[side.day.trip[journeys["on"][:, 0]]])
    routes = np.argsort(-counts, kind="stable")[:_MOST_NAMED]
    named = routes[np.cumsum(counts[routes]) - counts[routes] < _MOST_LOSERS * counts.sum()]
    return tuple(name_routes(side.network).iloc[named])
