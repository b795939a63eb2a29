"""Shows the list of changes, and takes each step on it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from rcss_gtfs.base.arrays import Ints
from rcss_gtfs.base.words import count
from rcss_gtfs.edits import Change, change_from_json, change_to_json
from rcss_gtfs.edits.visits import list_stretches
from rcss_gtfs.errors import InputError
from rcss_gtfs.run.revision import propose_changes
from rcss_gtfs.run.runtime import DirectRunner
from rcss_gtfs.web import RequestError
from rcss_gtfs.workbench.fields import Fields, refuse_field
from rcss_gtfs.workbench.hub_view import choose_line_trips
from rcss_gtfs.workbench.saved_list import StaleListError
from rcss_gtfs.workbench.steps import Changes, delete_change, move_trips, put_change
from rcss_gtfs.workbench.workspace import Workspace

MOST_MIN = 24 * 60


def show_status(space: Workspace, fields: Fields) -> dict[str, Any]:
    """What may change with no step of this tab's. The list is left out if the tab has it."""
    status: dict[str, Any] = {
        "search": space.search.state,
        "export": space.export.state,
        "variants": [variant._asdict() for variant in space.variants.find_all()],
        "changed_inputs": space.find_changed_inputs(),
    }
    try:
        version = space.saved.read()
    except InputError as error:
        return status | {"unreadable": str(error)}
    status |= {"can_undo": space.saved.can_undo, "can_redo": space.saved.can_redo}
    if fields.get("known") != version.id:
        changes = [_show_change(space, change) for change in version.file.changes]
        status["list"] = {"version": version.id, "changes": changes}
    return status


def take_step(space: Workspace, fields: Fields) -> dict[str, Any]:
    seen, action = fields.read_text("version"), fields.read_text("action")
    if action == "undo":
        space.saved.undo(seen)
    elif action == "redo":
        space.saved.redo(seen)
    elif action == "open_variant":
        content = space.variants.read_content(fields.read_whole("variant", 1, 10**9))
        space.saved.replace(seen, lambda file: content)
    elif step := _STEPS.get(action):
        space.saved.replace(seen, lambda old: space.encode(step(space, old.changes, fields), old))
    else:
        refuse_field("action")
    return show_status(space, fields)


def start_search(space: Workspace, fields: Fields) -> dict[str, Any]:
    """Its changes follow the list's, or with `afresh` take their place."""
    version = space.saved.read_as_seen(fields.read_text("version"))
    given = () if fields.get("afresh") else version.file.changes
    space.editor.retime(given, space.saved.path.name)

    def search(runner: DirectRunner) -> dict[str, Any]:
        new = propose_changes(space.today, space.evaluator, runner, given=given)
        new = tuple(replace(space.editor.approve(c), needs=(), pays_with=()) for c in new)
        if not new:
            return {"message": "The search found no change that pays and keeps the guardrails."}
        found = f"The search found {count(len(new), 'change')}."
        try:
            space.saved.replace(version.id, lambda old: space.encode((*given, *new), old))
        except StaleListError:
            new = tuple(replace(change, enabled=False) for change in new)
            now = space.saved.read().id
            space.saved.replace(now, lambda old: space.encode((*old.changes, *new), old))
            found += " Your list changed meanwhile, so what it found is added unticked."
        return {"message": found}

    space.search.start(search)
    return show_status(space, fields)


def stop_search(space: Workspace, fields: Fields) -> dict[str, Any]:
    space.search.stop()
    return show_status(space, fields)


def keep_variant(space: Workspace, fields: Fields) -> dict[str, Any]:
    version = space.saved.read_as_seen(fields.read_text("version"))
    space.variants.keep(fields.read_text("name"), version.file)
    return show_status(space, fields)


def delete_variant(space: Workspace, fields: Fields) -> dict[str, Any]:
    space.variants.delete(fields.read_whole("variant", 1, 10**9))
    return show_status(space, fields)


