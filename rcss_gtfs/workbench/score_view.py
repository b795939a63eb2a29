"""Shows what the evaluator finds: of the list, of a line's shift, and of two variants."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcss_gtfs.edits import Change
from rcss_gtfs.errors import InputError
from rcss_gtfs.evaluation.evaluator import Score
from rcss_gtfs.evaluation.felt import Felt
from rcss_gtfs.evaluation.shift_curve import score_shift
from rcss_gtfs.guardrails import Fault
from rcss_gtfs.inputs.gtfs import DayType
from rcss_gtfs.workbench.fields import Fields
from rcss_gtfs.workbench.guardrail_titles import TITLES
from rcss_gtfs.workbench.hub_view import choose_line_trips
from rcss_gtfs.workbench.workspace import Workspace

_LONGEST_SHIFT_MIN = 60


def show_score(space: Workspace, fields: Fields) -> dict[str, Any]:
    with space.scoring:
        changes, day_type = space.read_changes(), space.read_day_type(fields)
        space.editor.retime(changes, space.saved.path.name)  # so that an error names the file
        score = space.evaluator.score(changes, day_type=day_type)
    return _show_score(space, score, day_type)


def show_shift(space: Workspace, fields: Fields) -> dict[str, Any]:
    """One point of a line's curve. The page asks for one at a time, so it can stop at any."""
    minutes = fields.read_whole("minutes", -_LONGEST_SHIFT_MIN, _LONGEST_SHIFT_MIN)
    trips, day_type = choose_line_trips(space, fields), space.read_day_type(fields)
    space.retime()
    try:
        with space.scoring:
            point = score_shift(space.evaluator, space.read_changes(), trips, minutes, day_type)
    except InputError:  # with the list's own shifts, a trip would start before midnight
        point = None
    if point is None:
        return {"minutes": minutes, "felt": None, "faults": []}
    faults = [_word_fault(fault) for fault in point.faults]
    return {"minutes": minutes, "felt": _show_felt(point.felt), "faults": faults}


def compare_variants(space: Workspace, fields: Fields) -> dict[str, Any]:
    """`first` and `second` are variants by number, where 0 is the list as it stands."""
    day_type, evaluator = space.read_day_type(fields), space.evaluator
    numbers = (fields.read_whole(name, 0, 10**9) for name in ("first", "second"))
    files = [
        space.variants.read(number) if number else space.saved.read().file for number in numbers
    ]
    first, second = (space.editor.retime(file.changes, file.source) for file in files)
    with space.scoring:
        scores = [evaluator.score(file.changes, day_type=day_type) for file in files]
        difference = evaluator.compare(first, second, [day_type])[day_type]

    def list_changes(own: tuple[Change, ...], others: tuple[Change, ...]) -> list[dict[str, Any]]:
        shared = {change.edits for change in others if change.enabled}
        return [
            {"sentence": space.describe(change), "is_shared": change.edits in shared}
            for change in own
            if change.enabled
        ]

    return {
        "sides": [
            {
                "score": _show_score(space, score, day_type),
                "changes": list_changes(own.changes, other.changes),
            }
            for score, own, other in zip(scores, files, files[::-1], strict=True)
        ],
        "difference": _show_felt(difference),
    }


def _show_score(space: Workspace, score: Score, day_type: DayType) -> dict[str, Any]:
    return {
        "felt": _show_felt(score.felt),
        "other_days": [
            {"name": name, "saved_percent": felt.saved_percent._asdict()}
            for name, felt in score.felt_by_day_type.items()
            if name != score.day_type
        ],
        "saved_hours_a_week": score.saved_hours_a_week._asdict(),
        "bus_hours": score.bus_hours._asdict(),
        "numbers": score.numbers,
        "faults": [_show_fault(space, fault, day_type) for fault in score.faults],
        "warnings": score.warnings,
    }


def _show_felt(felt: Felt) -> dict[str, Any]:
    comparisons = {
        name: {side: figure._asdict() for side, figure in getattr(felt, name)._asdict().items()}
        for name in ("felt_min", "missed_percent", "late_percent")
    }
    return comparisons | {
        "saved_percent": felt.saved_percent._asdict(),
        "losing_percent": felt.losing_percent,
        "gaining_percent": felt.gaining_percent,
    }


def _show_fault(space: Workspace, fault: Fault, shown: DayType) -> dict[str, Any]:
    """With the day type and the line on which to see it. The day that is shown comes first."""
    timetable, trips = space.timetable, np.array(fault.trips, int)
    service, place = timetable.trips["service_id"].take(trips), None
    for day_type in (shown, *timetable.day_types):
        if len(running := trips[service.isin(day_type.services).to_numpy()]):
            line = np.bincount(space.network.line[running]).argmax()
            place = {"day": timetable.day_types.index(day_type), "line": line}
            break
    return {**_word_fault(fault), "trips": trips, "place": place}


def _word_fault(fault: Fault) -> dict[str, str]:
    title = TITLES.get(fault.guardrail, "")
    return {"guardrail": fault.guardrail, "title": title, "sentence": fault.sentence}
