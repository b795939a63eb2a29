"""Draws the samples on which one search costs its moves, and tells when its prices are too low."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.demand.wishes import draw_parties
from rcss_gtfs.evaluation.day_ends import DayEnds
from rcss_gtfs.network import Day
from rcss_gtfs.planning.search.costing import Costing
from rcss_gtfs.planning.search.itineraries import WISHING, Found, find_itineraries
from rcss_gtfs.planning.search.lateness import Lateness, replay_days
from rcss_gtfs.planning.search.prices import build_prices, price_recovery
from rcss_gtfs.planning.search.problem import Problem, Ridden
from rcss_gtfs.planning.search.sample import Penalties, build_sample, price_riders
from rcss_gtfs.simulation.buses import Disturbance
from rcss_gtfs.simulation.journey_planning import CostWeights
from rcss_gtfs.simulation.travel import MOST_LEGS, Replays, travel

#: Simulated days for a day type of this many calls. A larger one has fewer.
_DAYS, _CALLS, _FEWEST_DAYS = 36, 15_000, 12
_WATCHED_PARTIES, _WATCHED_DAYS = 2500, 3
#: The search aims well within the riders' guardrails, as its days are not the real ones.
_FLOOR_PERCENT, _DAY_ENDS_SPENT = {False: 3.0, True: 4.5}, 0.5  # by whether there is a log
#: Roughly, the chance of a miss that each second of a feeder's lateness adds.
_MISSES_A_SECOND = 1 / 1500
_FITTED_AIM, _WARY_AIM, _WARY_MISS_S = 0.93, 0.85, 900.0
_DAY_END_PERCENT, _NEAR_POINTS = 0.03, 0.1


class Bench:
    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.problem, self.rng, config = problem, rng, problem.config
        self.watches = [_Watch(problem, ridden) for ridden in problem.ridden]
        miss_s = 60 * config.search.miss_penalty_min * (problem.delays.logged_days > 0)
        self.least = Penalties(miss_s + _WARY_MISS_S * problem.family.is_wary, _DAY_END_PERCENT)

    def draw(self, timetables: Sequence[Ints], parties: float, penalties: Penalties) -> Costing:
        """Fresh riders, with their itineraries on each timetable, costed on the first."""
        problem, units, settings = self.problem, self.problem.units, self.problem.config.riders
        walks, feeling = problem.network.walks, CostWeights.of(settings)
        priced, terms = [], [problem.upheaval]
        for ridden, watch in zip(problem.ridden, self.watches, strict=True):
            count = parties * ridden.share**0.7
            drawn = draw_parties(
                ridden.today, walks, ridden.demand, problem.config, count, self.rng
            )
            days = [
                *(units.move(ridden.day, shifts_min) for shifts_min in timetables),
                ridden.today,
            ]
            found = find_itineraries(days, walks, feeling, drawn)
            arrival_s, departure_s = replay_days(days[0], watch.draw_days(self.rng))
            coming = Lateness.of(arrival_s, days[0].arrival_s)
            lateness = coming, Lateness.of(departure_s, days[0].departure_s)
            given = (lateness, units, ridden.share, settings, penalties)
            priced.append(price_riders(found, ridden.day, ridden.today, *given))
            ons, offs = _weigh_calls(
                found, priced[-1].parties["weight"], ridden.day, feeling, penalties
            )
            terms.append(price_recovery(ridden.day, units, coming, ons, offs))
        sample = build_sample(priced, units.count, feeling, self.rng)
        prices = build_prices(terms, problem.repeats, problem.most_points, units.count)
        return Costing(sample, prices, timetables[0])

    def adjust(self, penalties: Penalties, shifts_min: Ints) -> tuple[Penalties, bool]:
        """Raise the price of each strained guardrail of the riders', and say if one broke."""
        guardrails, miss_s = self.problem.config.guardrails, penalties.miss_s
        over = worse = 0.0
        if guardrails.keep_reliability:
            over, worse = np.max(
                [w.compute_unreliability(shifts_min) for w in self.watches], axis=0
            )
        if over > _NEAR_POINTS:
            miss_s = 1.3 * miss_s + 600 * min(over, 5)
        elif over < -2 * _NEAR_POINTS:
            miss_s = max(0.6 * miss_s, self.least.miss_s)
        lost = max(watch.compute_lost_percent(shifts_min) for watch in self.watches)
        most = guardrails.max_first_last_lost_percent
        day_end_percent = penalties.day_end_percent * (3 if lost > _DAY_ENDS_SPENT * most else 1)
        return Penalties(miss_s, day_end_percent), worse > 3 * _NEAR_POINTS or lost > most

    def measure_felt_percent(self, shifts_min: Ints) -> float:
        """Felt time against that with no shifts, on riders who are the same for every start."""
        return (
            sum(w.ridden.share * w.measure(shifts_min)[0] / w.base[0] for w in self.watches) * 100
        )