def _show_change(space: Workspace, change: Change) -> dict[str, Any]:
    shown: dict[str, Any] = {"change": change_to_json(change)}
    try:
        trips = np.unique(np.concatenate([space.editor.choose_trips(e) for e in change.edits]))
        return shown | {
            "sentence": space.editor.describe(change),
            "lapse": space.editor.find_lapse(change),
            "lines": np.unique(space.network.line[trips]),
            "trips": len(trips),
        }
    except InputError as error:
        return shown | {"problem": f"{error.cause[:1].upper()}{error.cause[1:]}. {error.cure}."}


def _add(space: Workspace, changes: Changes, fields: Fields) -> Changes:
    change = change_from_json(fields.get("change"), "That cannot be done")
    return put_change(
        space.editor, changes, len(changes), Change(edits=change.edits, name=change.name)
    )


def _alter(space: Workspace, changes: Changes, fields: Fields) -> Changes:
    at = fields.read_position("at", len(changes))
    change = change_from_json(fields.get("change"), "That cannot be done")
    return put_change(
        space.editor, changes, at, replace(changes[at], edits=change.edits, name=change.name)
    )


def _tick(space: Workspace, changes: Changes, fields: Fields) -> Changes:
    at = fields.read_position("at", len(changes))
    ticked = replace(changes[at], enabled=fields.get("enabled") is True)
    return (*changes[:at], ticked, *changes[at + 1 :])


def _approve(space: Workspace, changes: Changes, fields: Fields) -> Changes:
    at = fields.read_position("at", len(changes))
    return (*changes[:at], space.editor.approve(changes[at]), *changes[at + 1 :])


def _delete(space: Workspace, changes: Changes, fields: Fields) -> Changes:
    return delete_change(changes, fields.read_position("at", len(changes)))


def _move_lines(space: Workspace, changes: Changes, fields: Fields) -> Changes:
    amount = {"shift_min": fields.read_whole("minutes", -MOST_MIN, MOST_MIN)}
    return move_trips(space.editor, changes, choose_line_trips(space, fields), amount)


def _move_trips(space: Workspace, changes: Changes, fields: Fields) -> Changes:
    """`calls` are one trip's: none for a shift, one for a dwell and two for a running time."""
    trips = space.add_inseparable(fields.read_positions("trips", len(space.timetable.trips)))
    minutes = fields.read_whole("minutes", -MOST_MIN, MOST_MIN)
    amount: dict[str, Any] = {"shift_min": minutes}
    if fields.get("calls"):
        calls = fields.read_positions("calls", len(space.timetable.calls.stop))
        amount = _name_place(space, calls) | {
            "running_min" if calls[1:].size else "dwell_min": minutes
        }
    return move_trips(space.editor, changes, trips, amount)


def _name_place(space: Workspace, calls: Ints) -> dict[str, Any]:
    """The keys by which an edit names a trip's call, or the stretch between two of its calls."""
    timetable = space.timetable
    trips = np.searchsorted(timetable.first_call, calls, "right") - 1
    if len(calls) > 2 or trips[0] != trips[-1]:
        refuse_field("calls")
    first, end = timetable.first_call[trips[0] :][:2]
    stops = timetable.calls.stop[calls].tolist()
    found = list_stretches(
        timetable.calls.stop[first:end].tolist(), [frozenset([stop]) for stop in stops], None
    )
    meant = [
        each
        for each in found
        if each.start.first <= calls[0] - first <= each.start.last
        and each.end.first <= calls[-1] - first <= each.end.last
    ]
    if not meant and not stops[1:]:
        cause = "A trip has no dwell at its first or its last stop."
        raise RequestError(f"{cause} To change a layover, shift the trip that follows it.")
    if not meant:
        raise RequestError("An edit cannot name that stretch. Choose two stops that are nearer.")
    ids = timetable.stops["stop_id"].take(stops).tolist()
    place = {"between": ids} if ids[1:] else {"at": ids[0]}
    return place | ({"visit": meant[0].number} if found[1:] else {})


_STEPS: dict[str, Callable[[Workspace, Changes, Fields], Changes]] = {
    "add": _add,
    "alter": _alter,
    "tick": _tick,
    "approve": _approve,
    "delete": _delete,
    "clear": lambda space, changes, fields: (),
    "move_lines": _move_lines,
    "move_trips": _move_trips,
}
