"""Decides what each column of a ridership table is, by its header and by its values."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rcss_gtfs.config.ridership import TRANSFER_ROLES
from rcss_gtfs.config.schema import suggest
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.dates import looks_like_date
from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.inputs.headers import find_count_meanings, find_weekdays, is_hourly
from rcss_gtfs.inputs.ridership.places import route_keys, stop_keys
from rcss_gtfs.inputs.tables import Table, match_ids, parse_numbers, split_words
from rcss_gtfs.inputs.tables.layout import TOTAL

CURE = "Name the columns under [ridership.columns] in the configuration"
RIDERS = ["boardings", "alightings"]
SUBTOTAL = rf"(?:{TOTAL}|all|all (days?|stops|routes|directions|hours|times|fares)|both)"

_NEVER_A_COUNT = {"other", "id", "code", "name", "date", "days", "time"}
_MOST_HOURS = 100
_SPANS = {"week", "month", "quarter", "year"}
_CALENDAR_LABEL = re.compile(
    r"(19|20)\d\d|\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|spring|summer|fall|winter)",
    re.IGNORECASE,
)


class NotRidership(InputError):
    """A table with no counts of riders, which may lie beside one that has them."""


@dataclass(frozen=True)
class Columns:
    """The columns in each role. A stop may have several, such as its number and its name.

    Besides the roles of the configuration: `flags` (monday to sunday, 0 or 1), `period` (a month or
    a season), `part` (a direction or part of the day, whose rows add up) and `split` (the same, for
    hours, fares and whatever else tells no trips apart).
    """

    roles: Mapping[str, Sequence[str]]

    def __getitem__(self, role: str) -> Sequence[str]:
        return self.roles.get(role, ())

    @property
    def counts(self) -> list[str]:
        """Empty if each row is one rider."""
        return [name for role in RIDERS for name in self[role]]

    @property
    def labels(self) -> list[str]:
        names = (name for role in self.roles if role not in RIDERS for name in self[role])
        return list(dict.fromkeys(names))


def find_columns(table: Table, timetable: Timetable, given: Mapping[str, str]) -> Columns:
    """`given` overrides whatever would be found."""
    values = {
        name: [cell for cell in table.sample[name].unique().to_pylist() if cell]
        for name in table.header
    }
    chosen = {
        role: [_find_named(table, name)] if name else []
        for role, name in given.items()
        if role not in TRANSFER_ROLES
    }
    roles: dict[str, list[str]] = defaultdict(list)
    for name in table.header:
        if [name] not in chosen.values():
            roles[_find_role(name, values[name])].append(name)
    roles.update(chosen)
    if len(roles["flags"]) < 7:
        roles["day count"] += roles.pop("flags")
    if not any(roles[role] for role in ("stop", "origin", "route")):
        _find_places_by_values(roles, values, timetable)
    if roles["origin"] and roles["destination"]:
        roles["stop"] = []
    else:
        roles["stop"] += roles.pop("origin")
        roles["destination"] = []
    if "boardings" not in given:
        roles["boardings"] = roles["boardings"] or _find_unnamed_counts(roles, values)
    _require(table, roles)
    for role in RIDERS:
        roles[role] = _choose_counts(table, roles[role])
    if any(roles[role] for role in RIDERS):
        hours = [] if roles["trip"] else [n for n in roles["time"] if len(values[n]) <= _MOST_HOURS]
        roles["split"] = hours + [name for name in roles[""] if has_total(values[name])]
    for spare in ("", "riders", "trips", "day count", "rider", "time"):
        roles.pop(spare, None)
    return Columns({role: names for role, names in roles.items() if names})


def _find_named(table: Table, name: str) -> str:
    for column in (*(c for c in table.header if c == name), *table.header):
        if split_words(column) == split_words(name):
            return column
    cause = f"it has no column '{name}', which [ridership.columns] names"
    raise NotRidership(table.name, cause, suggest(name, table.header))


def _find_role(name: str, values: Sequence[str]) -> str:
    meanings = find_count_meanings(name)
    weekdays = find_weekdays(name)
    if weekdays.bit_count() == 1 and not meanings and set(values) <= {"0", "1", "0.0", "1.0"}:
        return "flags"
    if not values:  # the first rows may be totals, which leave an id blank
        return _find_label_role(meanings, values) if "id" in meanings else ""
    has_numbers = is_numeric(values)
    is_end = "stop" in meanings and meanings & {"on", "off"} and not _counts_at_stop(name)
    if has_numbers and not meanings & _NEVER_A_COUNT and not is_end:
        if {"on", "off"} <= meanings:
            return ""
        if meanings & {"on", "off"}:
            return "boardings" if "on" in meanings else "alightings"
        if "riders" in meanings:
            return "riders"
        if "trips" in meanings:
            return "trips"
        if meanings & {"count", "total", "average"}:
            return "" if meanings & {"stop", "route", "trip", "day"} else "riders"
        if weekdays and not set(values) <= set("01234567"):
            return "day count"
    if "days" in meanings and has_numbers:
        return "days"
    return _find_label_role(meanings, values)


def _find_label_role(meanings: frozenset[str], values: Sequence[str]) -> str:
    is_dated = _mostly(map(looks_like_date, values[:50]))
    is_serial = "date" in meanings and _mostly(
        re.fullmatch(r"[3-6]\d{4}(\.\d+)?", v) for v in values
    )
    if (is_dated and not meanings & {"stop", "route", "trip", "id", *_SPANS}) or is_serial:
        if "off" in meanings:
            return ""
        return "start_date" if "from" in meanings else "end_date" if "to" in meanings else "date"
    if not meanings & {"stop", "route", "trip"} and _mostly(map(find_weekdays, values)):
        return "day_type"
    if meanings & {"day", "service"} and not meanings & {"time", "date", "route", "from", "to"}:
        return "day_type"
    if "other" in meanings or "date" in meanings:
        return ""
    if meanings & _SPANS or ("period" in meanings and _mostly(map(_CALENDAR_LABEL.search, values))):
        return "period"
    if meanings & {"direction", "period"}:
        return "part"
    if "trip" in meanings and not meanings & {"stop", "route", "to"}:
        return "trip"
    if "time" in meanings:
        return "time"
    if "stop" in meanings or "route" not in meanings:
        for role, marks in (("origin", {"from", "on"}), ("destination", {"to", "off"})):
            if meanings & marks:
                return role
    if "stop" not in meanings and any(re.fullmatch(r"\w{1,4}([,;] ?\w{1,4})+", v) for v in values):
        return ""  # a list of the routes at a stop
    return next((role for role in ("stop", "route", "rider") if role in meanings), "")


def has_total(values: Sequence[str]) -> bool:
    return any(re.fullmatch(SUBTOTAL, value, re.IGNORECASE) for value in values[:50])


def _counts_at_stop(name: str) -> bool:
    """`Stop boardings` is a count, and `boarding stop` is a place."""
    words = split_words(name)
    is_plural = any(word.endswith("s") and word != "bus" for word in words)
    return is_plural or "stop" in find_count_meanings(words[0])


def _find_places_by_values(
    roles: dict[str, list[str]], values: Mapping[str, Sequence[str]], timetable: Timetable
) -> None:
    """With no header to go by, a column is of stops or routes if its values are the feed's."""
    keys = {"stop": stop_keys(timetable), "route": route_keys(timetable)}
    for name in roles[""][:20]:
        # Counts can pass for ids, so the last column of numbers is never taken for a place.
        is_last = name == roles[""][-1] and not (roles["boardings"] or roles["riders"])
        if not values[name] or "other" in find_count_meanings(name) or is_last:
            continue
        found = {role: match_ids(values[name], keys[role]) for role in keys}
        role = max(found, key=lambda r: (found[r].share, r == "route"))
        if found[role].share >= 0.7:
            roles[role].append(name)
    roles[""] = [name for name in roles[""] if name not in roles["stop"] + roles["route"]]
    if len(roles["stop"]) == 2 and set(values[roles["stop"][0]]) & set(values[roles["stop"][1]]):
        roles["origin"], roles["destination"] = ([name] for name in roles["stop"])


