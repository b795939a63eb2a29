"""Reads times, numbers and dates from a feed's text, and writes times back."""

from __future__ import annotations

import datetime as dt
import math
import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from rcss_gtfs.arrays import Floats, Ints
from rcss_gtfs.errors import InputError
from rcss_gtfs.feed.table import Table

_TIME = re.compile(r"([0-9]{1,3}):([0-5]?[0-9])(?::([0-5]?[0-9]))?")


def read_times_s(table: Table, column: str) -> Floats:
    """Seconds from the start of the service day; NaN where blank."""
    return _read(table, column, _time_s, "a time", "Write it as HH:MM:SS")


def read_numbers(table: Table, column: str) -> Floats:
    """NaN where blank."""
    return _read(table, column, _number, "a number", "Write it in digits")


def read_dates(table: Table, column: str) -> Ints:
    """Dates as ordinals. None may be blank."""
    dates = _read(table, column, _ordinal, "a date", "Write it as YYYYMMDD", required=True)
    return dates.astype(np.int64)


def format_time(seconds: float) -> str:
    """HH:MM:SS, passing 24:00 as GTFS does."""
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"


def format_times(seconds: Floats) -> pd.Categorical:
    codes, distinct = pd.factorize(np.round(seconds))
    return pd.Categorical.from_codes(codes, [format_time(s) for s in distinct])


def _read(
    table: Table,
    column: str,
    parse: Callable[[str], float],
    kind: str,
    cure: str,
    required: bool = False,
) -> Floats:
    cells = table.column(column)
    values = np.full(len(cells.categories), np.nan)
    for code, text in enumerate(cells.categories.tolist() if len(cells) else []):
        try:
            if text or required:
                values[code] = parse(text)
        except ValueError:
            line = table.line(int(np.argmax(cells.codes == code)))
            cause = f"{column} {text[:40]!r} is not {kind}"
            raise InputError(table.source, cause, cure, line) from None
    return values[cells.codes]


def _time_s(text: str) -> float:
    if not (match := _TIME.fullmatch(text)):
        raise ValueError(text)
    return 3600 * int(match[1]) + 60 * int(match[2]) + int(match[3] or 0)


def _number(text: str) -> float:
    if not math.isfinite(number := float(text.replace(",", "."))):
        raise ValueError(text)
    return number


def _ordinal(text: str) -> float:
    return dt.date.fromisoformat(text.removesuffix(".0")).toordinal()
