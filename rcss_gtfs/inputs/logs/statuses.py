"""Columns of flags and words: a visit skipped, an arrival or a departure, early or late."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats
from rcss_gtfs.inputs.headers import find_log_meanings
from rcss_gtfs.inputs.logs.sample import LogColumn
from rcss_gtfs.inputs.tables import split_words

_FEW_VALUES = 12
_SIDE_LETTERS = {"a": -1.0, "d": 1.0}
# What a status says of a visit that was not made.
_NOT_MADE = re.compile(
    r"skip(ped)?|cancell?(ed|ation)?|deleted|missed|not (served|run)"
    r"|ausfall|ausgefallen|annul\w*|supprim\w*|cancelad\w|suprimid\w|soppress\w|vervallen"
)
# And of a row that says nothing of the timetable's trip: it is unmeasured, or of another bus.
_SILENT = re.compile(
    r"missing( data)?|no ?data|not observed|unbekannt|added|new|unscheduled|duplicated"
    r"|dead ?head.*|layover|(extra )?pull ?(in|out)|.*not in service"
)
# The same in GTFS-Realtime's schedule_relationship, where a trip's 1 is ADDED and a stop's SKIPPED.
_SILENT_CODES = {"2", "5", "6", "8", "replacement"}
_PROGRESS = re.compile(r"stopped( at)?|in transit( to)?|incoming( at)?")
_YES = {"true", "t", "yes", "y", "1", "1 0", "x", "ja", "j", "wahr", "oui", "vrai", "si", "sim"}
_NO = {"false", "f", "no", "n", "0", "0 0", "nein", "nee", "nej", "falsch", "non", "faux", "nao"}


@dataclass(frozen=True)
class Status:
    """A column whose values can say that a row, or its arrival or departure, is no observation."""

    column: str
    is_void: Callable[[str], bool]
    side: str | None = None

    def read(self, values: pd.Categorical) -> tuple[Flags, Flags]:
        """Which rows are void, and which of those take back what was forecast."""
        meanings = find_log_meanings(self.column)
        codes = _SILENT_CODES | {"1"} if meanings & {"trip", "stop"} == {"trip"} else _SILENT_CODES
        codes = codes if self.is_void is _is_unscheduled else set()
        is_void = _map(values, self.is_void) > 0
        is_silent = _map(values, lambda v: _says(_SILENT, v) or _code(v) in codes) > 0
        return is_void, is_void & ~is_silent


def find_statuses(columns: Iterable[LogColumn]) -> list[Status]:
    statuses = []
    for column in columns:
        if column.means("other") or len(column.values) > _FEW_VALUES:
            continue
        is_flag = bool(column.values) and all(says_yes(v) or says_no(v) for v in column.values)
        tells_real = any("actual" in find_log_meanings(value) for value in column.values)
        side = find_side(column)
        if column.means("void") or (is_flag and column.means("forecast")):
            statuses.append(Status(column.name, lambda v: says_yes(v) or says_void(v), side))
        elif is_flag and column.means("actual"):
            statuses.append(Status(column.name, says_no, side))
        elif "relationship" in column.name.lower():  # GTFS-Realtime's, where 0 is scheduled
            statuses.append(Status(column.name, _is_unscheduled, side))
        elif "gps" in column.name.lower() and "poor" in map(str.lower, column.values):
            statuses.append(Status(column.name, lambda value: value.lower() == "poor"))
        elif tells_real and not column.means("stop", "route"):
            statuses.append(Status(column.name, _is_forecast, side))
        elif column.means("status") or any(map(says_void, column.values)):
            statuses.append(Status(column.name, says_void, side))
    return statuses


def find_side(column: LogColumn) -> str | None:
    """Whether the name is that of an arrival or of a departure."""
    sides = [side for side in ("arrival", "departure") if column.means(side)]
    return sides[0] if len(sides) == 1 else None


def tells_sides(column: LogColumn) -> bool:
    """Whether the column says of each row if it is an arrival or a departure."""
    if len(column.values) > _FEW_VALUES or column.means("other", "direction", "route", "stop"):
        return False
    sides = read_sides(column.name, column.coded)
    if all(len(value) == 1 and value.isalpha() for value in column.values):
        return column.share(sides != 0) == 1 and len(column.values) == 2
    return column.share(sides != 0) > 0.5 and not column.means("scheduled", "actual", "late")


def read_sides(name: str, values: pd.Categorical) -> Floats:
    """1 for a departure, -1 for an arrival, and 0 where the value does not say."""
    flagged = _side_of(name)

    def side(value: str) -> float:
        if says_yes(value) or says_no(value):
            return flagged if says_yes(value) else -flagged
        return _SIDE_LETTERS.get(value.lower(), _side_of(value))

    return _map(values, side)


def tells_progress(column: LogColumn) -> bool:
    """Whether the column says if a bus stands at the row's stop or is on its way there."""
    if not 0 < len(column.values) <= _FEW_VALUES:
        return False
    are_codes = set(map(_code, column.values)) <= set("012")
    is_named = split_words(column.name)[-2:] == ("current", "status")
    return (is_named and are_codes) or all(_says(_PROGRESS, value) for value in column.values)


def read_stopped(values: pd.Categorical) -> Flags:
    return _map(values, lambda value: _code(value) == "1" or "stopped" in value.lower()) > 0


def read_lateness(values: pd.Categorical) -> Floats:
    """1 where the value says late, -1 where it says early, and else 0."""
    return _map(
        values, lambda v: ("late" in find_log_meanings(v)) - ("early" in find_log_meanings(v))
    )


def says_void(value: str) -> bool:
    return _says(_NOT_MADE, value) or _says(_SILENT, value)


def says_yes(value: str) -> bool:
    return " ".join(split_words(value)) in _YES


def says_no(value: str) -> bool:
    return " ".join(split_words(value)) in _NO


def _says(pattern: re.Pattern[str], value: str) -> bool:
    return bool(pattern.fullmatch(" ".join(split_words(value))))


def _code(value: str) -> str:
    return value.lower().removesuffix(".0")


def _side_of(text: str) -> float:
    return float(("departure" in find_log_meanings(text)) - ("arrival" in find_log_meanings(text)))


def _is_unscheduled(value: str) -> bool:
    return says_void(value) or value[:1] in tuple("123456789") or _code(value) in _SILENT_CODES


def _is_forecast(value: str) -> bool:
    return says_void(value) or value.lower().startswith(("prognos", "forecast", "predict"))


def _map(values: pd.Categorical, meaning: Callable[[str], float]) -> Floats:
    return np.array([meaning(value) for value in values.categories], float)[values.codes]