def _find_unnamed_counts(
    roles: Mapping[str, list[str]], values: Mapping[str, Sequence[str]]
) -> list[str]:
    """The count where no header says boardings: riders, a day's name, or the only number left."""
    if named := roles["day count"] or roles["riders"] or (roles["origin"] and roles["trips"]):
        return named
    hourly = [name for name in roles[""] if is_hourly(name) and is_numeric(values[name])]
    spare = hourly or [
        name
        for name in roles[""]
        if is_numeric(values[name]) and not find_count_meanings(name) & _NEVER_A_COUNT
    ]
    return spare if len(spare) == 1 and len(values) <= 5 else []


def _require(table: Table, roles: Mapping[str, list[str]]) -> None:
    header = ", ".join(table.header[:12]) + ", …" * (len(table.header) > 12)
    if not len(table.sample):
        raise NotRidership(table.name, "it has no rows", "Export it again")
    has_moment = roles["date"] or roles["time"]
    is_rider = (roles["origin"] and (has_moment or roles["rider"] or len(table.header) == 2)) or (
        roles["rider"] and (has_moment or roles["trip"])
    )
    if not (roles["boardings"] or roles["alightings"] or is_rider):
        raise NotRidership(table.name, f"no column counts riders, among: {header}", CURE)
    if not any(roles[role] for role in ("stop", "origin", "route", "trip")):
        cause = f"no column names the feed's stops, routes or trips, among: {header}"
        raise NotRidership(table.name, cause, CURE)


def _choose_counts(table: Table, names: Sequence[str]) -> list[str]:
    """For each day type the one count that covers the rest, or else the parts that add up to it."""
    by_weekdays = defaultdict(list)
    for name in names:
        by_weekdays[find_weekdays(name)].append(name)
    if len(by_weekdays) > 1 and len(by_weekdays.get(0, ())) == 1:
        del by_weekdays[0]
    chosen = []
    for rivals in by_weekdays.values():
        wholes = [name for name in rivals if "part" not in find_count_meanings(name)]
        if not wholes:
            chosen += rivals
            continue
        ranks = {name: _rank_count(name) for name in wholes}
        best = [name for name in wholes if ranks[name] == max(ranks.values())]
        if len(best) > 1 and not _are_by_door(best):
            cause = f"it is unclear which column is the count: {' or '.join(best[:6])}"
            raise InputError(table.name, cause, CURE)
        chosen += best
    return chosen


def _rank_count(name: str) -> tuple[bool, ...]:
    meanings = find_count_meanings(name)
    is_named = bool(meanings & {"on", "off", "riders"})
    return is_named, "average" in meanings, "total" in meanings, len(split_words(name)) == 1


def _are_by_door(names: Sequence[str]) -> bool:
    """Counts by door add up. Counts by year or by fare do not say which is wanted."""
    doors = {"front", "rear", "back", "door", "1", "2"}  # TIDES numbers them
    return all(doors & set(split_words(name)) for name in names)


def is_numeric(values: Sequence[str]) -> bool:
    with_digits = [
        value for value in values if not re.fullmatch(r"[\W_]*|#?n/?a|null", value, re.I)
    ]
    return bool(with_digits) and np.isfinite(parse_numbers(with_digits)).mean() >= 0.5


def _mostly(tests: Iterable[object]) -> bool:
    results = [bool(result) for result in tests]
    return 2 * sum(results) > len(results)
