"""What riders gain as some trips move minute by minute, and the minutes that guardrails forbid."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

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
    before = evaluator.score(changes, day_type=day_type)
    after = evaluator.score([*changes, Change(edits=edits)], day_type=day_type)
    own = set(trips.tolist())
    elsewhere = {fault for fault in before.faults if fault.trips and own.isdisjoint(fault.trips)}
    return ShiftPoint(after.felt, tuple(fault for fault in after.faults if fault not in elsewhere))
