"""Takes or leaves each route's running-time table. The search then shifts lines on top of them."""

from __future__ import annotations

from collections.abc import Sequence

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
    """Those that are kept.

    The log vouches for a table, so it goes only if riders surely lose by it when its truer promises
    are counted too, or if it breaks a guardrail.
    Trips whose running times the `given` changes set keep those.
    """
    objective, editor, config = Objective(evaluator), evaluator.editor, evaluator.config

    def find_running(retiming: Retiming) -> Flags:
        return split_retiming(evaluator.network.timetable, retiming)[2] != 0

    kept: list[Change] = []
    before = editor.retime(given)
    timed = find_running(before)
    for nth, table in enumerate(tables):
        report_progress(nth / len(tables))
        own = Retiming.of(evaluator.network.timetable, [editor.compute_moves(table)])
        if (timed & find_running(own)).any():
            continue
        after = before + own
        felts = evaluator.compare(before, after, evaluator.find_touched(own))
        gain = objective.sum_gain(felts)
        truer_s = sum(
            -60
            * felt.promise_error_min.change.value
            * felt.riders
            * evaluator.get_days_a_week(days)
            for days, felt in felts.items()
        )
        at_best = gain.high + config.riders.late_weight * truer_s * objective.percent_a_second
        price = config.search.cell_price_percent * editor.count_numbers([table])
        pays = at_best > price or not config.guardrails.riders_must_gain
        if pays and not evaluator.find_faults(after):
            kept, before = [*kept, table], after
    return tuple(kept)
