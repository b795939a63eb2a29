"""Puts changes in order, and finds what each needs. Only the sample for choosing has a say."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from rcss_gtfs.base.progress import report_progress
from rcss_gtfs.edits import Change
from rcss_gtfs.evaluation.evaluator import NetworkEvaluator
from rcss_gtfs.evaluation.felt import Felt
from rcss_gtfs.evaluation.objective import Objective
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.planning.proposals.proposal import Proposal, combine
from rcss_gtfs.planning.proposals.reasons import add_reason
from rcss_gtfs.simulation.holding import Holding

T = TypeVar("T")


def rank_changes(
    evaluator: NetworkEvaluator, changes: Sequence[Change], given: Sequence[Change] = ()
) -> tuple[Change, ...]:
    """Next comes the change that saves most, given those above it, and keeps the guardrails.

    The changes come in an order that was found to keep them. One that cannot do without others
    brings those forward with it, and they share its saving. A saving is measured again only when
    its last measure would lead. Changes that need each other come last.

    The list ends at `search.max_changes`, or sooner if it would break a guardrail to end there.
    """
    ranked, left = list(given), list(changes)
    saved_hours = dict.fromkeys(left, math.inf)
    most = len(given) + (evaluator.config.search.max_changes or len(changes))
    while left and len(ranked) < most:
        report_progress(1 - len(left) / len(changes))
        ranked += _choose_next(evaluator, ranked, left, saved_hours)
        left = [change for change in left if change not in ranked]
    if left or len(ranked) > most:
        ranked = ranked[:most]
        while len(ranked) > len(given) and evaluator.find_faults(evaluator.editor.retime(ranked)):
            ranked.pop()
    return tuple(ranked[len(given) :])


def _choose_next(
    evaluator: NetworkEvaluator,
    ranked: list[Change],
    left: list[Change],
    saved_hours: dict[Change, float],
) -> list[Change]:
    """A change after those that it needs. It keeps `saved_hours` up to date."""

    def breaks_timetable(more: Sequence[Change]) -> bool:
        return bool(evaluator.rules.find_faults(evaluator.editor.retime([*ranked, *more])))

    def breaks_any(more: Sequence[Change]) -> bool:
        return bool(evaluator.find_faults(evaluator.editor.retime([*ranked, *more])))

    # What riders' guardrails need is slow to find, so it waits until a change leads without it.
    tests = {change: [breaks_timetable, breaks_any] for change in left}
    needed: dict[Change, list[Change]] = {change: [] for change in left}
    while tests:
        best = max(tests, key=saved_hours.__getitem__)
        nth, is_measured = left.index(best), not tests[best]
        if not is_measured:
            needed[best] = _find_fewest(best, needed[best], left[:nth], nth, tests[best].pop(0))
        step = sorted([*needed[best], best], key=left.index)
        if not is_measured:
            before, after = (_sum_saved_hours(evaluator, ranked + more) for more in ([], step))
            saved_hours[best] = (after - before) / len(step)
        elif any(breaks_any(step[:end]) for end in range(len(step), 0, -1)):
            del tests[best]
        else:
            return step
    return left[:1]


def _sum_saved_hours(evaluator: NetworkEvaluator, changes: Sequence[Change]) -> float:
    return evaluator.sum_saved_hours(_try_days(evaluator, evaluator.editor.retime(changes))).value


def _try_days(
    evaluator: NetworkEvaluator, retiming: Retiming, holding: Holding | None = None
) -> dict[DayType, Felt]:
    """Against today. The evaluator remembers these from its test of the guardrails."""
    days = evaluator.find_touched(retiming)
    return {each: evaluator.try_day(retiming, each, holding)[0] for each in days}


def relate_proposals(
    evaluator: NetworkEvaluator, proposals: Sequence[Proposal], holding: Holding | None = None
) -> tuple[Proposal, ...]:
    """Each with its reason, its `needs` and its `pays_with`, among these."""
    timetable, objective, related = evaluator.network.timetable, Objective(evaluator), []

    def breaks_timetable(some: Sequence[Proposal]) -> bool:
        return bool(evaluator.rules.find_faults(combine(timetable, some)))

    def breaks_any(some: Sequence[Proposal]) -> bool:
        return bool(evaluator.find_faults(combine(timetable, some), holding))

    def sum_gain(some: Sequence[Proposal]) -> float:
        return objective.sum_gain(_try_days(evaluator, combine(timetable, some), holding)).value

    for nth, each in enumerate(proposals):
        report_progress(nth / len(proposals))
        others = [*proposals[:nth], *proposals[nth + 1 :]]
        # The timetable's own guardrails are quick to test, and nearly always the only ones.
        needs = _find_fewest(each, [], others, nth, breaks_timetable)
        needs = _find_fewest(each, needs, others, nth, breaks_any)

        def fails_to_pay(some: Sequence[Proposal], each: Proposal = each) -> bool:
            return sum_gain(some) <= sum_gain([other for other in some if other is not each])

        pays_with = needs
        if each.kind == "departures":  # a running time is for the log to vouch for
            pays_with = _find_fewest(each, needs, others, nth, fails_to_pay)
        before, after = (combine(timetable, proposals[:end]) for end in (nth, nth + 1))
        related.append(
            replace(
                each,
                sentence=add_reason(evaluator, each, before, after, holding),
                needs=tuple(sorted(other.number for other in needs)),
                pays_with=tuple(sorted(o.number for o in pays_with if o not in needs)),
            )
        )
    return tuple(related)


def _find_fewest(
    own: T,
    sure: list[T],
    others: Sequence[T],
    earlier: int,
    fails: Callable[[Sequence[T]], bool],
) -> list[T]:
    """`sure`, and some others with which a proposal does not fail, none of which can be spared.

    The first `earlier` others are tried before the rest. If it fails even with all, none is added.
    """
    if not fails([own, *sure]):
        return sure
    for tried in (others[:earlier], others):
        kept = [other for other in tried if other not in sure]
        if kept and not fails([own, *sure, *kept]):
            return sure + _spare(kept, [own, *sure], fails)
    return sure


def _spare(some: list[T], sure: list[T], fails: Callable[[Sequence[T]], bool]) -> list[T]:
    """Those of `some` that `sure` cannot do without, found by halves (Junker's QuickXplain)."""
    if len(some) == 1:
        return some
    first, second = some[: len(some) // 2], some[len(some) // 2 :]
    second = _spare(second, sure + first, fails) if fails(sure + first) else []
    first = _spare(first, sure + second, fails) if not second or fails(sure + second) else []
    return first + second
