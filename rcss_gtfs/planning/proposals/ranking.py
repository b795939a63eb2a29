"""Puts changes in order, and finds what each needs. Only the sample for choosing has a say."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from rcss_gtfs.base.progress import report_progress
from rcss_gtfs.edits import Change
from rcss_gtfs.evaluation.evaluator import NetworkEvaluator
from rcss_gtfs.evaluation.objective import Objective
from rcss_gtfs.planning.proposals.proposal import Proposal, combine
from rcss_gtfs.planning.proposals.reasons import add_reason
from rcss_gtfs.simulation.holding import Holding

T = TypeVar("T")


def rank_changes(
    evaluator: NetworkEvaluator, saved_hours: Mapping[Change, float], given: Sequence[Change] = ()
) -> tuple[Change, ...]:
    """The greatest saving first, as far as every leading part of the list keeps the guardrails.

    The changes come in an order that was found to keep them. One that cannot do without lesser
    changes brings those forward with it.
    """
    ranked, left = list(given), list(saved_hours)

    def breaks_timetable(more: Sequence[Change]) -> bool:
        return bool(evaluator.rules.find_faults(evaluator.editor.retime([*ranked, *more])))

    while left:
        report_progress(1 - len(left) / len(saved_hours))
        for change in sorted(left, key=lambda change: -saved_hours[change]):
            nth = left.index(change)
            needed = _find_fewest(change, [], left[:nth], nth, breaks_timetable)
            following = min([*needed, change], key=left.index)
            if not evaluator.find_faults(evaluator.editor.retime([*ranked, following])):
                break
        else:
            following = left[0]
        ranked.append(left.pop(left.index(following)))
    return tuple(ranked[len(given) :])


def relate_proposals(
    evaluator: NetworkEvaluator, proposals: Sequence[Proposal], holding: Holding | None = None
) -> tuple[Proposal, ...]:
    """Each with its reason, its `needs` and its `pays_with`, among these."""
    timetable, objective, related = evaluator.network.timetable, Objective(evaluator), []

    def breaks_timetable(some: Sequence[Proposal]) -> bool:
        return bool(evaluator.rules.find_faults(combine(timetable, some)))

    def breaks_any(some: Sequence[Proposal]) -> bool:
        return bool(evaluator.find_faults(combine(timetable, some), holding))

    for nth, each in enumerate(proposals):
        report_progress(nth / len(proposals))
        others = [*proposals[:nth], *proposals[nth + 1 :]]
        # The timetable's own guardrails are quick to test, and nearly always the only ones.
        needs = _find_fewest(each, [], others, nth, breaks_timetable)
        needs = _find_fewest(each, needs, others, nth, breaks_any)
        days = evaluator.find_touched(combine(timetable, [each]))

        def fails_to_pay(
            some: Sequence[Proposal], each: Proposal = each, days: list = days
        ) -> bool:
            without = combine(timetable, [other for other in some if other is not each])
            felts = evaluator.compare(without, combine(timetable, some), days, holding=holding)
            return objective.sum_gain(felts).value <= 0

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