class _Watch:
    """One day type's simulated days, and a few riders who travel on them in full."""

    def __init__(self, problem: Problem, ridden: Ridden) -> None:
        self.problem, self.ridden = problem, ridden
        self.rng = np.random.default_rng([problem.config.search.seed, *b"watch"])
        self._known: dict[bytes, Floats] = {}

    def draw_days(self, rng: np.random.Generator) -> list[Disturbance]:
        day = self.ridden.day
        count = max(round(_DAYS / max(len(day.calls) / _CALLS, 0.25) ** 0.5), _FEWEST_DAYS)
        return [self.problem.delays.running.draw(day, rng) for _ in range(count)]

    @cached_property
    def base(self) -> Floats:
        problem, ridden = self.problem, self.ridden
        given = (ridden.today, problem.network.walks, ridden.demand, problem.config)
        self.parties = draw_parties(*given, _WATCHED_PARTIES, self.rng)
        self.disturbances = self.draw_days(self.rng)
        shape = (len(self.parties.destination), _WATCHED_DAYS)
        self.days = np.arange(np.prod(shape)).reshape(shape) % len(self.disturbances)
        return self._ride(np.zeros(problem.units.count, np.int32))

    @cached_property
    def ends(self) -> DayEnds:
        return DayEnds.of(self.ridden.day, self.problem.network.walks, self.problem.config.riders)

    def measure(self, shifts_min: Ints) -> Floats:
        """The mean felt time, and the percentages of connections missed and of riders late."""
        known, key = self._known, shifts_min.tobytes()
        if key not in known:
            base = self.base
            known[key] = self._ride(shifts_min) if shifts_min.any() else base
        return known[key]

    def compute_unreliability(self, shifts_min: Ints) -> Floats:
        """By how many points the worse share is above what the search aims at, and above its base.

        New running times fit their log better than they will fit other days, so it aims lower.
        """
        ridden, floor = self.ridden, _FLOOR_PERCENT[self.problem.delays.logged_days > 0]
        aim = 1.0 if np.array_equal(ridden.day.arrival_s, ridden.today.arrival_s) else _FITTED_AIM
        aim *= _WARY_AIM if self.problem.family.is_wary else 1
        most = np.outer([aim, 1], self.base[1:]).clip(floor)
        return (self.measure(shifts_min)[1:] - most).max(axis=1)

    def compute_lost_percent(self, shifts_min: Ints) -> float:
        return self.ends.compute_lost_percent(self.problem.units.move(self.ridden.day, shifts_min))

    def _ride(self, shifts_min: Ints) -> Floats:
        problem, settings = self.problem, self.problem.config.riders
        day = problem.units.move(self.ridden.day, shifts_min)
        replays = replay_days(day, self.disturbances)
        given = (CostWeights.of(settings), self.parties, Replays(replays[0], replays[1], self.days))
        made = travel(day, problem.network.walks, *given, late_s=60 * settings.late_min)
        felt_s, missed, transfers, late = (
            made[name].sum(dtype=float) for name in ("felt_s", "missed", "transfers", "late")
        )
        riders = np.count_nonzero(made["legs"])
        return np.array([felt_s + 1, 100 * missed / max(transfers, 1), 100 * late / max(riders, 1)])


def _weigh_calls(
    found: Found, weight: Floats, day: Day, feeling: CostWeights, penalties: Penalties
) -> tuple[Floats, Floats]:
    """What a second's lateness costs at each call: to those who set off, and those who get off."""
    made = found.now[found.kind == WISHING]
    each = weight[found.kind == WISHING].max(initial=0) / made.shape[1]
    ons = np.bincount(made["on"][made["legs"] > 0][:, 0], minlength=len(day.calls))
    after = made["legs"][..., None] - 1 - np.arange(MOST_LEGS)  # the legs to come
    dearer = 1 + (after[after >= 0] > 0) * penalties.miss_s * _MISSES_A_SECOND
    offs = np.bincount(made["off"][after >= 0], dearer, len(day.calls))
    return each * (feeling.wait - 1) * ons, each * offs
