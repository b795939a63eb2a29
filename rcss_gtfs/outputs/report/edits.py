"""A change's edits as rows that a scheduler can key in, with what the log saw beside them."""

from __future__ import annotations

from typing import Any, NamedTuple

from rcss_gtfs.base.words import count
from rcss_gtfs.edits import Change, Edit
from rcss_gtfs.edits.days import name_days
from rcss_gtfs.edits.names import FeedNames
from rcss_gtfs.outputs.findings import Findings


class EditRow(NamedTuple):
    #: By route_id: which of its trips, as in "toward Downtown".
    headings: dict[str, str]
    days: str
    hours: str
    #: The stop or the stretch, which is blank for whole trips; and what is done there.
    where: str
    action: str
    #: The edit's row of `RunningTimes.cells`, if the log chose it.
    seen: Any


class EditRows:
    def __init__(self, findings: Findings) -> None:
        self._names = FeedNames(findings.after)
        self._route_ids = findings.after.timetable.routes["route_id"].tolist()
        running = findings.running_times
        self._seen: dict[Edit, Any] = {}
        if running and running.cells:
            for change, cells in zip(running.changes, running.cells, strict=True):
                self._seen.update(zip(change.edits, cells.itertuples(), strict=True))

    def list_rows(self, change: Change | None) -> list[EditRow]:
        return [self._describe(edit) for edit in change.edits] if change else []

    def _describe(self, edit: Edit) -> EditRow:
        names = self._names
        routes = [names.find_route(name) for name in edit.routes]
        stops = edit.between or ((edit.at,) if edit.at else ())
        heading = "trips that call there" if stops else "all directions"
        if edit.toward:
            heading = f"toward {names.name_stop(edit.toward)}"
        seen, direction = self._seen.get(edit), edit.direction
        if seen and direction is None and not edit.toward:
            direction = seen.direction  # a table's cell is of one direction
        headings = {
            self._route_ids[route]: heading
            if direction is None
            else names.name_headings(route).get(2 * route + direction, "no trips")
            for route in routes
        }
        days = [name_days(edit.days)] if 0 < len(edit.days) < 7 else []
        days += [f"days like {date}" for date in edit.runs_on]
        where = " → ".join(map(names.name_stop, stops)) + f" (call {edit.visit})" * bool(edit.visit)
        return EditRow(
            headings=headings,
            days=(", ".join(days) or "every day")
            + ", and other days' trips at the same times" * edit.same_times_too,
            hours=" to before ".join(edit.hours or ()).removeprefix("00:00 to ") or "all day",
            where=where,
            action=_say_action(edit),
            seen=seen,
        )


def _say_action(edit: Edit) -> str:
    for minutes, more, less in (
        (edit.shift_min, "{} later", "{} earlier"),
        (edit.dwell_min, "stand {} longer", "stand {} less"),
        (edit.running_min, "allow {} more", "allow {} less"),
        (edit.takes_min, "allow {} in all", ""),
    ):
        if minutes is not None:
            return (more if minutes >= 0 else less).format(count(abs(minutes), "minute"))
    raise ValueError(f"{edit} has no minutes")
