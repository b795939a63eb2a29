"""Reads and writes the keys of an edit and of a change, as TOML or JSON holds them."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

from rcss_gtfs.base.words import clock
from rcss_gtfs.edits.edit import Change, Edit
from rcss_gtfs.edits.errors import EditError, locate, name_place, offer, quote
from rcss_gtfs.inputs.gtfs.calendar import WEEKDAYS
from rcss_gtfs.network.names import join

DAYS = tuple(day[:3] for day in WEEKDAYS)
#: Each amount, and the key that says where it applies.
AMOUNTS = {"shift_min": "", "dwell_min": "at", "running_min": "between", "takes_min": "between"}
_MOST_MIN = 24 * 60
_DAY_GROUPS = {"weekday": DAYS[:5], "weekend": DAYS[5:]}
_CLOCK = re.compile(r"(\d{1,3})(?::([0-5]\d)(?::([0-5]\d))?)? ?(?:([ap])\.?m\.?)?", re.ASCII)


def edit_to_json(edit: Edit) -> dict[str, Any]:
    """The keys that are not at their defaults, in the order in which the file has them."""
    values = _list_given(edit)
    if edit.runs_on:
        dates = [date.isoformat() for date in edit.runs_on]
        values["runs_on"] = dates if dates[1:] else dates[0]
    return values


def change_to_json(change: Change) -> dict[str, Any]:
    """The keys that are not at their defaults, and `edits`."""
    values = _list_given(change)
    del values["edits"]
    return values | {"edits": [edit_to_json(edit) for edit in change.edits]}


def edit_from_json(values: object, source: object = "edits") -> Edit:
    with locate(source):
        return read_edit(values)


def change_from_json(values: object, source: object = "edits", number: int | None = None) -> Change:
    """Its edits are under `edits`, or under `edit` as in the file. `number` is for errors."""
    name = values.get("name") if isinstance(values, Mapping) else ""
    with locate(source, name_place(number, name)):
        own = dict(_read_table(values, "[[change]]"))
        tables = own.pop("edit") if "edit" in own else own.pop("edits", [])
        if misplaced := [key for key in own if key in _EDIT_KEYS]:
            cause = f"{misplaced[0]} is a key of an edit, and not of a change"
            raise EditError(cause, "Put the line [[change.edit]] above it")
        keys = _read_keys(own, _CHANGE_KEYS, also=("edit",))
        if not (tables := _as_list(tables)):
            raise EditError(
                "there is no edit", "Add one under [[change.edit]], or remove the change"
            )
    edits = []
    for nth, table in enumerate(tables, 1):
        with locate(source, name_place(number, name, nth if tables[1:] else None)):
            edits.append(read_edit(table))
    return Change(edits=tuple(edits), **keys)


def read_edit(values: object) -> Edit:
    """An edit in its one standard spelling, from any that a person might type."""
    table = _read_table(values, "[[change.edit]]")
    if misplaced := [key for key in table if key in _CHANGE_KEYS]:
        cause = f"{misplaced[0]} is a key of a change, and not of an edit"
        raise EditError(cause, "Move it up, to just below [[change]]")
    keys = _read_keys(table, _EDIT_KEYS)
    if not keys.get("routes"):
        raise EditError("no route is named", 'Add a line such as routes = ["5"]')
    if "direction" in keys and "toward" in keys:
        raise EditError("both direction and toward are given", "Keep one of them")
    amounts = [key for key in AMOUNTS if key in keys]
    if not amounts:
        raise EditError("no minutes are given", f"Add {join(list(AMOUNTS), 'or')}")
    if amounts[1:]:
        cause = f"{join(amounts)} are given together, but an edit is one number"
        raise EditError(cause, "Give each its own [[change.edit]]")
    amount, place = amounts[0], AMOUNTS[amounts[0]]
    for key in ("at", "between", "visit"):
        if key in keys and key != place and not (key == "visit" and place):
            fitting = [name for name, at in AMOUNTS.items() if at and key in (at, "visit")]
            cure = f"Remove it, or use {join(fitting, 'or')}"
            raise EditError(f"{key} does not go with {amount}", cure)
    if place and place not in keys:
        example = '"1041"' if place == "at" else '["1041", "2210"]'
        raise EditError(f"{amount} does not say where", f"Add a line such as {place} = {example}")
    if keys.get("takes_min", 0) < 0:
        cure = "Give the stretch's whole time, or take minutes from it with running_min"
        raise EditError("takes_min is negative", cure)
    return Edit(**keys)


def check_edit(edit: Edit) -> Edit:
    """Holds an edit that was built in Python to the rules of the file."""
    return read_edit(_list_given(edit))


def read_clock_s(value: object) -> int:
    """A time of the service day, which may pass 24:00."""
    found = _CLOCK.fullmatch(str(value).strip().lower())
    if not found or not (found[2] or found[4]) or (found[4] and not 1 <= int(found[1]) <= 12):
        cure = 'Write it as "06:00", or as "25:30" for half past one at night'
        raise EditError(f"{quote(value)} in hours is not a time", cure)
    hour, minute, second = (int(part or 0) for part in found.groups()[:3])
    if found[4]:
        hour = hour % 12 + 12 * (found[4] == "p")
    return 3600 * hour + 60 * minute + second


def _list_given(owner: Edit | Change) -> dict[str, Any]:
    values = {f.name: v for f in fields(owner) if (v := getattr(owner, f.name)) != f.default}
    return {key: list(v) if isinstance(v, tuple) else v for key, v in values.items()}


def _read_table(values: object, header: str) -> Mapping[str, Any]:
    if not isinstance(values, Mapping):
        raise EditError(f"{quote(values)} is not a table of keys", f"Write its keys below {header}")
    return values


def _read_keys(
    table: Mapping[str, Any],
    readers: Mapping[str, Callable[[str, Any], Any]],
    also: tuple[str, ...] = (),
) -> dict[str, Any]:
    for key in table:
        if key not in readers:
            cure = offer(str(key), ((name, name) for name in (*readers, *also)))
            if re.match("trip|service|block", str(key)):
                cure = "Choose trips by routes, direction, days and hours, since ids do not last"
            raise EditError(f"the key {quote(key)} is unknown", cure)
    return {key: readers[key](key, value) for key, value in table.items() if value is not None}


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _read_text(key: str, value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise EditError(f"{key} has {quote(value)}, which is not text", "Give one name, in quotes")
    if re.search(r"[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff]", str(value)):
        raise EditError(f"{key} has a character that cannot be printed", "Type it again")
    return str(value)


def _read_name(key: str, value: Any) -> str:
    if not (name := _read_text(key, value).strip()):
        raise EditError(f"{key} has a blank name", "Fill it in or remove it")
    return name


def _read_flag(key: str, value: Any) -> bool:
    if str(value).lower() not in ("true", "false"):
        raise EditError(f"{key} is {quote(value)}", "Write true or false")
    return str(value).lower() == "true"


def _read_whole(key: str, value: Any, least: int, most: int) -> int:
    try:
        number = float(str(value).replace("−", "-"))
    except ValueError:
        number = float("nan")
    if not (number.is_integer() and least <= number <= most):
        cure = f"Give a whole number from {least} to {most}"
        raise EditError(f"{key} is {quote(value)}", cure)
    return int(number)


def _read_minutes(key: str, value: Any) -> int:
    return _read_whole(key, value, -_MOST_MIN, _MOST_MIN)


def _read_direction(key: str, value: Any) -> int:
    if str(value).removesuffix(".0") not in ("0", "1"):
        cure = "Give 0 or 1, or name the last stop or the headsign with toward"
        raise EditError(f"{key} is {quote(value)}", cure)
    return int(float(value))


def _read_days(key: str, value: Any) -> tuple[str, ...]:
    days: set[str] = set()
    for item in _as_list(value):
        word = _read_name(key, item).lower().removesuffix(".").removesuffix("s")
        named = [day[:3] for day in WEEKDAYS if len(word) > 1 and day.startswith(word)]
        if not (named := list(_DAY_GROUPS.get(word, named))):
            cure = offer(
                word, ((name, quote(day[:3])) for day in WEEKDAYS for name in (day, day[:3]))
            )
            if re.search(r"[-–, ]", word):
                cure = 'List each day by itself, as in ["mon", "tue"], or write ["weekdays"]'
            raise EditError(f"{quote(item)} is not a day of the week", cure)
        days.update(named)
    return tuple(day for day in DAYS if day in days)


def _read_dates(key: str, value: Any) -> tuple[dt.date, ...]:
    dates = set()
    for item in _as_list(value):
        try:
            dates.add(dt.datetime.fromisoformat(str(item).strip()).date())
        except ValueError:
            cause = f"{key} has {quote(item)}, which is not a date"
            raise EditError(cause, "Write it as 2027-01-05") from None
    return tuple(sorted(dates))


def _read_pair(key: str, value: Any, example: str) -> list[Any]:
    if len(pair := _as_list(value)) != 2:
        raise EditError(f"{key} is {quote(value)}", f"Give a list of two, such as {example}")
    return pair


def _read_hours(key: str, value: Any) -> tuple[str, ...]:
    start_s, end_s = map(read_clock_s, _read_pair(key, value, '["06:00", "09:00"]'))
    hours = tuple(clock(s) + f":{s % 60:02}" * bool(s % 60) for s in (start_s, end_s))
    if end_s <= start_s:
        end_s = start_s + 60 if end_s == start_s else end_s + 86_400
        cure = f"Give a later end, such as {quote(clock(end_s))}. Times after midnight pass 24:00"
        raise EditError(f"hours = {quote(hours)} does not end after it starts", cure)
    return hours


def _read_stretch(key: str, value: Any) -> tuple[str, ...]:
    return tuple(_read_name(key, stop) for stop in _read_pair(key, value, '["1041", "2210"]'))


def _read_places(key: str, value: Any) -> tuple[int, ...]:
    return tuple(_read_whole(key, place, 1, 99_999) for place in _as_list(value))


_EDIT_KEYS: dict[str, Callable[[str, Any], Any]] = {
    "routes": lambda key, value: tuple(dict.fromkeys(_read_name(key, v) for v in _as_list(value))),
    "direction": _read_direction,
    "toward": _read_name,
    "days": _read_days,
    "runs_on": _read_dates,
    "same_times_too": _read_flag,
    "hours": _read_hours,
    "at": _read_name,
    "between": _read_stretch,
    "visit": lambda key, value: _read_whole(key, value, 1, 99),
    **dict.fromkeys(AMOUNTS, _read_minutes),
}
_CHANGE_KEYS: dict[str, Callable[[str, Any], Any]] = {
    "name": _read_text,
    "enabled": _read_flag,
    "needs": _read_places,
    "pays_with": _read_places,
    "approved_for": _read_text,
}
