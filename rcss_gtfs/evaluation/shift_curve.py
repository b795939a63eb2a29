"""What riders gain as some trips move minute by minute, and the minutes that guardrails forbid."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rcss_gtfs.base.arrays import Ints
from rcss_gtfs.edits import Change
from rcss_gtfs.evaluation.evaluator import NetworkEvaluator
from rcss_gtfs.evaluation.felt import Felt
from rcss_gtfs.guardrails import Fault
from rcss_gtfs.inputs.gtfs import DayType


class ShiftPoint(NamedTuple):
    #: Of the changes and the shift together, against today.
    felt: Felt
    #: Without those that the changes break anyway, on other trips.
    faults: tuple[Fault, ...]


def score_shift(
    evaluator: NetworkEvaluator,
    changes: Sequence[Change],
    trips: Ints,
    shift_min: int,
    day_type: DayType,
) -> ShiftPoint | None:
    """One point of the curve. It is None if edits cannot move the trips so far."""
    if not (edits := evaluator.editor.build_edits(trips, shift_min=shift_min)):
        return None
    own, broken = set(trips.tolist()), _find_broken_anyway(evaluator, changes, trips, day_type)
    score = evaluator.score([*changes, Change(edits=edits)], day_type=day_type)
    faults = (f for f in score.faults if f.guardrail not in broken or not own.isdisjoint(f.trips))
    return ShiftPoint(score.felt, tuple(faults))


def _find_broken_anyway(
    evaluator: NetworkEvaluator, changes: Sequence[Change], trips: Ints, day_type: DayType
) -> set[str]:
    """One that names no trips, such as reliability, counts if other trips' changes break it."""
    faults = evaluator.score(changes, day_type=day_type).faults
    broken = {fault.guardrail for fault in faults if fault.trips}
    if any(not fault.trips for fault in faults):
        choose = evaluator.editor.choose_trips
        others = [
            change
            for change in changes
            if change.enabled and not any(np.isin(choose(e), trips).any() for e in change.edits)
        ]
        broken |= {fault.guardrail for fault in evaluator.score(others, day_type=day_type).faults}
    return broken
