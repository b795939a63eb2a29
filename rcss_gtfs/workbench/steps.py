"""The steps that a scheduler takes on the list. Each gives the new list, and saves nothing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rcss_gtfs.base.arrays import Ints
from rcss_gtfs.edits import Change, Edit, Editor
from rcss_gtfs.edits.keys import AMOUNTS
from rcss_gtfs.errors import InputError
from rcss_gtfs.web import RequestError

Changes = tuple[Change, ...]
_MOST_EDITS, _LONGEST_NAME = 2_000, 2_000


def put_change(editor: Editor, changes: Changes, at: int, change: Change) -> Changes:
    """The list with `change` at a position, or at its end. Edits that are new must be possible."""
    if len(change.edits) > _MOST_EDITS or len(change.name) > _LONGEST_NAME:
        most = f"{_MOST_EDITS:,} edits and a name of {_LONGEST_NAME:,} letters"
        raise RequestError(f"A change may have at most {most}. Split it, or shorten its name.", 413)
    if at < len(changes) and change.edits == changes[at].edits:
        return (*changes[:at], change, *changes[at + 1 :])
    if (
        at < len(changes)
        and change.name == changes[at].name
        and _says_its_edits(editor, changes[at])
    ):
        change = replace(change, name="")
    new = (*changes[:at], editor.approve(change), *changes[at + 1 :])
    if _is_possible(editor, changes):
        editor.retime(new, "That cannot be done")
    return new


def delete_change(changes: Changes, at: int) -> Changes:
    def renumber(numbers: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(number - (number > at + 1) for number in numbers if number != at + 1)

    return tuple(
        replace(change, needs=renumber(change.needs), pays_with=renumber(change.pays_with))
        for change in (*changes[:at], *changes[at + 1 :])
    )


def move_trips(editor: Editor, changes: Changes, trips: Ints, amount: dict[str, Any]) -> Changes:
    """Gives trips an amount, such as shift_min=2, on top of what the list gives them.

    An edit that already chooses the same trips takes the minutes, so that moving a line twice
    leaves one number to key in. An edit that comes to nothing is dropped.
    """
    if not (edits := editor.build_edits(trips, **amount)):
        _explain_refusal(editor, trips, amount)
    is_possible, listed, fresh = _is_possible(editor, changes), list(changes), []
    for edit in edits or ():
        if found := _find_alike(editor, listed, edit):
            listed[found[0]] = _add_minutes(editor, listed[found[0]], found[1], edit)
        else:
            fresh.append(edit)
    new = (*listed, editor.approve(Change(edits=tuple(fresh)))) if fresh else tuple(listed)
    for at in reversed(range(len(new))):
        if not new[at].edits:
            new = delete_change(new, at)
    if is_possible:
        editor.retime(new, "That cannot be done")
    return new


def _explain_refusal(editor: Editor, trips: Ints, amount: dict[str, Any]) -> None:
    key = next(key for key in AMOUNTS if key in amount)
    # If the same trips can be given time, then it is the taking away that cannot be done.
    if editor.build_edits(trips, **amount | {key: 1}):
        cause = "would start before midnight" if key == "shift_min" else "have not so much to give"
        raise RequestError(f"Some of those trips {cause}. Take fewer minutes, or choose others.")
    raise RequestError(
        "No edit can choose exactly those trips there. They may start in the same minute as "
        "others, or have no time of their own at that stop. Choose more trips, or another stop."
    )


def _find_alike(editor: Editor, changes: Sequence[Change], edit: Edit) -> tuple[int, int] | None:
    """The last enabled edit of the same trips and place: its change's position, and its own."""
    place = edit.at, edit.between, edit.visit
    for at, change in reversed(list(enumerate(changes))):
        for nth, other in enumerate(change.edits if change.enabled else ()):
            if (other.at, other.between, other.visit) != place:
                continue
            try:
                if np.array_equal(editor.choose_trips(other), editor.choose_trips(edit)):
                    return at, nth
            except InputError:  # the list shows what is wrong with it
                continue
    return None


def _add_minutes(editor: Editor, change: Change, nth: int, more: Edit) -> Change:
    edit = change.edits[nth]
    key, more_key = (next(k for k in AMOUNTS if getattr(e, k) is not None) for e in (edit, more))
    minutes = getattr(edit, key) + getattr(more, more_key)
    kept = (replace(edit, **{key: minutes}),) if minutes or key == "takes_min" else ()
    name = "" if _says_its_edits(editor, change) else change.name
    edits = (*change.edits[:nth], *kept, *change.edits[nth + 1 :])
    return editor.approve(replace(change, name=name, edits=edits))


def _says_its_edits(editor: Editor, change: Change) -> bool:
    """Whether its name is a proposal's sentence, which is untrue once its edits are altered."""
    try:
        return change.name.startswith(editor.describe(change))
    except InputError:
        return False


def _is_possible(editor: Editor, changes: Changes) -> bool:
    """A list that is impossible already must be free to be mended one change at a time."""
    try:
        editor.retime(changes)
    except InputError:
        return False
    return True
