"""Takes or leaves each route's running-time table. The search then shifts lines on top of them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rcss_gtfs.base.arrays import Flags
from rcss_gtfs.base.progress import report_progress
from rcss_gtfs.edits import Change
from rcss_gtfs.evaluation.evaluator import NetworkEvaluator
from rcss_gtfs.evaluation.objective import Objective
from rcss_gtfs.guardrails import split_retiming
from rcss_gtfs.network.retiming import Retiming


def choose_tables(
    evaluator: NetworkEvaluator, tables: Sequence[Change], given: Sequence[Change] = ()
) -> tuple[Change, ...]:
    """Those that are kept, in an order that keeps the guardrails.

    The log vouches for a table, so it goes only if riders surely lose by it when its truer promises
    are counted too, or if it breaks a guardrail. One route's true times can make riders plan on a
    connection that works only with another's, so a table that fails waits for those that do not.
    Trips whose running times the `given` changes set keep those.
    """
    objective, timetable = Objective(evaluator), evaluator.network.timetable
    retime = evaluator.editor.retime_alone

    def find_running(retiming: Retiming) -> Flags:
        return split_retiming(timetable, retiming)[2] != 0

    before = evaluator.editor.retime(given)
    timed, kept = find_running(before), list[Change]()
    waiting = [table for table in tables if not (timed & find_running(retime(table))).any()]
    # The largest get the first call on what room the guardrails have.
    waiting.sort(key=lambda table: -np.abs(retime(table).arrival_s).sum(dtype=float))
    failed = 0
    while failed < len(waiting):
        report_progress(len(kept) / len(tables))
        table = waiting.pop(0)
        after = before + retime(table)
        if _may_pay(evaluator, objective, table, before, after) and not evaluator.find_faults(
            after
        ):
            kept, before, failed = [*kept, table], after, 0
        else:
            waiting, failed = [*waiting, table], failed + 1
    return tuple(kept)


def _may_pay(
    evaluator: NetworkEvaluator,
    objective: Objective,
    table: Change,
    before: Retiming,
    after: Retiming,
) -> bool:
    editor, config = evaluator.editor, evaluator.config
    felts = evaluator.compare(before, after, evaluator.find_touched(editor.retime_alone(table)))
    truer_s = sum(
        -60 * felt.promise_error_min.change.value * felt.riders * evaluator.get_days_a_week(days)
        for days, felt in felts.items()
    )
    at_best = objective.sum_gain(felts).high
    at_best += config.riders.late_weight * truer_s * objective.percent_a_second
    price = objective.percent_a_cell * editor.count_numbers([table])
    return at_best > price or not config.guardrails.riders_must_gain
