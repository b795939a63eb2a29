"""Reads times, numbers and dates from a feed's text, and writes times back."""

from __future__ import annotations

import datetime as dt
import math
import re
from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rcss_gtfs.base.arrays import Floats, Ints
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.gtfs.table import FeedTable

_TIME = r"^(?P<h>[0-9]{1,3}):(?P<m>[0-5]?[0-9])(?::(?P<s>[0-5]?[0-9]))?$"


def read_times_s(table: FeedTable, column: str) -> Floats:
    """Seconds from the start of the service day; NaN where blank."""
    return _read(table, column, _parse_times_s, "a time", "Write it as HH:MM:SS")


def read_numbers(table: FeedTable, column: str) -> Floats:
    """NaN where blank."""
    return _read(table, column, _each(_number), "a number", "Write it in digits")


def read_whole_numbers(table: FeedTable, column: str) -> Floats:
    """As `read_numbers`, where a comma before three digits can only mark thousands."""
    return _read(table, column, _each(_whole_number), "a number", "Write it in digits")


def read_hints(table: FeedTable, column: str) -> Floats:
    """Numbers that are not worth refusing a feed for: NaN where blank or unreadable."""
    cells = table.column(column)
    return _each(_number)(cells.categories)[cells.codes]


def read_dates(table: FeedTable, column: str) -> Ints:
    """Dates as ordinals. None may be blank."""
    dates = _read(table, column, _each(_ordinal), "a date", "Write it as YYYYMMDD", required=True)
    return dates.astype(np.int64)


def find_positions(table: FeedTable, column: str, ids: pd.Index) -> Ints:
    """Where each cell stands in `ids`, or -1."""
    cells = table.column(column)
    return ids.get_indexer(cells.categories).astype(np.int32)[cells.codes]


def format_time(seconds: float) -> str:
    """HH:MM:SS, passing 24:00 as GTFS does."""
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"


def format_times(seconds: Floats) -> pd.Categorical:
    codes, rounded = pd.factorize(np.round(seconds))
    distinct = rounded.astype(np.int64)
    parts = (pa.array(part) for part in (distinct // 3600, distinct // 60 % 60, distinct % 60))
    texts = pc.binary_join_element_wise(
        *(pc.utf8_lpad(p.cast("string"), 2, "0") for p in parts), ":"
    )
    return pd.Categorical.from_codes(codes, pd.Index(texts, dtype=str), validate=False)


def _read(
    table: FeedTable,
    column: str,
    parse: Callable[[pd.Index], Floats],
    kind: str,
    cure: str,
    required: bool = False,
) -> Floats:
    cells = table.column(column)
    values = parse(cells.categories)
    is_bad = np.isnan(values) & ((cells.categories != "") | required)
    if is_bad.any() and len(cells):
        row = int(is_bad[cells.codes].argmax())
        cause = f"{column} {cells[row][:40]!r} is not {kind}"
        raise InputError(table.source, cause, cure, table.line(row))
    return values[cells.codes]


def _parse_times_s(texts: pd.Index) -> Floats:
    parts = pc.extract_regex(pa.array(texts, pa.string()), _TIME).flatten()
    hours, minutes, seconds = (np.array(pc.utf8_lpad(p, 1, "0").cast(pa.float64())) for p in parts)
    return 3600 * hours + 60 * minutes + seconds


def _each(parse: Callable[[str], float]) -> Callable[[pd.Index], Floats]:
    def parse_or_nan(text: str) -> float:
        try:
            return parse(text)
        except ValueError:
            return math.nan

    return lambda texts: np.array([parse_or_nan(text) for text in texts.tolist()], float)


def _number(text: str) -> float:
    if not math.isfinite(number := float(text.replace(",", "."))):
        raise ValueError(text)
    return number


def _whole_number(text: str) -> float:
    return _number(re.sub(r",(?=[0-9]{3}\b)", "", text))


def _ordinal(text: str) -> float:
    return dt.date.fromisoformat(text.removesuffix(".0")).toordinal()
