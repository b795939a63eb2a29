"""Gives each timed feeder the slack that the model sets, by altering the list's edits."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.delays import Delays
from rcss_gtfs.planning.design import compute_targets
from rcss_gtfs.planning.holding import build_holding
from rcss_gtfs.planning.search.change_list import ChangeList
from rcss_gtfs.planning.search.estimate import QuickEstimate
from rcss_gtfs.planning.search.problem import SearchProblem
from rcss_gtfs.simulation.holding import Holding

_MOST_LINES = 24  # at a node each, the busiest first: the rest carry too few to judge a move by
_MOST_REFUSALS = 2


def give_slack(
    problem: SearchProblem, estimate: QuickEstimate, listed: ChangeList, delays: Delays
) -> dict[str, ChangeList]:
    """The list under each mode. Only that of the configured mode is judged by the evaluator."""
    config, sample = problem.evaluator.config, problem.samples[0]
    network, day_type = listed.retiming.apply(problem.evaluator.network), sample.side.day_type
    targets = compute_targets(network, day_type, delays, sample.demand, config)
    lists, chosen = {"uncoordinated": _without_added_dwell(listed)}, config.design.mode
    holding = None
    if chosen == "ddc":
        demands = [each.demand for each in problem.samples]
        holding = build_holding(network, problem.group.ridden, delays, demands, config)
    for mode, table in targets.items():
        is_judged = mode == chosen.replace("auto", "dpc")
        lists[mode] = _ModelSlacks(problem, estimate, listed, table).approach(is_judged, holding)
    return lists


def _without_added_dwell(listed: ChangeList) -> ChangeList:
    kept = replace(listed, listed=())
    for each in listed.listed:
        more = replace(kept, listed=(*kept.listed, each))
        if (each.minutes[:, 1:] <= 0).all() and more.keeps_guardrails():
            kept = more
    return kept


class _ModelSlacks:
    """What the model asks in one mode, of a list's timetable."""

    def __init__(
        self,
        problem: SearchProblem,
        estimate: QuickEstimate,
        listed: ChangeList,
        table: pd.DataFrame,
    ) -> None:
        self._problem, self._estimate, self._listed, self._table = problem, estimate, listed, table
        segment = problem.space.segment_of_event
        self._feeder = segment[2 * table["feeder"].to_numpy(int)]
        self._receiver = segment[2 * table["receiver"].to_numpy(int) + 1]
        self._riders = table["riders"].to_numpy(float)
        more_min = (table["slack_min"] - table["now_min"]).to_numpy(float).round()
        self._wanted_min = self._find_apart_min(listed.minutes) + more_min
        self._margin_s = np.zeros(len(problem.space.layout.slot))
        np.maximum.at(self._margin_s, self._feeder, 60 * table["margin_min"].to_numpy(float))

    def approach(self, is_judged: bool, holding: Holding | None) -> ChangeList:
        """Line by line, come as near to the model's slack as riders do not surely lose by."""
        rows = self._table.reset_index(drop=True).groupby(["node", "line"]).indices
        busiest = sorted(rows, key=lambda key: -self._riders[rows[key]].sum())[:_MOST_LINES]
        for node, line in busiest:
            own = rows[node, line]
            for all_day in (True, False):
                short_min = self._find_short_min(self._listed.minutes)[own]
                usual_min = round(np.average(short_min, weights=self._riders[own] + 1e-9))
                if usual_min and line in self._problem.seeds.lines:
                    self._move_line(line, all_day, abs(usual_min), is_judged, holding)
        return self._listed

    def _move_line(
        self, line: int, all_day: bool, most_min: int, is_judged: bool, holding: Holding | None
    ) -> None:
        problem, before, space = self._problem, self._listed, self._problem.space
        seeds = problem.seeds.build([(line,)], all_day, most_min)
        candidates = seeds.list_candidates(space, before.minutes)
        gain, effects = problem.sift(self._estimate, before, candidates, self._margin_s)
        price = problem.objective.percent_a_number
        gain += price * effects.layers.clip(0, 1)  # as a change of its own, a band is one number
        # The search could not tell apart two lists that differ by less than a number's price.
        # A further number to key in has to pay for itself, as in the search.
        near = np.flatnonzero(gain > -price * (effects.numbers <= 0))
        moves = [candidates.build_minutes(space.layout, nth) for nth in near.tolist()]
        off = np.array([self._measure_off(before.minutes + more_min) for more_min in moves])
        # A shift keeps nobody sitting on the bus, so it is tried first, and alone in bands.
        has_dwell = np.array([more_min[:, 1:].any() for more_min in moves], bool)
        is_nearer = (off < self._measure_off(before.minutes)) & (all_day | ~has_dwell)
        order, refusals = np.lexsort((-gain[near], off, has_dwell)), 0
        for nth in order[is_nearer[order]]:
            is_broken = before.writer.find_broken(before.minutes + moves[nth])
            if is_broken or not (after := before.add(moves[nth], may_layer=True)):
                continue
            if not is_judged:
                self._listed = after
                return
            judged, price, _ = problem.judge(before, after, holding)
            is_longer = len(after.listed) > len(before.listed)
            if (judged.value if is_longer else judged.high) > price and not problem.find_broken(
                after, holding
            ):
                self._listed = after
                return
            if (refusals := refusals + 1) == _MOST_REFUSALS:
                return

    def _find_apart_min(self, minutes: Ints) -> Ints:
        moved_min = self._problem.space.move_segments(minutes)
        return moved_min[self._receiver] - moved_min[self._feeder]

    def _find_short_min(self, minutes: Ints) -> Floats:
        return self._wanted_min - self._find_apart_min(minutes)

    def _measure_off(self, minutes: Ints) -> float:
        """The minutes by which riders' slack is off the model's, in all."""
        return float(self._riders @ np.abs(self._find_short_min(minutes)))
