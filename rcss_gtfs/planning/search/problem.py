"""One group of day types as the search sees it: its space, its quick estimate and its judge."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats
from rcss_gtfs.demand.riders import draw_riders
from rcss_gtfs.edits import Change
from rcss_gtfs.evaluation import Estimate
from rcss_gtfs.evaluation.better import is_worse
from rcss_gtfs.evaluation.day_type_groups import DayTypeGroup
from rcss_gtfs.evaluation.evaluator import NetworkEvaluator
from rcss_gtfs.evaluation.objective import Objective
from rcss_gtfs.evaluation.rider_faults import CHANCE_POINTS, FLOOR_PERCENT
from rcss_gtfs.evaluation.transfers import list_transfers
from rcss_gtfs.guardrails import Limits
from rcss_gtfs.guardrails.limits import compute_spare_s
from rcss_gtfs.network.fleet import LONGEST_LAYOVER_S
from rcss_gtfs.planning.search.candidates import Candidates
from rcss_gtfs.planning.search.change_list import ChangeList, ChangeWriter
from rcss_gtfs.planning.search.dwell_stops import choose_dwell_stops
from rcss_gtfs.planning.search.estimate import Effects, QuickEstimate
from rcss_gtfs.planning.search.itineraries import collect_itineraries, count_riders
from rcss_gtfs.planning.search.seeds import SeedMaker
from rcss_gtfs.planning.search.space import build_space
from rcss_gtfs.simulation.holding import Holding
from rcss_gtfs.simulation.journey_planning import CostWeights

#: The quick estimate's parties, for so many lines at an effort of one.
_PARTIES, _LINES = 8000, 36


class MoveScore(NamedTuple):
    """The evaluator's, of one list against another."""

    #: What riders gain, and the rise in the prices.
    gain: Estimate
    price: float
    #: The felt time that they save, in rider-hours a week.
    saved_hours: float


