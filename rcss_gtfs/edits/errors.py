"""What is wrong with an edit, and where in the list it stands."""

from __future__ import annotations

import difflib
import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from rcss_gtfs.base.words import some
from rcss_gtfs.errors import InputError


class EditError(InputError):
    """A fault that is found where the file and the change are not known. `locate` adds them."""

    def __init__(self, cause: str, cure: str) -> None:
        super().__init__("the edit", cause, cure)

    def __reduce__(self) -> tuple[type[EditError], tuple[str, str]]:
        return EditError, (self.cause, self.cure)


@contextmanager
def locate(source: object, place: str = "") -> Iterator[None]:
    """Turns an `EditError` into an error that names the file and the place in it."""
    try:
        yield
    except EditError as error:
        cause = f"in {place}, {error.cause}" if place else error.cause
        raise InputError(source, cause, error.cure) from None


def name_place(number: int | None, name: object, edit: int | None = None) -> str:
    """As in 'edit 2 of change 3 ("Route 5 meets the pulse")'. Numbers count from 1."""
    change = "the change" if number is None else f"change {number}"
    change += f' ("{name}")' if name else ""
    return change if edit is None else f"edit {edit} of {change}"


def quote(value: object) -> str:
    """A value as it would be typed in the file."""
    return json.dumps(value, ensure_ascii=False, default=str)


def offer(word: str, choices: Iterable[tuple[str, str]]) -> str:
    """A cure for an unknown name. Each choice is a spelling, and how to show what it names."""
    shown = {spelling.casefold(): text for spelling, text in choices if spelling}
    word = word.strip().casefold()
    nearest = difflib.get_close_matches(word, shown, n=1, cutoff=0.5)
    nearest = nearest or sorted((name for name in shown if word and word in name), key=len)
    if nearest:
        return f"Did you mean {shown[nearest[0]]}? Correct it or remove it"
    return f"Use one of these: {some(list(dict.fromkeys(shown.values())))}"
