"""What each proposal is worth, given those above it, on riders and days that chose nothing."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from rcss_gtfs.base.progress import report_progress
from rcss_gtfs.evaluation import Estimate, Felt
from rcss_gtfs.evaluation.evaluator import NetworkEvaluator
from rcss_gtfs.evaluation.sample import Purpose
from rcss_gtfs.guardrails import split_retiming
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.planning.proposals.proposal import Proposal, Worth, combine
from rcss_gtfs.simulation.holding import Holding

_WEEKS_A_YEAR = 365.25 / 7


def weigh_proposals(
    evaluator: NetworkEvaluator,
    proposals: Sequence[Proposal],
    holding: Holding | None = None,
    purpose: Purpose = Purpose.HELD_OUT,
) -> tuple[Proposal, ...]:
    """Buses hold only if `holding` is given, and then with the change and without it."""
    if not proposals:
        return ()
    timetable, weighed = evaluator.network.timetable, []
    before = combine(timetable, [])
    today = evaluator.compare(before, before, list(evaluator.days_a_week), purpose)
    all_hours = sum(_count_hours_a_week(evaluator, *each) for each in today.items())
    for nth, each in enumerate(proposals):
        report_progress(nth / len(proposals))
        own = combine(timetable, [each])
        after, days = before + own, evaluator.find_touched(own)
        worth = _count_bus_hours(evaluator, before, after)
        if felts := evaluator.compare(before, after, days, purpose, holding):
            worth = _add_riders(evaluator, worth, felts, all_hours)
        weighed.append(replace(each, worth=worth))
        before = after
    return tuple(weighed)


def _count_hours_a_week(evaluator: NetworkEvaluator, day_type: DayType, felt: Felt) -> float:
    return felt.felt_min.before.value * felt.riders * evaluator.get_days_a_week(day_type) / 60


def _count_bus_hours(evaluator: NetworkEvaluator, before: Retiming, after: Retiming) -> Worth:
    timetable, hours = evaluator.network.timetable, np.zeros(3)
    for sign, retiming in (-1, before), (1, after):
        moves_s = split_retiming(timetable, retiming)
        for day_type, days in evaluator.days_a_week.items():
            hours += np.multiply(evaluator.rules.count_bus_hours(*moves_s, day_type), sign * days)
    _, added, running = (_WEEKS_A_YEAR * hours).tolist()
    cost = 60 * evaluator.config.costs.bus_per_min * added
    return Worth(bus_hours_a_year=added, cost_a_year=cost, running_hours_a_year=running)


def _add_riders(
    evaluator: NetworkEvaluator, worth: Worth, felts: Mapping[DayType, Felt], all_hours: float
) -> Worth:
    days = np.array([evaluator.get_days_a_week(day_type) for day_type in felts])
    hours = np.array([_count_hours_a_week(evaluator, *each) for each in felts.items()])
    every = list(felts.values())
    riders, saved = days * [felt.riders for felt in every], evaluator.sum_saved_hours(felts)
    return replace(
        worth,
        saved_hours_a_week=saved,
        felt_saved_percent=100 * saved.value / max(all_hours, 1e-9),
        missed_a_week=Estimate(*(days @ [felt.missed.change for felt in every]).tolist()),
        losing_percent=float(riders @ [f.losing_percent for f in every] / max(riders.sum(), 1e-9)),
        losing_routes=every[0].losing_routes,
        stops_paying_at=tuple(
            changes
            for changes in every[0].saved_percent_at
            if hours @ [felt.saved_percent_at.get(changes, (0,))[0] for felt in every] <= 0
        ),
    )