class SearchProblem:
    def __init__(
        self, evaluator: NetworkEvaluator, group: DayTypeGroup, given: Sequence[Change]
    ) -> None:
        network, config = evaluator.network, evaluator.config
        self.evaluator, self.group, self.objective = evaluator, group, Objective(evaluator)
        self.samples = [evaluator.get_sample(day_type) for day_type in group.ridden]
        base, days = evaluator.editor.retime(given), [each.side.day for each in self.samples]
        changing, aboard = np.zeros((2, len(base.arrival_s)))
        for sample, share in zip(self.samples, group.days_a_week, strict=True):
            counts = count_riders(sample, sample.follow(base))
            changing[sample.side.day.calls] += share * counts[1]
            aboard[sample.side.day.calls] += share * counts[2]
        may_grow = config.design.mode != "uncoordinated"
        stops = choose_dwell_stops(network, group.movable, changing, aboard, may_grow)
        limits = evaluator.rules.limits
        limits = limits._replace(room_s=compute_spare_s(limits, base).clip(0))
        limits, shares = _share_room(limits, evaluator), self.objective.trip_shares
        self.space = build_space(
            network, group.movable, limits, stops, base, days, shares, config.guardrails
        )
        self.seeds = SeedMaker(self.space, days, config.guardrails)
        self.empty_list = ChangeList(ChangeWriter(evaluator, self.space, given))
        self._bus_min = self._price_bus_time()

    def build_estimate(
        self, listed: ChangeList, effort: float, rng: np.random.Generator
    ) -> QuickEstimate:
        """On riders of its own, so that the evaluator's are a second opinion."""
        config, days = self.evaluator.config, []
        parties = _PARTIES * (effort * len(self.seeds.lines) / _LINES) ** 0.5
        for sample, share, days_a_week in zip(
            self.samples, self.group.shares, self.group.days_a_week, strict=True
        ):
            side, outcome = sample.side, sample.follow(listed.retiming)
            riders = draw_riders(
                side.day, side.walks, sample.demand, config, parties * share**0.7, rng
            )
            found = collect_itineraries(sample, outcome, riders, rng)
            for rows in found.parties, found.pauses:
                rows["weight"] *= days_a_week
            days.append(found)
        weights = CostWeights.of(config.riders)
        return QuickEstimate(self.space, days, listed.minutes, weights, self._bus_min)

    def sift(
        self,
        estimate: QuickEstimate,
        listed: ChangeList,
        candidates: Candidates,
        margin_s: Floats | None = None,
    ) -> tuple[Floats, Effects]:
        """Each candidate's estimated gain by the objective, and what that is made of."""
        effects = estimate.estimate(listed.minutes, candidates, margin_s)
        objective, settings = self.objective, self.evaluator.config.search
        price = objective.percent_a_bus_min * effects.bus_min.clip(0)
        price += objective.percent_a_number * effects.numbers
        price += settings.move_price_percent * effects.moved
        return -objective.percent_a_second * effects.felt_s - price, effects

    def count_spare_misses(self, listed: ChangeList) -> float:
        """About how many more connections a week may be missed before reliability is broken."""
        if not self.evaluator.config.guardrails.keep_reliability:
            return np.inf
        spare = 0.0
        for day_type, days in zip(self.group.ridden, self.group.days_a_week, strict=True):
            felt = self.evaluator.try_day(listed.retiming, day_type)[0]
            before, after, _ = felt.missed_percent
            points = max(before.value + 2 * CHANCE_POINTS, FLOOR_PERCENT) - after.value
            spare += days * felt.riders * felt.changes_per_journey * max(points, 0) / 100
        return spare

    def judge(
        self, before: ChangeList, after: ChangeList, holding: Holding | None = None
    ) -> MoveScore:
        days = self.evaluator.find_touched(self.space.retime(after.minutes - before.minutes))
        felts = self.evaluator.compare(before.retiming, after.retiming, days, holding=holding)
        prices = (self.objective.price(each.changes, each.retiming) for each in (after, before))
        gain, saved = self.objective.sum_gain(felts), self.evaluator.sum_saved_hours(felts)
        return MoveScore(gain, next(prices) - next(prices), saved.value)

    def find_broken(self, listed: ChangeList, holding: Holding | None = None) -> str:
        """The name of a guardrail that the evaluator finds broken, or ""."""
        evaluator = self.evaluator
        for fault in evaluator.find_faults(listed.retiming, holding):
            return fault.guardrail
        for day_type in evaluator.find_touched(listed.retiming):
            saved = evaluator.try_day(listed.retiming, day_type, holding)[0].saved_percent
            if evaluator.config.guardrails.riders_must_gain and is_worse(saved):
                return "riders_must_gain"
        return ""

    def count_transfers(self, listed: ChangeList) -> pd.Series:
        """The riders who change between each two routes, on the busiest day."""
        sample = self.samples[0]
        day, journeys = sample.side.day, sample.follow(listed.retiming).journeys
        made = list_transfers(journeys, sample.riders.weight)
        one, other = np.sort(day.route[day.trip[made[["off", "onto"]].to_numpy().T]], axis=0)
        riders = (made["riders"] * (one != other)).groupby([one, other]).sum()
        return riders[riders > 0]

    def _price_bus_time(self) -> Floats:
        """Of each segment: the minutes a week that buses are out longer, if it moves a minute."""
        segment, added = self.space.segment_of_event, np.zeros(len(self.space.layout.slot))
        for sample, days in zip(self.samples, self.group.days_a_week, strict=True):
            day = sample.side.day
            layover_s = day.start_s - day.end_s[day.previous]
            goes_on: Flags = (day.previous >= 0) & (layover_s < LONGEST_LAYOVER_S)
            comes_in = np.bincount(day.previous[goes_on], minlength=len(goes_on)) == 0
            np.add.at(added, segment[2 * day.calls[day.first_call[:-1][~goes_on]] + 1], -days)
            np.add.at(added, segment[2 * day.calls[day.first_call[1:][comes_in] - 1]], days)
        return added


def _share_room(limits: Limits, evaluator: NetworkEvaluator) -> Limits:
    """Two groups are searched apart, so each gets half the room of a limit that joins them."""
    timetable = evaluator.network.timetable
    group = np.zeros(len(timetable.trips), int)
    for nth, each in enumerate(evaluator.groups, 1):
        group[each.movable] = nth
    group = np.append(np.repeat(group[timetable.trip_of_call], 2), 0)  # by event
    one, other = group[limits.earlier], group[limits.later]
    joins = (one != other) & (one > 0) & (other > 0)
    return limits._replace(room_s=np.where(joins, limits.room_s // 2, limits.room_s))
