"""What a guardrail costs riders, so that a scheduler learns what to bargain for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from rcss_gtfs.base.words import count
from rcss_gtfs.edits import Change
from rcss_gtfs.evaluation.better import is_better
from rcss_gtfs.evaluation.evaluator import NetworkEvaluator
from rcss_gtfs.evaluation.sample import Purpose
from rcss_gtfs.guardrails import Fault, split_retiming
from rcss_gtfs.network.names import join, pad_numbers
from rcss_gtfs.network.retiming import Retiming
from rcss_gtfs.planning.proposals.proposal import GuardrailCost
from rcss_gtfs.planning.search import search_changes

#: A smaller gain is not worth a scheduler's bargaining.
_LARGE_PERCENT = 0.3
_MOST_NAMED = 6
#: Those that an agency can bargain over. The rest protect riders.
_NEGOTIABLE = ("keep_breaks", "max_added_hours_percent", "max_clock_face_loss_points")


def find_guardrail_costs(
    evaluator: NetworkEvaluator, given: Sequence[Change], forbidden_percent: Mapping[str, float]
) -> tuple[GuardrailCost, ...]:
    """Search on, briefly, without the guardrail that forbade the best change."""
    guardrail = max(_NEGOTIABLE, key=lambda name: forbidden_percent.get(name, 0))
    if forbidden_percent.get(guardrail, 0) < _LARGE_PERCENT / 2:
        return ()
    group, editor = evaluator.groups[0], evaluator.editor
    found = search_changes(evaluator.turn_off([guardrail]), group, given, share=0.1)
    before, after = editor.retime(given), editor.retime([*given, *found.changes])
    faults = [each for each in evaluator.rules.find_faults(after) if each.guardrail == guardrail]
    (felt,) = evaluator.compare(before, after, group.ridden[:1], Purpose.HELD_OUT).values()
    if not faults or not is_better(felt.saved_percent, _LARGE_PERCENT):
        return ()
    sentence = (
        f"Riders would save another {felt.saved_percent.value:.1f}% ({group.ridden[0].name}) if "
        f"{_say_what_it_takes(evaluator, guardrail, faults, after)}. That takes "
        f"{count(len(found.changes), 'more change')}, which {guardrail} forbids."
    )
    changes = tuple(replace(each, name=f"Without {guardrail}") for each in found.changes)
    return (GuardrailCost(guardrail, sentence, felt.saved_percent, changes),)


def _say_what_it_takes(
    evaluator: NetworkEvaluator, guardrail: str, faults: Sequence[Fault], retiming: Retiming
) -> str:
    timetable = evaluator.network.timetable
    if guardrail == "keep_breaks":
        trips = [trip for fault in faults for trip in fault.trips]
        blocks = sorted(set(timetable.trips["block_id"].iloc[trips]), key=pad_numbers)
        named = f"block{'s' * (len(blocks) > 1)} {join(blocks)}"
        if len(blocks) > _MOST_NAMED:
            named = f"{len(blocks)} blocks, such as {join(blocks[:2])},"
        return f"{named} had a relief for the break, which a long layover gives today"
    if guardrail == "max_added_hours_percent":
        moves_s = split_retiming(timetable, retiming)
        hours = evaluator.rules.count_bus_hours(*moves_s, evaluator.groups[0].ridden[0])
        return f"buses could be out {hours.added:.1f} hours a day longer than today"
    return "fewer departures had to repeat every hour"
